"""`run` on large models, against plain IPOPT through Pyomo's own interface.

Both are whole processes that build the same model, solve it, and write out its values and duals.
It needs the `ipopt` executable on the PATH. Give kinds or sizes to time only those.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from invented_coast import invented
from timing import ENVIRONMENT, SALMONOPT

KINDS, SIZES = ["linear", "quadratic", "discretised", "coast"], [1000, 10_000, 100_000]
MODELS = Path(__file__).with_name("large_models.py")
PLAIN = """
import json, sys, pyomo.environ as pyo
from pyomo.core.expr import Expr_ifExpression
from salmonopt.inputs.cases import load_case
(branch,) = load_case(sys.argv[1], [text.split("=") for text in sys.argv[3::2]]).branches().values()
m = branch.build()
for item in m.component_data_objects(pyo.Expression):  # Pyomo cannot write the coast's Expr_if
    if isinstance(item.expr, Expr_ifExpression):
        item.set_value(pyo.value(item))
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
assert pyo.check_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
found = {"objective": pyo.value(next(m.component_data_objects(pyo.Objective)))}
found["values"] = {item.name: item.value for item in m.component_data_objects(pyo.Var)}
print(json.dumps(found | {"duals": {item.name: dual for item, dual in m.dual.items()}}))
"""
# Pyomo waits for IPOPT, so the memory of the two adds up.
MEASURED = """
import atexit, resource, runpy, sys
both = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
atexit.register(lambda: print(sum(resource.getrusage(k).ru_maxrss for k in both), file=sys.stderr))
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def measured(words: list[str]) -> tuple[float, float, float]:
    """Seconds, MB at the peak, and the objective."""
    began = time.perf_counter()
    ran = subprocess.run(
        [sys.executable, "-c", MEASURED, *words], capture_output=True, check=True, env=ENVIRONMENT
    )
    seconds = time.perf_counter() - began
    return seconds, int(ran.stderr.split()[-1]) / 1000, json.loads(ran.stdout)["objective"]


if not shutil.which("ipopt"):
    sys.exit("The ipopt executable is not on the PATH.")
kinds = [word for word in sys.argv[1:] if word in KINDS] or KINDS
sizes = [int(word) for word in sys.argv[1:] if word not in KINDS] or SIZES
with tempfile.TemporaryDirectory() as folder:
    plain = Path(folder, "plain.py")
    plain.write_text(PLAIN)
    for kind, size in ((kind, size) for kind in kinds for size in sizes):
        case = [str(MODELS), "--set", f"kind={kind}", "--set", f"variables={size}"]
        if kind == "coast":
            case = [str(invented(Path(folder), size // 5))]  # five variables to a river
        commands = [SALMONOPT[1], "run", *case, "--json"], [str(plain), *case]
        pairs = [list(map(measured, commands)) for _ in range(1 if size >= 10_000 else 3)]
        ours, theirs = (min(runs) for runs in zip(*pairs, strict=True))
        print(
            f"{kind:12}{size:8,}: {ours[0]:5.1f} s against {theirs[0]:5.1f}, "
            f"{ours[0] / theirs[0]:4.1f} times; "
            f"{ours[1]:5.0f} MB against {theirs[1]:4.0f}, {ours[1] / theirs[1]:.1f} times; "
            f"objectives differ by {abs(ours[2] / theirs[2] - 1):.0e}",
            flush=True,
        )
