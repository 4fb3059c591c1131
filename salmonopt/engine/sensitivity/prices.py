"""Shadow prices from multipliers, under one convention.

An equality's price is the change in the optimal objective per unit added to its right side, which
is −y when minimising. That of an inequality or a bound is the gain per unit of loosening, and so
is never negative. Divided by its period's discount factor, a price is in current value.

Reference: Nocedal and Wright (2006), "Numerical Optimization", section 12.8.
"""

import casadi as ca
import numpy as np

from salmonopt.engine.kkt.interior_checks import unresolved
from salmonopt.engine.kkt.multiplier_selection import are_huge, objective_terms
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.system import KKTSystem
from salmonopt.engine.nlp.expression_cache import intern
from salmonopt.engine.nlp.points import LOWER, UPPER
from salmonopt.engine.options import Multipliers, Tolerance
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.sensitivity.corners import Gains
from salmonopt.engine.sensitivity.envelope import by_parameter
from salmonopt.engine.translate.labels import Label
from salmonopt.modelling.structure import is_absent

LOOSENING = {"lower": "lowering its lower", "upper": "raising its upper"}


class Prices:
    """The names of a disjunct's shadow prices, and their values at checked optima."""

    def __init__(self, disjunct: Disjunct) -> None:
        self.disjunct, self.translation, nlp = disjunct, disjunct.translation, disjunct.nlp
        # Each price is a column of these six parts, side by side.
        sizes = [0, nlp.m, nlp.m, nlp.m, nlp.n, nlp.n]
        whole, g_lower, g_upper, lower, upper, fixed = np.cumsum(sizes).tolist()
        found: list[tuple[Label, int]] = []
        is_range = intern(_finite, nlp.g_lower) & intern(_finite, nlp.g_upper) & ~nlp.equality
        for k, label in enumerate(disjunct.constraint_labels):
            is_gain = not nlp.equality[k]
            usual = "gain per unit of loosening" if is_gain else "per unit added to the right side"
            found.append(
                (label._replace(meaning=label.meaning or usual, is_gain=is_gain), whole + k)
            )
            if is_range[k]:
                found += [(_end(label, "lower"), g_lower + k), (_end(label, "upper"), g_upper + k)]
        has_lower, has_upper = (
            intern(_finite, nlp.lower) & ~nlp.positive,
            intern(_finite, nlp.upper),
        )
        for k, label in enumerate(disjunct.variable_labels):
            if has_lower[k]:
                found.append((_end(label, "lower"), lower + k))
            if has_upper[k]:
                found.append((_end(label, "upper"), upper + k))
        for k, variable in enumerate(self.translation.fixed, len(self.translation.params)):
            if not is_absent(variable):
                label, meaning = (
                    self.translation.parameter_labels[k],
                    "per unit added to its fixed value",
                )
                found.append(
                    (label._replace(name=f"{label.name}.fixed", meaning=meaning), fixed + k)
                )
        self.fixed = np.zeros(nlp.p.numel(), bool)  # which of p have a price
        self.fixed[[position - fixed for _, position in found if position >= fixed]] = True
        self.labels = [
            label._replace(meaning=f"{label.meaning}, in PRESENT value") if label.undated else label
            for label, _ in found
            if label.reported
        ]
        self._columns = [position for label, position in found if label.reported]

    def at(self, residuals: KKTResiduals, corner: tuple[Gains, Gains] | None = None) -> np.ndarray:
        """In present value. `corner` says which gains are open, and what to give for those."""
        points, sense, m = residuals.points, self.translation.sense, residuals.nlp.m
        relative = np.hstack([residuals.relative_y, residuals.relative_gradient])
        w = np.where(
            np.abs(relative) < Tolerance.rounding, 0, np.hstack([points.y, -residuals.gradient])
        )
        active = np.hstack([points.active_constraints, points.active_bounds])
        lower, upper = (np.where(active == k, k * w, 0) for k in (LOWER, UPPER))
        fixed = -by_parameter(residuals) if self.fixed.any() else points.p[:, :0]
        if corner:
            is_open, gains = corner
            lower = np.where(is_open.lower, gains.lower, lower)
            upper = np.where(is_open.upper, gains.upper, upper)
            fixed = np.where(is_open.fixed, gains.fixed, fixed) if self.fixed.any() else fixed
        of_constraints, of_bounds = without_finite_prices(residuals)
        infinite = np.hstack([of_constraints, of_bounds | residuals.infinite_gradient])
        if infinite.any():
            lower, upper = (
                np.where(infinite & (k != 0), np.inf * np.where(np.isnan(k), side * w, k), k)
                for side, k in ((LOWER, lower), (UPPER, upper))
            )
        if residuals.is_interior:
            is_unknown = unresolved(residuals)
            lower, upper = (np.where(is_unknown & (k != 0), np.nan, k) for k in (lower, upper))
        of_equalities = -sense * (upper - lower)[:, :m]
        lower, upper = lower.clip(0), upper.clip(0)
        whole = np.where(self.disjunct.nlp.equality, of_equalities, (lower + upper)[:, :m])
        parts = [whole, lower[:, :m], upper[:, :m], lower[:, m:], upper[:, m:], -sense * fixed]
        return np.concatenate(parts, axis=1)[:, self._columns] + 0.0

    def in_current_value(self, residuals: KKTResiduals, prices: np.ndarray) -> np.ndarray:
        if not self.translation.periods.exist:
            return prices
        of_constraints, of_p = self.translation.weights(residuals.points.p)
        weights = [*[of_constraints] * 3, *[residuals.bounds.weight] * 2, of_p]
        return np.asarray(prices / np.concatenate(weights, axis=1)[:, self._columns])


def without_finite_prices(residuals: KKTResiduals) -> tuple[np.ndarray, np.ndarray]:
    """The constraints and the bounds whose multipliers grow without limit near the optimum.

    That is so where constraints only touch. The multipliers then dwarf the objective and cancel,
    and a change in the last digit of the constraints moves them by a large share.
    """
    points, suspect = residuals.points, are_huge(residuals)
    constraints, bounds = np.zeros(points.y.shape, bool), np.zeros(points.x.shape, bool)
    if suspect.any() and not (residuals.nlp.structure.has_periods or residuals.is_interior):
        part = residuals.take(suspect)
        rounding = Tolerance.rounding * part.constraint_size * np.sign(part.points.y)
        # What has no price is let go, or any corner would make the system singular.
        free = part.free | (np.abs(part.relative_gradient) < Multipliers.negligible)
        change = KKTSystem(part, free, part.points.y != 0).solve(0 * part.gradient, rounding).dy
        unsteady = np.abs(change) > Multipliers.unsteady * np.abs(part.points.y)
        constraints[suspect] = unsteady & (np.abs(part.relative_y) > Multipliers.telling_share)
        terms = np.abs(part.gradient) * part.size
        large = terms > Multipliers.huge_on_a_bound * objective_terms(part)[:, None]
        bounds[suspect] = large & ~part.free & constraints[suspect].any(axis=1, keepdims=True)
    return constraints, bounds


def _end(label: Label, end: str) -> Label:
    meaning = f"the gain from {LOOSENING[end]} bound"
    return label._replace(name=f"{label.name}.{end}", meaning=meaning, is_gain=True)


def _finite(bounds: ca.SX) -> np.ndarray:
    return np.array(
        [not b.is_constant() or abs(float(b)) < np.inf for b in bounds.nonzeros()], bool
    )
