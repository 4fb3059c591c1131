"""Moving many points at once onto a model's equalities, by Newton's method.

Stocks move by factors and bounded variables by odds, so no step leaves the bounds, and whatever
starts on a bound stays there. Where the equalities leave a choice, the shortest step is taken.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import Compiled, column
from salmonopt.solver.linear import Pattern, largest_by, saddle_pattern, solve_each, sum_by
from salmonopt.solver.program import Program, pattern_of, pick
from salmonopt.solver.terms import split

MET = 1e-12
LONGEST_STEP = 3.0  # in logarithms
# Björck's scaling: near extinction the Jacobian is all but singular, and this keeps its digits.
STEP_WEIGHT, DAMPING = 1e-7, 1e-22
# A stock is falling to zero once no step could mend this share of its imbalance.
HOPELESS = 1e-4


class Blocks(NamedTuple):
    """Parts of a model that live or die apart: the block of each variable, and of each row."""

    of_variable: np.ndarray
    of_row: np.ndarray
    number: int


@dataclass
class Settled:
    """`alive[point, block]` says whether the block's equalities hold with its stocks present."""

    x: np.ndarray
    alive: np.ndarray


class Balances:
    """Over the given `rows` of the program; by default, all its equalities."""

    def __init__(
        self, program: Program, rows: np.ndarray | None = None, blocks: Blocks | None = None
    ) -> None:
        self.program = program
        self.rows = program.equality if rows is None else rows
        self.blocks = blocks or Blocks(np.zeros(program.n, int), np.zeros(program.m, int), 1)
        self.count = int(self.rows.sum())
        self._block_of_row = self.blocks.of_row[self.rows]
        self._of_stocks = program.involves(program.positive)[self.rows]
        self._has_stocks = np.bincount(self._block_of_row, self._of_stocks, self.blocks.number) > 0

    @cached_property
    def _sides(self) -> tuple[Compiled, tuple[np.ndarray, np.ndarray]]:
        """(x, p) -> each row's two sides and their slopes; and the pattern of those slopes."""
        rows = pick(self.program.g, self.rows).elements()
        parts = iter(split([row for row, used in zip(rows, self._of_stocks, strict=True) if used]))
        pairs = [
            next(parts) if used else (row, None)
            for row, used in zip(rows, self._of_stocks, strict=True)
        ]
        sides = [
            column([ca.SX(0) if side is None else side for side in half])
            for half in zip(*pairs, strict=True)
        ]
        slopes = [ca.jacobian(side, self.program.x) for side in sides]
        both = slopes[0].sparsity() + slopes[1].sparsity()
        entries = [ca.project(slope, both).nz[:] for slope in slopes]
        compiled = Compiled([self.program.x, self.program.p], [*sides, *map(ca.vec, entries)])
        return compiled, pattern_of(both)

    @np.errstate(all="ignore")
    def settle(
        self,
        x: np.ndarray,
        p: np.ndarray,
        ease: np.ndarray | float = 1.0,
        steps: int = 30,
        longest: float = LONGEST_STEP,
    ) -> Settled:
        """`ease` says how readily each variable moves, and 0 holds it.

        A block whose stocks are zero is left out, and one that cannot be met is given zero stocks.
        """
        program, blocks = self.program, self.blocks
        x = np.array(x, float, order="F")
        if not self.count or not len(x):
            return Settled(x, np.ones((len(x), blocks.number), bool))
        p = np.broadcast_to(p, (len(x), p.shape[-1]))
        ease = np.broadcast_to(ease, x.shape)
        lower, upper = program.bounds(p)[:2]
        upper = np.where(program.positive, np.inf, upper)  # a cap on a stock is only a limit
        alive = ~self._any(program.positive & (x <= 0))
        moving = np.arange(len(x))
        for step in range(steps + 1):
            here = x[moving]
            room = _room(here, lower[moving], upper[moving]) * ease[moving]
            live = alive[moving]
            miss, slopes, unmet, leverage = self._measure(here, p[moving], room, live)
            # The last few steps are kept for the survivors to settle without the lost.
            giving_up = step == steps or (blocks.number > 1 and step == steps - 4)
            if not giving_up and unmet.any():
                change = self._shortest_step(miss, slopes) * ease[moving]
                length = largest_by(blocks.of_variable, blocks.number, np.abs(change))
                rising = self._any(program.positive & (change > 0))
                worst = largest_by(self._block_of_row, blocks.number, np.abs(miss))
                lost = unmet & (~np.isfinite(length) | (~rising & (leverage < HOPELESS * worst)))
                change *= np.minimum(longest / length, 1)[:, blocks.of_variable]
                change = np.where((unmet & ~lost)[:, blocks.of_variable], change, 0)
                here = _moved(here, change, lower[moving], upper[moving])
            else:
                lost = unmet
            x[moving] = np.where(program.positive & lost[:, blocks.of_variable], 0, here)
            alive[moving] = live & ~lost
            moving = moving[unmet.any(axis=1) & alive[moving].any(axis=1)]
            if not moving.size:
                break
        return Settled(x, alive)

    def _any(self, by_variable: np.ndarray) -> np.ndarray:
        return largest_by(self.blocks.of_variable, self.blocks.number, by_variable * 1.0) > 0

    def _measure(
        self, x: np.ndarray, p: np.ndarray, room: np.ndarray, alive: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Each row's relative miss and its slopes; which blocks are unmet, and their leverage."""
        evaluate, (rows, columns) = self._sides
        plus, minus, plus_slopes, minus_slopes = evaluate(x, p)
        room = room[:, columns]
        as_ratio = (plus > 0) & (minus > 0)
        plain_slopes = np.where(room > 0, (plus_slopes - minus_slopes) * room, 0)
        size = (
            sum_by(rows, self.count, np.abs(plain_slopes)) + np.abs(plus) + np.abs(minus) + 1e-300
        )
        ratio_slopes = (plus_slopes / plus[:, rows] - minus_slopes / minus[:, rows]) * room
        slopes = np.where(as_ratio[:, rows], ratio_slopes, plain_slopes / size[:, rows])
        miss = np.where(as_ratio, np.log(plus / minus), (plus - minus) / size)
        counted = alive[:, self._block_of_row]
        miss = np.where(counted, miss, 0)
        slopes = np.where(counted[:, rows] & (room > 0), slopes, 0)

        # Leverage is how far the rows answer to crowding, or to the other variables. A stock that
        # only just fails to replace itself meets them ever more closely on its way to zero.
        by_stock = self.program.positive[columns]
        crowding = np.abs(sum_by(rows, self.count, slopes * by_stock))
        levers = crowding + sum_by(rows, self.count, np.abs(slopes) * ~by_stock)
        number = self.blocks.number
        leverage = largest_by(self._block_of_row, number, np.where(self._of_stocks, levers, 0))
        leverage = np.where(self._has_stocks, leverage, 1)
        worst = largest_by(self._block_of_row, number, np.abs(miss))
        met = (worst <= np.minimum(MET, 1e-3 * leverage)) & (leverage > MET / 10)
        return miss, slopes, alive & ~met, leverage

    @cached_property
    def _saddle(self) -> tuple[Pattern, np.ndarray]:
        n = self.program.n
        diagonal = np.r_[np.full(n, STEP_WEIGHT), np.full(self.count, -DAMPING)]
        return saddle_pattern(self._sides[1], n), diagonal

    def _shortest_step(self, miss: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """NaN for the variables of a block that is undefined where it stands."""
        n, (rows, _) = self.program.n, self._sides[1]
        undefined = ~np.isfinite(miss + sum_by(rows, self.count, slopes))
        slopes = np.where(undefined[:, rows], 0, slopes)
        pattern, diagonal = self._saddle
        targets = np.zeros((len(miss), len(diagonal)))
        targets[:, n:] = np.where(undefined, 0, -miss)
        entries = np.concatenate([slopes, slopes], axis=1)
        found = solve_each(pattern, entries, np.broadcast_to(diagonal, targets.shape), targets)
        broken = largest_by(self._block_of_row, self.blocks.number, undefined * 1.0) > 0
        return np.where(broken[:, self.blocks.of_variable], np.nan, found[:, :n])


def _room(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The change in each variable for a step of one in its logarithm or log-odds."""
    room = 1 / (1 / (x - lower) + 1 / (upper - x))
    return np.where(np.isfinite(room), room, np.maximum(np.abs(x), 1))


def _moved(x: np.ndarray, change: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    below, above, factor = x - lower, upper - x, np.exp(change)
    between = lower + (upper - lower) * (below * factor / (below * factor + above))
    bounded_below = np.where(np.isfinite(upper), between, lower + below * factor)
    unbounded_below = np.where(
        np.isfinite(upper), upper - above / factor, x + change * np.maximum(np.abs(x), 1)
    )
    return np.where(change == 0, x, np.where(np.isfinite(lower), bounded_below, unbounded_below))


def jittered(
    x: np.ndarray, spread: np.ndarray, lower: np.ndarray, upper: np.ndarray, seed: int = 0
) -> np.ndarray:
    """Random steps of about `spread`, in the same logarithms and odds."""
    return _moved(x, spread * np.random.default_rng(seed).standard_normal(x.shape), lower, upper)
