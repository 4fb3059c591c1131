"""The order in which starts are tried, and passing over those that a known optimum accounts for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from salmonopt.solver.horizon import undiscounted
from salmonopt.solver.measures import TOLERANCE
from salmonopt.solver.program import Program
from salmonopt.solver.survey import Spread

Scan = Mapping[str, Any]
USUAL_STARTS, MOST_STARTS = 8, 1000
MOST_HINTS = 8
CANDIDATES_PER_START = 6
WAYPOINTS = np.array([0.03, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 0.96])


@dataclass
class Starts:
    """`given` are the model's own start and its hints. Without `count`, as few as are needed."""

    spread: Spread
    given: list[np.ndarray] = field(default_factory=list)
    count: int | None = None


def peaks_of_scans(
    program: Program, p: np.ndarray, scans: Sequence[Scan], names: Sequence[str], centre: np.ndarray
) -> list[np.ndarray]:
    """The best points along a formulation's own scans. What a scan leaves out is at `centre`."""
    lower, upper = (bound[0] for bound in program.bounds(p[None])[:2])
    peaks: list[tuple[float, float, np.ndarray]] = []
    for scan in scans:
        given = {k: np.atleast_1d(scan[name]) for k, name in enumerate(names) if name in scan}
        points = np.tile(centre, (max(map(len, given.values()), default=1), 1))
        for k, values in given.items():
            points[:, k] = values
        usable = (np.isfinite(points) & ~(program.positive & (points <= 0))).all(axis=1)
        points = np.clip(points, lower, upper)
        f, off_balance, over_limit = program.violations(points, p)
        usable &= np.isfinite(f + off_balance + over_limit)
        allowed = usable & (over_limit <= TOLERANCE)
        height = (
            np.where(allowed, f, np.inf) if allowed.any() else np.where(usable, over_limit, np.inf)
        )
        padded = np.r_[np.inf, height, np.inf]
        for k in np.flatnonzero((height < padded[:-2]) & (height <= padded[2:])).tolist():
            peaks.append((0 if allowed[k] else over_limit[k], f[k], points[k]))
    peaks.sort(key=lambda peak: peak[:2])
    return [point for _, _, point in peaks[:MOST_HINTS]]


class Candidates:
    """The points of a spread: the feasible ones best first, then the rest, nearest first."""

    def __init__(self, program: Program, p: np.ndarray, starts: Starts) -> None:
        self.program, self.p, self.spread = program, p, starts.spread
        points = starts.spread.points
        f, off_balance, over_limit = program.violations(points, p)
        defined = np.isfinite(f + over_limit)
        allowed = defined & (over_limit <= TOLERANCE)
        self.exact = points[allowed & (np.maximum(off_balance, over_limit) <= TOLERANCE / 1000)]
        # Discounting would favour a path that runs the stock down, which is a poor start.
        rank = undiscounted(program, points, p) if program.dated else f
        self.outside = list(points[defined & ~allowed][np.argsort(over_limit[defined & ~allowed])])
        order = np.flatnonzero(allowed)[np.argsort(rank[allowed], kind="stable")]
        most = CANDIDATES_PER_START * (starts.count or USUAL_STARTS)
        if len(order) > most:  # the best half of the quota, and the rest evenly
            thinned = np.linspace(most // 2, len(order) - 1, most // 2).astype(int)
            order = np.r_[order[: most // 2], order[thinned]]
        self.feasible, self._f = points[order], f[order]
        self.found_feasible = len(order)

    def take(self) -> np.ndarray:
        first, self.feasible, self._f = self.feasible[0], self.feasible[1:], self._f[1:]
        return first

    def pass_over(self, ends: Sequence[np.ndarray]) -> None:
        """Drop the points from which the objective improves all the way to one of `ends`."""
        if ends and not self.program.small:  # each start is dear, and the few look alike
            self.feasible = self.feasible[:0]
        for end in reversed(ends):  # an optimum comes after its start, and accounts for more
            if len(self.feasible):
                stays = ~self._lead_down_to(end)
                self.feasible, self._f = self.feasible[stays], self._f[stays]

    def _lead_down_to(self, end: np.ndarray) -> np.ndarray:
        goals = np.broadcast_to(end, self.feasible.shape)
        between = self.spread.between(self.feasible, goals, WAYPOINTS)
        path = np.concatenate([between, goals[:, None]], axis=1)
        f, _, over_limit = self.program.violations(path.reshape(-1, self.program.n), self.p)
        f = np.c_[self._f, np.where(over_limit <= 1e-3, f, np.nan).reshape(path.shape[:2])]
        noise = 1e-9 * np.abs(f[:, :1]) + 1e-9 * np.abs(f[:, -1:])
        return np.asarray((np.diff(f, axis=1) <= noise).all(axis=1))
