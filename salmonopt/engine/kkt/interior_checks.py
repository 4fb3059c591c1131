"""Checking an interior point as it stands, at IPOPT's accuracy, where it cannot be polished.

Such a point has no exact active set, so each multiplier is weighed against its slack:

    stationarity      |∂L/∂x|·(the distance that x could move downhill)
    complementarity   |y|·(the slack on the side that y presses against)

Both must be small beside the objective's own terms, in which the multipliers play no part. The
point must also curve as an optimum does, lie on no kink or tail, and satisfy the Pyomo model.

Reference: Wächter and Biegler (2006), "On the implementation of an interior-point filter
line-search algorithm for large-scale nonlinear programming", section 2.1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.engine.kkt import checks
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.nlp.linear import sum_by
from salmonopt.engine.nlp.points import INACTIVE, LOWER, UPPER, Points, worst
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import IPOPTS_ACCURACY, TINY, Tolerance, Zero


class Approximate(NamedTuple):
    residuals: KKTResiduals
    report: checks.KKTReport
    error: float  # the most by which f may differ from that of the exact optimum


def check_interior(nlp: NLP, point: Points) -> Approximate | None:
    """For one point, with its likely active set. None unless it passes."""
    tolerance = IPOPTS_ACCURACY.relative
    if (nlp.living & (point.x < Zero.nearly * point.typical)).any():
        return None  # so small a stock may meet its balance only because the tolerance is loose
    if not nlp.in_objective.any():  # then any feasible point is optimal, and nothing has a price
        point = replace(point, y=0 * point.y)
    found = _with_priced_constraints_active(KKTResiduals(nlp, point))
    found.is_interior = True
    x, y, bounds = found.points.x, found.points.y, found.bounds
    unit = found.objective_scale[:, None] + TINY
    downhill = np.where(found.gradient > 0, x - bounds.lower, bounds.upper - x)
    gains = np.where(downhill > 0, np.abs(found.gradient) * np.minimum(downhill, found.size), 0)
    slack = np.where(y > 0, bounds.g_upper - found.g, found.g - bounds.g_lower)
    gaps = np.abs(y) * np.minimum(np.abs(slack), found.constraint_size)
    stationarity, complementarity = worst(gains / bounds.weight / unit), worst(gaps / unit)
    first_order = np.array([found.feasibility, stationarity, np.zeros(1), complementarity])
    if not first_order.max() <= tolerance:
        return None

    semidefinite, definite = checks.second_order(found, np.ones(1, bool), IPOPTS_ACCURACY)
    model = nlp.check_against_model(x, point.p, point.typical, IPOPTS_ACCURACY)
    is_on_a_tail = checks.runaways(found, found.term_size < tolerance * found.weighted_scale).any()
    is_on_a_kink = (
        nlp.has_kinks and nlp.kink_distances(x, point.p, found.size).min() < Tolerance.near
    )
    if (
        not semidefinite[0]
        or is_on_a_tail
        or is_on_a_kink
        or (model and not model.agrees(found.f)[0])
    ):
        return None
    passed, no_fault = np.ones(1, bool), np.full(1, None, object)
    feasibility, _, signs, _ = first_order
    report = checks.KKTReport(
        *(feasibility, stationarity, signs, complementarity),
        *(semidefinite, definite, checks.has_licq(found), passed, no_fault),
    )
    return Approximate(found, report, float(gaps.sum() + gains[~found.free].sum()))


def unresolved(found: KKTResiduals) -> np.ndarray:
    """The constraints, and then the variables' bounds, whose multipliers mean nothing here.

    A constraint whose terms are all within IPOPT's tolerance is met whatever its multiplier is.
    """
    nlp, (constraints, variables) = found.nlp, found.nlp.jacobian_pattern
    terms = np.abs(found.jacobian * found.points.x[:, variables])
    are_tiny = nlp.largest_by_constraint(terms) < IPOPTS_ACCURACY.absolute
    return np.hstack([are_tiny, sum_by(variables, nlp.n, 1.0 * are_tiny[:, constraints]) > 0])


def _with_priced_constraints_active(found: KKTResiduals) -> KKTResiduals:
    """Among constraints that are nearly parallel, a price is spread over several."""
    points, bounds = found.points, found.bounds
    side = np.where(points.y > 0, UPPER, LOWER)
    is_priced = np.abs(found.relative_y) > IPOPTS_ACCURACY.relative
    is_priced &= np.isfinite(np.where(side == UPPER, bounds.g_upper, bounds.g_lower))
    active = np.where(
        is_priced & (points.active_constraints == INACTIVE), side, points.active_constraints
    )
    return found.at(replace(points, active_constraints=active.astype(np.int8)))
