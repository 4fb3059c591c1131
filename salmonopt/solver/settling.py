"""One of Newton's steps toward a model's equalities, in symbols.

Most steps move only a few points, and NumPy would spend far longer on its calls than on them.
"""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from salmonopt.solver.linear import Pattern
from salmonopt.solver.program import pick
from salmonopt.solver.shortest import Blocks, shortest_in_symbols
from salmonopt.solver.strides import Ranges
from salmonopt.solver.symbolic import is_finite, largest_in, only_if, sum_in

MET = 1e-12
# A stock is falling to zero once no step could mend this share of its imbalance.
HOPELESS = 1e-4


class State(NamedTuple):
    x: ca.SX
    lower: ca.SX
    upper: ca.SX
    ease: ca.SX
    alive: ca.SX  # by block
    longest: ca.SX
    last_step: ca.SX
    giving_up: ca.SX


class Standing(NamedTuple):
    """By block. Leverage is how far the rows answer to crowding, or to the other variables.

    A stock that only just fails to replace itself meets them ever more closely on its way to zero.
    """

    worst: ca.SX  # of the misses
    leverage: ca.SX
    defined: ca.SX


class Step:
    """Three functions that know only where a model has its slopes and its stocks.

    `appraise` gives the misses and slopes that count, and their standing. `direction` turns those
    into a step, and is None if that takes a sparse solver. `advance` takes the step, and gives x,
    which blocks are alive, and whether to go on.
    """

    def __init__(self, pattern: Pattern, blocks: Blocks, positive: np.ndarray) -> None:
        self._pattern, self._blocks, self._positive = pattern, blocks, positive
        n, count = len(positive), blocks.number
        self.state = State(*map(ca.SX.sym, State._fields, (n, n, n, n, count, 1, 1, 1)))
        self.standing = Standing(*(ca.SX.sym(name, count) for name in Standing._fields))
        self.change = ca.SX.sym("change", n)
        miss, slopes = ca.SX.sym("miss", len(blocks.of_row)), ca.SX.sym("slopes", len(pattern[0]))
        change = shortest_in_symbols(pattern, blocks, slopes, -miss)
        standing, counted = self._standing(miss, slopes), [miss, slopes]
        if change is None or blocks.are_linked_by(pattern):
            # A block that is dead, or undefined where it stands, is left out to spare the others.
            counts = pick(self.state.alive * standing.defined, blocks.of_row)
            counted = [only_if(counts, miss), only_if(pick(counts, pattern[0]), slopes)]
        self.appraise = ca.Function(
            "appraise", [self.state.alive, miss, slopes], [*counted, *standing]
        )
        self.direction = None if change is None else ca.Function("way", [miss, slopes], [change])
        self.advance = ca.Function(
            "advance", [*self.state, *self.standing, self.change], self._advanced()
        )

    def _standing(self, miss: ca.SX, slopes: ca.SX) -> Standing:
        (rows, columns), (_, of_row, count) = self._pattern, self._blocks
        by_stock = self._positive[columns]
        crowding = sum_in(rows[by_stock], len(of_row), pick(slopes, by_stock))
        choosing = sum_in(rows[~by_stock], len(of_row), ca.fabs(pick(slopes, ~by_stock)))
        levers, distance = ca.fabs(crowding) + choosing, ca.fabs(miss)
        of_stocks = np.bincount(rows, by_stock, len(of_row)) > 0
        leverage = largest_in(of_row[of_stocks], count, pick(levers, of_stocks))
        leverage += 1.0 * (np.bincount(of_row, of_stocks, count) == 0)
        defined = is_finite(sum_in(of_row, count, distance + levers))
        return Standing(largest_in(of_row, count, distance), leverage, defined)

    def _advanced(self) -> list[ca.SX]:
        state, (worst, leverage, defined) = self.state, self.standing
        (of_variable, _, count), positive = self._blocks, self._positive
        met = defined * (worst <= ca.fmin(MET, 1e-3 * leverage)) * (leverage > MET / 10)
        unmet = state.alive * (1 - met)

        change = self.change * state.ease
        length = largest_in(of_variable, count, ca.fabs(change))
        has_a_step = defined * is_finite(sum_in(of_variable, count, ca.fabs(change)))
        rising = largest_in(of_variable[positive], count, pick(change, positive)) > 0
        falling_to_zero = (leverage < HOPELESS * worst) * (1 - rising)
        moves = unmet * (1 - state.giving_up) * has_a_step * (1 - falling_to_zero)
        lost = unmet - moves

        share = only_if(moves, ca.fmin(state.longest / length, 1))
        x = Ranges(state.x, state.lower, state.upper).moved(change * pick(share, of_variable))
        x = only_if(1 - pick(lost, of_variable) * (1.0 * positive), x)
        alive = state.alive - lost
        trusted = moves * (ca.fmax(length, worst) < state.last_step)
        return [x, alive, ca.mmax(unmet - trusted) * ca.mmax(alive)]


def step_for(pattern: Pattern, blocks: Blocks, positive: np.ndarray) -> Step:
    """Shared by models of one layout, as the runs of a comparison or a range are."""
    layout = *pattern, blocks.of_variable, blocks.of_row, positive
    return _step_for(blocks.number, *(tuple(part.tolist()) for part in layout))


@lru_cache(maxsize=64)
def _step_for(count: int, *layout: tuple[int, ...]) -> Step:
    rows, columns, of_variable, of_row, positive = (np.array(part, int) for part in layout)
    return Step((rows, columns), Blocks(of_variable, of_row, count), positive > 0)
