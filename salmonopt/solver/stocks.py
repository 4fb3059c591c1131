"""The stocks of a model: which of them can be lost, and whether any can persist at all.

A stock is a set of positive variables with one index, such as `run.near` and `escapement.near`.
It can be lost if its balances hold whenever those variables are zero.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from salmonopt.solver.balances import Balances, Settled
from salmonopt.solver.compiled import column
from salmonopt.solver.linear import largest_by
from salmonopt.solver.program import Program
from salmonopt.solver.shelves import Shelf, shelved
from salmonopt.solver.shortest import Blocks

TRACE, CROWDED = 1e-100, 1e30  # stocks at which crowding is nothing, and at which it is all
FEW = 6  # variables in one stock
LEVELS = (1e4, 1e-2, 1e1, 1e7, 1e10)
# So that a stock's own edge of extinction does not bind beside another limit at the same rate.
EDGE_MARGIN = 1e-8


@dataclass(frozen=True)
class Stock:
    variables: tuple[int, ...]
    balances: tuple[int, ...]  # the equalities that go with it; none if it cannot be lost
    needs: tuple[int, ...]  # the limits without which it is lost


class Stocks:
    """`indices` has each variable's index, and `needs` marks the rows of `m.lost_unless`."""

    def __init__(
        self,
        program: Program,
        indices: Sequence[Hashable],
        never_lost: np.ndarray,
        needs: np.ndarray,
    ) -> None:
        self.program, self._never_lost, self._needs = program, never_lost, needs
        self._indices = indices

    @cached_property
    def shelf(self) -> Shelf:
        masks = self.program.positive, self.program.equality, self._never_lost, self._needs
        return self.program.shelf.get(
            (Stocks, *self._indices, *(k.tobytes() for k in masks)), Shelf
        )

    @shelved
    def _rows_of(self) -> list[set[int]]:
        return _neighbours(self.program.jacobian_pattern[::-1], self.program.n)

    @shelved
    def _variables_of(self) -> list[set[int]]:
        return _neighbours(self.program.jacobian_pattern, self.program.m)

    @shelved
    def each(self) -> list[Stock]:
        by_index: dict[Hashable, list[int]] = {}
        for variable in np.flatnonzero(self.program.positive).tolist():
            by_index.setdefault(self._indices[variable], []).append(variable)
        found = []
        for variables in () if self.program.dated else by_index.values():
            apart = [self._stock([k]) for k in variables] if 1 < len(variables) <= FEW else []
            together = not apart or not all(stock.balances and not stock.needs for stock in apart)
            found += [self._stock(variables)] if together else apart
        return found

    @shelved
    def losable(self) -> np.ndarray:
        return np.array([bool(stock.balances) for stock in self.each], bool)

    def are_all_protected(self, p: np.ndarray) -> bool:
        """Whether each stock has a floor of its own, so that no plan can lose any."""
        program = self.program
        rows, columns = program.jacobian_pattern
        g, bounds = (
            program.first_order(self.least(p[None], 0.0), p[None])[1],
            program.bounds(p[None]),
        )
        broken = (
            ((g < bounds.row_lower) | (g > bounds.row_upper))[0] & ~program.equality & ~self._needs
        )
        alone = np.bincount(rows, minlength=program.m) == 1
        protected = {
            self._indices[k] for k in columns[(broken & alone)[rows] & program.positive[columns]]
        }
        indices = {self._indices[k] for k in np.flatnonzero(program.positive).tolist()}
        return None not in indices and protected == indices

    @cached_property
    def never_losing(self) -> "Stocks":
        return Stocks(
            self.program,
            [None] * self.program.n,
            np.ones(self.program.n, bool),
            self._needs & False,
        )

    def _stock(self, variables: list[int]) -> Stock:
        program = self.program
        if self._never_lost[variables].any():
            return Stock(tuple(variables), (), ())
        touched = sorted(set().union(*(self._rows_of[variable] for variable in variables)))
        equalities = [row for row in touched if program.equality[row]]
        needs = [row for row in touched if self._needs[row]]
        if needs:
            own = [row for row in equalities if self._stocks_in(row) <= set(variables)]
        else:
            emptied = self._at(equalities, variables, 0.0).elements()
            own = [row for row, left in zip(equalities, emptied, strict=True) if left.is_zero()]
        whole = len(own) >= len(variables)
        return Stock(tuple(variables), tuple(own) if whole else (), tuple(needs))

    def _stocks_in(self, row: int) -> set[int]:
        return {variable for variable in self._variables_of[row] if self.program.positive[variable]}

    def _at(self, rows: Sequence[int], variables: Sequence[int], level: float) -> ca.SX:
        if not rows:
            return ca.SX(0, 1)
        symbols = self.program.x[list(variables)]
        return ca.substitute(
            self.program.g[list(rows)], symbols, ca.DM.ones(len(variables)) * level
        )

    @property
    def are_several(self) -> bool:
        return len(self.each) > 1 and bool(self.losable.any())

    @cached_property
    def together(self) -> Balances:
        """With every stock present."""
        return Balances(self.program)

    @cached_property
    def apart(self) -> Balances:
        """With each stock living or dying by itself, while the `shared` variables are held."""
        if not self.are_several:
            return self.together
        return Balances(self.program, blocks=self._blocks[0], held=self.shared)

    @property
    def shared(self) -> np.ndarray:
        """The variables, such as a common harvest rate, that bear on more than one stock."""
        return self._blocks[1] if self.are_several else np.zeros(self.program.n, bool)

    @shelved
    def _blocks(self) -> tuple[Blocks, np.ndarray]:
        """A variable that serves one stock alone joins its block. The last block has the rest."""
        program, rest = self.program, len(self.each)
        of_variable, of_row = np.full(program.n, rest), np.full(program.m, rest)
        shared = np.zeros(program.n, bool)
        for block, stock in enumerate(self.each):
            of_variable[list(stock.variables)] = of_row[list(stock.balances)] = block
        undecided = set(np.flatnonzero(~program.positive).tolist())
        while True:
            for row in np.flatnonzero(program.equality & (of_row == rest)):
                owners = {of_variable[variable] for variable in self._variables_of[row]} - {rest}
                of_row[row] = owners.pop() if len(owners) == 1 else rest
            served = {
                variable: blocks
                for variable in undecided
                if (blocks := {of_row[row] for row in self._rows_of[variable]} - {rest})
            }
            if not served:
                return Blocks(of_variable, of_row, rest + 1), shared
            for variable, blocks in served.items():
                shared[variable] = len(blocks) > 1
                of_variable[variable] = rest if shared[variable] else blocks.pop()
            undecided -= served.keys()

    def survivors(
        self,
        x: np.ndarray,
        p: np.ndarray,
        ease: np.ndarray,
        steps: int = 30,
        last_step: float = 0.0,
    ) -> Settled:
        """The equilibria near these points, without the stocks that cannot live there.

        `alive` has a column for each stock, and a row is all False if it is no equilibrium.
        """
        found = self.apart.settle(x, p, ease, steps, last_step=last_step)
        blocks = self.apart.blocks
        if self._needs.any():
            p = np.broadcast_to(p, (len(x), p.shape[-1]))
            g, bounds = self.program.first_order(found.x, p)[1], self.program.bounds(p)
            short = ((g < bounds.row_lower) | (g > bounds.row_upper)) * 1.0
            owner = np.full(self.program.m, blocks.number)
            for block, stock in enumerate(self.each):
                owner[list(stock.needs)] = block
            lost = largest_by(owner, blocks.number + 1, short)[:, blocks.of_variable] > 0
            found = self.apart.settle(np.where(lost & self.program.positive, 0, found.x), p, ease)
        if not self.are_several:
            return found
        sound = found.alive[:, np.r_[~self.losable, True]].all(axis=1, keepdims=True)
        return Settled(found.x, found.alive[:, :-1] & sound)

    def lifted(self, x: np.ndarray) -> np.ndarray:
        """For each point, the rows that go with the stocks that it lacks."""
        lifted = np.zeros((len(x), self.program.m), bool)
        for stock in self.each:
            lifted[:, [*stock.balances, *stock.needs]] = x[:, stock.variables[:1]] <= 0
        return lifted

    def least(self, p: np.ndarray, level: float) -> np.ndarray:
        """Every stock at `level`, and every other variable as near zero as it may be."""
        lower, upper = self.program.bounds(p)[:2]
        return np.where(self.program.positive, level, np.clip(0.0, lower, upper))

    def trials(self, p: np.ndarray) -> list[np.ndarray]:
        """Starts for a living equilibrium: many sizes of stock, with little, some and much done."""
        lower, upper = self.program.bounds(p)[:2]
        least, bounded = self.least(p, 1.0), np.isfinite(upper - lower)
        settings = [least, least]
        if not self.program.positive.all():
            some = np.where(bounded, 0.9 * lower + 0.1 * upper, np.clip(least + 1, lower, upper))
            much = np.where(bounded, (lower + upper) / 2, np.clip(least + 1e4, lower, upper))
            settings = [least, some, much]
        pairs = [(0, level) for level in LEVELS]
        pairs += [(k, level) for k in range(1, len(settings)) for level in (1e0, 1e3, 1e6)]
        return [np.where(self.program.positive, level, settings[k]) for k, level in pairs]

    def extinct(self, p: np.ndarray) -> np.ndarray:
        """For each row of p, whether the empty river is the only solution of the balances."""
        program = self.program
        if not self.each or not self.together.count:
            return np.zeros(len(p), bool)
        counted = program.equality & program.involves(program.positive)
        counted[[row for stock in self.each for row in stock.balances]] = False
        emptied = program.first_order(self.least(p, TRACE), p)[1]
        extinct = (np.abs(emptied[:, counted]) < TRACE**0.25).all(axis=1)
        extinct &= bool((program.equality & program.involves(program.positive)).any())
        for stage in (slice(1), slice(1, None)):  # the first trial finds most living stocks
            rows = np.flatnonzero(extinct)
            if rows.size:
                trials = self.trials(p[rows])[stage]
                repeated = np.tile(p[rows], (len(trials), 1))
                alive = self.survivors(np.vstack(trials), repeated, np.ones(program.n), 60).alive
                extinct[rows] = ~alive.any(axis=1).reshape(len(trials), -1).any(axis=0)
        return extinct

    def staying_lost(self, stock: Stock) -> ca.SX:
        """Expressions that are at least zero where this stock could not establish itself."""
        program, own = self.program, list(stock.variables)
        if len(stock.balances) != len(own) or len(own) > FEW or len(stock.needs) > 1:
            return ca.SX(0, 1)
        symbols, rows = program.x[own], program.g[list(stock.balances)]
        slopes = ca.jacobian(rows, symbols)

        def at(expression: ca.SX, level: float) -> ca.SX:
            return ca.substitute(expression, symbols, ca.DM.ones(len(own)) * level)

        if not stock.needs:
            # The determinant changes sign at replacement, and under crowding has that of decline.
            declining = ca.sign(at(ca.det(slopes), CROWDED))
            return at(ca.det(slopes), TRACE) * declining + EDGE_MARGIN
        (need,) = stock.needs
        settled = -ca.solve(at(slopes, TRACE), at(rows, TRACE))
        level = ca.substitute(program.g[need], symbols, settled)
        lower, upper = program.row_lower[need], program.row_upper[need]
        return column([level - upper if lower.is_minus_inf() else lower - level])


def _neighbours(pairs: tuple[np.ndarray, ...], count: int) -> list[set[int]]:
    found: list[set[int]] = [set() for _ in range(count)]
    for owner, other in zip(pairs[0].tolist(), pairs[1].tolist(), strict=True):
        found[owner].add(other)
    return found
