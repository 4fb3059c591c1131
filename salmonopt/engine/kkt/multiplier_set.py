"""The set of multipliers where LICQ fails, as a polytope over the null space of the active set.

Write w for y, and then for −(∇f + Jᵀy), the multiplier of each variable's bound. Those that fit are

    w + D·t,  with  w ≥ 0 on an upper bound  and  w ≤ 0 on a lower one,

where D spans the combinations of the binding constraints' gradients that sum to zero. A multiplier
is *open* if its row of D is not zero. The points of a batch are blocks of one sparse matrix.

Reference: Gauvin (1980), "Shadow prices in nonconvex mathematical programming".
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from salmonopt.engine.kkt.null_space import NullSpace
from salmonopt.engine.kkt.polytope import Polytope, without_noise
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.nlp.linear import Pattern
from salmonopt.engine.nlp.points import LOWER, UPPER, worst
from salmonopt.engine.options import Multipliers, Tolerance


class MultiplierSet:
    """Arrays have a row for each point, and a column for each constraint and then each variable.

    `vertex` is the same points with the least multipliers, and `w` is those. The methods are only
    for a set in which something `is_open`.
    """

    def __init__(self, residuals: KKTResiduals) -> None:
        self.vertex, self._m = residuals, residuals.nlp.m
        self.on_lower, self.on_upper = _touched(residuals)
        self.is_open = np.zeros(self.on_lower.shape, bool)
        self._side = self.on_upper * 1 - self.on_lower  # zero where either sign will do
        self._side[:, : self._m] *= ~residuals.nlp.equality
        self._binding = self.on_lower | self.on_upper
        if self._binding[:, : self._m].any():
            self._find_directions(residuals)
        if self.is_open.any():
            self._move_to_least_vertex(residuals)

    def changes(self, weights: Any) -> Any:
        """By t, of sums of multipliers. `weights` has a row for each sum, over `w.ravel()`."""
        return _product(weights, self._directions)

    def least_change(self, weights: Any) -> np.ndarray:
        """Of each such sum from the vertex: −inf if it has no end, and NaN if it is not known."""
        changes = self.changes(weights)
        is_unfit = abs(changes) @ ~self._fits[self._owner] > 0
        return np.where(is_unfit, np.nan, self._polytope.least(changes))

    def y_where_least(self, weights: np.ndarray) -> np.ndarray:
        """At which one sum is least. They stay at the vertex where it has no least."""
        t = self._polytope.lowest(self.changes(sparse.csr_matrix(weights.ravel())).toarray()[0])
        t = np.where(np.isfinite(t) & self._fits[self._owner], t, 0)
        return self._moved(self.vertex.points.y, t)

    def _find_directions(self, residuals: KKTResiduals) -> None:
        nlp, m, binding = residuals.nlp, self._m, self._binding
        constraints, variables = nlp.jacobian_pattern
        jacobian = np.nan_to_num(residuals.jacobian) * binding[:, constraints]
        # In these units every multiplier is the size of its terms, in current value.
        size, free = residuals.size / residuals.bounds.weight, ~binding[:, m:]
        terms = jacobian * size[:, variables]
        norm = nlp.largest_by_constraint(np.abs(terms) * free[:, variables])
        norm = np.where(norm > 0, norm, nlp.largest_by_constraint(np.abs(terms)))
        norm[norm == 0] = 1
        gradient = nlp.first_order(residuals.evaluated_at, residuals.points.p).gradient
        unit = worst(np.nan_to_num(np.abs(gradient), posinf=0) * size)
        unit = np.where(unit > 0, np.minimum(unit, residuals.scale), residuals.scale)
        self._units = unit[:, None] / np.c_[norm, size]
        self._rows = np.flatnonzero(binding & (np.arange(m + nlp.n) < m))
        self._free = np.flatnonzero(binding < (np.arange(m + nlp.n) >= m))
        shape, pattern = [m + nlp.n] * 2, (constraints, m + variables)
        scaled = side_by_side(pattern, terms / norm[:, constraints], *shape)[self._rows]
        self._null_space = null_space = NullSpace(scaled[:, self._free], m + nlp.n)
        placed = sparse.eye(binding.size, format="csc")[:, self._rows]
        of_bounds = sparse.diags(binding.ravel() * 1.0) @ scaled.T
        directions = placed @ null_space.basis - _product(of_bounds, null_space.basis)
        self._directions = (sparse.diags(self._units.ravel()) @ directions).tocsr()
        self._owner = self._rows[null_space.pivots] // (m + nlp.n)
        self.is_open = (self._directions.getnnz(axis=1) > 0).reshape(binding.shape)

    def _move_to_least_vertex(self, given: KKTResiduals) -> None:
        null_space, units = self._null_space, self._units.ravel()
        side = (self._side * self.is_open).ravel()
        signed = np.flatnonzero(side)
        normals = sparse.diags((side / units)[signed]) @ self._directions[signed]
        self._polytope = polytope = Polytope(normals, self._owner, null_space.is_spanned)
        # Huge multipliers have lost their last digits, so those with zero pivots are found anew.
        pivots = (_multipliers(given).ravel() / units)[self._rows[null_space.pivots]]
        base = self._refined(given, self._moved(given.points.y, -pivots * polytope.is_known))
        polytope.place((side * _multipliers(base).ravel() / units)[signed])
        polytope.widen_until_feasible()
        is_limit = signed % (self._m + given.nlp.n) < self._m
        cost = np.where(is_limit, 1, Multipliers.weight_of_bounds) @ normals
        t = polytope.lowest(cost, polytope.is_known)
        found = self._priced(given, self._moved(base.points.y, np.where(np.isfinite(t), t, pivots)))
        # Where constraints only touch, the huge multipliers are needed, and nothing else fits.
        self._fits = np.maximum(found.error, found.multiplier_signs) <= Multipliers.fit
        if not (moves := self._fits & self.is_open.any(axis=1)).all():
            found.points.put(np.flatnonzero(~moves), given.points.take(~moves))
            found = given.at(found.points)
        relative = np.c_[found.relative_y, found.relative_gradient]
        self.vertex = found
        self.w = np.where(np.abs(relative) < Multipliers.negligible, 0, _multipliers(found))
        polytope.place((side * self.w.ravel() / units)[signed].clip(0))

    def _moved(self, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        step, terms = (
            part.reshape(len(y), -1)[:, : self._m]
            for part in (self._directions @ t, abs(self._directions) @ np.abs(t))
        )
        return without_noise(y + step, terms)

    def _refined(self, residuals: KKTResiduals, y: np.ndarray) -> KKTResiduals:
        """By iterative refinement of ∇f + Jᵀy = 0 in the free variables."""
        found = residuals.at(replace(residuals.points, y=y))
        for _ in range(Multipliers.refinements):
            error, step = _multipliers(found) / self._units, np.zeros(self._units.shape)
            step.flat[self._rows] = self._null_space.least_squares(error.ravel()[self._free])
            y = found.points.y + (step * self._units)[:, : self._m]
            found = found.at(replace(found.points, y=y))
        return found

    def _priced(self, residuals: KKTResiduals, y: np.ndarray) -> KKTResiduals:
        """With these multipliers, and every open constraint and bound in the active set."""
        points, m = residuals.points.copy(), self._m
        points.y = y
        sign = np.where(_multipliers(residuals.at(points)) < 0, LOWER, UPPER)
        side = np.where(self.on_lower & self.on_upper, sign, np.where(self.on_lower, LOWER, UPPER))
        before = np.c_[points.active_constraints, points.active_bounds]
        active = np.where(self.is_open, side, before).astype(np.int8)
        points.active_constraints, points.active_bounds = active[:, :m], active[:, m:]
        points.y = np.where(points.active_constraints, y, 0)
        return residuals.at(points)


def side_by_side(pattern: Pattern, entries: np.ndarray, height: int, width: int) -> Any:
    """One sparse matrix, with that of each point along its diagonal."""
    count = len(entries)
    first = np.arange(count)[:, None]
    places = (first * height + pattern[0]).ravel(), (first * width + pattern[1]).ravel()
    matrix = sparse.csr_matrix((entries.ravel(), places), (count * height, count * width))
    matrix.eliminate_zeros()
    return matrix


def _multipliers(residuals: KKTResiduals) -> np.ndarray:
    return np.hstack([residuals.points.y, -residuals.gradient])


def _touched(residuals: KKTResiduals) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper ends that are reached. An equality is at its upper end only."""
    points, bounds, equality = residuals.points, residuals.bounds, residuals.nlp.equality
    level, active = (
        np.c_[residuals.g, points.x],
        np.c_[points.active_constraints, points.active_bounds],
    )
    near = Tolerance.kkt * np.c_[residuals.constraint_size, residuals.size]
    lower = (level - np.c_[bounds.g_lower, residuals.blocking_lower] <= near) | (active == LOWER)
    upper = (np.c_[bounds.g_upper, bounds.upper] - level <= near) | (active == UPPER)
    lower[:, : len(equality)] &= ~equality
    upper[:, : len(equality)] |= equality
    return lower, upper


def _product(left: Any, right: Any) -> Any:
    """Of sparse matrices, without the entries that only rounding has kept from being zero."""
    found = left @ right
    found = found.multiply(abs(found) > Multipliers.negligible * (abs(left) @ abs(right))).tocsr()
    found.eliminate_zeros()
    return found
