"""`run` on standard test problems, against building each model and running plain IPOPT once."""

import logging
import runpy
import statistics
import tempfile
from pathlib import Path

import casadi as ca
import numpy as np
from problems import PROBLEMS
from timing import timed

import salmonopt
from salmonopt.engine.translate.translation import Translation

logging.getLogger("pyomo").setLevel(logging.ERROR)  # some published starts are out of bounds
QUIET = {"ipopt": {"print_level": 0, "sb": "yes"}, "print_time": False, "show_eval_warnings": False}


def plain_ipopt(path: Path) -> float:
    """Through CasADi, whose callbacks are compiled, with IPOPT's default options."""
    translation = Translation(runpy.run_path(str(path))["build"]())
    nlp = translation.nlp
    limits = nlp.bounds(np.zeros((1, 0)))
    solver = ca.nlpsol("plain", "ipopt", {"x": nlp.x, "f": nlp.f, "g": nlp.g}, QUIET)
    ends = dict(zip(("lbx", "ubx", "lbg", "ubg"), (part[0] for part in limits), strict=False))
    return float(solver(x0=translation.initial, **ends)["f"])


ratios = {}
with tempfile.TemporaryDirectory() as folder:
    for number, problem in PROBLEMS.items():
        path = Path(folder, f"hs{number}.py")
        path.write_text(problem.source(), encoding="utf-8")
        theirs, _ = timed(lambda path=path: plain_ipopt(path), 5)
        ours, run = timed(lambda path=path: salmonopt.run(path), 5)
        ratios[number] = ours / theirs
        miss = run.status if run.objective is None else f"{run.objective - problem.least:+.0e}"
        print(f"{number:4} {1e3 * ours:6.0f} ms, ratio {ratios[number]:5.1f}, off by {miss}")
worst = max(ratios, key=ratios.__getitem__)
print(f"{len(ratios)} problems: median ratio {statistics.median(ratios.values()):.1f}, ", end="")
print(f"worst {ratios[worst]:.1f} (problem {worst})")
