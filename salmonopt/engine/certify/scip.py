"""A lower bound on an NLP's global optimum, by SCIP's spatial branch and bound.

SCIP splits the variables' ranges, and bounds f on each part by a convex relaxation. It first has
a short trial on the model as it stands. Ranges are assumed only if that gives no finite bound.

Reference: Vigerske and Gleixner (2018), "SCIP: global optimization of mixed-integer nonlinear
programs in a branch-and-cut framework".
"""

import math
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from salmonopt.engine.certify.graph import Unsupported
from salmonopt.engine.certify.scip_model import Box, ScaledNLP, ScipModel
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Scip
from salmonopt.errors import InputError


class Point(NamedTuple):
    x: np.ndarray
    lost: frozenset[int]  # the stocks that are zero, as far as SCIP can tell


@dataclass
class Bound:
    """No feasible point has an f below `least`.

    SCIP's best `points`, of which the last has an f of at most `reached`, are yet to be checked.
    """

    least: float
    points: list[Point] = field(default_factory=list)
    reached: float = math.inf
    problem: str = ""
    is_within_box: bool = False
    unit: float = 1  # by which f was divided

    def is_near(self, f: float) -> bool:
        return self.least >= f - 2 * Scip.aimed_gap * abs(f)


def require_scip() -> None:
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise InputError(
            '--certify needs SCIP. In the salmonopt checkout, run: pip install ".[certify]"'
        ) from None


def bound(
    nlp: NLP, p: np.ndarray, known: np.ndarray, box: Box, incumbent: float, seconds: float
) -> Bound:
    """Stops once the bound is near `incumbent`, or at a point that is better by its whole size.

    The scales of the variables are taken from the `known` points.
    """
    deadline, trial = time.monotonic() + seconds, min(seconds / 2, 1 + seconds * Scip.trial_share)
    floor = useless = -math.inf
    if 0 < abs(incumbent) < math.inf:
        floor = incumbent - abs(incumbent)
        useless = floor + Scip.useless_bound * abs(incumbent)
    found = Bound(-math.inf)
    try:
        problem = ScaledNLP(nlp, p, known, deadline)
        if box:
            written = ScipModel(problem, {}, floor, incumbent, deadline)
            found = run_scip(written, incumbent, trial, Scip.trial_nodes)
        if not found.is_near(min(incumbent, found.reached)):
            needs_box = bool(box) and found.least <= useless
            written = ScipModel(problem, box if needs_box else {}, floor, incumbent, deadline)
            # Where nothing can be proved, a short search may still find a better point.
            final = run_scip(written, incumbent, trial if written.doubt else seconds, -1)
            found = replace(final, points=found.points + final.points, is_within_box=needs_box)
    except TimeoutError:
        pass  # what the trial found still holds
    except Unsupported as lacking:
        return Bound(-math.inf, problem=f"SCIP cannot take {lacking}, so nothing is proved.")
    except Exception as error:  # PySCIPOpt raises plain Exceptions
        return Bound(-math.inf, problem=f"SCIP stopped with an error: {error}")
    return replace(found, least=-math.inf) if found.least <= useless else found


def run_scip(written: ScipModel, incumbent: float, seconds: float, nodes: int) -> Bound:
    """With no limit on the nodes if that is −1."""
    model, unit = written.model, written.unit
    seconds = max(min(seconds, written.deadline - time.monotonic()), 0)
    limits = {"gap": Scip.aimed_gap, "totalnodes": nodes, "time": seconds}
    if math.isfinite(incumbent) and not written.doubt:
        limits["dual"] = (incumbent - Scip.aimed_gap * abs(incumbent)) / unit
    model.setParams({f"limits/{name}": value for name, value in limits.items()})
    model.setParam("numerics/feastol", Scip.feasibility)
    # SCIP would otherwise ask its LP solver for more digits than that has, which prints a notice.
    model.setParam("constraints/nonlinear/tightenlpfeastol", False)
    model.setParam("propagating/obbt/dualfeastol", Scip.feasibility)
    found = Bound(-math.inf, unit=unit)
    if written.doubt:
        found.problem = (
            f"SCIP could misread this model even after scaling, because {written.doubt}. "
            "So nothing is proved."
        )
    try:
        model.optimizeNogil()  # so that the display of progress keeps moving
    except Exception:
        if written.doubt:  # which is the likely cause, and says more
            return found
        raise
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt  # SCIP catches the signal itself, and returns as if it had finished
    if not written.doubt:
        if model.getStatus() == "infeasible":
            found.least = math.inf
        elif abs(least := model.getDualbound()) < Scip.infinity:
            found.least = least * unit
    if model.getNSols():
        best = model.getBestSol()
        found.points = [_unscaled(written.problem, [best[k.expression] for k in written.x])]
        found.reached = model.getSolObjVal(best) * unit
    return found


def _unscaled(problem: ScaledNLP, values: list[float]) -> Point:
    x = np.array(values)
    lost = frozenset(
        k
        for k, stock in enumerate(problem.nlp.structure.stocks)
        if stock.can_be_lost and x[list(stock.variables)].max() < Scip.lost_below
    )
    return Point(problem.bounds.clip(x * problem.scales), lost)
