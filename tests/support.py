import sys
from pathlib import Path
from textwrap import dedent
from xml.etree import ElementTree

import numpy as np

from salmonopt.inputs.cases import load_case
from salmonopt.studies.optimum.run import solve_case

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "data" / "examples"
STORED = ROOT / "tests" / "stored"
COMMAND = [sys.executable, str(ROOT / "solve.py")]


def solve(case, settings=None, **more):
    """For tests that need many runs: the search that users get, with no sensitivities or report."""
    return solve_case(load_case(case, (settings or {}) | more), detailed=False)


def svg_text(data):
    return " ".join(ElementTree.fromstring(data).itertext())


def written_formulation(folder, body, parameters="pass", extra=""):
    """A formulation from the body of its build function, whose first line is line 7."""
    lines = [
        "import math, pydantic, pyomo.environ as pyo",
        "class Parameters(pydantic.BaseModel):",
        f"    {parameters}",
        "",
        "def build(p):",
        "    m = pyo.ConcreteModel()",
        *(f"    {line}" for line in dedent(body).strip().splitlines()),
        "    return m",
        dedent(extra),
    ]
    path = folder / "model.py"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def edited(name, folder, *changes, released=False):
    """A copy of a formulation, with each old piece of text replaced by the new one after it.

    `released` starts from the copy that the first release made.
    """
    home = STORED / "formulations_1" if released else ROOT / "formulations"
    source = (home / f"{name}.py").read_text(encoding="utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in source
        source = source.replace(old, new, 1)
    path = folder / "edited.py"
    path.write_text(source, encoding="utf-8")
    return path


def shortened_path(folder, *changes, tail=20):
    """harvest_path with few years beyond those reported, for tests that are not about them."""
    return edited("harvest_path", folder, "TAIL = 100", f"TAIL = {tail}", *changes)


def drawn_off_its_curve(result):
    """How far the main figure's optimum lies from its first line, over that line's height."""
    marks = result._content.charts()[0].marks
    line, point = marks[0], marks[-1]
    return abs(np.interp(point.x[0], line.x, line.y) - point.y[0]) / np.nanmax(np.abs(line.y))
