"""Finding the local optima of one Program from several starts."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from salmonopt.solver.checks import RESIDUALS, Checks, vanished
from salmonopt.solver.horizon import run_in_windows
from salmonopt.solver.ipopt import DIVERGING, INFEASIBLE, OUT_OF_ITERATIONS, UNDEFINED, Effort, Stop
from salmonopt.solver.measures import TOLERANCE, Measures
from salmonopt.solver.newton import polish
from salmonopt.solver.program import Points, Program
from salmonopt.solver.repricing import on_its_corner
from salmonopt.solver.starts import USUAL_STARTS, Candidates, Starts

SAME_VALUE = 1e-10
CLEARLY_BETTER = 1e-6
RESCALINGS = 2
# In IPOPT's iterations, so that a result does not depend on the speed of the machine.
FIRST_START, FURTHER_START, SHARE_OF_A_START, LEAST_CHARGE = 300, 120, 50, 10
STALLED = 20  # iterations of a spare start without progress
PATIENCE = 6
CONCLUSIVE = ("vanished", "infeasible", "unbounded", "kink")  # when met twice
CREEPING = 8  # rounds
GLANCE = 10  # Newton's steps from a point that IPOPT did not take for an optimum
WELL_SURVEYED = 6  # feasible points; with fewer, an infeasible start is tried too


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


class Ending(NamedTuple):
    """How a start ended: "optimal", or else what stopped it or which check it failed, and where."""

    kind: str
    x: np.ndarray
    y: np.ndarray | None = None
    gone: np.ndarray | None = None  # the stocks that fell to zero


@dataclass
class Search:
    """`best_seen` is the least f at any feasible point, whether or not it passed the checks."""

    program: Program
    p: np.ndarray
    optima: list[Optimum] = field(default_factory=list)
    best_seen: float = np.inf
    best_seen_at: np.ndarray | None = None
    endings: list[Ending] = field(default_factory=list)
    iterations: int = 0
    may_creep: bool = True
    _surveyed: np.ndarray | None = None

    @property
    def settled(self) -> bool:
        return bool(self.optima) and not self.optima[0].beaten_by(self.best_seen)

    def ended(self, *kinds: str) -> list[Ending]:
        return [ending for ending in self.endings if ending.kind in kinds]

    def run(self, starts: Starts) -> "Search":
        """The first start gets all the effort that it needs, and the others share a budget."""
        queue = self._in_order(starts)
        self.descend(next(queue))
        self._note_surveyed()
        if self.program.is_linear and (self.optima or self.ended("infeasible", "unbounded")):
            return self
        if self.optima and starts.given and not self.program.small and starts.count is None:
            return self  # a survey of so many variables would cost much and find little
        further = (starts.count or USUAL_STARTS) - 1
        budget, patience = self.iterations + further * SHARE_OF_A_START, PATIENCE
        for _ in range(further):
            if self.iterations >= budget or (start := next(queue, None)) is None:
                break
            self._note_surveyed()
            known, spent = list(self.optima), self.iterations
            allowed = SHARE_OF_A_START if self.settled else FURTHER_START
            self.descend(start, allowed=min(allowed, budget - spent))
            self.iterations = max(self.iterations, spent + LEAST_CHARGE)
            patience = self._patience_left(patience, known)
            concluded = self.settled or len(self.ended(*CONCLUSIVE)) > 1
            if starts.count is None and concluded and patience <= 0:
                break
        self._note_surveyed()
        return self

    def _note_surveyed(self) -> None:
        """Confirming a point is dear, so only one that would stand against the optimum is."""
        points, self._surveyed = self._surveyed, None
        if points is not None and self.optima:
            points = points[self.program.violations(points, self.p)[0] < self.optima[0].f]
        if points is not None and len(points):
            self._note_feasible(points, np.ones(self.program.n))

    def _patience_left(self, patience: int, known: list[Optimum]) -> int:
        """A better optimum restores it. One of a new height wears it less than nothing new does."""
        if self.optima and (not known or known[0].beaten_by(self.optima[0].f)):
            return PATIENCE
        heights = [{f"{optimum.f:.8g}" for optimum in optima} for optima in (known, self.optima)]
        return patience - (2 if heights[1] - heights[0] else 3)

    def _in_order(self, starts: Starts) -> Iterator[np.ndarray]:
        """Lazily, so that nothing is surveyed for a model that its own start settles."""
        yield from starts.given[:1]
        candidates = Candidates(self.program, self.p, starts)
        self._surveyed = candidates.exact
        yield from starts.given[1:]
        accounted = 0
        ends: list[np.ndarray] = []
        while True:
            ends += [e.x for e in self.endings[accounted:] if e.kind in ("optimal", "vanished")]
            candidates.pass_over(ends[-3:])
            if not len(candidates.feasible):
                break
            accounted, ends = len(self.endings), [candidates.take()]
            yield ends[0]
        blind = starts.spread.blind((starts.count or USUAL_STARTS) if self.program.small else 1)
        spare = [*candidates.outside[:2], *blind[len(starts.given) > 0 :]]
        for tried, start in enumerate(spare):
            poorly_surveyed = candidates.found_feasible < WELL_SURVEYED and not tried
            concluded = self.settled or (self.ended("vanished") and candidates.found_feasible)
            if concluded and starts.count is None and not (poorly_surveyed and self.program.small):
                return
            yield start

    def descend(
        self, start: np.ndarray, scale: np.ndarray | None = None, allowed: int | None = None
    ) -> None:
        """`scale` gives the variables' magnitudes, where the start itself does not.

        Without a number of iterations `allowed`, IPOPT's own defaults are the last resort.
        """
        known = [optimum.point.x[0] for optimum in self.optima if optimum.checks.unique_optimum[0]]
        effort = Effort(allowed, STALLED, known) if allowed else Effort(FIRST_START)
        is_spare = bool(allowed) and self.settled
        first = stop = self._run_ipopt(start, scale, effort)
        dated = self.program.dated  # such a stock may rightly dwindle far below its start
        for attempt in range(RESCALINGS + 1):
            ending = self._finish(stop, stop.scale if dated else first.scale)
            conclusive = ending.kind in ("optimal", "infeasible", "unbounded", "undefined")
            hopeless = (ending.kind == "vanished" and not dated) or not np.isfinite(stop.x).all()
            wants_windows = dated and not attempt  # some years may have weighed too little
            ran_out = stop.status == OUT_OF_ITERATIONS and not wants_windows
            if conclusive or hopeless or ran_out or attempt == RESCALINGS or is_spare:
                break
            if wants_windows:
                stop = self._run_ipopt(start, scale, replace(effort, in_windows=True))
            else:  # the start may have been of the wrong size, and the scaling with it
                stop = self._run_ipopt(stop.x, scale, effort)
        if ending.kind != "optimal" and not is_spare:
            # IPOPT may have left a start that was all but exact.
            again = self._finish(Stop(start, 0 * first.y, first.scale), first.scale, GLANCE)
            ending = again if again.kind == "optimal" else ending
        decided = ending.kind in ("optimal", "vanished", "kink") or (
            self.program.is_linear and ending.kind in ("infeasible", "unbounded")
        )
        if not decided and allowed is None and not dated:
            # IPOPT can hop across a kink for ever, and a stock emptied may leave no solution.
            may_cycle = self.program.kinked or self.program.emptiable is not None
            stop = self._run_ipopt(start, scale, Effort.plain(FIRST_START if may_cycle else np.inf))
            ending = self._finish(stop, np.where(self.program.positive, first.scale, stop.scale))
        if (
            self.may_creep
            and not dated
            and ending.kind != "unbounded"
            and self._is_unexplained(start, ending)
        ):
            ending = self._creep(start, first.scale, ending)
        self.endings.append(ending)

    def _is_unexplained(self, start: np.ndarray, ending: Ending) -> bool:
        """Whether this start is feasible, and better than where it led and than every optimum."""
        f, off_balance, over_limit = self.program.violations(np.array([start, ending.x]), self.p)
        feasible = np.maximum(off_balance, over_limit) <= [TOLERANCE, 1e-3]
        if not feasible[0] or not np.isfinite(f[0]) or (feasible[1] and f[1] <= f[0]):
            return False
        return not self.optima or self.optima[0].beaten_by(f[0])

    def _creep(self, start: np.ndarray, scale: np.ndarray, ending: Ending) -> Ending:
        """IPOPT's first steps can leap out of a narrow valley, so keep it near its start."""
        radius = 0.5
        for _ in range(CREEPING):
            stop = self._run_ipopt(start, None, Effort(FURTHER_START, STALLED, radius=radius))
            crept = self._finish(stop, scale, GLANCE if stop.was_held else None)
            if crept.kind == "optimal" and not self._is_unexplained(start, crept):
                return crept
            if self._is_unexplained(start, Ending("", stop.x)):
                radius /= 8
            else:
                start = stop.x
        return ending

    def _run_ipopt(self, start: np.ndarray, scale: np.ndarray | None, effort: Effort) -> Stop:
        stop = run_in_windows(self.program, self.p, start, scale, effort)
        self.iterations += stop.iterations
        return stop

    def _finish(self, stop: Stop, typical: np.ndarray, steps: int | None = None) -> Ending:
        if stop.known is not None:
            return Ending("optimal", stop.known)
        if stop.status == DIVERGING:
            feasible = self._note_feasible(stop.x[None], typical)
            return Ending("unbounded" if feasible else "diverged", stop.x)
        unfinished = "stalled" if stop.was_dropped else "iterations"
        if stop.status == OUT_OF_ITERATIONS and self.settled:
            self._note_feasible(stop.x[None], typical)
            if self.settled:  # a spare start that got nowhere is not worth polishing
                return Ending(unfinished, stop.x, stop.y)
        measures, checks = on_its_corner(*polish(self.program, self.p, stop, typical, steps))
        x = measures.points.x[0]
        if checks.passed[0]:
            self._keep(Optimum(measures, checks))
            return Ending("optimal", x)
        if measures.feasibility[0] <= TOLERANCE / 1000:
            self._note_feasible(x[None], typical)
        self._note_feasible(stop.x[None], typical)
        gone = self.program.positive & (stop.x < 1e-5 * typical)
        if np.allclose(measures.f, self.program.violations(stop.x[None], self.p)[0], 1e-3, 0):
            gone |= vanished(measures)[0] & (measures.feasibility[0] <= 1e-6)
        if stop.status == INFEASIBLE and self.program.m:
            return Ending("infeasible", stop.x)
        if gone.any():
            return Ending("vanished", stop.x, stop.y, gone)
        if checks.fault[0]:
            return Ending(checks.fault[0], x, measures.points.y[0])
        if (
            self.program.kinked
            and self.program.on_kinks(stop.x[None], self.p[None], measures.size).min() < 1e-6
        ):
            return Ending("kink", stop.x, stop.y)
        if stop.status in (OUT_OF_ITERATIONS, UNDEFINED):
            return Ending("undefined" if stop.status == UNDEFINED else unfinished, stop.x, stop.y)
        failed = [name for name in RESIDUALS if not getattr(checks, name)[0] <= TOLERANCE]
        return Ending(failed[0] if failed else "second_order", stop.x, stop.y)

    def _note_feasible(self, x: np.ndarray, typical: np.ndarray) -> bool:
        """Only a point that the model itself confirms may stand against an optimum."""
        f, off_balance, over_limit = self.program.violations(x, self.p)
        feasible = (np.maximum(off_balance, over_limit) <= TOLERANCE) & np.isfinite(f)
        feasible &= ~(self.program.positive & (x <= 0)).any(axis=1)
        for row in np.flatnonzero(feasible)[np.argsort(f[feasible])][:3]:
            if f[row] >= self.best_seen:
                return True
            if self.program.confirms(x[[row]], self.p[None], f[[row]], typical[None])[0]:
                self.best_seen, self.best_seen_at = float(f[row]), x[row]
                return True
        return False

    def _keep(self, found: Optimum) -> None:
        for known in self.optima:
            level = not known.beaten_by(found.f, SAME_VALUE) and not found.beaten_by(
                known.f, SAME_VALUE
            )
            if known.is_at(found) or (level and not known.checks.unique_optimum[0]):
                return
        place = sum(not known.beaten_by(found.f, SAME_VALUE) for known in self.optima)
        self.optima.insert(place, found)
