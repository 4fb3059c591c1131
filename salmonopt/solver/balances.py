"""Moving many points at once onto a model's equalities, by Newton's method.

Stocks move by factors and bounded variables by odds, so no step leaves the bounds, and whatever
starts on a bound stays there. Where the equalities leave a choice, the shortest step is taken.
"""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import Compiled, column
from salmonopt.solver.expressions import constant
from salmonopt.solver.linear import Pattern, largest_by, sum_by
from salmonopt.solver.program import Program, entries_of, pattern_of, pick, rows_of
from salmonopt.solver.shortest import Blocks, ShortestSolver
from salmonopt.solver.terms import split

MET = 1e-12
LONGEST_STEP = 3.0  # in logarithms
# A stock is falling to zero once no step could mend this share of its imbalance.
HOPELESS = 1e-4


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
    def _misses(self) -> tuple[Compiled, Pattern]:
        """(x, p, room of x) -> each row's relative miss, and its slopes; and their pattern."""
        program = self.program
        rows = pick(program.g, self.rows).elements()
        balances = [row for row, used in zip(rows, self._of_stocks, strict=True) if used]
        parts = iter(split(balances, pick(program.x, program.positive).elements()))
        pairs = [
            next(parts) if used else (row, None)
            for row, used in zip(rows, self._of_stocks, strict=True)
        ]
        plus, minus = (
            column([constant(0.0) if side is None else side for side in half])
            for half in zip(*pairs, strict=True)
        )
        slopes = ca.vertsplit(ca.jacobian(column([plus, minus]), program.x), self.count)
        both = slopes[0].sparsity() + slopes[1].sparsity()
        pattern, room = pattern_of(both), ca.SX.sym("room", program.n)
        entries = [entries_of(ca.project(slope, both)) for slope in slopes]
        reach = pick(room, pattern[1])
        steepness = _if_above_zero(reach, ca.fabs((entries[0] - entries[1]) * reach))
        size = ca.sum2(ca.SX(both, steepness)) + ca.fabs(plus) + ca.fabs(minus) + 1e-300
        as_ratio = ca.fmin(plus, minus) > 0
        miss = ca.if_else(as_ratio, ca.log(plus / minus), (plus - minus) / size)
        gain, loss = (
            entry / pick(ca.if_else(as_ratio, side, size), pattern[0])
            for entry, side in zip(entries, (plus, minus), strict=True)
        )
        outputs = [miss, _if_above_zero(reach, (gain - loss) * reach)]
        return Compiled([program.x, program.p, room], outputs), pattern

    @np.errstate(all="ignore")
    def settle(
        self,
        x: np.ndarray,
        p: np.ndarray,
        ease: np.ndarray | float = 1.0,
        steps: int = 30,
        longest: float = LONGEST_STEP,
        last_step: float = 0.0,
    ) -> Settled:
        """`ease` says how readily each variable moves, and 0 holds it.

        A block whose stocks are zero is left out, and one that cannot be met is given zero stocks.
        A step shorter than `last_step` is taken on trust, and leaves a miss of about its square.
        """
        program, blocks = self.program, self.blocks
        found = Settled(np.array(x, float, order="F"), np.ones((len(x), blocks.number), bool))
        if not self.count or not len(x):
            return found
        x, p = found.x, np.atleast_2d(p)
        lower, upper = program.bounds(p)[:2]
        upper = np.where(program.positive, np.inf, upper)  # a cap on a stock is only a limit
        p, ease = np.broadcast_to(p, (len(x), p.shape[1])), np.atleast_2d(ease)
        moving, alive = np.arange(len(x)), ~self._by_block(program.positive & (x <= 0))
        for step in range(steps + 1):
            ranges = _Ranges(x, lower, upper)
            miss, slopes = self._measure(x, p, ranges.room * ease, alive)
            worst, leverage = self._standing(miss, slopes)
            met = (worst <= np.minimum(MET, 1e-3 * leverage)) & (leverage > MET / 10)
            lost = unmet = alive & ~met
            # The last few steps are kept for the survivors to settle without the lost.
            giving_up = step == steps or (blocks.number > 1 and step == steps - 4)
            if not giving_up and unmet.any():
                change = self._shortest_step(miss, slopes, np.isfinite(worst + leverage)) * ease
                length = self._by_block(np.abs(change))
                lost = unmet & ~np.isfinite(length + worst + leverage)
                if (stalled := unmet & (leverage < HOPELESS * worst)).any():
                    lost |= stalled & ~self._by_block(program.positive & (change > 0))
                share = np.minimum(longest / length, 1) * (unmet & ~lost)
                x = ranges.moved(change * self._of_variables(share))
                unmet = unmet & ~((length < last_step) & (worst < last_step))
            if lost.any():
                x = np.where(program.positive & self._of_variables(lost), 0, x)
                alive = alive & ~lost
            goes_on = unmet.any(axis=1) & alive.any(axis=1) & (step < steps)
            if not goes_on.all():
                found.x[moving], found.alive[moving] = x, alive
                if not goes_on.any():
                    break
                moving, x, p, alive = (rows_of(part, goes_on) for part in (moving, x, p, alive))
                lower, upper, ease = (
                    rows_of(part, goes_on) if len(part) > 1 else part
                    for part in (lower, upper, ease)
                )
        return found

    def _by_block(self, by_variable: np.ndarray) -> np.ndarray:
        return largest_by(self.blocks.of_variable, self.blocks.number, by_variable)

    def _of_variables(self, by_block: np.ndarray) -> np.ndarray:
        return by_block if self.blocks.number == 1 else by_block[:, self.blocks.of_variable]

    def _measure(
        self, x: np.ndarray, p: np.ndarray, room: np.ndarray, alive: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        evaluate, (rows, _) = self._misses
        miss, slopes = evaluate(x, p, room)
        if alive.all():
            return miss, slopes
        counted = alive[:, self._block_of_row]
        return np.where(counted, miss, 0), np.where(counted[:, rows], slopes, 0)

    def _standing(self, miss: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each block's worst miss, and its leverage.

        Leverage is how far the rows answer to crowding, or to the other variables. A stock that
        only just fails to replace itself meets them ever more closely on its way to zero.
        """
        (rows, columns), number = self._misses[1], self.blocks.number
        by_stock = self.program.positive[columns]
        crowding = np.abs(sum_by(rows, self.count, slopes * by_stock))
        levers = crowding + sum_by(rows, self.count, np.abs(slopes) * ~by_stock)
        leverage = largest_by(self._block_of_row, number, levers * self._of_stocks)
        return largest_by(self._block_of_row, number, np.abs(miss)), leverage + ~self._has_stocks

    @cached_property
    def _solver(self) -> ShortestSolver:
        return ShortestSolver(self._misses[1], self.blocks._replace(of_row=self._block_of_row))

    def _shortest_step(
        self, miss: np.ndarray, slopes: np.ndarray, defined: np.ndarray
    ) -> np.ndarray:
        """A block that is not `defined` where it stands is left out, to spare the others."""
        rows = self._misses[1][0]
        if not defined.all():
            counted = defined[:, self._block_of_row]
            miss, slopes = np.where(counted, miss, 0), np.where(counted[:, rows], slopes, 0)
        return self._solver(slopes, -miss)


def _if_above_zero(test: ca.SX, values: ca.SX) -> ca.SX:
    """Zero elsewhere, even where the value is undefined."""
    return ca.SX.binary(ca.OP_IF_ELSE_ZERO, test > 0, values)


class _Ranges:
    """`room` is the change in each variable for a small step in its logarithm or log-odds."""

    def __init__(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.x, self.lower, self.upper = x, lower, upper
        self._nearness_to_top = 1 / (upper - x)
        self.room = 1 / (1 / (x - lower) + self._nearness_to_top)
        self._endless = ~np.isfinite(self.room)
        if self._endless.any():
            self.room = np.where(self._endless, np.maximum(np.abs(x), 1), self.room)

    def moved(self, change: np.ndarray) -> np.ndarray:
        """A change that is NaN is none."""
        growth = np.expm1(change)
        growth /= 1 + self.room * self._nearness_to_top * growth
        if self._endless.any():
            growth = np.where(self._endless, change, growth)
        x = np.minimum(np.maximum(self.x + self.room * growth, self.lower), self.upper)
        return np.where(np.abs(growth) > 0, x, self.x)


def jittered(
    x: np.ndarray, spread: np.ndarray, lower: np.ndarray, upper: np.ndarray, seed: int = 0
) -> np.ndarray:
    """Random steps of about `spread`, in the same logarithms and odds."""
    change = spread * np.random.default_rng(seed).standard_normal(x.shape)
    return _Ranges(x, lower, upper).moved(change)
