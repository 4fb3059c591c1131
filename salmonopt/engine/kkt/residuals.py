"""How far points are from the Karush-Kuhn-Tucker (KKT) conditions, in scaled residuals.

    stationarity      ∇f + Jᵀy = 0 in each variable that is not on a bound
    feasibility       lower ≤ x ≤ upper  and  g_lower ≤ g ≤ g_upper
    complementarity   each active constraint is on its bound, and the others have y = 0
    signs             leaving an active bound or inequality would not lower f

Each residual is relative to the size of the terms that it sums, so one tolerance serves a river
of ten fish and one of ten million, and year 900 of a discounted path as well as year 0.

Reference: Nocedal and Wright (2006), "Numerical Optimization", section 12.3.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from salmonopt.engine import options
from salmonopt.engine.nlp.points import INACTIVE, LOWER, Bounds, Points, rows_of, worst
from salmonopt.engine.nlp.problem import NLP, SecondOrder
from salmonopt.engine.options import TINY, Tolerance


class WrongSigns(NamedTuple):
    """Above zero where leaving an active bound or inequality would be a gain."""

    bounds: np.ndarray
    constraints: np.ndarray


class ObjectiveTerms(NamedTuple):
    largest: np.ndarray  # of those in any variable's condition, in current value
    gradient: np.ndarray


class KKTResiduals:
    """The fields of `SecondOrder` at these points, and the residuals that follow from them.

    `size` is each variable's magnitude. `scale` is the size of the largest terms in any variable's
    condition, and so is the unit in which a change in f counts as small.
    """

    is_interior = False  # IPOPT's own point, whose active set is only a guess

    def __init__(self, nlp: NLP, points: Points, bounds: Bounds | None = None) -> None:
        self.nlp, self.points, self.bounds = nlp, points, bounds or nlp.bounds(points.p)
        floor = np.where(nlp.positive, TINY, np.minimum(points.typical, 1))
        self.size = np.maximum(np.abs(points.x), floor)
        self.evaluated_at = points.x  # or just inside a bound on which a gradient is undefined
        self.infinite_gradient = np.zeros(points.x.shape, bool)
        found = nlp.second_order(points.x, points.y, points.p, self.size)
        if not np.isfinite(found.f.sum() + found.term_size.sum()):
            found = self._from_inside(found)
        self.f, self.g, self.gradient = found.f[:, 0], found.g, found.gradient
        self.jacobian, self.hessian, self.term_size = found.jacobian, found.hessian, found.term_size
        self.constraint_size = found.constraint_size + np.abs(self.g) + TINY
        self.free = points.active_bounds == INACTIVE
        self.active = points.active_constraints != INACTIVE
        scale = self._largest(self.term_size / self.bounds.weight)
        self.scale = np.where(scale > 0, scale, 1)
        self.weighted_scale = self.scale[:, None] * self.bounds.weight

    def _largest(self, term_size: np.ndarray) -> np.ndarray:
        return worst(term_size)

    def _from_inside(self, exact: SecondOrder) -> SecondOrder:
        """On a bound a gradient may exist only as a limit, as that of x^0.6 does at zero."""
        x, bounds = self.points.x, self.bounds
        inward = (x == bounds.lower) * 1.0 - (x == bounds.upper)
        inward *= ~np.isfinite(exact.f + exact.term_size.sum(axis=1, keepdims=True))
        if not inward.any():
            return exact
        step = np.maximum(options.Checks.last_digit * np.abs(x), self._trace())
        self.evaluated_at = x + inward * step
        return self._limits(exact, inward != 0)

    def _trace(self) -> np.ndarray | float:
        return options.Persistence.trace

    def _limits(self, exact: SecondOrder, moved: np.ndarray) -> SecondOrder:
        """With each undefined entry replaced by its value just inside the bounds."""
        points, tuning = self.points, options.Checks
        # Their curvature there is enormous, and must not set the scale for the others.
        size = np.where(moved & ~np.isfinite(exact.term_size), 0, self.size)
        inside = self.nlp.second_order(self.evaluated_at, points.y, points.p, size)
        # A gradient that has a finite limit is all but the same a little further in.
        further = points.x + tuning.further_inside * (self.evaluated_at - points.x)
        there = self.nlp.second_order(further, points.y, points.p, size).gradient
        diverges = np.abs(inside.gradient - there) > tuning.diverging * np.abs(inside.gradient)
        diverges &= np.abs(inside.gradient) > np.abs(there)
        is_infinite = np.isinf(exact.gradient) | (np.isnan(exact.gradient) & diverges)
        self.infinite_gradient = moved & is_infinite
        pairs = zip(exact[1:], inside[1:], strict=True)
        mended = [np.where(np.isfinite(value), value, limit) for value, limit in pairs]
        return SecondOrder(np.where(np.isnan(exact.f), inside.f, exact.f), *mended)

    def at(self, points: Points) -> Self:
        """For other points with the same p."""
        return type(self)(self.nlp, points, self.bounds)

    def take(self, rows: np.ndarray) -> Self:
        """For some of the points, without evaluating the model again."""
        part = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(part, name, rows_of(value, rows))
        vars(part).pop("wrong_signs", None)
        part.points, part.bounds = self.points.take(rows), self.bounds.take(rows)
        return part

    @cached_property
    def objective_scale(self) -> np.ndarray:
        """Like `scale`, but of the objective's own terms, so that no multiplier can inflate it."""
        return self._objective_terms(self.size).largest

    @property
    def rounding_scale(self) -> np.ndarray:
        """The unit in which two values of f count as equal, when they are near zero.

        It must not exceed f by much where f is not near zero. So a small variable's curvature
        counts at its own size, and the priced terms count only up to a limit.
        """
        own_size = np.maximum(np.abs(self.points.x), Tolerance.least_size * self.size)
        curved, gradient = self._objective_terms(own_size)
        sloped = worst(np.nan_to_num(np.abs(gradient), posinf=0) * self.size / self.bounds.weight)
        return np.minimum(self.scale, curved + Tolerance.most_priced * sloped)

    def _objective_terms(self, size: np.ndarray) -> ObjectiveTerms:
        points, size = self.points, np.where(self.infinite_gradient, 0, size)
        unpriced = self.nlp.second_order(self.evaluated_at, 0 * points.y, points.p, size)
        largest = worst(np.nan_to_num(unpriced.term_size, posinf=0) / self.bounds.weight)
        return ObjectiveTerms(largest, np.where(self.infinite_gradient, 0, unpriced.gradient))

    @cached_property
    def relative_gradient(self) -> np.ndarray:
        """Of the Lagrangian, by each variable. On a bound it is that bound's multiplier."""
        return self.gradient * self.size / self._floored_term_size

    @cached_property
    def _floored_term_size(self) -> np.ndarray:
        return self.term_size + options.Checks.negligible_terms * self.weighted_scale

    @cached_property
    def relative_y(self) -> np.ndarray:
        """Each multiplier's largest share in the terms of any variable's condition."""
        variables = self.nlp.jacobian_pattern[1]
        shares = np.abs(self.jacobian) * (self.size / self._floored_term_size)[:, variables]
        return self.points.y * self.nlp.largest_by_constraint(shares)

    @cached_property
    def gap(self) -> np.ndarray:
        """From each active constraint to its bound."""
        return self.gap_to(self.points.active_constraints)

    def gap_to(self, active: np.ndarray) -> np.ndarray:
        target = np.where(active == LOWER, self.bounds.g_lower, self.bounds.g_upper)
        return np.where(active != INACTIVE, self.g - target, 0)

    @cached_property
    def stationarity(self) -> np.ndarray:
        return worst(np.where(self.free, np.abs(self.relative_gradient), 0))

    @property
    def attainable_gain(self) -> np.ndarray:
        """The most that a Newton step in any one free variable would lower the Lagrangian."""
        rows, columns = self.nlp.hessian_pattern
        curvature = np.zeros(self.size.shape)
        curvature[:, rows[rows == columns]] = np.abs(self.hessian[:, rows == columns])
        gradient = np.where(self.free, np.abs(self.gradient), 0)
        return worst(gradient * np.fmin(gradient / curvature, self.size))

    @cached_property
    def complementarity(self) -> np.ndarray:
        """Variables on bounds are there exactly, and inactive constraints have no multiplier."""
        return worst(np.abs(self.gap) / self.constraint_size)

    @cached_property
    def violation(self) -> np.ndarray:
        """Of each constraint. It is negative where there is slack."""
        beyond = np.maximum(self.bounds.g_lower - self.g, self.g - self.bounds.g_upper)
        return beyond / self.constraint_size

    @property
    def blocking_lower(self) -> np.ndarray:
        """The lower bounds that can stop a step, and can join the active set."""
        return self.bounds.lower

    @cached_property
    def clearance(self) -> np.ndarray:
        """From each variable to its nearest bound."""
        x = self.points.x
        return np.minimum(x - self.blocking_lower, self.bounds.upper - x) / self.size

    @cached_property
    def feasibility(self) -> np.ndarray:
        x, bounds = self.points.x, self.bounds
        outside = (x < bounds.lower) | (x > bounds.upper) | (self.nlp.positive & (x <= 0))
        return np.where(outside.any(axis=1) | ~np.isfinite(self.f), np.inf, worst(self.violation))

    @cached_property
    def wrong_signs(self) -> WrongSigns:
        points = self.points
        return WrongSigns(
            np.where(self.free, 0, points.active_bounds * self.relative_gradient),
            np.where(self.nlp.equality, 0, -points.active_constraints * self.relative_y),
        )

    @property
    def multiplier_signs(self) -> np.ndarray:
        return np.maximum(*map(worst, self.wrong_signs))

    @cached_property
    def error(self) -> np.ndarray:
        """What Newton's method drives to zero. It is infinite where the model is undefined."""
        error = np.maximum(self.stationarity, self.complementarity)
        return np.where(np.isfinite(error + self.f), error, np.inf)
