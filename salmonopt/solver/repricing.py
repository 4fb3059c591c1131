"""Choosing the multipliers where more constraints bind than are needed, and any of many fit."""

from dataclasses import replace

import numpy as np

from salmonopt.solver.checks import Checks, check
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import TOLERANCE, Measures, worst

ROUNDED = 1e-13  # of a variable's range: nearer to a bound than this, it is on it
DWARFED = 1e5  # times the objective's own terms


def with_empty_stocks_priced(measures: Measures) -> Measures:
    """Where a balance holds a stock at zero, its bound is redundant.

    The prices that leave the bound unpriced are the values of one more fish.
    """
    program, points = measures.program, measures.points
    if program.emptiable is None:
        return measures
    found = _leaving_unpriced(measures, program.emptiable)
    signs = np.maximum(*map(worst, found.wrong_sign))
    sound = (found.error <= TOLERANCE) & (signs <= TOLERANCE)
    points.y = np.where(sound[:, None], found.points.y, points.y)
    return Measures(program, points, measures.bounds)


def on_its_corner(measures: Measures, checks: Checks) -> tuple[Measures, Checks]:
    """For one optimum that a limit presses onto its bounds, as when a floor allows no fishing.

    IPOPT then ends a rounding error inside a bound, or with multipliers that are huge and cancel.
    The least that fit leave one bound unpriced, and are the gains from loosening the limit.
    """
    program, bounds, points = measures.program, measures.bounds, measures.points
    if not checks.passed[0] or not program.small or program.equality.all():
        return measures, checks
    width = np.nan_to_num(bounds.upper - bounds.lower, posinf=0) * ~program.positive
    touches = [points.x - bounds.lower < ROUNDED * width, bounds.upper - points.x < ROUNDED * width]
    side = np.where(measures.free, np.select(touches, [-1, 1], 0), points.side).astype(np.int8)
    if (side == points.side).all() and (checks.unique_multipliers[0] or not dwarfed(measures)[0]):
        return measures, checks
    x = bounds.placed(points.x, side)
    typical = np.where((side != 0) & (width > 0), width, points.typical)
    cornered = replace(points, x=x, y=0 * points.y, side=side, typical=typical)
    unpriced = Measures(program, cornered, bounds)
    for variable in np.flatnonzero(side[0]):
        found = _leaving_unpriced(unpriced, np.arange(program.n) == variable)
        if (verdict := check(found)).passed[0]:
            return found, verdict
    return measures, checks


def objective_terms(measures: Measures) -> np.ndarray:
    """The largest of the objective's slopes, each times its variable's size."""
    slopes = measures.program.first_order(measures.defined_at, measures.points.p)[2]
    return worst(np.abs(slopes) * measures.size)


def dwarfed(measures: Measures) -> np.ndarray:
    """Where the multipliers are so large that the objective counts for nothing beside them."""
    large = worst(measures.weight) > DWARFED * objective_terms(measures)
    return large & (worst(np.abs(measures.relative_y)) > 1e-3)


def _leaving_unpriced(measures: Measures, variables: np.ndarray) -> Measures:
    """The same points, with multipliers at which the bounds of these variables have no price."""
    matrices = Matrices(measures, measures.free | variables, measures.active, weighted=False)
    matrices.hessian = np.zeros(matrices.hessian.shape)  # only the multipliers are to move
    change = matrices.newton_step(measures.slope, 0 * measures.g)[1]
    points = replace(measures.points, y=measures.points.y + change)
    return Measures(measures.program, points, measures.bounds)
