"""Finding the local optima of one Program from several starts."""

from dataclasses import dataclass, field

import numpy as np

from salmonopt.solver.checks import RESIDUALS, Checks, vanished
from salmonopt.solver.horizon import run_in_windows
from salmonopt.solver.ipopt import DIVERGING, INFEASIBLE, Stop
from salmonopt.solver.measures import TOLERANCE, Measures
from salmonopt.solver.newton import polish
from salmonopt.solver.program import Points, Program
from salmonopt.solver.starts import Starts

SAME_VALUE = 1e-10
CLEARLY_BETTER = 1e-6
RESCALINGS = 2


@dataclass
class Optimum:
    """A point that passed every check."""

    measures: Measures
    checks: Checks

    @property
    def point(self) -> Points:
        return self.measures.points

    @property
    def f(self) -> float:
        return float(self.measures.f[0])

    def beaten_by(self, f: float, margin: float = CLEARLY_BETTER) -> bool:
        return f < self.f - margin * abs(self.f) - margin * 1e-3 * self.measures.heaviest[0]

    def is_at(self, other: "Optimum") -> bool:
        return bool((np.abs(self.point.x - other.point.x) <= 1e-6 * self.measures.size).all())


@dataclass
class Search:
    """`best_seen` is the least f at any feasible point, whether or not it passed the checks."""

    program: Program
    p: np.ndarray
    optima: list[Optimum] = field(default_factory=list)
    best_seen: float = np.inf
    endings: list[str] = field(default_factory=list)
    most_violated: int | None = None

    @property
    def settled(self) -> bool:
        return bool(self.optima) and not self.optima[0].beaten_by(self.best_seen)

    def run(self, starts: Starts) -> "Search":
        self.best_seen = min(self.best_seen, starts.best_seen)
        for start in starts.first:
            self.descend(start)
        for start in starts.spare:
            if (
                self.settled
                or self.endings.count("vanished") + self.endings.count("infeasible") > 1
            ):
                break
            self.descend(start)
        return self

    def descend(self, start: np.ndarray, scale: np.ndarray | None = None) -> None:
        """`scale` gives the variables' magnitudes, where the start itself does not."""
        stop = run_in_windows(self.program, self.p, start, scale)
        first = stop
        dated = self.program.dated  # such a stock may rightly dwindle far below its start
        for attempt in range(RESCALINGS + 1):
            ending = self._finish(stop, stop.scale if dated else first.scale)
            if ending == "optimal" or attempt == RESCALINGS or not np.isfinite(stop.x).all():
                break
            if ending in ("infeasible", "unbounded") or (ending == "vanished" and not dated):
                break
            # The start may have been of the wrong size, and the scaling with it.
            stop = run_in_windows(self.program, self.p, stop.x, scale)
        if (
            ending != "optimal"
            and self._finish(Stop(start, 0 * first.y, first.scale, 0), first.scale, False)
            == "optimal"
        ):
            ending = "optimal"  # IPOPT left a start that was all but exact
        self.endings.append(ending)

    def _finish(self, stop: Stop, typical: np.ndarray, from_ipopt: bool = True) -> str:
        if stop.status == DIVERGING:
            self._note_feasible(stop, typical)
            return "unbounded"
        measures, checks = polish(self.program, self.p, stop, typical)
        if checks.passed[0]:
            self._keep(Optimum(measures, checks))
            return "optimal"
        if measures.feasibility[0] <= TOLERANCE / 1000 and not vanished(measures)[0]:
            self.best_seen = min(self.best_seen, float(measures.f[0]))
        if not from_ipopt:
            return ""
        at_stop = self._note_feasible(stop, typical)
        if stop.status == INFEASIBLE and self.program.m:
            self.most_violated = int(np.nan_to_num(at_stop.row_violation[0]).argmax())
            return "infeasible"
        if (self.program.positive & (stop.x < 1e-5 * typical)).any():
            return "vanished"
        failed = [name for name in RESIDUALS if not getattr(checks, name)[0] <= TOLERANCE]
        return failed[0] if failed else "second_order"

    def _note_feasible(self, stop: Stop, typical: np.ndarray) -> Measures:
        unset = np.zeros((1, self.program.n)), np.zeros((1, self.program.m))
        point = Points(stop.x[None], stop.y[None], *unset, self.p[None], typical[None])
        measures = Measures(self.program, point, self.program.bounds(point.p))
        if measures.feasibility[0] <= TOLERANCE:
            self.best_seen = min(self.best_seen, float(measures.f[0]))
        return measures

    def _keep(self, found: Optimum) -> None:
        for known in self.optima:
            level = not known.beaten_by(found.f, SAME_VALUE) and not found.beaten_by(
                known.f, SAME_VALUE
            )
            if known.is_at(found) or (level and not known.checks.unique_optimum[0]):
                return
        place = sum(not known.beaten_by(found.f, SAME_VALUE) for known in self.optima)
        self.optima.insert(place, found)
