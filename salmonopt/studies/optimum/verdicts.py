"""Saying why a case has no optimum, and what an extinct stock amounts to."""

from typing import Any

import numpy as np

from salmonopt.solver.reach import Shortfall
from salmonopt.studies.optimum.attempts import Attempt
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.failures import Inquest
from salmonopt.studies.optimum.outcome import Outcome

EXTINCT = (
    "The stock cannot persist: even with the least fishing allowed, it does not replace itself."
)


def empty_river(
    model: BranchModel, p: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[dict[str, Any] | None]]:
    """The objective and values with no fish and no fishing, and any limit that this breaks."""
    program = model.program
    bounds = program.bounds(p)
    x = np.clip(0.0, bounds.lower, bounds.upper)
    objective, values = model.readings.own(x, p)[0], model.readings.values(x, p, None)
    broken: list[dict[str, Any] | None] = [None] * len(p)
    if not program.equality.all():
        g = program.first_order(x, p)[1]
        stocks_only = program.involves(program.positive)
        short = (g < bounds.row_lower) & ~program.equality & stocks_only
        for point, row in reversed(np.argwhere(short).tolist()):
            name = model.translation.rows[row].name
            broken[point] = limit_missed(
                name, True, bounds.row_lower[point, row], g[point, row], []
            )
    finite = [np.where(np.isfinite(part), part + 0.0, np.nan) for part in (objective, values)]
    return finite[0], finite[1], broken


def limit_missed(
    name: str, is_floor: bool, required: float, reachable: float, given: list[str]
) -> dict[str, Any]:
    return {
        "limit": name,
        "sense": "at least" if is_floor else "at most",
        "required": float(required),
        "reachable": float(reachable) + 0.0,
        "given": given,
    }


def describe_miss(miss: dict[str, Any]) -> str:
    digits = 6 if f"{miss['required']:.6g}" != f"{miss['reachable']:.6g}" else 13
    keeping = f" while keeping {', '.join(miss['given'])}" if miss["given"] else ""
    return (
        f"The limit {miss['limit']} cannot be met: it asks for {miss['sense']} "
        f"{miss['required']:.{digits}g}, and the "
        f"{'most' if miss['sense'] == 'at least' else 'least'} "
        f"that can be reached{keeping} is {miss['reachable']:.{digits}g}."
    )


def miss_of(
    attempt: Attempt, shortfall: Shortfall, required: float, reachable: float
) -> dict[str, Any]:
    names = [attempt.model.translation.rows[row].name for row in (shortfall.row, *shortfall.given)]
    return limit_missed(names[0], shortfall.is_floor, required, reachable, names[1:])


def distance(miss: dict[str, Any]) -> float:
    return abs(miss["required"] - miss["reachable"]) / (abs(miss["required"]) or 1)


def nearest_miss(outcome: Outcome) -> dict[str, Any] | None:
    """The shortfall of the branch that comes closest."""
    misses = [
        miss_of(a, found, found.required, found.reachable)
        for a in outcome.attempts
        if (found := a.shortfall)
    ]
    return min(misses, key=distance, default=None)


def why_infeasible(outcome: Outcome) -> str:
    if miss := nearest_miss(outcome):
        return describe_miss(miss)
    for attempt in outcome.attempts:
        if attempt.contradiction:
            return attempt.contradiction
    attempt = next(attempt for attempt in outcome.attempts if attempt.search.ended("infeasible"))
    culprit = Inquest(attempt, attempt.search.ended("infeasible")[0]).most_violated()
    detail = f"; {culprit} stays furthest from being met" if culprit else ""
    return f"No start led to a point that meets every constraint{detail}."
