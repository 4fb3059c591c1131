"""Following an optimum as one number moves, to where one of its conditions gives way.

Newton's method keeps the point on its active set. Each condition has a slack, and the end is the
first root of any slack, found by the secant method. Many such walks are made side by side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from salmonopt.solver.measures import TOLERANCE, Measures
from salmonopt.solver.newton import converge
from salmonopt.solver.program import Points, Program

NOISE = 1e-12
PRECISION = 1e-11
MOST_ROUNDS = 200
NEWTON_STEPS = 15
APPROACH = 0.9  # of the way to where a stock is expected to vanish
UNSOLVABLE = -1  # in place of a condition: the active set has no solution there


def slacks(measures: Measures, usual: np.ndarray) -> np.ndarray:
    """Of each lower bound, upper bound and row: its distance if free, or else its multiplier.

    Then comes the room between each row's two ends.
    `usual` is the size of each variable. All is NaN for a point that does not solve its equations.
    """
    points, bounds, program = measures.points, measures.bounds, measures.program
    size = np.maximum(np.abs(points.x), usual)
    on_bounds, on_rows = measures.wrong_sign
    pinned = bounds.lower == bounds.upper
    ends = [
        np.where(
            points.side == side,
            np.where(pinned, np.inf, -on_bounds),
            side * (end - points.x) / size,
        )
        for side, end in ((-1, bounds.lower), (1, bounds.upper))
    ]
    rows = np.where(measures.active, -on_rows, -measures.row_violation)
    widths = (bounds.row_upper - bounds.row_lower) / measures.row_size
    by_row = [np.where(program.equality, np.inf, part) for part in (rows, widths)]
    found = np.hstack([*ends, *by_row])
    return np.where((measures.error <= TOLERANCE / 1000)[:, None], found, np.nan)


def dwindling(program: Program, count: int) -> np.ndarray:
    """Which of `count` slacks are stocks above zero, which they can near but never pass."""
    return np.r_[program.positive, np.zeros(count - program.n, bool)]


def solved_slacks(
    program: Program, points: Points, usual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Converge the points in place. Gives their slacks and their f."""
    bounds = program.bounds(points.p)
    converge(program, points, bounds, NEWTON_STEPS)
    measures = Measures(program, points, bounds)
    return slacks(measures, usual), measures.f


class Trial(NamedTuple):
    slacks: np.ndarray
    accept: Callable[[np.ndarray], None]  # told which walks go on from here


class End(NamedTuple):
    """`condition` is a column of the slacks, or UNSOLVABLE, or None if the walk met its limit."""

    value: float
    condition: int | None


@dataclass
class _Walk:
    """Distances are from the start, toward `reach`, which is never itself tried."""

    reach: float
    step: float
    slack: np.ndarray
    dwindling: np.ndarray
    held: float = 0.0
    broken: float = np.inf
    slack_broken: np.ndarray | None = None
    tried_from: float = 0.0  # where the walk stood when `broken` was tried
    weight: float = 1.0
    to_vanish: tuple[float, int] = (np.inf, UNSOLVABLE)  # how much further, and which stock

    def next_distance(self) -> float:
        nearer_zero = self.held + APPROACH * self.to_vanish[0]
        if self.slack_broken is None:
            ahead = min(self.held + self.step, nearer_zero)
            return min(ahead, self.reach - (self.reach - self.held) / 20)
        gap = self.broken - self.held
        if np.isnan(self.slack_broken).any() and nearer_zero < self.broken:
            return nearer_zero
        if np.isnan(self.slack_broken).any():
            # From nearer by, Newton's method may manage the step after all.
            return self.broken if gap < (self.broken - self.tried_from) / 7 else self.held + gap / 2
        share = self._shares()[self.condition()]
        share = share / (share + self.weight * (1 - share))
        return self.held + gap * float(np.clip(share, 1e-3, 1 - 1e-3))

    def _shares(self) -> np.ndarray:
        """How far toward `broken` each slack that fails there reaches zero."""
        assert self.slack_broken is not None
        beyond = np.nan_to_num(self.slack_broken, nan=0)
        return np.where(beyond < -NOISE, self.slack.clip(0) / (self.slack.clip(0) - beyond), np.inf)

    def condition(self) -> int:
        shares = self._shares()
        return int(shares.argmin()) if np.isfinite(shares.min()) else UNSOLVABLE

    def record(self, distance: float, slack: np.ndarray) -> bool:
        if not (slack >= -NOISE).all():
            self.weight = 1 if self.weight < 1 else 2 * self.weight
            self.to_vanish = np.inf, UNSOLVABLE
            self.broken, self.slack_broken, self.tried_from = distance, slack, self.held
            return False
        if distance >= self.broken:
            self.broken, self.slack_broken = np.inf, None
        falling = np.nan_to_num(self.slack - slack, posinf=0, neginf=0) > NOISE
        to_go = np.where(falling, slack / (self.slack - slack), np.inf) * (distance - self.held)
        self.step = float(
            np.clip(1.2 * to_go.min(), *(np.array([0.5, 4]) * (distance - self.held)))
        )
        first = int(np.where(self.dwindling, to_go, np.inf).argmin())
        self.to_vanish = to_go[first] if self.dwindling[first] else np.inf, first
        self.weight = 1 if self.weight > 1 else self.weight / 2
        self.held, self.slack = distance, slack
        return True

    def end(self, scale: float) -> End | None:
        """With its distance for a value; None while the walk goes on."""
        further, stock = self.to_vanish
        if further < 1e4 * PRECISION * scale and self.held + further < self.reach * (1 - 1e-6):
            return End(self.held + further, stock)
        if self.slack_broken is None:
            return End(self.reach, None) if self.reach - self.held < 1e-6 * self.reach else None
        gap, condition = self.broken - self.held, self.condition()
        if condition == UNSOLVABLE:
            return End(self.held + gap / 2, condition) if gap < 10 * PRECISION * scale else None
        # Across so short a gap a slack is a straight line.
        short = gap < 1e4 * PRECISION * scale or self.slack[condition] <= NOISE
        return End(self.held + gap * self._shares()[condition], condition) if short else None


def follow(
    try_at: Callable[[np.ndarray, np.ndarray], Trial],
    starts: np.ndarray,
    limits: np.ndarray,
    first_slacks: np.ndarray,
    dwindling: np.ndarray,
) -> list[End]:
    """A walk from each start toward its limit. `try_at` is given the walks' numbers and values."""
    directions, reaches = np.sign(limits - starts), np.abs(limits - starts)
    scales = np.where(starts != 0, np.abs(starts), np.minimum(reaches, 1))
    walks = {
        k: _Walk(reach, min(0.1 * scales[k], reach / 4), first_slacks[k], dwindling)
        for k, reach in enumerate(reaches.tolist())
        if reach > 0
    }
    ends = [End(reach, None) for reach in reaches.tolist()]
    for rounds_left in range(MOST_ROUNDS, 0, -1):
        if not walks:
            break
        numbers = np.array(list(walks))
        distances = np.array([walk.next_distance() for walk in walks.values()])
        trial = try_at(numbers, starts[numbers] + directions[numbers] * distances)
        pairs = zip(walks.values(), distances.tolist(), trial.slacks, strict=True)
        trial.accept(np.array([walk.record(distance, slack) for walk, distance, slack in pairs]))
        for k, walk in list(walks.items()):
            end = walk.end(max(abs(starts[k] + directions[k] * walk.held), 1e-3 * scales[k]))
            if end or rounds_left == 1:
                ends[k] = end or End(walks[k].held, UNSOLVABLE)
                del walks[k]
    return [End(starts[k] + directions[k] * end.value, end.condition) for k, end in enumerate(ends)]
