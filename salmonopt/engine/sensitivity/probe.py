"""Putting questions to a model at its optimum: slopes, curves, and the worth of more fish."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

from salmonopt.engine.equilibrium.persistence import trial_points
from salmonopt.engine.equilibrium.projection import Projection
from salmonopt.engine.local.results import Optimum
from salmonopt.engine.nlp.linear import as_sparse
from salmonopt.engine.options import Persistence, Probe, StepLimits
from salmonopt.engine.parametric.bisection import bisect
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.sensitivity.corners import LOOSEN, TIGHTEN, Corner
from salmonopt.engine.sensitivity.reader import reader_of
from salmonopt.engine.translate.offsets import Offsets


class ModelProbe:
    """The `Probe` that `explain` is given. It works on the whole model, lost stocks included."""

    def __init__(self, disjunct: Disjunct, optimum: Optimum, corner: Corner | None = None) -> None:
        branch, reformulation = disjunct.branch, disjunct.reformulation
        point = reformulation.restore(corner.residuals.points if corner else optimum.point)
        self._corner, self._kept = corner, reformulation.constraints
        self._priced = reformulation.restore_constraints(corner.loosening_y) if corner else point.y
        self._translation, self._nlp, self._equilibria = (
            branch.translation,
            branch.nlp,
            branch.equilibria,
        )
        self._values, self._is_stock = reader_of(branch).values, branch.nlp.structure.is_stock
        self._x, self._y, self._p = point.x, point.y, point.p
        self._evaluated_at = disjunct.reformulation.restore_variables(
            optimum.residuals.evaluated_at
        )
        self._variables = {label.name: k for k, label in enumerate(branch.variable_labels)}
        self._constraints = {label.name: k for k, label in enumerate(branch.constraint_labels)}
        self._bounds = self._nlp.bounds(self._p)
        self._offsets: dict[tuple[str, ...], Offsets] = {}

    @property
    def controls(self) -> list[str]:
        return [name for name, k in self._variables.items() if not self._is_stock[k]]

    def _offsets_of(self, names: Sequence[str]) -> Offsets:
        if (key := tuple(names)) not in self._offsets:
            items = [self._translation.items[name] for name in names]
            self._offsets[key] = Offsets(self._translation, items)
        return self._offsets[key]

    def slope(self, constraint: str, by: str, at: Mapping[str, float] | None = None) -> float:
        at = at or {}
        if constraint not in self._constraints or not {by, *at} <= self._translation.items.keys():
            return math.nan
        x = self._evaluated_at.copy()
        for name in at.keys() & self._variables.keys():
            x[0, self._variables[name]] = at[name]
        names = list(dict.fromkeys([by, *(name for name in at if name not in self._variables)]))
        offsets = self._offsets_of(names)
        levels = offsets.levels(x, self._p)[0][0]
        moved = [at.get(name, level) - level for name, level in zip(names, levels, strict=True)]
        only_this = np.arange(self._nlp.m) == self._constraints[constraint]
        return float(
            offsets.gradients(x, self._p, only_this * 1.0, np.array(moved)).of_constraints[0, 0]
        )

    def worth(self, names: Sequence[str]) -> np.ndarray:
        """The improvement in the objective per unit of each value, if it could move by itself."""
        offsets = self._offsets_of(names)
        found = offsets.gradients(self._evaluated_at, self._p, self._y)
        worth = -(found.of_f + found.of_constraints)[0] + 0.0
        if self._corner is None:
            return worth
        weights = -offsets.jacobian(self._evaluated_at, self._p).tocsr()[self._kept].T.tocsr()
        weights.resize(len(names), self._corner.multipliers.w.size)
        rise, fall = (self._corner.furthest(worth, weights, way) for way in (LOOSEN, TIGHTEN))
        return np.asarray(np.clip(0, rise, fall) + 0.0)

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
        return self._translation.periods.exist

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
        nlp, names = self._nlp, [name for name in variables if name in self._variables]
        entries = nlp.first_order(self._evaluated_at, self._p).jacobian[0]
        jacobian = as_sparse(nlp.jacobian_pattern, entries, nlp.m, nlp.n).tocsr()
        limits = np.flatnonzero(~nlp.equality & (self._priced[0] != 0))
        if not names or (following := self._matching(nlp.equality, [])) is None:
            return {}
        chosen, balances = [self._variables[name] for name in names], jacobian[nlp.equality]
        try:
            response = -splu(balances[:, following].tocsc()).solve(balances[:, chosen].toarray())
        except RuntimeError:
            return {}
        change = jacobian[limits][:, following] @ response + jacobian[limits][:, chosen].toarray()
        priced = [self._translation.constraint_labels[k].name for k in limits]
        costs = np.where(change != 0, self._priced[0, limits, None] * change, 0).T.tolist()
        return {
            name: dict(zip(priced, cost, strict=True))
            for name, cost in zip(names, costs, strict=True)
        }

    def trace(self, held: Mapping[str, Any], without: Sequence[str] = ()) -> dict[str, Any]:
        if (
            not held.keys() <= self._variables.keys()
            or not set(without) <= self._constraints.keys()
        ):
            return {}
        nlp, equilibria = self._nlp, self._equilibria
        equalities = nlp.equality & ~np.isin(
            np.arange(nlp.m), [self._constraints[k] for k in without]
        )
        positions = [self._variables[name] for name in held]
        if (matched := self._matching(equalities, positions)) is None:
            return {}
        given = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, held.values())))
        x = np.repeat(self._off_the_bounds(matched), len(given), axis=0)
        unknown = np.isin(np.arange(nlp.n), matched) * 1.0
        if equilibria.are_separable and not without:
            trials = np.vstack(trial_points(nlp, self._p))
            trials = equilibria.survivors(trials, self._p[0], unknown, StepLimits()).x
            x = np.where(self._is_stock, np.maximum(x, trials.max(axis=0)), x)
            x[:, positions] = given
            found = equilibria.survivors(x, self._p[0], unknown, Probe.limits)
            sound = np.asarray(found.alive.any(axis=1) | equilibria.can_be_lost.all())
        else:
            x[:, positions] = given
            x = np.where(self._is_stock, np.maximum(x, Persistence.trace), x)
            found = Projection(nlp, equalities)(x, self._p[0], unknown, Probe.far_limits)
            sound = found.alive[:, 0]
        return self._named(np.where(sound[:, None], found.x, np.nan))

    def _named(self, x: np.ndarray) -> dict[str, Any]:
        objective, values = self._values.own(x, np.repeat(self._p, len(x), axis=0))
        names = [label.name for label in self._translation.value_labels]
        return dict(zip(names, values.T, strict=True)) | {"objective": objective}

    def _off_the_bounds(self, variables: np.ndarray) -> np.ndarray:
        lower, upper = self._bounds.lower, self._bounds.upper
        margin = Probe.off_bound * np.minimum(upper - lower, 1)
        moved = np.where(self._x <= lower, lower + margin, self._x)
        moved = np.where(self._x >= upper, upper - margin, moved)
        return np.where(np.isin(np.arange(self._nlp.n), variables), moved, self._x)

    def _matching(self, equalities: np.ndarray, held: Sequence[int]) -> np.ndarray | None:
        """A variable for each equality: stocks first, then unbounded ones, then unpinned ones."""
        from scipy.sparse.csgraph import min_weight_full_bipartite_matching

        nlp = self._nlp
        lower, upper = (bound[0] for bound in self._bounds[:2])
        pinned = (self._x[0] <= lower) | (self._x[0] >= upper)
        cost = 1.0 + np.argmax([self._is_stock, np.isinf(lower), ~pinned, pinned], axis=0)
        row_of, column_of = nlp.jacobian_pattern
        used = equalities[row_of] & ~np.isin(column_of, held)
        entries = cost[column_of[used]], (row_of[used], column_of[used])
        graph = csr_matrix(entries, shape=(nlp.m, nlp.n))[equalities]
        try:
            found = min_weight_full_bipartite_matching(graph)[1] if equalities.any() else row_of[:0]
        except ValueError:
            return None
        return found if len(found) == equalities.sum() else None

    def with_more_fish(self, factor: float) -> float:
        """The objective with the plan held and every stock multiplied, balanced or not."""
        nlp = self._nlp
        x = np.where(self._is_stock, factor * self._x, self._x)
        # Equalities that only define a variable, such as a total catch, must still hold.
        matched = (
            self._matching(nlp.equality, []) if nlp.equality.sum() > self._is_stock.sum() else None
        )
        if matched is not None:
            defining = nlp.equality.copy()
            defining[nlp.equality] = ~self._is_stock[matched]
            unknown = np.isin(np.arange(nlp.n), matched) & ~self._is_stock
            found = Projection(nlp, defining)(x, self._p[0], unknown * 1.0, Probe.limits)
            x = found.x if found.alive.all() else x * np.nan
        return float(self._named(x)["objective"][0])

    def fish_for(self, objective: float) -> float:
        """The factor on every stock that would give this objective; NaN if there is none."""
        return math.exp(
            _root(lambda log: self.with_more_fish(math.exp(log)) - objective, *Probe.fish_steps)
        )

    def money_for(self, objective: float) -> float:
        """The money, each year, that would bring the objective to this with the plan held."""
        if (money := self._values.money) is None:
            return math.nan
        usual = abs(money.level(self._x, self._p)) or 1
        return _root(
            lambda amount: money.objective_with(self._x, self._p, amount) - objective,
            *(usual * share for share in Probe.money_steps),
        )


@np.errstate(all="ignore")
def _root(miss: Callable[[float], float], step: float, farthest: float) -> float:
    """Outward from 0, and then by bisection. Where `miss` is undefined counts as past the root."""
    near, at_start = 0.0, miss(0.0)
    if at_start == 0:
        return 0.0

    def is_short(amount: float) -> bool:
        return miss(amount) * at_start > 0

    step *= -1 if (miss(Probe.trial_step * step) - at_start) * at_start > 0 else 1
    while is_short(step):
        near, step = step, 2 * step
        if abs(step) > farthest:
            return math.nan
    near, past = bisect(is_short, near, step, np.finfo(float).eps)
    return float(near) if miss(past) * at_start <= 0 else math.nan
