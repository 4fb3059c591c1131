"""Shadow prices from multipliers, under one convention.

An equality's price is the change in the optimal objective per unit added to its right side. That
of an inequality or a bound is the gain per unit of loosening, and so is never negative.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from salmonopt.modelling.structure import is_absent
from salmonopt.solver.measures import Measures
from salmonopt.solver.translate import Label, Translation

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
        has_lower, has_upper = _finite(program.row_lower), _finite(program.row_upper)
        for k, label in enumerate(translation.rows):
            usual = (
                "per unit added to the right side"
                if program.equality[k]
                else "gain per unit of loosening"
            )
            found.append((replace(label, meaning=label.meaning or usual), k))
            if has_lower[k] and has_upper[k] and not program.equality[k]:
                found += [(_side(label, "lower"), m + k), (_side(label, "upper"), 2 * m + k)]
        has_lower, has_upper = _finite(program.lower) & ~program.positive, _finite(program.upper)
        for k, label in enumerate(translation.variables):
            if has_lower[k]:
                found.append((_side(label, "lower"), 3 * m + k))
            if has_upper[k]:
                found.append((_side(label, "upper"), 3 * m + n + k))
        for k, variable in enumerate(translation.fixed, len(translation.params)):
            if not is_absent(variable):
                label = translation.parameters[k]
                label = replace(
                    label, name=f"{label.name}.fixed", meaning="per unit added to its fixed value"
                )
                found.append((label, 3 * m + 2 * n + k))
        self._prices_fixed = any(place >= 3 * m + 2 * n for _, place in found)
        self.labels = [
            replace(label, meaning=f"{label.meaning}, in PRESENT value") if label.undated else label
            for label, _ in found
            if label.reported
        ]
        self._columns = [place for label, place in found if label.reported]

    def at(self, measures: Measures, current_value: bool = True) -> np.ndarray:
        points, equality = measures.points, self.translation.program.equality
        y = np.where(np.abs(measures.relative_y) < NOISE, 0, points.y)
        slope = np.where(np.abs(measures.relative_slope) < NOISE, 0, measures.slope)
        slope = np.where(measures.infinite_slope, np.inf * slope, slope)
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


def _side(label: Label, side: str) -> Label:
    return replace(label, name=f"{label.name}.{side}", meaning=f"the gain from {SIDES[side]} bound")


def _finite(bounds: ca.SX) -> np.ndarray:
    return np.array(
        [not b.is_constant() or abs(float(b)) < np.inf for b in bounds.nonzeros()], bool
    )
