"""Shadow prices from multipliers, under one convention.

An equality's price is the change in the optimal objective per unit added to its right side. That
of an inequality or a bound is the gain per unit of loosening, and so is never negative.
"""

import casadi as ca
import numpy as np
from pyomo.core.expr import EqualityExpression

from salmonopt.modelling.structure import is_absent
from salmonopt.solver.labels import Label
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import Measures
from salmonopt.solver.repricing import DWARFED, dwarfed, objective_terms
from salmonopt.solver.shelves import recall
from salmonopt.solver.translate import Translation

SIDES = {"lower": "lowering its lower", "upper": "raising its upper"}
NOISE = 1e-13


class Prices:
    """The names of a model's shadow prices, and their values at checked optima."""

    def __init__(self, translation: Translation) -> None:
        self.translation = translation
        program = translation.program
        n, m = program.n, program.m
        # Each price is a column of [rows, rows' lower, rows' upper, lower, upper, p].
        found: list[tuple[Label, int]] = []
        has_lower, has_upper = (
            recall(_finite, program.row_lower),
            recall(_finite, program.row_upper),
        )
        for k, label in enumerate(translation.rows):
            usual = (
                "per unit added to the right side"
                if program.equality[k]
                else "gain per unit of loosening"
            )
            found.append(
                (label._replace(meaning=label.meaning or usual, is_gain=not program.equality[k]), k)
            )
            if has_lower[k] and has_upper[k] and not program.equality[k]:
                found += [(_side(label, "lower"), m + k), (_side(label, "upper"), 2 * m + k)]
        has_lower, has_upper = recall(_finite, program.lower), recall(_finite, program.upper)
        for k, label in enumerate(translation.variables):
            if has_lower[k] and not program.positive[k]:
                found.append((_side(label, "lower"), 3 * m + k))
            if has_upper[k]:
                found.append((_side(label, "upper"), 3 * m + n + k))
        for k, variable in enumerate(translation.fixed, len(translation.params)):
            if not is_absent(variable):
                label = translation.parameters[k]
                label = label._replace(
                    name=f"{label.name}.fixed", meaning="per unit added to its fixed value"
                )
                found.append((label, 3 * m + 2 * n + k))
        self._prices_fixed = any(place >= 3 * m + 2 * n for _, place in found)
        self.labels = [
            label._replace(meaning=f"{label.meaning}, in PRESENT value") if label.undated else label
            for label, _ in found
            if label.reported
        ]
        self._columns = [place for label, place in found if label.reported]

    def at(self, measures: Measures, current_value: bool = True) -> np.ndarray:
        points, equality = measures.points, self.translation.program.equality
        y = np.where(np.abs(measures.relative_y) < NOISE, 0, points.y)
        slope = np.where(np.abs(measures.relative_slope) < NOISE, 0, measures.slope)
        slope = np.where(measures.infinite_slope, np.inf * slope, slope)
        no_row_price, no_bound_price = without_finite_prices(measures)
        y, slope = (
            np.where(no_row_price, np.inf * y, y),
            np.where(no_bound_price, np.inf * slope, slope),
        )
        given_discount = np.ones(1)
        if current_value and self.translation.dated:
            row_discount, given_discount = self.translation.discounts(points.p)
            y = y / row_discount
            slope = slope / measures.bounds.discount
        row_sides = [np.where(points.row_side == side, side * y, 0).clip(0) for side in (-1, 1)]
        sides = [np.where(points.side == side, -side * slope, 0).clip(0) for side in (-1, 1)]
        rows = np.where(equality, -self.translation.sense * y, row_sides[0] + row_sides[1])
        parts = [rows, *row_sides, *sides]
        if self._prices_fixed:
            fixed = self.translation.sense * measures.by_parameter()
            parts.append(fixed / given_discount)
        return np.concatenate(parts, axis=1)[:, self._columns] + 0.0


def without_finite_prices(measures: Measures) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the bounds whose multipliers grow without limit as the optimum is neared.

    That is so where constraints only touch. The multipliers then dwarf the objective and cancel,
    and a change in the last digit of the constraints moves them by a large share.
    """
    program, points = measures.program, measures.points
    rows, bounds = np.zeros(points.y.shape, bool), np.zeros(points.x.shape, bool)
    suspect = dwarfed(measures)
    if suspect.any() and not program.dated:
        part = measures.take(suspect)
        change = Matrices(part, part.free, part.active).newton_step(
            0 * part.slope, 1e-13 * part.row_size * np.sign(part.points.y)
        )[1]
        unsteady = np.abs(change) > 0.05 * np.abs(part.points.y)
        rows[suspect] = unsteady & (np.abs(part.relative_y) > 1e-3)
        large = np.abs(part.slope) * part.size > DWARFED / 100 * objective_terms(part)[:, None]
        bounds[suspect] = large & ~part.free & rows[suspect].any(axis=1, keepdims=True)
    return rows, bounds


def pyomo_duals(translation: Translation, measures: Measures) -> list[np.ndarray]:
    """The slopes of the objective by each constraint's bound, and by each variable's two.

    Pyomo takes an equality's bound to be whichever side is constant, even the left.
    """
    points, sense = measures.points, translation.sense
    y = np.where(without_finite_prices(measures)[0], np.inf * points.y, points.y)
    turned = [
        isinstance(row.expr, EqualityExpression)
        and row.to_bounded_expression()[1] is row.expr.args[1]
        for row in translation.constraints
    ]
    rows = sense * np.where(turned, 1, -1) * translation.widened_multipliers(y)
    on_bounds = [np.where(points.side == side, sense * measures.slope, 0) for side in (-1, 1)]
    return [part[0] + 0.0 for part in (rows, *map(translation.widened, on_bounds))]


def _side(label: Label, side: str) -> Label:
    return label._replace(
        name=f"{label.name}.{side}",
        meaning=f"the gain from {SIDES[side]} bound",
        is_gain=True,
    )


def _finite(bounds: ca.SX) -> np.ndarray:
    return np.array(
        [not b.is_constant() or abs(float(b)) < np.inf for b in bounds.nonzeros()], bool
    )
