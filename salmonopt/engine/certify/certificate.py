"""Bounding the global optimum over all branches, and taking up any better point on the way."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from salmonopt.engine.certify.scip import Bound, Point, bound
from salmonopt.engine.certify.scip_model import Box
from salmonopt.engine.options import Scip, Tolerance
from salmonopt.engine.pool import log
from salmonopt.engine.pool.disjunct import Branch, Losses
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.pool.solve_starts import solve_by_ipopt

HintedRanges = Callable[[Branch], Mapping[str, tuple[float, float]]]


@np.errstate(all="ignore")
def certify(outcome: Outcome, seconds: float, hinted: HintedRanges) -> dict[str, Any]:
    """`hinted` gives ranges by variable, for when SCIP cannot do without them."""
    deadline, before = time.monotonic() + seconds, _least_f(outcome)
    possible = (a for a in outcome.attempts if not a.is_extinct and not a.contradiction)
    branches = dict.fromkeys(attempt.disjunct.branch for attempt in possible)
    least, unit, problems, boxes = math.inf, 1.0, [], {}
    # The losing branches go first: they close fast, and leave their time to the winner.
    for done, branch in enumerate(sorted(branches, key=lambda k: -_least_f(outcome, k))):
        allowed = (deadline - time.monotonic()) / min(len(branches) - done, Scip.time_shares)
        if allowed <= 0:
            least = -math.inf
            break
        found, box = _bound_of(outcome, branch, allowed, hinted(branch))
        log.note(
            outcome.pool.of(branch), outcome.row, f"SCIP's bound: {branch.sense * found.least}"
        )
        least, unit = min((least, unit), (found.least, found.unit))
        problems += [found.problem] if found.problem else []
        if found.is_within_box and not found.problem:
            boxes[branch.name] = {branch.variable_labels[k].name: box[k] for k in box}
    best = _least_f(outcome)
    gap = _gap(best, least, unit)
    return {
        "solver": "SCIP",
        "bound": outcome.branches[0].sense * min(least, best),
        "gap": max(gap, 0.0),
        "proved": bool(gap <= Tolerance.proved_gap),
        "improved": bool(best < before - Tolerance.kkt * abs(best)),
        "time_limit": seconds,
        "problems": list(dict.fromkeys(problems)),
        "box": boxes or None,
    }


def _least_f(outcome: Outcome, branch: Branch | None = None) -> float:
    found = (k.optimum.f for k in outcome.ranked if branch in (None, k.disjunct.branch))
    return min(found, default=math.inf)


def _to_beat(outcome: Outcome) -> float:
    """The best optimum's f, or that of a better feasible point from which IPOPT reached none."""
    best = _least_f(outcome)
    seen = min(attempt.incumbent.f for attempt in outcome.attempts)
    return seen if outcome.ranked and outcome.best.optimum.beaten_by(seen) else best


def _gap(f: float, least: float, unit: float) -> float:
    """A share of f. If that is zero, the gap is absolute, unless f's terms are smaller than 1."""
    return (f - least) / (abs(f) or min(unit, 1)) if math.isfinite(f) else math.nan


def _bound_of(
    outcome: Outcome, branch: Branch, seconds: float, hinted: Mapping[str, tuple[float, float]]
) -> tuple[Bound, Box]:
    """SCIP starts again if it stopped short at a better point."""
    deadline, p = time.monotonic() + seconds, outcome.pool.p[branch][outcome.row]
    while True:
        before, box = _to_beat(outcome), _box(outcome, branch, hinted)
        found = bound(branch.nlp, p, known_optima(outcome, branch), box, before, seconds)
        for point in found.points:
            _take_up(outcome, branch, p, point)
        best, seconds = _to_beat(outcome), deadline - time.monotonic()
        is_closed = abs(_gap(best, found.least, found.unit)) <= Tolerance.proved_gap
        if is_closed or best == before or seconds <= 0:
            break
    # Each branch answers for itself, or another's sound bound would hide a false one.
    seen = (a.incumbent.f for a in outcome.attempts if a.disjunct.branch is branch)
    if (
        _gap(min([_least_f(outcome, branch), *seen]), found.least, found.unit)
        < -Tolerance.proved_gap
    ):
        problem = "SCIP's bound excludes a checked feasible point, so nothing is proved."
        found = Bound(-math.inf, problem=problem)
    return found, box


def known_optima(outcome: Outcome, branch: Branch) -> np.ndarray:
    """The branch's local optima, a row for each."""
    points = [
        attempt.disjunct.reformulation.restore_variables(optimum.point.x)
        for attempt in outcome.attempts
        if attempt.disjunct.branch is branch
        for optimum in attempt.optima
    ]
    return np.vstack([np.empty((0, branch.nlp.n)), *points])


def _box(outcome: Outcome, branch: Branch, hinted: Mapping[str, tuple[float, float]]) -> Box:
    """The stocks' ranges come from the sample. A hint that leaves out a known point is ignored."""
    seen, is_stock = [known_optima(outcome, branch)], branch.nlp.structure.is_stock
    for attempt in (a for a in outcome.attempts if a.disjunct.branch is branch):
        if attempt.sample and is_stock.any():
            seen.append(attempt.sample.sample.points)
    points, box = np.vstack(seen), {}
    for k, label in enumerate(branch.variable_labels):
        low, high = hinted.get(label.name, (math.inf, -math.inf))
        if is_stock[k] and len(points):
            box[k] = (0.0, float(max(Scip.headroom * points[:, k].max(), high)))
        elif low <= high and ((low <= points[:, k]) & (points[:, k] <= high)).all():
            box[k] = (float(low), float(high))
    return box


def _take_up(outcome: Outcome, branch: Branch, p: np.ndarray, point: Point) -> None:
    """Search again from SCIP's point, if it is better, without the stocks that it has lost."""
    if not branch.nlp.violations(point.x[None], p).f[0] < _least_f(outcome):
        return
    disjunct = branch if branch.holds_only_as_built else branch.with_losses(Losses(point.lost))
    attempt = outcome.pool.of(disjunct).attempt_at(outcome.row)
    solve_by_ipopt(attempt, "SCIP's point", disjunct.reformulation.restrict(point.x))
