"""The KKT residuals, system and checks, at points whose standing is known."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from small_problems import logistic, model, nearest_point, nlp_of, points_at

from salmonopt.engine.kkt.checks import check
from salmonopt.engine.kkt.multiplier_selection import on_its_corner
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.system import KKTSystem
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.nlp.points import LOWER, UPPER

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def residuals_at(pyomo_model, *point, **active):
    nlp, p = nlp_of(pyomo_model)
    return KKTResiduals(nlp, points_at(nlp, p, *point, **active))


@pytest.mark.parametrize(
    ("total", "x", "y", "active", "ending"),
    [
        (2, [0.5, 1.5], 3, UPPER, Termination.OPTIMAL),
        (2, [2, 3], 0, 0, Termination.FEASIBILITY),
        (2, [1, 1], 3, UPPER, Termination.STATIONARITY),
        (7, [3, 4], -2, UPPER, Termination.MULTIPLIER_SIGNS),
        (4, [0.5, 1.5], 3, UPPER, Termination.COMPLEMENTARITY),
    ],
)
def test_each_first_order_condition_is_checked(total, x, y, active, ending):
    residuals = residuals_at(nearest_point(total), x, y, active_constraints=active)
    assert check(residuals).termination(0) is ending


@pytest.mark.parametrize(
    ("bend", "passed", "unique"), [(1, True, True), (0, True, False), (-1, False, False)]
)
def test_the_second_order_condition(bend, passed, unique):
    problem = model(lambda x, m: x[0] ** 2 + m.bend * x[1] ** 2, bend=bend)
    report = check(residuals_at(problem, [0, 0]))
    assert (report.passed[0], report.unique_optimum[0]) == (passed, unique)


def test_curvature_counts_only_along_the_constraints():
    problem = model(lambda x, m: x[0] ** 2 - x[1] ** 2, lambda x, m: x[1] == 0)
    assert check(residuals_at(problem, [0, 0])).passed[0]


@pytest.mark.parametrize("x", [1e-9, 1e-11, 1e-14])
def test_a_spike_of_curvature_does_not_pass_for_an_optimum(x):
    """Beside the curvature of ln x near zero, its gradient looks like rounding error."""
    problem = model(lambda x, m: x[0] - pyo.log(x[0]), start=[1], bounds=(0, 5))
    assert check(residuals_at(problem, [[x], [1]])).passed.tolist() == [False, True]


def test_a_tail_is_no_optimum():
    problem = model(lambda x, m: pyo.exp(-x[0]) + (x[1] - 1) ** 2 + 1)
    assert check(residuals_at(problem, [60, 1])).termination(0) is Termination.UNATTAINED


def test_an_infinite_gradient_is_found_as_a_limit():
    problem = model(lambda x, m: x[0] ** 0.6 + x[1] ** 1.5 + x[1], bounds=(0, 1))
    residuals = residuals_at(problem, [0, 0], active_bounds=LOWER)
    assert residuals.infinite_gradient.tolist() == [[True, False]] and check(residuals).passed[0]


def test_one_newton_step_solves_a_quadratic_programme():
    residuals = residuals_at(nearest_point(2), [4, 4], active_constraints=UPPER)
    dx, dy = KKTSystem.of_active_set(residuals).solve(residuals.gradient, residuals.gap)
    assert dx[0] == approx([0.5 - 4, 1.5 - 4]) and dy[0] == approx([3])


def test_licq_fails_where_a_constraint_repeats_another():
    twice = model(lambda x, m: x[0] + x[1] ** 2, *[lambda x, m: x[0] >= 1] * 2)
    report = check(residuals_at(twice, [1, 0], [-0.5, -0.5], active_constraints=LOWER))
    assert report.passed[0] and not report.unique_multipliers[0]


def test_the_least_multipliers_are_chosen_where_a_floor_allows_no_fishing():
    """Lowering the floor by one fish allows a rate of growth/capacity, and so a catch of 0.5."""
    extra = 1e9
    y = [1 + extra, -0.5 * (1 + extra)]
    active = {"active_bounds": [LOWER, 0], "active_constraints": LOWER}
    residuals = residuals_at(logistic(floor=1000), [0, 1000], y, **active)
    chosen, report = on_its_corner(residuals, check(residuals))
    assert report.passed[0] and chosen.points.y[0] == approx([1, -0.5])
    assert np.abs(chosen.gradient).max() < 1e-9
