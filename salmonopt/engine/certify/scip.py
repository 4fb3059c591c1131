"""A lower bound on an NLP's global optimum, by SCIP's spatial branch and bound.

SCIP splits the variables' ranges, and bounds f on each part by a convex relaxation. It first has
a short trial on the model as it stands. Ranges are assumed only if that gives no finite bound.

Reference: Vigerske and Gleixner (2018), "SCIP: global optimization of mixed-integer nonlinear
programs in a branch-and-cut framework".
"""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from salmonopt.engine.certify.scip_model import Box, Unsupported, write_model
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Scip
from salmonopt.errors import InputError


@dataclass
class Bound:
    """No feasible point has an f below `least`.

    SCIP's best `points`, of which the last has an f of at most `reached`, are yet to be checked.
    """

    least: float
    points: list[np.ndarray] = field(default_factory=list)
    reached: float = math.inf
    problem: str = ""
    is_within_box: bool = False

    def is_near(self, f: float) -> bool:
        return self.least >= f - 2 * Scip.aimed_gap * abs(f)


def require_scip() -> None:
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise InputError(
            '--certify needs SCIP. In the salmonopt checkout, run: pip install ".[certify]"'
        ) from None


def bound(nlp: NLP, p: np.ndarray, box: Box, incumbent: float, seconds: float) -> Bound:
    """Stops once the bound is near `incumbent`, or at a point that is better by its whole size."""
    deadline, trial = time.monotonic() + seconds, min(seconds / 2, 1 + seconds * Scip.trial_share)
    floor = useless = -math.inf
    if 0 < abs(incumbent) < math.inf:
        floor = incumbent - abs(incumbent)
        useless = floor + Scip.useless_bound * abs(incumbent)
    found = Bound(-math.inf)
    if box:
        found = run_scip(nlp, p, {}, floor, incumbent, trial, Scip.trial_nodes)
    if not (found.problem or found.is_near(min(incumbent, found.reached))):
        needs_box, left = bool(box) and found.least <= useless, deadline - time.monotonic()
        final = run_scip(nlp, p, box if needs_box else {}, floor, incumbent, left, -1)
        found = replace(final, points=found.points + final.points, is_within_box=needs_box)
    return replace(found, least=-math.inf) if found.least <= useless else found


def run_scip(
    nlp: NLP, p: np.ndarray, box: Box, floor: float, incumbent: float, seconds: float, nodes: int
) -> Bound:
    """With no limit on the nodes if that is −1."""
    limits = {"gap": Scip.aimed_gap, "totalnodes": nodes, "time": max(seconds, 0)}
    if math.isfinite(incumbent):
        limits["dual"] = incumbent - Scip.aimed_gap * abs(incumbent)
    try:
        model, x = write_model(nlp, p, box, floor)
        model.hideOutput()
        model.setParams({f"limits/{name}": value for name, value in limits.items()})
        model.setParam("numerics/feastol", Scip.feasibility)
        model.optimizeNogil()  # so that the display of progress keeps moving
    except Unsupported as lacking:
        return Bound(-math.inf, problem=f"SCIP cannot take {lacking}, so nothing is proved.")
    except Exception as error:  # PySCIPOpt raises plain Exceptions
        return Bound(-math.inf, problem=f"SCIP stopped with an error: {error}")
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt  # SCIP catches the signal itself, and returns as if it had finished
    if model.getStatus() == "infeasible":
        return Bound(math.inf)
    least = model.getDualbound()
    found = Bound(least if abs(least) < Scip.infinity else -math.inf)
    if model.getNSols():
        best = model.getBestSol()
        found.points, found.reached = [np.array([best[k] for k in x])], model.getSolObjVal(best)
    return found
