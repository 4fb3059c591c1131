"""Why a problem is infeasible: which limit cannot be met, and how near one can come."""

from dataclasses import dataclass, replace

import numpy as np

from salmonopt.solver.measures import TOLERANCE
from salmonopt.solver.program import Program
from salmonopt.solver.search import Search
from salmonopt.solver.starts import Starts

MOST_LIMITS = 12


@dataclass
class Shortfall:
    """`nearest` optimises the limit's own body, with the limits in `given` kept."""

    row: int
    is_floor: bool
    required: float
    given: list[int]
    nearest: Search

    @property
    def reachable(self) -> float:
        return self.nearest.optima[0].f * (-1 if self.is_floor else 1)


def find_shortfall(
    program: Program, p: np.ndarray, starts: Starts, thorough: bool = True
) -> Shortfall | np.ndarray | None:
    """Meet the limits one by one. Gives the first that fails, or a point that meets them all."""
    bounds = program.bounds(p[None])
    lower, upper = bounds.row_lower[0], bounds.row_upper[0]

    def search(objective: object, kept: list[int], start: list[np.ndarray]) -> Search:
        rows = program.equality.copy()
        rows[kept] = True
        relaxed = program.restricted(objective, rows)
        return Search(relaxed, p, may_creep=thorough).run(
            replace(starts, given=start or starts.given)
        )

    def push(row: int, is_floor: bool, kept: list[int], start: np.ndarray) -> Shortfall | Search:
        sign = -1 if is_floor else 1
        body = program.shelf.get(("pushed", row, sign), lambda: program.g[row] * sign)
        nearest = search(body, kept, [start])
        required = float(lower[row] if is_floor else upper[row])
        if nearest.settled:
            found = Shortfall(row, is_floor, required, list(kept), nearest)
            if (required - found.reachable) * (1 if is_floor else -1) > 1e-13 * abs(required):
                return found
        return nearest

    kept: list[int] = []
    unlimited = search(program.terms, kept, [])
    # Without its limits the problem may have no optimum, and then any start will do.
    if unlimited.optima:
        best = unlimited.optima[0].point.x[0]
    else:
        best = [*starts.given, *starts.spread.points, *starts.spread.blind(1)][0]
    for _ in range(MOST_LIMITS):
        g = program.first_order(best[None], p[None])[1][0]
        required = np.where(g < lower, lower, upper)
        violation = np.maximum(lower - g, g - upper) / (np.abs(g) + np.abs(required) + 1e-300)
        violation = np.where(program.equality, 0, np.nan_to_num(violation))
        if violation.max() <= TOLERANCE / 1000:
            return best
        row = int(violation.argmax())
        is_floor = bool(g[row] < lower[row])
        outcome = push(row, is_floor, kept, best)
        if isinstance(outcome, Shortfall):
            alone = push(row, is_floor, [], best) if kept else outcome
            return alone if isinstance(alone, Shortfall) else outcome
        if not outcome.optima:
            return None
        best = outcome.optima[0].point.x[0]
        kept.append(row)
    return None
