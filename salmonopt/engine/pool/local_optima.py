"""The distinct local optima of one disjunct, at each row of the parameters."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.fallbacks import Ending
from salmonopt.engine.local.results import Incumbent, LocalResult, Optimum, is_better
from salmonopt.engine.nlp.points import Points
from salmonopt.engine.options import Tolerance
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.starts.sampling import Subsample


class LocalOptima:
    """Slot k holds the k-th optimum that was found at each row, for rows that have so many.

    `attempts` has what IPOPT did, at the rows where it ran. `row_names` are for the log.
    """

    def __init__(
        self, disjunct: Disjunct, p: np.ndarray, row_names: np.ndarray | None = None
    ) -> None:
        self.disjunct, self.nlp, self.p, self.row_names = disjunct, disjunct.nlp, p, row_names
        self.slots: list[LocalResult] = []
        self.count = np.zeros(len(p), int)
        self.attempts: dict[int, Attempt] = {}
        self._sources: list[np.ndarray] = []
        self._optima: dict[tuple[int, int], Optimum] = {}  # by slot and row, once asked for

    def add(self, rows: np.ndarray, found: LocalResult, source: str) -> np.ndarray:
        """Keep the optima that are new to their row, and say which those were."""
        is_new = np.zeros(len(rows), bool)
        waiting = np.flatnonzero(np.isfinite(found.f) & self.disjunct.admits(found.points.x))
        while waiting.size:  # a row takes up one at a time, as two may be the same
            waiting = waiting[~self._holds(rows[waiting], found.take(waiting))]
            first = np.unique(rows[waiting], return_index=True)[1]
            taken, waiting = waiting[first], np.delete(waiting, first)
            slots = self.count[rows[taken]]
            for slot in np.unique(slots).tolist():
                if slot == len(self.slots):
                    self.slots.append(LocalResult.empty(self.nlp, self.p))
                    self._sources.append(np.full(len(self.p), "", object))
                chosen = taken[slots == slot]
                self.slots[slot].put(rows[chosen], found.take(chosen))
                self._sources[slot][rows[chosen]] = source
            self.count[rows[taken]] += 1
            is_new[taken] = True
        return is_new

    def add_optimum(self, row: int, optimum: Optimum, source: str) -> bool:
        """Its residuals are kept with it, since they may be those of a reformulation."""
        if is_new := bool(self.add(np.array([row]), optimum.result, source)[0]):
            optimum.source = source
            self._optima[self.count[row] - 1, row] = optimum
        return is_new

    def _holds(self, rows: np.ndarray, found: LocalResult) -> np.ndarray:
        """The same point; or, beside an optimum that is not unique, the same objective."""
        x, held = found.points.x, np.zeros(len(rows), bool)
        for k, slot in enumerate(self.slots[: self.count[rows].max()]):
            typical = np.minimum(np.maximum(found.points.typical, slot.points.typical[rows]), 1)
            size = np.maximum(np.abs(x), np.where(self.nlp.positive, 0, typical))
            same = (np.abs(slot.points.x[rows] - x) <= Tolerance.near * size).all(axis=1)
            low, high = np.minimum(slot.f[rows], found.f), np.maximum(slot.f[rows], found.f)
            is_level = ~is_better(low, high, found.scale, Tolerance.same_value)
            held |= (same | (is_level & ~slot.unique_optimum[rows])) & (self.count[rows] > k)
        return held

    def forget(self, rows: np.ndarray) -> None:
        for key in [key for key in self._optima if key[1] in rows]:
            del self._optima[key]
        self.count[rows] = 0
        for slot in self.slots:
            slot.f[rows] = np.inf

    def at(self, row: int) -> list[Optimum]:
        """Best first."""
        for k in range(self.count[row]):
            if (k, row) not in self._optima:
                result = self.slots[k].take(np.array([row]))
                self._optima[k, row] = Optimum(self.nlp, result, self._sources[k][row])
        optima = [self._optima[k, row] for k in range(self.count[row])]
        return [optima[k] for k in best_first(optima)]

    def attempt_at(self, row: int) -> "Attempt":
        if row not in self.attempts:
            self.attempts[row] = Attempt.new(self, row)
        return self.attempts[row]

    def least_f(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        none = np.full(len(self.p), np.inf)[rows]
        return np.min([none, *(slot.f[rows] for slot in self.slots)], axis=0)

    def best_at(self, rows: np.ndarray) -> Points:
        """Of rows that have an optimum."""
        best = np.argmin([slot.f[rows] for slot in self.slots], axis=0)
        points = self.slots[0].points.take(rows)
        for k in np.unique(best[best > 0]).tolist():
            points.put(np.flatnonzero(best == k), self.slots[k].points.take(rows[best == k]))
        return points

    def every_optimum_at(self, rows: np.ndarray) -> tuple[np.ndarray, Points]:
        """Which of these rows each is of, by its position among them; and the points."""
        owners = [np.flatnonzero(self.count[rows] > k) for k in range(len(self.slots))]
        parts = [slot.points.take(rows[k]) for slot, k in zip(self.slots, owners, strict=True)]
        return np.concatenate(owners), parts[0] if len(parts) == 1 else Points.joined(parts)

    def known_at(self, rows: np.ndarray) -> list[np.ndarray]:
        """The x of each slot, with NaN for the rows that have nothing in it."""
        count = self.count[rows, None]
        slots = enumerate(self.slots[: count.max(initial=0)])
        return [np.where(count > k, slot.points.x[rows], np.nan) for k, slot in slots]


def best_first(optima: list[Optimum]) -> list[int]:
    """Their positions by objective. Of those that tie for the best, the earliest leads."""
    order = sorted(range(len(optima)), key=lambda k: optima[k].f + optima[k].error)
    tied = (k for k in order if not optima[k].beaten_by(optima[order[0]].f, Tolerance.same_value))
    leader = min(tied, default=0)
    return sorted(order, key=lambda k: k != leader)


class Start(NamedTuple):
    """One start for IPOPT, and the name of its source."""

    source: str
    x: np.ndarray


@dataclass
class Infeasibility:
    """A constraint that cannot be met while those in `given` are. All are the disjunct's.

    `phase_one` is the problem that showed it, and `nearest` is that problem's optimum.
    """

    disjunct: Disjunct
    constraint: int
    is_floor: bool
    given: list[int]
    required: float
    reachable: float
    phase_one: Disjunct
    nearest: Points


@dataclass(eq=False)
class Attempt:
    """What was done and learnt on one disjunct at one row, apart from the optima themselves."""

    local_optima: LocalOptima
    row: int
    incumbent: Incumbent
    endings: list[Ending] = field(default_factory=list)  # of IPOPT's starts
    iterations: int = 0
    starts: int = 0  # by any solver
    given: list[Start] = field(default_factory=list)
    sample: Subsample | None = None
    has_starts_left: bool = False
    approximate: Optimum | None = None  # the best point that could not be polished
    is_extinct: bool = False
    contradiction: str = ""
    infeasibility: Infeasibility | None = None

    @classmethod
    def new(cls, local_optima: LocalOptima, row: int) -> "Attempt":
        return cls(local_optima, row, Incumbent(local_optima.nlp, local_optima.p[row]))

    @property
    def disjunct(self) -> Disjunct:
        return self.local_optima.disjunct

    @property
    def p(self) -> np.ndarray:
        return np.asarray(self.local_optima.p[self.row])

    @property
    def optima(self) -> list[Optimum]:
        return self.local_optima.at(self.row)

    @property
    def reported(self) -> list[Optimum]:
        """The exact optima, after an approximate one if that is clearly better than them all."""
        optima, rough = self.optima, self.approximate
        if rough and all(optimum.beaten_by(rough.f + rough.error) for optimum in optima):
            return [rough, *optima]
        return optima

    @property
    def best(self) -> Optimum | None:
        return next(iter(self.optima), None)

    @property
    def has_best_optimum(self) -> bool:
        """Whether it has an optimum, and has seen no feasible point that is better."""
        return (best := self.best) is not None and not best.beaten_by(self.incumbent.f)

    def ended(self, *terminations: Termination) -> list[Ending]:
        return [ending for ending in self.endings if ending.termination in terminations]

    @property
    def status(self) -> str:
        if self.is_extinct:
            return "extinct"
        if (reported := self.reported) and not reported[0].beaten_by(self.incumbent.f):
            return "optimal"
        if self.contradiction or self.infeasibility:
            return "infeasible"
        if self.incumbent.x is None:
            return "no_feasible_point"
        return "edge" if self.ended(Termination.STOCK_VANISHED) else "failed"
