"""A nonlinear programme (NLP) in symbols, with exact sparse derivatives.

    minimise f(x, p)  subject to  lower ≤ x ≤ upper  and  g_lower ≤ g(x, p) ≤ g_upper

The parameters p are symbols too, and the bounds depend on p alone. The Lagrangian is f + y·g.
The derivatives come from CasADi's algorithmic differentiation.

Reference: Andersson and others (2019), "CasADi: a software framework for nonlinear optimization
and optimal control".
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.expression_cache import Cache, cached
from salmonopt.engine.nlp.linear import Pattern, largest_by, sum_by
from salmonopt.engine.nlp.points import Bounds, worst
from salmonopt.engine.nlp.structure import Structure
from salmonopt.engine.nlp.symbolic import EMPTY, entries_of, pattern_of
from salmonopt.engine.options import EXACT, TINY, Accuracy, Scope, Tolerance


class FirstOrder(NamedTuple):
    f: np.ndarray
    g: np.ndarray
    gradient: np.ndarray  # of f
    jacobian: np.ndarray  # its entries, in the order of `jacobian_pattern`


class SecondOrder(NamedTuple):
    f: np.ndarray
    g: np.ndarray
    gradient: np.ndarray  # of the Lagrangian
    term_size: np.ndarray  # of the terms that each entry of that sums, times its variable's size
    constraint_size: np.ndarray
    jacobian: np.ndarray
    hessian: np.ndarray  # of the Lagrangian, in the order of `hessian_pattern`


class Violations(NamedTuple):
    """The objective, and the worst violations relative to the size of each constraint's terms."""

    f: np.ndarray
    equalities: np.ndarray
    inequalities: np.ndarray  # and bounds

    @property
    def worst(self) -> np.ndarray:
        return np.maximum(self.equalities, self.inequalities)


class Lagrangian(NamedTuple):
    """Of factor·f + y·g, in symbols."""

    y: ca.SX
    factor: ca.SX
    gradient: ca.SX
    hessian: ca.SX


class ModelCheck(NamedTuple):
    """What the model that an NLP was translated from says of each point."""

    f: np.ndarray
    f_size: np.ndarray  # of the objective's terms
    excess: np.ndarray  # the worst violation, as a multiple of what is allowed
    culprit: np.ndarray  # whose that is, counting the constraints and then the variables
    constraint_size: np.ndarray

    def agrees(self, f: np.ndarray) -> np.ndarray:
        """Whether each point is feasible, and has this objective."""
        same = np.abs(self.f - f) <= Tolerance.kkt * self.f_size
        return (self.excess <= 1) & same & np.isfinite(self.f)


class Checker(Protocol):
    def __call__(
        self,
        x: np.ndarray,
        p: np.ndarray,
        typical: np.ndarray,
        positive: np.ndarray,
        accuracy: Accuracy,
    ) -> ModelCheck: ...

    def keeping(self, variables: np.ndarray, constraints: np.ndarray) -> "Checker":
        """For a problem whose other variables are zero, and whose other constraints are dropped."""


@dataclass(frozen=True, eq=False)
class NLP:
    """Each method takes arrays with a row for each point."""

    x: ca.SX
    p: ca.SX
    terms: ca.SX  # f is their sum
    g: ca.SX
    lower: ca.SX
    upper: ca.SX
    g_lower: ca.SX
    g_upper: ca.SX
    positive: np.ndarray  # the variables that may come near zero but not reach it
    equality: np.ndarray
    structure: Structure
    kinks: ca.SX = field(default_factory=lambda: EMPTY)  # each is zero where a gradient jumps
    checker: Checker | None = None

    @cached_property
    def n(self) -> int:
        return len(self.positive)

    @cached_property
    def m(self) -> int:
        return len(self.equality)

    @cached_property
    def decisions(self) -> int:
        """The degrees of freedom: how many variables the equalities leave to be chosen."""
        return max(self.n - int(self.equality.sum()), 0)

    @cached_property
    def is_large(self) -> bool:
        return max(self.n, self.m) > Scope.size

    @cached_property
    def living(self) -> np.ndarray:
        """The stock variables that may not be zero here."""
        return self.structure.is_stock & self.positive

    @cached_property
    def has_kinks(self) -> bool:
        return bool(self.kinks.numel())

    @cached_property
    def is_linear(self) -> bool:
        return not len(self.hessian_pattern[0]) and not self.has_kinks

    @cached_property
    def cache(self) -> Cache:
        return Cache.of(self.x, self.p, self.terms, self.g, self.kinks, *self._bound_symbols)

    # Symbols, and where the derivatives have entries.

    @property
    def _bound_symbols(self) -> list[ca.SX]:
        return [self.lower, self.upper, self.g_lower, self.g_upper, self.structure.variables.weight]

    @cached
    def f(self) -> ca.SX:
        return ca.sum1(self.terms)

    @cached
    def _gradient(self) -> ca.SX:
        return ca.gradient(self.f, self.x)

    @cached
    def _jacobian(self) -> ca.SX:
        return ca.jacobian(self.g, self.x)

    @cached
    def lagrangian(self) -> Lagrangian:
        y, factor = ca.SX.sym("y", self.m), ca.SX.sym("factor")
        hessian, gradient = ca.hessian(factor * self.f + ca.dot(y, self.g), self.x)
        return Lagrangian(y, factor, gradient, hessian)

    @cached
    def jacobian_pattern(self) -> Pattern:
        return pattern_of(self._jacobian.sparsity())

    @cached
    def hessian_pattern(self) -> Pattern:
        return pattern_of(self.lagrangian.hessian.sparsity())

    @cached
    def in_objective(self) -> np.ndarray:
        return np.array(ca.which_depends(self.f, self.x, 1, False), bool)

    @cached_property
    def balance_entries(self) -> np.ndarray:
        """Which entries of the Jacobian are of an equality by a stock variable."""
        constraints, variables = self.jacobian_pattern
        return self.equality[constraints] & self.structure.is_stock[variables]

    def involves(self, chosen: np.ndarray) -> np.ndarray:
        """Which constraints hold any of these variables."""
        constraints, variables = self.jacobian_pattern
        return np.bincount(constraints, chosen[variables], self.m) > 0

    def largest_by_constraint(self, entries: np.ndarray) -> np.ndarray:
        """Of values that are laid out like the Jacobian's entries."""
        return largest_by(self.jacobian_pattern[0], self.m, entries)

    def jacobian_times(self, jacobian: np.ndarray, dx: np.ndarray) -> np.ndarray:
        constraints, variables = self.jacobian_pattern
        return sum_by(constraints, self.m, jacobian * dx[:, variables])

    # Evaluation.

    def bounds(self, p: np.ndarray) -> Bounds:
        return Bounds(*self._bounds(p))

    def bounds_at(self, p: np.ndarray) -> Bounds:
        """For a single vector p, as vectors."""
        return Bounds(*(part[0] for part in self._bounds(p[None])))

    @cached
    def _bounds(self) -> Compiled:
        return Compiled([self.p], self._bound_symbols)

    @cached
    def values(self) -> Compiled:
        """(x, p) -> f and g."""
        return Compiled([self.x, self.p], [self.f, self.g])

    def first_order(self, x: np.ndarray, p: np.ndarray) -> FirstOrder:
        return FirstOrder(*self._first_order(x, p))

    @cached
    def _first_order(self) -> Compiled:
        outputs = [self.f, self.g, self._gradient, entries_of(self._jacobian)]
        return Compiled([self.x, self.p], outputs)

    def second_order(
        self, x: np.ndarray, y: np.ndarray, p: np.ndarray, size: np.ndarray
    ) -> SecondOrder:
        """Where each variable is of about this `size`."""
        found = SecondOrder(*self._second_order(x, y, p, np.ones((len(x), 1)), size))
        hessian, (rows, columns) = _finite(found.hessian), self.hessian_pattern
        curvature = sum_by(rows, self.n, np.abs(hessian) * size[:, columns])
        return found._replace(term_size=size * (found.term_size + curvature), hessian=hessian)

    def hessian(self, x: np.ndarray, y: np.ndarray, p: np.ndarray, factor: float) -> np.ndarray:
        """The entries of the Hessian of factor·f + y·g."""
        return _finite(self._second_order(x, y, p, np.full((len(x), 1), factor), x)[-1])

    @cached
    def _second_order(self) -> Compiled:
        y, factor, gradient, hessian = self.lagrangian
        size, magnitudes = ca.SX.sym("size", self.n), ca.fabs(self._jacobian)
        term_size = ca.fabs(self._gradient) + magnitudes.T @ ca.fabs(y)
        entries = map(entries_of, (self._jacobian, hessian))
        outputs = [self.f, self.g, gradient, term_size, magnitudes @ size, *entries]
        return Compiled([self.x, y, self.p, factor, size], outputs)

    def violations(
        self, x: np.ndarray, p: np.ndarray, ignored: np.ndarray | bool = False
    ) -> Violations:
        """With one p, or one for each x. `ignored` marks constraints, point by point."""
        p = np.atleast_2d(p)
        f, g, _, jacobian = self.first_order(x, p if len(p) == len(x) else p.repeat(len(x), axis=0))
        (constraints, variables), bounds = self.jacobian_pattern, self.bounds(p)
        terms = np.abs(jacobian * x[:, variables])
        size = np.abs(g) + sum_by(constraints, self.m, np.where(terms < np.inf, terms, 0)) + TINY
        missed = np.where(ignored, 0, np.maximum(bounds.g_lower - g, g - bounds.g_upper) / size)
        beyond = np.maximum(bounds.lower - x, x - bounds.upper) / (np.abs(x) + TINY)
        inequalities = np.concatenate([missed[:, ~self.equality], beyond], axis=1)
        return Violations(f[:, 0], worst(missed[:, self.equality]), worst(inequalities))

    def kink_distances(self, x: np.ndarray, p: np.ndarray, size: np.ndarray) -> np.ndarray:
        """From each point to each kink, as a share of the variables' `size`."""
        gaps, reach = self._kinks(x, p, size)
        return np.where(reach > 0, np.abs(gaps) / reach, np.inf)

    @cached
    def _kinks(self) -> Compiled:
        size = ca.SX.sym("size", self.n)
        reach = ca.fabs(ca.jacobian(self.kinks, self.x)) @ size
        return Compiled([self.x, self.p, size], [self.kinks, reach])

    def check_against_model(
        self, x: np.ndarray, p: np.ndarray, typical: np.ndarray, accuracy: Accuracy = EXACT
    ) -> ModelCheck | None:
        """None for a problem that the engine made for its own use, such as a window of years."""
        return self.checker(x, p, typical, self.positive, accuracy) if self.checker else None


def _finite(hessian: np.ndarray) -> np.ndarray:
    """Curvature can be infinite on a bound, as that of x^1.5 is, where nothing depends on it."""
    return hessian if np.isfinite(hessian.sum()) else np.where(np.isfinite(hessian), hessian, 0)
