"""Choosing the multipliers where LICQ fails, so that any of many fit the KKT conditions.

An optimum with huge ones moves to the least vertex of its `MultiplierSet`. Where the redundant
bound is known, as that of an empty stock is, dropping it leaves the linear system

    ∇f + Jᵀy = 0  in the free variables and in that one,

whose solution puts no price on that bound. It is a vertex too.

Reference: Gauvin (1980), "Shadow prices in nonconvex mathematical programming".
"""

from dataclasses import replace

import numpy as np

from salmonopt.engine.kkt.checks import KKTReport, check, refitted
from salmonopt.engine.kkt.multiplier_set import MultiplierSet
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.nlp.points import INACTIVE, LOWER, UPPER, worst
from salmonopt.engine.options import Multipliers, Tolerance


def with_empty_stocks_priced(residuals: KKTResiduals) -> KKTResiduals:
    """Where a balance holds a stock at zero, its bound is redundant.

    The multipliers that leave the bound unpriced are the values of one more fish.
    """
    nlp, points = residuals.nlp, residuals.points
    may_be_empty = nlp.structure.in_equilibrium & ~nlp.positive
    if not may_be_empty.any():
        return residuals
    found = refitted(residuals, may_be_empty)
    fits = np.maximum(found.error, found.multiplier_signs) <= Tolerance.kkt
    points.y = np.where(fits[:, None], found.points.y, points.y)
    return residuals.at(points)


def on_its_corner(residuals: KKTResiduals, report: KKTReport) -> tuple[KKTResiduals, KKTReport]:
    """For one optimum that a limit presses onto its bounds, as when a floor allows no fishing.

    IPOPT then ends a rounding error inside a bound, or with multipliers that are huge and cancel.
    Those would excuse any residual, so the point is checked again with the least that fit.
    """
    nlp, bounds, points = residuals.nlp, residuals.bounds, residuals.points
    if not report.passed[0]:
        return residuals, report
    width = np.nan_to_num(bounds.upper - bounds.lower, posinf=0) * ~nlp.positive
    near = Tolerance.rounding * width
    touches = [points.x - bounds.lower < near, bounds.upper - points.x < near]
    touched = np.select(touches, [LOWER, UPPER], INACTIVE)
    active = np.where(residuals.free, touched, points.active_bounds).astype(np.int8)
    is_settled = report.unique_multipliers[0] or not are_huge(residuals)[0]
    if (active == points.active_bounds).all() and is_settled:
        return residuals, report
    x = bounds.onto_active(points.x, active)
    typical = np.where((active != INACTIVE) & (width > 0), width, points.typical)
    found = MultiplierSet(residuals.at(replace(points, x=x, active_bounds=active, typical=typical)))
    if found.is_open.any() and (checked := check(found.vertex)).passed[0]:
        return found.vertex, checked
    return residuals, report


def objective_terms(residuals: KKTResiduals) -> np.ndarray:
    """The largest entry of the objective's gradient, each times its variable's size."""
    gradient = residuals.nlp.first_order(residuals.evaluated_at, residuals.points.p).gradient
    return worst(np.abs(gradient) * residuals.size)


def are_huge(residuals: KKTResiduals) -> np.ndarray:
    """Where the multipliers are so large that the objective counts for nothing beside them."""
    large = worst(residuals.term_size) > Multipliers.huge * objective_terms(residuals)
    return large & (worst(np.abs(residuals.relative_y)) > Multipliers.telling_share)
