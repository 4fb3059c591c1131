"""`run` against importing its libraries alone, and what `--help` imports."""

import subprocess
import sys

from timing import SALMONOPT, process

LIBRARIES = "import numpy, pydantic, typer, rich.cells, pyomo.environ, casadi, cyipopt"
HEAVY = {"numpy", "scipy", "pandas", "pyomo", "casadi", "cyipopt", "matplotlib", "pydantic"}

imports, _ = process([sys.executable, "-c", LIBRARIES], 7)
run, _ = process([*SALMONOPT, "run", "sea_lice"], 7)
print(f"imports {imports:.2f} s, run {run:.2f} s, ratio {run / imports:.2f}")

traced = [sys.executable, "-X", "importtime", *SALMONOPT[1:], "--help"]
log = subprocess.run(traced, capture_output=True, text=True, check=True).stderr
loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
print(f"heavy libraries imported by --help: {sorted(HEAVY & loaded) or 'none'}")
