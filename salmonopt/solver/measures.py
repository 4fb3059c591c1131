"""How far points are from the Kuhn-Tucker conditions.

Each residual is relative to the size of the terms that it sums, so one tolerance serves a river
of ten fish and one of ten million, and year 900 of a discounted path as well as year 0.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from salmonopt.solver.linear import sum_by
from salmonopt.solver.program import Bounds, Conditions, Points, Program, rows_of, worst

TOLERANCE = 1e-9
NEGLIGIBLE_WEIGHT = 1e-6  # with TOLERANCE, rounding error in the heaviest variable's terms
TINY = 1e-300


class Measures:
    def __init__(self, program: Program, points: Points, bounds: Bounds) -> None:
        self.program, self.points, self.bounds = program, points, bounds
        floor = np.where(program.positive, TINY, np.minimum(points.typical, 1))
        self.size = np.maximum(np.abs(points.x), floor)
        self.defined_at = points.x
        self.infinite_slope = np.zeros(points.x.shape, bool)
        found = program.conditions(points.x, points.y, points.p, self.size)
        if not np.isfinite(found.f.sum() + found.weight.sum()):
            found = self._from_inside(found)
        f, self.g, self.slope, self.weight, row_size, self.jacobian, self.hessian = found
        self.f = f[:, 0]
        self.row_size = row_size + np.abs(self.g) + TINY
        self.free = points.side == 0
        self.active = points.row_side != 0
        # One weight beside an empty year can be all but infinite, and would excuse every residual.
        current = self.weight / bounds.discount
        heaviest = np.quantile(current, 0.75, axis=1) if program.floating.any() else worst(current)
        self.heaviest = np.where(heaviest > 0, heaviest, 1)
        self.reference = self.heaviest[:, None] * bounds.discount

    def _from_inside(self, exact: Conditions) -> Conditions:
        """On a bound a slope may exist only as a limit, as that of x^0.6 does at zero."""
        points, (f, _, slope, weight, *_) = self.points, exact
        inward = (points.x == self.bounds.lower) * 1.0 - (points.x == self.bounds.upper)
        inward *= ~np.isfinite(f + weight.sum(axis=1, keepdims=True))
        if not inward.any():
            return exact
        # A trace must be negligible even beside a stock that has dwindled for centuries.
        trace = np.minimum(1e-100, np.where(self.program.floating, 1e-32 * self.size, 1))
        self.defined_at = points.x + inward * np.maximum(4e-16 * np.abs(points.x), trace)
        if self.program.floating.any():
            return self._with_empty_stocks(exact)
        # Their curvature there is enormous, and must not set the scale for the others.
        size = np.where((inward != 0) & ~np.isfinite(weight), 0, self.size)
        limits = self.program.conditions(self.defined_at, points.y, points.p, size)
        # A slope that has a limit is all but the same a little further in.
        further = points.x + 1e3 * (self.defined_at - points.x)
        slope_there = self.program.conditions(further, points.y, points.p, size).slope
        unsettled = np.abs(limits.slope - slope_there) > 1e-2 * np.abs(limits.slope)
        unsettled &= np.abs(limits.slope) > np.abs(slope_there)
        self.infinite_slope = (inward != 0) & (np.isinf(slope) | (np.isnan(slope) & unsettled))
        pairs = zip(exact[1:], limits[1:], strict=True)
        mended = [np.where(np.isfinite(value), value, limit) for value, limit in pairs]
        return Conditions(np.where(np.isnan(f), limits.f, f), *mended)

    def _with_empty_stocks(self, exact: Conditions) -> Conditions:
        """An empty stock's own curvature may be infinite, and nothing depends on it."""
        program, points = self.program, self.points
        empty = program.floating & (points.x == 0)
        shrink = np.where(empty, 1e-150, 1)
        near_f, near_g, slope, weight, _, jacobian, hessian = program.conditions(
            self.defined_at, points.y, points.p, self.size * shrink
        )
        rows, columns = program.hessian_pattern
        hessian = np.where(empty[:, rows] & empty[:, columns], 0, hessian)
        rows, columns = program.jacobian_pattern
        row_size = sum_by(rows, program.m, np.abs(jacobian) * self.size[:, columns])
        f = np.where(np.isnan(exact.f), near_f, exact.f)
        g = np.where(np.isfinite(exact.g), exact.g, near_g)
        return Conditions(f, g, slope, weight / shrink, row_size, jacobian, hessian)

    def take(self, rows: np.ndarray) -> "Measures":
        """For some of the points, without evaluating the model again."""
        part = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(part, name, rows_of(value, rows))
        vars(part).pop("wrong_sign", None)
        part.points, part.bounds = self.points.take(rows), self.bounds.take(rows)
        return part

    def by_parameter(self) -> np.ndarray:
        """The derivative of the least f by each of p."""
        exact = self.program.by_parameter(self.points, self.slope)
        if not np.isnan(exact).any():
            return exact
        limit = self.program.by_parameter(replace(self.points, x=self.defined_at), self.slope)
        return np.where(np.isnan(exact), limit, exact)

    @cached_property
    def relative_slope(self) -> np.ndarray:
        """Of the Lagrangian, by each variable: on a bound, that bound's multiplier."""
        return self.slope * self.size / self._floored_weight

    @cached_property
    def _floored_weight(self) -> np.ndarray:
        return self.weight + NEGLIGIBLE_WEIGHT * self.reference

    @cached_property
    def relative_y(self) -> np.ndarray:
        """Each multiplier's largest share in the terms of any variable's condition."""
        columns = self.program.jacobian_pattern[1]
        shares = np.abs(self.jacobian) * (self.size / self._floored_weight)[:, columns]
        return self.points.y * self.program.largest_by_row(shares)

    @cached_property
    def gap(self) -> np.ndarray:
        """From each active constraint to its bound."""
        return self.gap_to(self.points.row_side)

    def gap_to(self, row_side: np.ndarray) -> np.ndarray:
        target = np.where(row_side < 0, self.bounds.row_lower, self.bounds.row_upper)
        return np.where(row_side != 0, self.g - target, 0)

    @cached_property
    def stationarity(self) -> np.ndarray:
        return worst(np.where(self.free, np.abs(self.relative_slope), 0))

    @cached_property
    def complementarity(self) -> np.ndarray:
        """Variables on bounds are there exactly, and inactive constraints have no multiplier."""
        return worst(np.abs(self.gap) / self.row_size)

    @cached_property
    def row_violation(self) -> np.ndarray:
        return (
            np.maximum(self.bounds.row_lower - self.g, self.g - self.bounds.row_upper)
            / self.row_size
        )

    @cached_property
    def clearance(self) -> np.ndarray:
        """From each variable to its nearest bound."""
        above = np.where(self.program.floating, np.inf, self.points.x - self.bounds.lower)
        return np.minimum(above, self.bounds.upper - self.points.x) / self.size

    @cached_property
    def feasibility(self) -> np.ndarray:
        x = self.points.x
        outside = (
            (x < self.bounds.lower) | (x > self.bounds.upper) | (self.program.positive & (x <= 0))
        )
        return np.where(
            outside.any(axis=1) | ~np.isfinite(self.f), np.inf, worst(self.row_violation)
        )

    @cached_property
    def wrong_sign(self) -> tuple[np.ndarray, np.ndarray]:
        """For bounds and for inequalities: above zero where leaving one would be a gain."""
        on_rows = np.where(self.program.equality, 0, -self.points.row_side * self.relative_y)
        return np.where(self.free, 0, self.points.side * self.relative_slope), on_rows

    @cached_property
    def error(self) -> np.ndarray:
        """What Newton's method drives to zero; infinite where the model is undefined."""
        error = np.maximum(self.stationarity, self.complementarity)
        return np.where(np.isfinite(error + self.f), error, np.inf)
