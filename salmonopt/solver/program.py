"""A nonlinear programme in symbols, with its exact sparse derivatives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import NOTHING, Compiled, column
from salmonopt.solver.confirm import Opinion
from salmonopt.solver.linear import Pattern, largest_by, sum_by
from salmonopt.solver.shelves import Shelf, shelved

SMALL = 60  # variables; a larger model is surveyed at a few points only


class Bounds(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    discount: np.ndarray

    def take(self, rows: np.ndarray) -> "Bounds":
        return Bounds(*(rows_of(values, rows) for values in self))

    def placed(self, x: np.ndarray, side: np.ndarray) -> np.ndarray:
        """With each variable that has a side put exactly on that bound."""
        return np.where(side < 0, self.lower, np.where(side > 0, self.upper, x))


class Conditions(NamedTuple):
    """The parts of the Kuhn-Tucker conditions, with a row for each point."""

    f: np.ndarray
    g: np.ndarray
    slope: np.ndarray  # of the Lagrangian
    weight: np.ndarray  # of the terms in each variable's condition, times its size
    row_size: np.ndarray
    jacobian: np.ndarray
    hessian: np.ndarray


@dataclass
class Points:
    """Candidate optima, a row each. A side is −1 at the lower bound, 1 at the upper, else 0."""

    x: np.ndarray
    y: np.ndarray
    side: np.ndarray
    row_side: np.ndarray
    p: np.ndarray
    typical: np.ndarray  # the magnitude of each variable, for when it is at or near zero

    def __len__(self) -> int:
        return len(self.x)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.vstack, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(rows_of(values, rows) for values in vars(self).values()))


def rows_of(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Laid out column by column, which makes sums and maxima along a short row fast."""
    return (
        values.T.compress(rows, axis=-1) if rows.dtype == bool else values.T.take(rows, axis=-1)
    ).T


def worst(residuals: np.ndarray) -> np.ndarray:
    return np.maximum.reduce(residuals, axis=1, initial=0.0)


def is_near(x: np.ndarray, optimum: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """So near that a search which has come this far will end there."""
    allowed = 0.02 * np.abs(optimum) + 0.002 * np.minimum(typical, 1)
    return np.asarray((np.abs(x - optimum) <= allowed).all(axis=-1))


@dataclass(eq=False)
class Program:
    """Minimise Σ terms(x, p) with lower ≤ x ≤ upper and row_lower ≤ g(x, p) ≤ row_upper.

    The Lagrangian is f + y·g. Bounds and discount factors are functions of p alone.
    """

    x: ca.SX
    p: ca.SX
    terms: ca.SX
    g: ca.SX
    lower: ca.SX
    upper: ca.SX
    row_lower: ca.SX
    row_upper: ca.SX
    discount: ca.SX  # of each variable's year
    positive: np.ndarray  # variables for which zero is out of bounds
    equality: np.ndarray
    emptiable: np.ndarray | None = None  # stocks that are allowed to be zero in this program
    repelled: np.ndarray | None = None  # positive only because their slope at zero is infinite
    # (x, p, magnitudes of x) -> what the Pyomo model says of these points
    witness: Callable[[np.ndarray, np.ndarray, np.ndarray], Opinion] | None = None
    kinks: ca.SX = field(default_factory=lambda: NOTHING)  # each is zero where slopes jump

    def __post_init__(self) -> None:
        self.n, self.m = self.x.numel(), self.g.numel()
        self.dated = not self.discount.is_one()
        self.kinked = self.kinks.numel() > 0
        self.small = self.n <= SMALL
        self.floating = np.zeros(self.n, bool)  # stocks that only their balances keep above zero

    @cached_property
    def shelf(self) -> Shelf:
        ends = [getattr(self, name) for name in Bounds._fields]
        return Shelf.of(self.x, self.p, self.terms, self.g, self.kinks, *ends)

    @shelved
    def f(self) -> ca.SX:
        return ca.sum1(self.terms)

    @cached_property
    def is_linear(self) -> bool:
        return not len(self.hessian_pattern[0]) and not self.kinked

    def on_kinks(self, x: np.ndarray, p: np.ndarray, size: np.ndarray) -> np.ndarray:
        """For each point and kink: how far it is from it, as a share of the variables' `size`."""
        gaps, reach = self._kinks(x, p, size)
        return np.where(reach > 0, np.abs(gaps) / reach, np.inf)

    @shelved
    def _kinks(self) -> Compiled:
        size = ca.SX.sym("size", self.n)
        reach = ca.fabs(ca.jacobian(self.kinks, self.x)) @ size
        return Compiled([self.x, self.p, size], [self.kinks, reach])

    def confirms(
        self, x: np.ndarray, p: np.ndarray, f: np.ndarray, typical: np.ndarray
    ) -> np.ndarray:
        return self.witness(x, p, typical).agrees(f) if self.witness else np.ones(len(x), bool)

    def violations(
        self, x: np.ndarray, p: np.ndarray, lifted: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For many x, with one p or a row each: f, and the worst miss of an equality and a limit.

        `lifted` marks rows that do not apply, point by point.
        """
        p = np.atleast_2d(p)
        f, g, _, jacobian = self.first_order(x, p if len(p) == len(x) else p.repeat(len(x), axis=0))
        (rows, columns), bounds = self.jacobian_pattern, self.bounds(p)
        terms = np.abs(jacobian * x[:, columns])
        size = np.abs(g) + sum_by(rows, self.m, np.where(terms < np.inf, terms, 0)) + 1e-300
        missed = np.where(lifted, 0, np.maximum(bounds.row_lower - g, g - bounds.row_upper) / size)
        beyond = np.maximum(bounds.lower - x, x - bounds.upper) / (np.abs(x) + 1e-300)
        limits = np.concatenate([missed[:, ~self.equality], beyond], axis=1)
        return f[:, 0], worst(missed[:, self.equality]), worst(limits)

    def bounds(self, p: np.ndarray) -> Bounds:
        return Bounds(*self._bounds(p))

    @shelved
    def _bounds(self) -> Compiled:
        return Compiled([self.p], [getattr(self, name) for name in Bounds._fields])

    @shelved
    def _jacobian(self) -> ca.SX:
        return ca.jacobian(self.g, self.x)

    @shelved
    def _gradient(self) -> ca.SX:
        return ca.gradient(self.f, self.x)

    @shelved
    def in_objective(self) -> np.ndarray:
        return np.array(ca.which_depends(self.f, self.x, 1, False), bool)

    @shelved
    def _second_order(self) -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
        y, factor = ca.SX.sym("y", self.m), ca.SX.sym("factor")
        hessian, slope = ca.hessian(factor * self.f + ca.dot(y, self.g), self.x)
        return y, factor, slope, hessian

    @shelved
    def jacobian_pattern(self) -> tuple[np.ndarray, np.ndarray]:
        return pattern_of(self._jacobian.sparsity())

    @cached_property
    def stock_pattern(self) -> tuple[np.ndarray, Pattern]:
        """Which entries of the Jacobian are of a balance by a stock, and their pattern alone."""
        rows, columns = self.jacobian_pattern
        used = self.equality[rows] & self.positive[columns]
        of_balance, of_stock = np.cumsum(self.equality) - 1, np.cumsum(self.positive) - 1
        return used, (of_balance[rows[used]], of_stock[columns[used]])

    def involves(self, variables: np.ndarray) -> np.ndarray:
        """Which rows hold any of these variables."""
        rows, columns = self.jacobian_pattern
        return np.bincount(rows, variables[columns], self.m) > 0

    def largest_by_row(self, entries: np.ndarray) -> np.ndarray:
        """For each point, the largest in each constraint of values laid out like the Jacobian's."""
        return largest_by(self.jacobian_pattern[0], self.m, entries)

    @shelved
    def hessian_pattern(self) -> tuple[np.ndarray, np.ndarray]:
        return pattern_of(self._second_order[3].sparsity())

    @shelved
    def values(self) -> Compiled:
        """(x, p) -> f and g."""
        return Compiled([self.x, self.p], [self.f, self.g])

    @shelved
    def first_order(self) -> Compiled:
        """(x, p) -> f, g, ∇f and the Jacobian's entries."""
        outputs = [self.f, self.g, self._gradient, entries_of(self._jacobian)]
        return Compiled([self.x, self.p], outputs)

    def conditions(
        self, x: np.ndarray, y: np.ndarray, p: np.ndarray, size: np.ndarray
    ) -> Conditions:
        """Where each variable is of about this `size`."""
        found = Conditions(*self._conditions(x, y, p, np.ones((len(x), 1)), size))
        hessian, (rows, columns) = _finite(found.hessian), self.hessian_pattern
        bend = sum_by(rows, self.n, np.abs(hessian) * size[:, columns])
        return found._replace(weight=size * (found.weight + bend), hessian=hessian)

    def hessian(self, x: np.ndarray, y: np.ndarray, p: np.ndarray, factor: float) -> np.ndarray:
        """The entries of that of the Lagrangian with `factor` on f."""
        return _finite(self._conditions(x, y, p, np.full((len(x), 1), factor), x)[-1])

    @shelved
    def _conditions(self) -> Compiled:
        y, factor, slope, hessian = self._second_order
        size, steepness = ca.SX.sym("size", self.n), ca.fabs(self._jacobian)
        pull = ca.fabs(self._gradient) + steepness.T @ ca.fabs(y)
        entries = map(entries_of, (self._jacobian, hessian))
        outputs = [self.f, self.g, slope, pull, steepness @ size, *entries]
        return Compiled([self.x, y, self.p, factor, size], outputs)

    def by_parameter(self, points: Points, slope: np.ndarray) -> np.ndarray:
        """The derivative of the least f by each of p, from the envelope theorem."""
        return self.envelope(points.x, points.p, *self._multipliers(points, slope))[1]

    def lagrangian(self, points: Points, slope: np.ndarray) -> np.ndarray:
        """The parts of the Lagrangian that depend on p."""
        return self.envelope(points.x, points.p, *self._multipliers(points, slope))[0][:, 0]

    @staticmethod
    def _multipliers(points: Points, slope: np.ndarray) -> list[np.ndarray]:
        on_bounds = [np.where(points.side == side, slope, 0) for side in (-1, 1)]
        on_rows = [-points.y * (points.row_side == side) for side in (-1, 1)]
        return [points.y, *on_bounds, *on_rows]

    @shelved
    def envelope(self) -> Compiled:
        """(x, p, multipliers of g and of each kind of bound) -> the Lagrangian, its slope by p."""
        parts = [self.g, self.lower, self.upper, self.row_lower, self.row_upper]
        multipliers = [ca.SX.sym("multiplier", part.numel()) for part in parts]
        total = self.f
        for multiplier, part in zip(multipliers, parts, strict=True):
            if part.numel():
                total += ca.dot(multiplier, ca.if_else(ca.fabs(part) < np.inf, part, 0))
        return Compiled([self.x, self.p, *multipliers], [total, ca.gradient(total, self.p)])

    def pushed(self, points: Points, dp: np.ndarray) -> tuple[np.ndarray, ...]:
        """The slopes along `dp` of x, of the Lagrangian's slope, and of each active row's gap.

        The free variables and the multipliers are held, and the others move with their bounds.
        """
        lower, upper, row_lower, row_upper = self._pushed_bounds(points.p, dp)
        dx = np.select([points.side < 0, points.side > 0], [lower, upper], 0.0)
        slope, g = self._pushed(points.x, points.y, points.p, np.ones((len(dp), 1)), dx, dp)
        return dx, slope, g - np.where(points.row_side < 0, row_lower, row_upper)

    @shelved
    def _pushed_bounds(self) -> Compiled:
        dp = ca.SX.sym("dp", self.p.numel())
        ends = [self.lower, self.upper, self.row_lower, self.row_upper]
        return Compiled([self.p, dp], [_along(end, self.p, dp) for end in ends])

    @shelved
    def _pushed(self) -> Compiled:
        y, factor, slope, _ = self._second_order
        dx, dp = ca.SX.sym("dx", self.n), ca.SX.sym("dp", self.p.numel())
        moved = [
            _along(part, column([self.x, self.p]), column([dx, dp])) for part in (slope, self.g)
        ]
        return Compiled([self.x, y, self.p, factor, dx, dp], moved)

    def restricted(
        self, terms: ca.SX, rows: np.ndarray, free: np.ndarray | None = None
    ) -> "Program":
        """Another objective under some of the rows. Variables not in `free` follow p."""
        free = np.ones(self.n, bool) if free is None else free

        def parts() -> dict[str, ca.SX]:
            by_variable, by_row = (
                ("x", "lower", "upper", "discount"),
                ("g", "row_lower", "row_upper"),
            )
            return {
                **{name: pick(getattr(self, name), free) for name in by_variable},
                **{name: pick(getattr(self, name), rows) for name in by_row},
                "p": column([self.p, pick(self.x, ~free)]),
            }

        return Program(
            **self.shelf.get(("restricted", rows.tobytes(), free.tobytes()), parts),
            terms=terms,
            positive=self.positive[free],
            equality=self.equality[rows],
            kinks=self.kinks,
        )


def _finite(hessian: np.ndarray) -> np.ndarray:
    """Curvature can be infinite on a bound, as that of x^1.5 is, where nothing depends on it."""
    return hessian if np.isfinite(hessian.sum()) else np.where(np.isfinite(hessian), hessian, 0)


def _along(expressions: ca.SX, symbols: ca.SX, direction: ca.SX) -> ca.SX:
    """An infinite slope counts for nothing in a direction that does not move its symbol."""
    if not expressions.numel():
        return expressions
    slopes = ca.jacobian(expressions, symbols)
    entries = entries_of(slopes)
    finite = ca.if_else(ca.fabs(entries) < np.inf, entries, 0) if slopes.nnz() else entries
    return ca.SX(slopes.sparsity(), finite) @ direction


def entries_of(matrix: ca.SX) -> ca.SX:
    return ca.vec(matrix.nz[:]) if matrix.nnz() else ca.SX(0, 1)


def pick(symbols: ca.SX, chosen: np.ndarray) -> ca.SX:
    """By a mask, or by their places."""
    places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    return symbols[places.tolist(), 0] if len(places) else ca.SX(0, 1)


def pattern_of(sparsity: ca.Sparsity) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = sparsity.get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)
