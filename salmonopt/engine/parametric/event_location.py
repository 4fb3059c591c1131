"""Event location: the first value of a parameter at which one of several slacks falls below zero.

The parameter is stepped toward its limit, with each step aimed a little past the nearest expected
root. Once a root is bracketed, it is found by the Illinois variant of false position. Where the
slacks cannot be computed at all, the bracket is bisected. Many searches are made side by side.

Reference: Shampine and Thompson (2000), "Event location for ordinary differential equations".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from salmonopt.engine import options

TUNING = options.EventLocation
NOISE = options.Tolerance.surely_feasible
UNSOLVABLE = -1  # in place of a slack's number: they are all NaN there


class Trial(NamedTuple):
    slacks: np.ndarray
    accept: Callable[[np.ndarray], None]  # is told which searches go on from here


class Event(NamedTuple):
    """`slack` is the number of the one that gave way, or UNSOLVABLE, or None at the limit."""

    value: float
    slack: int | None


class _Vanishing(NamedTuple):
    """The first of the slacks that can near zero but not pass it, and how much further that is."""

    distance: float = np.inf
    slack: int = UNSOLVABLE


@dataclass
class _Search:
    """Distances are from the start. All the slacks hold at `held`, and some fail at `failed`."""

    limit: float
    step: float
    slacks: np.ndarray
    cannot_pass_zero: np.ndarray
    held: float = 0.0
    failed: float = np.inf
    failed_slacks: np.ndarray | None = None
    tried_from: float = 0.0  # where it stood when `failed` was tried
    illinois_weight: float = 1.0
    vanishing: _Vanishing = _Vanishing()

    def next_distance(self) -> float:
        nearer_zero = self.held + TUNING.toward_zero * self.vanishing.distance
        if self.failed_slacks is None:
            nearer_limit = self.held + TUNING.toward_limit * (self.limit - self.held)
            return min(self.held + self.step, nearer_zero, nearer_limit)
        gap = self.failed - self.held
        if np.isnan(self.failed_slacks).any():
            if nearer_zero < self.failed:
                return nearer_zero
            # From nearer by, Newton's method may manage the step after all.
            is_nearer = gap < TUNING.retry_within * (self.failed - self.tried_from)
            return self.failed if is_nearer else self.held + gap / 2
        share = self._roots().min()
        share = share / (share + self.illinois_weight * (1 - share))
        return self.held + gap * float(np.clip(share, TUNING.least_share, 1 - TUNING.least_share))

    def _roots(self) -> np.ndarray:
        """The share of the way to `failed` at which each slack that fails there reaches zero."""
        assert self.failed_slacks is not None
        here, beyond = self.slacks.clip(0), np.nan_to_num(self.failed_slacks, nan=0)
        return np.where(beyond < -NOISE, here / (here - beyond), np.inf)

    def record(self, distance: float, slacks: np.ndarray) -> bool:
        """Says whether they all hold there."""
        weight = self.illinois_weight
        if not (slacks >= -NOISE).all():
            self.illinois_weight, self.vanishing = 1 if weight < 1 else 2 * weight, _Vanishing()
            self.failed, self.failed_slacks, self.tried_from = distance, slacks, self.held
            return False
        if distance >= self.failed:
            self.failed, self.failed_slacks = np.inf, None
        fall, step = self.slacks - slacks, distance - self.held
        is_falling = np.nan_to_num(fall, posinf=0, neginf=0) > NOISE
        to_root = np.where(is_falling, slacks / fall, np.inf) * step
        shortest, longest = (factor * step for factor in TUNING.step_change)
        self.step = float(np.clip(TUNING.overshoot * to_root.min(), shortest, longest))
        to_vanish = np.where(self.cannot_pass_zero, to_root, np.inf)
        self.vanishing = _Vanishing(to_vanish.min(), int(to_vanish.argmin()))
        self.illinois_weight = 1 if weight > 1 else weight / 2
        self.held, self.slacks = distance, slacks
        return True

    def event(self, scale: float) -> Event | None:
        """With its distance for a value; None while the search goes on."""
        (further, slack), short = self.vanishing, TUNING.straight * scale
        at_limit = self.limit * (1 - TUNING.at_limit)
        if further < short and self.held + further < at_limit:
            return Event(self.held + further, slack)
        if self.failed_slacks is None:
            return Event(self.limit, None) if self.held > at_limit else None
        gap, roots = self.failed - self.held, self._roots()
        if not np.isfinite(roots.min()):
            return (
                Event(self.held + gap / 2, UNSOLVABLE) if gap < TUNING.precision * scale else None
            )
        slack = int(roots.argmin())
        is_found = gap < short or self.slacks[slack] <= NOISE
        return Event(self.held + gap * roots[slack], slack) if is_found else None


def locate_events(
    try_at: Callable[[np.ndarray, np.ndarray], Trial],
    starts: np.ndarray,
    limits: np.ndarray,
    first_slacks: np.ndarray,
    cannot_pass_zero: np.ndarray,
) -> list[Event]:
    """From each start toward its limit, which is never itself tried.

    `try_at` is given the numbers of the searches that go on, and a value for each.
    """
    directions, lengths = np.sign(limits - starts), np.abs(limits - starts)
    scales = np.where(starts != 0, np.abs(starts), np.minimum(lengths, 1))
    steps = np.minimum(TUNING.first_step * scales, TUNING.first_share * lengths)
    searches = {
        k: _Search(length, steps[k], first_slacks[k], cannot_pass_zero)
        for k, length in enumerate(lengths.tolist())
        if length > 0
    }
    events = [Event(length, None) for length in lengths.tolist()]
    for rounds_left in range(TUNING.most_rounds, 0, -1):
        if not searches:
            break
        numbers = np.array(list(searches))
        distances = np.array([search.next_distance() for search in searches.values()])
        trial = try_at(numbers, starts[numbers] + directions[numbers] * distances)
        tried = zip(searches.values(), distances.tolist(), trial.slacks, strict=True)
        trial.accept(np.array([search.record(*result) for search, *result in tried]))
        for k, search in list(searches.items()):
            value = starts[k] + directions[k] * search.held
            event = search.event(max(abs(value), TUNING.least_scale * scales[k]))
            if event or rounds_left == 1:
                events[k] = event or Event(search.held, UNSOLVABLE)
                del searches[k]
    return [Event(starts[k] + directions[k] * far, slack) for k, (far, slack) in enumerate(events)]
