"""IPOPT, Newton's method, the polish and the fallbacks, each from a given start."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from small_problems import (
    fish_war,
    fish_war_rates,
    logistic,
    model,
    nearest_point,
    nlp_of,
    points_at,
)

from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.active_set_newton import ActiveSetNewton
from salmonopt.engine.local.crossover import polish
from salmonopt.engine.local.damping import Damping
from salmonopt.engine.local.fallbacks import LocalSolve
from salmonopt.engine.local.ipopt import IpoptSettings, run_ipopt
from salmonopt.engine.local.results import Incumbent
from salmonopt.engine.local.rolling_horizon import run_in_windows
from salmonopt.engine.local.zero_states import solve_with_zero_states, usual_sizes
from salmonopt.engine.nlp.points import LOWER, UPPER
from salmonopt.engine.options import DampingRule
from salmonopt.modelling import Timeline

pytestmark = pytest.mark.usefixtures("quiet_numpy")


@pytest.mark.parametrize("capacity", [1e-3, 1e3, 1e12])
def test_ipopt_gives_its_answer_in_the_problems_own_units(capacity):
    nlp, p = nlp_of(logistic(capacity=capacity))
    run = run_ipopt(nlp, p, np.array([0.1, 0.8 * capacity]), None, IpoptSettings(100))
    assert run.converged and [*run.x, *run.y] == approx([0.25, capacity / 2, 1], rel=1e-6)


def test_ipopt_stops_near_a_known_optimum_or_on_its_box():
    (nlp, p), start = nlp_of(nearest_point(9)), np.array([1.0, 1.0])
    known = run_ipopt(nlp, p, start, None, IpoptSettings(100, known=[np.array([2.0, 3.0])]))
    assert known.heading_for.tolist() == [2, 3]
    boxed = run_ipopt(nlp, p, start, None, IpoptSettings(100, radius=0.1))
    assert boxed.is_on_its_box and boxed.x == approx([1.4, 1.4])


def test_newton_takes_up_and_releases_constraints_for_a_whole_batch():
    nlp, p = nlp_of(nearest_point())
    points = points_at(nlp, p, [[0, 0], [0, 0]], active_constraints=[[0], [UPPER]])
    points.p = np.array([[2.0], [9.0]])
    _, report = ActiveSetNewton(nlp).solve(points, steps=5, revisions=1)
    assert report.passed.all() and points.active_constraints.tolist() == [[UPPER], [0]]
    assert np.c_[points.x, points.y] == approx(np.array([[0.5, 1.5, 3], [2, 3, 0]]))


def test_newton_converges_quadratically():
    nlp, p = nlp_of(logistic())
    newton, points = ActiveSetNewton(nlp), points_at(nlp, p, [0.23, 540], 1)
    newton.converge(points, 20)
    assert points.x[0] == approx([0.25, 500], rel=1e-14) and newton.iterations <= 5


def test_the_polish_puts_a_corner_exactly_on_its_bounds():
    nlp, p = nlp_of(model(lambda x, m: (x[0] + 1) ** 2 + (x[1] - 7) ** 2, bounds=(0, 3)))
    run = run_ipopt(nlp, p, np.ones(2), None, IpoptSettings(100))
    residuals, report = polish(nlp, p, run, run.scale)
    assert run.x[0] > 0 and residuals.points.x.tolist() == [[0, 3]] and report.passed[0]
    assert residuals.gradient.tolist() == [[2, -8]]


def test_a_rolling_horizon_resolves_years_that_one_run_cannot():
    """The last year weighs 1e-24 of the first."""
    (nlp, p), start, rates = nlp_of(fish_war(80, 0.5)), np.full(160, 0.5), fish_war_rates(80, 0.5)
    assert run_in_windows(nlp, p, start, None, IpoptSettings(100)).x[:80] == approx(rates, abs=1e-3)
    assert run_ipopt(nlp, p, start, None, IpoptSettings(100)).x[:80] != approx(rates, abs=1e-3)


def test_a_path_that_empties_its_stock_prices_one_more_fish_and_sets_the_idle_rates():
    """Fish double in a year, but a year's wait costs 60%, so all are caught at once."""
    m = pyo.ConcreteModel()
    t = m.year = pyo.RangeSet(0, 3)
    m.rate, m.stock = pyo.Var(t, bounds=(0, 1)), pyo.Var(t, within=pyo.PositiveReals)
    m.factor = pyo.Expression(t, rule=lambda m, t: 0.4**t)
    m.growth = pyo.Constraint(
        t, rule=lambda m, t: m.stock[t] == (2 * m.stock[t - 1] * (1 - m.rate[t - 1]) if t else 100)
    )
    m.f = pyo.Objective(expr=-sum(m.factor[k] * m.rate[k] * m.stock[k] for k in t))
    m.timeline = Timeline(t, 4, m.factor)
    nlp, p = nlp_of(m)
    x = np.array([1, 0.5, 0.5, 0.5, 100, 1e-7, 1e-7, 1e-7])
    assert (usual_sizes(nlp, x) == 100).all()
    point = points_at(nlp, p, x, [1, 0.3, 0.1, 0.03], active_bounds=[UPPER] + [0] * 7)
    found = solve_with_zero_states(nlp, point)[0].points
    assert found.x.tolist() == [[1, 1, 1, 1, 100, 0, 0, 0]]
    assert found.y[0] == approx(0.4 ** np.arange(4))


def test_a_trust_region_keeps_ipopt_in_a_narrow_valley():
    """From the valley's rim, IPOPT's first step goes over the far side."""

    def valley(x, m):
        return 0.01 * (x[0] - 4) ** 2 - pyo.exp(-((x[0] - 1) ** 2) / 0.01)

    nlp, p = nlp_of(model(valley, start=[1], bounds=(0, 9)))
    starts = [np.array([1 - away]) for away in np.linspace(0.065, 0.12, 12)]
    solves = [LocalSolve(nlp, p) for _ in starts]
    ends = [solve.solve(start).x[0] for solve, start in zip(solves, starts, strict=True)]
    assert ends == approx([1 + 0.06 / 200.02] * len(starts), abs=1e-6)


@pytest.mark.parametrize(
    ("objective", "constraints", "ending"),
    [
        (lambda x, m: -x[0] + x[1] ** 2, [], Termination.UNBOUNDED),
        (
            lambda x, m: x[0] ** 2 + x[1] ** 2,
            [lambda x, m: x[0] ** 2 == -1],
            Termination.INFEASIBLE,
        ),
        (lambda x, m: abs(x[0] - 0.3) + x[1] ** 2, [], Termination.KINK),
    ],
)
def test_a_start_says_how_it_ended(objective, constraints, ending):
    solve = LocalSolve(*nlp_of(model(objective, *constraints, bounds=(-2, None))))
    assert solve.solve(np.ones(2)).termination is ending and not solve.optima


def test_the_incumbent_is_the_best_feasible_point():
    incumbent = Incumbent(*nlp_of(nearest_point(2)))
    assert not incumbent.offer(np.array([[2.0, 3.0]]), np.ones(2))
    assert incumbent.offer(np.array([[0.0, 0.0], [2.0, 3.0], [1.0, 1.0]]), np.ones(2))
    assert (incumbent.f, incumbent.x.tolist()) == (5, [1, 1])


def test_damping_falls_after_a_kept_step_and_rises_after_a_rejected_one():
    damping, both = Damping(2, DampingRule(1, 4, 5, 0, (0.1, 25))), np.arange(2)
    damping.update(both, np.array([True, False]))
    assert damping.values.tolist() == [0.25, 5]
    damping.update(both, np.array([True, False]))
    assert damping.values.tolist() == [0.1, 25] and damping.is_exhausted(both).tolist() == [0, 1]


def test_a_bound_that_a_step_meets_becomes_active():
    nlp, p = nlp_of(model(lambda x, m: (x[0] + 1) ** 2 + (x[1] - 2) ** 2, bounds=(0, 3)))
    points = points_at(nlp, p, [1, 1])
    ActiveSetNewton(nlp).solve(points, steps=5, revisions=0)
    assert points.x[0] == approx([0, 2]) and points.active_bounds.tolist() == [[LOWER, 0]]
