"""Bounding the global optimum over all branches, and taking up any better point on the way."""

import math
import time
from typing import Any

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.solver.bounding import Bound, Box, bound
from salmonopt.solver.search import Search
from salmonopt.solver.variants import Variant
from salmonopt.studies.optimum.attempts import Attempt
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.outcome import Outcome

PROVED_GAP = 1e-4
HEADROOM = 10  # times the largest stock at any equilibrium that was surveyed


def certify(case: Case, outcome: Outcome, seconds: float) -> dict[str, Any]:
    deadline, before = time.monotonic() + seconds, _incumbent(outcome)
    alive = {a.model.whole: a for a in outcome.attempts if not a.extinct and not a.contradiction}
    least, problems, boxes = math.inf, [], dict[str, Box]()
    # The losing branches go first: they close fast, and leave their time to the winner.
    for place, whole in enumerate(sorted(alive, key=lambda model: -_incumbent(outcome, model))):
        allowed = (deadline - time.monotonic()) / min(len(alive) - place, 3)
        if allowed <= 0:
            least = -math.inf
            break
        found, box = _bound_of(case, outcome, whole, alive[whole].search.p, allowed)
        least = min(least, found.least)
        problems += [found.problem] if found.problem else []
        boxes |= {whole.name: box} if found.is_within_box else {}
    best = _incumbent(outcome)
    gap = _gap(best, least)
    return {
        "solver": "SCIP",
        "bound": outcome.attempts[0].model.translation.sense * min(least, best),
        "gap": max(gap, 0.0),
        "proved": bool(gap <= PROVED_GAP),
        "improved": bool(best < before - 1e-9 * abs(best)),
        "time_limit": seconds,
        "problems": list(dict.fromkeys(problems)),
        "box": boxes or None,
    }


def _incumbent(outcome: Outcome, whole: BranchModel | None = None) -> float:
    found = (a.best for a in outcome.attempts if whole in (None, a.model.whole))
    return min((best.f for best in found if best), default=math.inf)


def _gap(f: float, least: float) -> float:
    return (f - least) / (abs(f) or 1) if math.isfinite(f) else math.nan


def _bound_of(
    case: Case, outcome: Outcome, whole: BranchModel, p: np.ndarray, seconds: float
) -> tuple[Bound, Box]:
    """Of one branch. SCIP starts again if it stopped short at a better point."""
    deadline = time.monotonic() + seconds
    while True:
        before, box = _incumbent(outcome), _box(case, whole, outcome)
        found = bound(whole.translation, p, box, before, seconds)
        for point in found.points:
            _take_up(outcome, whole, p, point, _incumbent(outcome))
        best, seconds = _incumbent(outcome), deadline - time.monotonic()
        is_closed = abs(_gap(best, found.least)) <= PROVED_GAP
        if is_closed or best == before or seconds <= 0:
            break
    # Each branch answers for itself, or another's sound bound would hide a false one.
    seen = (a.search.best_seen for a in outcome.attempts if a.model.whole is whole)
    if _gap(min([_incumbent(outcome, whole), *seen]), found.least) < -PROVED_GAP:
        problem = "SCIP's bound excludes a checked feasible point, so nothing is proved."
        found = Bound(-math.inf, problem=problem)
    return found, box


def _box(case: Case, whole: BranchModel, outcome: Outcome) -> Box:
    """Ranges for when SCIP cannot do without: the stocks' from the model, others' from `box`."""
    seen = [np.empty((0, whole.program.n))]
    for attempt in (attempt for attempt in outcome.attempts if attempt.model.whole is whole):
        widened = attempt.model.translation.widened
        seen += [widened(optimum.point.x) for optimum in attempt.search.optima]
        if attempt.starts and whole.program.positive.any():
            seen.append(attempt.starts.spread.survey.points)
    points = np.vstack(seen)
    try:
        hinted = dict(case.formulation.call("box", case.parameters, whole.name, otherwise={}))
    except InputError:
        hinted = {}
    box = {}
    for k, label in enumerate(whole.translation.variables):
        low, high = hinted.get(label.name, (math.inf, -math.inf))
        if whole.program.positive[k] and len(points):
            box[label.name] = (0.0, float(max(HEADROOM * points[:, k].max(), high)))
        elif low <= high and ((low <= points[:, k]) & (points[:, k] <= high)).all():
            box[label.name] = (float(low), float(high))
    return box


def _take_up(
    outcome: Outcome, whole: BranchModel, p: np.ndarray, point: np.ndarray, incumbent: float
) -> None:
    """Search again from SCIP's point, if it is better, without the stocks that it has lost."""
    limits = whole.program.bounds(p[None])
    point = np.clip(point, limits.lower[0], limits.upper[0])
    if not whole.program.violations(point[None], p)[0][0] < incumbent:
        return
    lost = [
        k
        for k, stock in enumerate(whole.translation.stocks.each)
        if stock.balances and point[list(stock.variables)].max() < 1e-6
    ]
    model = whole.varied(Variant(frozenset(lost) if whole.speaks_for_losses else frozenset()))
    attempt = next((item for item in outcome.attempts if item.model is model), None)
    if attempt is None:
        outcome.attempts.append(attempt := Attempt(model, Search(model.program, p)))
    attempt.search.descend(point[model.translation.kept])
