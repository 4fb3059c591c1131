import sys
from pathlib import Path
from xml.etree import ElementTree

from salmonopt.inputs.cases import load_case
from salmonopt.studies.optimum.run import solve_case

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "data" / "examples"
STORED = ROOT / "tests" / "stored"
COMMAND = [sys.executable, str(ROOT / "solve.py")]


def solve(case, settings=None, **more):
    """A run without its sensitivities and report, for tests that need many."""
    return solve_case(load_case(case, (settings or {}) | more), detailed=False)


def svg_text(data):
    return " ".join(ElementTree.fromstring(data).itertext())


def edited(name, folder, old, new):
    """A copy of a bundled formulation with one piece of text replaced."""
    source = (ROOT / "formulations" / f"{name}.py").read_text(encoding="utf-8")
    assert old in source
    path = folder / "edited.py"
    path.write_text(source.replace(old, new, 1), encoding="utf-8")
    return path
