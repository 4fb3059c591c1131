"""The local optima of one branch across many scenarios, carried along by Newton's method."""

from collections.abc import Collection, Iterable, Sequence
from copy import copy
from dataclasses import fields
from itertools import combinations

import numpy as np

from salmonopt.solver.balances import Balances
from salmonopt.solver.checks import check
from salmonopt.solver.footholds import faces, likeliest
from salmonopt.solver.leaping import leap
from salmonopt.solver.matrices import LARGEST_DENSE
from salmonopt.solver.measures import Measures
from salmonopt.solver.newton import ON_BOUND, converge, refine
from salmonopt.solver.program import Points, Program, rows_of
from salmonopt.solver.repricing import with_empty_stocks_priced
from salmonopt.solver.search import Optimum
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.sweep.places import by_rank, far_apart

NEWTON_STEPS = 12
VARIED_PLANS, BATCH_PLANS = 24, 8000
BATCH_ENTRIES = 400_000  # of all the matrices in one batch


class Found:
    """A point for each scenario. f is infinite where there is none that passed the checks."""

    def __init__(self, program: Program, p: np.ndarray) -> None:
        shape, row_shape = (len(p), program.n), (len(p), program.m)
        sides = np.zeros(shape, np.int8), np.zeros(row_shape, np.int8)
        self.points = Points(np.zeros(shape), np.zeros(row_shape), *sides, p, np.ones(shape))
        self.f = np.full(len(p), np.inf)
        self.downhill = np.full(len(p), -np.inf)  # the f that a leap came down to
        self.unique = np.ones((len(p), 2), bool)  # the optimum, and its multipliers

    def assign(self, rows: np.ndarray, points: Points, f: np.ndarray, unique: np.ndarray) -> None:
        for item in fields(Points):
            if item.name != "p":
                getattr(self.points, item.name)[rows] = getattr(points, item.name)
        self.f[rows], self.unique[rows] = f, unique

    def take(self, rows: np.ndarray) -> "Found":
        part = copy(self)
        part.points, part.f = self.points.take(rows), self.f[rows]
        part.downhill, part.unique = self.downhill[rows], self.unique[rows]
        return part

    def copy_from(self, rows: np.ndarray, other: "Found", chosen: np.ndarray) -> None:
        self.assign(rows, other.points.take(chosen), other.f[chosen], other.unique[chosen])


def carry(
    program: Program,
    starts: Points,
    p: np.ndarray,
    revise: bool = False,
    along: Balances | None = None,
    known: Sequence[np.ndarray] = (),
    pinned: np.ndarray | None = None,
) -> Found:
    """From each start to the optimum for its new p; with `revise`, on whatever active set.

    A start that is far off first leaps `along` the balances, and is dropped if it nears an
    optimum that is `known` for its p.
    """
    found = Found(program, p)
    size = program.n + program.m
    batch = max(BATCH_ENTRIES // size**2, 64) if size <= LARGEST_DENSE else 16
    for first in range(0, len(p), batch):
        rows = np.arange(first, min(first + batch, len(p)))
        points = starts.take(rows)
        points.p = rows_of(p, rows)
        if along:
            pins = None if pinned is None else rows_of(pinned, rows)
            found.downhill[rows] = leap(along, points, [rows_of(x, rows) for x in known], pins)
            landed = found.downhill[rows] != np.inf
            rows, points = rows[landed], points.take(landed)
        if not rows.size:
            continue
        if revise:
            measures, checks = refine(program, points, NEWTON_STEPS, rounds=2)
        else:
            bounds = program.bounds(points.p)
            converge(program, points, bounds, NEWTON_STEPS)
            measures = with_empty_stocks_priced(Measures(program, points, bounds))
            checks = check(measures)
        # A free variable that has come to rest on a bound belongs to another active set.
        on_corner = (measures.free & (measures.clearance <= ON_BOUND)).any(axis=1)
        unique = np.c_[checks.unique_optimum, checks.unique_multipliers]
        found.assign(rows, points, np.where(checks.passed & ~on_corner, measures.f, np.inf), unique)
    return found


class Tracks:
    """Slot k holds each scenario's k-th optimum, for those that have so many."""

    def __init__(self, model: BranchModel, p: np.ndarray) -> None:
        self.model, self.program, self.p = model, model.program, p
        self.slots: list[Found] = []
        self.count = np.zeros(len(p), int)
        # How good an optimum that was last carried to a row, and did not arrive, could be there.
        self.astray = np.full(len(p), np.inf)

    def add_optimum(self, row: int, optimum: Optimum) -> None:
        found = Found(self.program, optimum.point.p)
        unique = np.c_[optimum.checks.unique_optimum, optimum.checks.unique_multipliers]
        found.assign(np.array([0]), optimum.point, optimum.measures.f, unique)
        self.add(np.array([row]), found)

    def add(self, rows: np.ndarray, found: Found) -> np.ndarray:
        """Keep the optima that are new to their scenario, and say which those were."""
        new = np.isfinite(found.f) & self.model.admits(found.points.x)
        size = np.maximum(
            np.abs(found.points.x),
            np.where(self.program.positive, 0, np.minimum(found.points.typical, 1)),
        )
        for k, slot in enumerate(self.slots):
            same = (np.abs(slot.points.x[rows] - found.points.x) <= 1e-6 * size).all(axis=1)
            same |= ~found.unique[:, 0] & np.isclose(slot.f[rows], found.f, 1e-10, 0)
            new &= ~(same & (self.count[rows] > k))
        places = self.count[rows]
        for k in np.unique(places[new]):
            if k == len(self.slots):
                self.slots.append(Found(self.program, self.p))
            chosen = np.flatnonzero(new & (places == k))
            self.slots[k].copy_from(rows[chosen], found, chosen)
        self.count[rows[new]] += 1
        return new

    def try_faces(self, rows: np.ndarray) -> None:
        """Leap from the faces beside each row's best optimum."""
        rows, along = rows[self.count[rows] > 0], self.model.balances
        best = np.argmin([slot.f[rows] for slot in self.slots], axis=0)
        for k in np.unique(best) if along else ():
            sources, starts, pinned = faces(
                self.program, self.slots[k].points.take(rows[best == k])
            )
            owners = rows[best == k][sources]
            found = carry(self.program, starts, starts.p, True, along, self._known(owners), pinned)
            waiting = np.flatnonzero(np.isfinite(found.f))
            while waiting.size:  # a row takes up one optimum at a time
                first = np.unique(owners[waiting], return_index=True)[1]
                self.add(owners[waiting[first]], found.take(waiting[first]))
                waiting = np.delete(waiting, first)

    def try_other_plans(self, rows: np.ndarray) -> None:
        """Leap from whichever of a varied few of all rows' optima suits each row best."""
        along, held = self.model.balances, [np.isfinite(slot.f) for slot in self.slots]
        if along is None or not rows.size or not np.any(held):
            return
        optima = Points.joined(
            [slot.points.take(k) for slot, k in zip(self.slots, held, strict=True)]
        )
        plans = optima.take(np.array(far_apart(by_rank(optima.x.T), VARIED_PLANS)))
        for some_rows in np.array_split(rows, 1 + len(rows) * len(plans) // BATCH_PLANS):
            starts = likeliest(along, plans, self.p[some_rows])
            known = self._known(some_rows)
            self.add(some_rows, carry(self.program, starts, starts.p, True, along, known))

    def share_their_bounds(self) -> np.ndarray:
        """For each two optima of one row: whether no face tells them apart."""
        pairs = [
            (first.points.side == second.points.side)[np.isfinite(second.f)].all(axis=1)
            for first, second in combinations(self.slots, 2)
        ]
        return np.concatenate([np.zeros(0, bool), *pairs])

    def _known(self, rows: np.ndarray) -> list[np.ndarray]:
        held = self.count[rows, None]
        return [
            np.where(held > k, self.slots[k].points.x[rows], np.nan)
            for k in range(held.max(initial=0))
        ]

    def forget(self, rows: np.ndarray) -> None:
        self.count[rows] = 0
        for slot in self.slots:
            slot.f[rows] = np.inf

    def carry(
        self, rows: np.ndarray, sources: np.ndarray, revise: bool = False, far: bool = False
    ) -> np.ndarray:
        """Carry every optimum of each source to its row. Gives how many new ones each row got."""
        gained, held = np.zeros(len(rows), int), self.count[sources]
        self.astray[rows] = np.inf
        for k in range(held.max(initial=0)):
            chosen = np.flatnonzero(held > k)
            found = carry(
                self.program,
                self.slots[k].points.take(sources[chosen]),
                self.p[rows[chosen]],
                revise,
                self.model.balances if far else None,
                self._known(rows[chosen]) if far else (),
            )
            gained[chosen] += self.add(rows[chosen], found)
            lost = np.where(np.isfinite(found.f), np.inf, np.fmax(found.downhill, -np.inf))
            self.astray[rows[chosen]] = np.minimum(self.astray[rows[chosen]], lost)
        return gained


def least(tracks: Iterable[Tracks]) -> np.ndarray:
    """The best f that each row has, over all branches."""
    return np.min([slot.f for track in tracks for slot in track.slots], axis=0)


def kinds(tracks: Collection[Tracks]) -> np.ndarray:
    """A number for each row's best branch and active set."""
    best = least(tracks)
    found = np.zeros(len(best), int)
    for k, track in enumerate(tracks):
        for slot in track.slots:
            won = np.flatnonzero((slot.f == best) & np.isfinite(best))
            sides = np.c_[slot.points.side[won], slot.points.row_side[won]]
            found[won] = k + sides @ np.random.default_rng(k).integers(2**40, size=sides.shape[1])
    return found
