"""Moving many points at once onto a model's equalities, by Newton's method.

Stocks move by factors and bounded variables by odds, so no step leaves the bounds, and whatever
starts on a bound stays there. Where the equalities leave a choice, the shortest step is taken.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import casadi as ca
import numpy as np

from salmonopt.interrupts import stop_if_pending
from salmonopt.solver.compiled import Compiled, column
from salmonopt.solver.expressions import constant
from salmonopt.solver.linear import Pattern, largest_by
from salmonopt.solver.program import Program, entries_of, pattern_of, pick, rows_of
from salmonopt.solver.settling import State, step_for
from salmonopt.solver.shortest import Blocks, shortest
from salmonopt.solver.strides import Ranges
from salmonopt.solver.symbolic import only_if
from salmonopt.solver.terms import split

LONGEST_STEP = 3.0  # in logarithms
LAST_FEW = 4  # steps, which are kept for the survivors to settle without the lost


@dataclass
class Settled:
    """`alive[point, block]` says whether the block's equalities hold with its stocks present."""

    x: np.ndarray
    alive: np.ndarray


class Balances:
    """Over the given `rows` of the program; by default, all its equalities.

    The variables that are `held` never move.
    """

    def __init__(
        self,
        program: Program,
        rows: np.ndarray | None = None,
        blocks: Blocks | None = None,
        held: np.ndarray | None = None,
    ) -> None:
        self.program = program
        self.rows = program.equality if rows is None else rows
        self.blocks = blocks or Blocks.one(program.n, program.m)
        self.count = int(self.rows.sum())
        self._movable = np.arange(program.n) if held is None else np.flatnonzero(~held)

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
        x, moving = found.x, np.arange(len(x))
        alive = ~largest_by(blocks.of_variable, blocks.number, program.positive & (x <= 0))
        # One array, so that points leave it together: p, ease, longest, last_step and giving_up.
        width = np.shape(p)[-1]
        given = np.empty((len(x), width + program.n + 3), order="F")
        given[:, :width], given[:, width:-3], given[:, -3:-1] = p, ease, (longest, last_step)
        for steps_left in range(steps, -1, -1):
            stop_if_pending()
            given[:, -1] = not steps_left or (blocks.number > 1 and steps_left == LAST_FEW)
            x, alive, goes_on = self._step(x, alive, given)
            if not (steps_left and goes_on.all()):
                found.x[moving], found.alive[moving] = x, alive
                if not (steps_left and goes_on.any()):
                    break
                left = goes_on[:, 0].nonzero()[0]
                moving, x, alive, given = (rows_of(k, left) for k in (moving, x, alive, given))
        return found

    @cached_property
    def _step(self) -> Callable[..., list[np.ndarray]]:
        """(x, alive, what `settle` lays out as given) -> x, alive, and whether to go on."""
        terms = self.rows, self._movable, self.program.positive, *self.blocks
        key = "settle", *(np.asarray(term).tobytes() for term in terms)
        return self.program.shelf.get(key, self._compiled_step)

    def _compiled_step(self) -> Callable[..., list[np.ndarray]]:
        program, blocks = self.program, self.blocks._replace(of_row=self.blocks.of_row[self.rows])
        upper = ca.SX(program.upper)
        upper[np.flatnonzero(program.positive).tolist()] = np.inf  # a stock's cap is only a limit
        ease, alive = ca.SX.sym("ease", program.n), ca.SX.sym("alive", blocks.number)
        rules = [ca.SX.sym(name) for name in ("longest", "last_step", "giving_up")]
        state = State(program.x, program.lower, upper, ease, alive, *rules)
        inputs = [program.x, alive, program.p, ease, *rules]

        miss, slopes, pattern = self._misses(Ranges(program.x, program.lower, upper).room * ease)
        step = step_for(pattern, blocks, program.positive)
        miss, slopes, *standing = step.appraise.call([alive, miss, slopes])
        if step.direction:
            change = step.direction.call([miss, slopes])
            return Compiled(inputs, ca.cse(step.advance.call([*state, *standing, *change])))

        appraise = Compiled(inputs, [miss, slopes, *standing])
        later = [*step.standing, step.change]
        advance = Compiled([*inputs, *later], step.advance.call([*state, *later]))
        return partial(_with_a_sparse_solver, appraise, advance, pattern)

    def _misses(self, room: ca.SX) -> tuple[ca.SX, ca.SX, Pattern]:
        """Each row's relative miss, its slopes by steps of that `room`, and their pattern."""
        program = self.program
        rows = pick(program.g, self.rows).elements()
        of_stocks = program.involves(program.positive)[self.rows]
        balances = [row for row, used in zip(rows, of_stocks, strict=True) if used]
        parts = iter(split(balances, pick(program.x, program.positive).elements()))
        pairs = [
            next(parts) if used else (row, None) for row, used in zip(rows, of_stocks, strict=True)
        ]
        plus, minus = (
            column([constant(0.0) if side is None else side for side in half])
            for half in zip(*pairs, strict=True)
        )
        movable = pick(program.x, self._movable)
        slopes = ca.vertsplit(ca.jacobian(column([plus, minus]), movable), self.count)
        both = slopes[0].sparsity() + slopes[1].sparsity()
        of_row, of_movable = pattern_of(both)
        pattern = of_row, self._movable[of_movable]
        entries = [entries_of(ca.project(slope, both)) for slope in slopes]
        reach = pick(room, pattern[1])
        can_move = reach > 0
        steepness = only_if(can_move, ca.fabs((entries[0] - entries[1]) * reach))
        size = ca.sum2(ca.SX(both, steepness)) + ca.fabs(plus) + ca.fabs(minus) + 1e-300
        as_ratio = ca.fmin(plus, minus) > 0
        miss = ca.if_else(as_ratio, ca.log(plus / minus), (plus - minus) / size)
        gain, loss = (
            entry / pick(ca.if_else(as_ratio, side, size), of_row)
            for entry, side in zip(entries, (plus, minus), strict=True)
        )
        return miss, only_if(can_move, (gain - loss) * reach), pattern


def _with_a_sparse_solver(
    appraise: Compiled, advance: Compiled, pattern: Pattern, x: np.ndarray, *others: np.ndarray
) -> list[np.ndarray]:
    miss, slopes, *standing = appraise(x, *others)
    return advance(x, *others, *standing, shortest(pattern, x.shape[1], slopes, -miss))
