"""Putting questions to a model at its optimum: slopes, curves, and the worth of more fish."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

from salmonopt.solver.balances import Balances
from salmonopt.solver.linear import as_sparse
from salmonopt.solver.offsets import Offsets
from salmonopt.solver.search import Optimum
from salmonopt.solver.stocks import TRACE
from salmonopt.studies.optimum.branches import BranchModel


class ModelProbe:
    """The `Probe` that `explain` is given. It works on the whole model, lost stocks included."""

    def __init__(self, model: BranchModel, optimum: Optimum) -> None:
        self._whole = model.whole
        self._translation, self._program = model.whole.translation, model.whole.program
        self._x = model.translation.widened(optimum.point.x)
        self._defined_at = model.translation.widened(optimum.measures.defined_at)
        self._y, self._p = model.translation.widened_multipliers(optimum.point.y), optimum.point.p
        self._variables = {label.name: k for k, label in enumerate(self._translation.variables)}
        self._rows = {label.name: k for k, label in enumerate(self._translation.rows)}
        self._bounds = self._program.bounds(self._p)
        self._offsets: dict[tuple[str, ...], Offsets] = {}

    @property
    def controls(self) -> list[str]:
        return [name for name, k in self._variables.items() if not self._program.positive[k]]

    def _offsets_of(self, names: Sequence[str]) -> Offsets:
        if (key := tuple(names)) not in self._offsets:
            items = [self._translation.items[name] for name in names]
            self._offsets[key] = Offsets(self._translation, items)
        return self._offsets[key]

    def slope(self, constraint: str, by: str, at: Mapping[str, float] | None = None) -> float:
        at = at or {}
        if constraint not in self._rows or not {by, *at} <= self._translation.items.keys():
            return math.nan
        x = self._defined_at.copy()
        for name in at.keys() & self._variables.keys():
            x[0, self._variables[name]] = at[name]
        names = list(dict.fromkeys([by, *(name for name in at if name not in self._variables)]))
        offsets = self._offsets_of(names)
        levels = offsets.levels(x, self._p)[0][0]
        moved = [at.get(name, level) - level for name, level in zip(names, levels, strict=True)]
        only_this_row = np.arange(self._program.m) == self._rows[constraint]
        return float(offsets.slopes(x, self._p, only_this_row * 1.0, np.array(moved)).of_rows[0, 0])

    def worth(self, names: Sequence[str]) -> np.ndarray:
        """The improvement in the objective per unit of each value, if it could move by itself."""
        found = self._offsets_of(names).slopes(self._defined_at, self._p, self._y)
        return -(found.of_f + found.of_rows)[0] + 0.0

    def can_vary(self, names: Sequence[str]) -> np.ndarray:
        return self._offsets_of(names).can_vary

    def can_move_apart(self, names: Sequence[str]) -> bool:
        """Whether those of these values that can vary have a variable each to do it by."""
        return not self.is_expression(names[0]) or bool(self._offsets_of(names).can_move_apart)

    def index(self, name: str) -> tuple[Any, ...]:
        index = self._translation.items[name].index()
        return index if isinstance(index, tuple) else (index,)

    @property
    def is_dated(self) -> bool:
        return self._translation.dated

    @property
    def ceilings_reached(self) -> set[float]:
        return set(self._x[self._x == self._bounds.upper].tolist())

    def is_expression(self, name: str) -> bool:
        return not self._translation.items[name].is_variable_type()

    def bounds(self, name: str) -> tuple[float | None, float | None]:
        if name not in self._variables:
            return None, None
        lower, upper = (float(end[0, self._variables[name]]) for end in self._bounds[:2])
        return lower, upper

    def held_back(self, variables: Sequence[str]) -> dict[str, dict[str, float]]:
        program, names = self._program, [name for name in variables if name in self._variables]
        entries = program.first_order(self._defined_at, self._p)[3][0]
        slopes = as_sparse(program.jacobian_pattern, entries, program.m, program.n).tocsr()
        limits = np.flatnonzero(~program.equality & (self._y[0] != 0))
        if not names or (following := self._matching(program.equality, [])) is None:
            return {}
        chosen, balances = [self._variables[name] for name in names], slopes[program.equality]
        try:
            response = -splu(balances[:, following].tocsc()).solve(balances[:, chosen].toarray())
        except RuntimeError:
            return {}
        change = slopes[limits][:, following] @ response + slopes[limits][:, chosen].toarray()
        rows = [self._translation.rows[row].name for row in limits]
        costs = (self._y[0, limits, None] * change).T.tolist()
        return {
            name: dict(zip(rows, cost, strict=True))
            for name, cost in zip(names, costs, strict=True)
        }

    def trace(self, held: Mapping[str, Any], without: Sequence[str] = ()) -> dict[str, Any]:
        if not held.keys() <= self._variables.keys() or not set(without) <= self._rows.keys():
            return {}
        program, stocks = self._program, self._translation.stocks
        rows = program.equality & ~np.isin(np.arange(program.m), [self._rows[k] for k in without])
        places = [self._variables[name] for name in held]
        if (matched := self._matching(rows, places)) is None:
            return {}
        given = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, held.values())))
        x = np.repeat(self._off_the_bounds(matched), len(given), axis=0)
        unknown = np.isin(np.arange(program.n), matched) * 1.0
        if stocks.are_several and not without:
            trials = stocks.survivors(np.vstack(stocks.trials(self._p)), self._p[0], unknown).x
            x = np.where(program.positive, np.maximum(x, trials.max(axis=0)), x)
            x[:, places] = given
            found = stocks.survivors(x, self._p[0], unknown, 60)
            sound = np.asarray(found.alive.any(axis=1) | stocks.losable.all())
        else:
            x[:, places] = given
            x = np.where(program.positive, np.maximum(x, TRACE), x)
            found = Balances(program, rows).settle(x, self._p[0], unknown, 100, longest=10)
            sound = found.alive[:, 0]
        return self._named(np.where(sound[:, None], found.x, np.nan))

    def _named(self, x: np.ndarray) -> dict[str, Any]:
        objective, values = self._whole.readings.own(x, np.repeat(self._p, len(x), axis=0))
        names = [label.name for label in self._translation.values]
        return dict(zip(names, values.T, strict=True)) | {"objective": objective}

    def _off_the_bounds(self, variables: np.ndarray) -> np.ndarray:
        lower, upper = self._bounds[:2]
        margin = 1e-3 * np.minimum(upper - lower, 1)
        moved = np.where(self._x <= lower, lower + margin, self._x)
        moved = np.where(self._x >= upper, upper - margin, moved)
        return np.where(np.isin(np.arange(self._program.n), variables), moved, self._x)

    def _matching(self, rows: np.ndarray, held: Sequence[int]) -> np.ndarray | None:
        """A variable for each row to decide: stocks first, then unbounded ones, then unpinned."""
        from scipy.sparse.csgraph import min_weight_full_bipartite_matching

        program = self._program
        lower, upper = (bound[0] for bound in self._bounds[:2])
        pinned = (self._x[0] <= lower) | (self._x[0] >= upper)
        reluctance = np.select([program.positive, np.isinf(lower), ~pinned], [1.0, 2, 3], 4)
        row_of, column_of = program.jacobian_pattern
        used = rows[row_of] & ~np.isin(column_of, held)
        entries = reluctance[column_of[used]], (row_of[used], column_of[used])
        graph = csr_matrix(entries, shape=(program.m, program.n))[rows]
        try:
            found = min_weight_full_bipartite_matching(graph)[1] if rows.any() else row_of[:0]
        except ValueError:
            return None
        return found if len(found) == rows.sum() else None

    def with_more_fish(self, factor: float) -> float:
        """The objective with the plan held and every stock multiplied, balanced or not."""
        program = self._program
        x = np.where(program.positive, factor * self._x, self._x)
        # Equalities that only define a variable, such as a total catch, must still hold.
        matched = (
            self._matching(program.equality, [])
            if program.equality.sum() > program.positive.sum()
            else None
        )
        if matched is not None:
            defining = program.equality.copy()
            defining[program.equality] = ~program.positive[matched]
            unknown = np.isin(np.arange(program.n), matched) & ~program.positive
            found = Balances(program, defining).settle(x, self._p[0], unknown * 1.0, 60)
            x = found.x if found.alive.all() else x * np.nan
        return float(self._named(x)["objective"][0])

    def fish_for(self, objective: float) -> float:
        """The factor on every stock that would give this objective; NaN if there is none."""
        return math.exp(
            _root(lambda log: self.with_more_fish(math.exp(log)) - objective, 0.25, 200)
        )

    def money_for(self, objective: float) -> float:
        """The money, each year, that would bring the objective to this with the plan held."""
        if (money := self._whole.readings.money) is None:
            return math.nan
        usual = abs(money.level(self._x, self._p)) or 1
        return _root(
            lambda amount: money.objective_with(self._x, self._p, amount) - objective,
            0.05 * usual,
            1e12 * usual,
        )


@np.errstate(all="ignore")
def _root(miss: Callable[[float], float], step: float, farthest: float) -> float:
    """Outward from 0, and then by bisection. Where `miss` is undefined counts as past the root."""
    near, at_start = 0.0, miss(0.0)
    if at_start == 0:
        return 0.0
    step *= -1 if (miss(1e-3 * step) - at_start) * at_start > 0 else 1
    while miss(step) * at_start > 0:
        near, step = step, 2 * step
        if abs(step) > farthest:
            return math.nan
    for _ in range(60):
        middle = (near + step) / 2
        near, step = (middle, step) if miss(middle) * at_start > 0 else (near, middle)
    return near if miss(step) * at_start <= 0 else math.nan
