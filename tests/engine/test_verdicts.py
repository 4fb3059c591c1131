"""Models far from salmon, on which the result must be at least as good as plain IPOPT's."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import least_squares, linprog

import salmonopt


@pytest.mark.parametrize("start", [None, 2])
def test_positive_variables_that_are_no_population_are_not_extinct(start):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["flies", "nets", "all"], within=pyo.PositiveReals, initialize=start)
    m.adds_up = pyo.Constraint(expr=m.x["all"] == m.x["flies"] + 2 * m.x["nets"])
    m.budget = pyo.Constraint(expr=m.x["all"] <= 12)
    m.use = pyo.Objective(expr=pyo.log(m.x["flies"] * m.x["nets"]), sense=pyo.maximize)
    run = salmonopt.run(m)
    assert (run.objective, run.shadow_prices["budget"]) == approx((math.log(18), 2 / 12))


@pytest.mark.parametrize("start", [None, 2])
def test_a_steady_distribution_between_pools_is_not_extinct(start):
    """Every multiple of one solution is another, so no crowding sets its size."""
    m = pyo.ConcreteModel()
    m.upper, m.lower = (pyo.Var(within=pyo.PositiveReals, initialize=start) for _ in range(2))
    m.up = pyo.Constraint(expr=m.upper == 0.7 * m.upper + 0.1 * m.lower)
    m.down = pyo.Constraint(expr=m.lower == 0.3 * m.upper + 0.9 * m.lower)
    m.room = pyo.Constraint(expr=m.upper + m.lower <= 40)
    m.seen = pyo.Objective(expr=m.upper, sense=pyo.maximize)
    assert salmonopt.run(m).objective == approx(10)


@pytest.mark.parametrize("decay", [0.45, 0.6])
def test_a_fit_whose_stock_dies_away_is_that_of_least_squares(decay):
    """At zero fish the slope is infinite, and multipliers can grow to hide any residual."""
    seen = [30, 52, 41, 20, 6, 1, 0, 0, 0, 0, 0]
    m, years = pyo.ConcreteModel(), range(len(seen))
    m.n = pyo.Var(years, bounds=(0, 400), initialize=4)
    m.r, m.k = pyo.Var(bounds=(0.1, 20), initialize=1), pyo.Var(bounds=(0.6, 1.4), initialize=1)

    def following(n, r, k, t):
        return r * n**k * math.exp(-decay * t)

    m.step = pyo.Constraint(
        years[1:], rule=lambda m, t: m.n[t] == following(m.n[t - 1], m.r, m.k, t)
    )
    m.misfit = pyo.Objective(expr=sum((m.n[t] - seen[t]) ** 2 for t in years))

    def misfits(unknowns):
        path = [unknowns[0]]
        for t in years[1:]:
            path.append(following(path[-1], *unknowns[1:], t))
        return np.subtract(path, seen)

    fit = least_squares(misfits, [30, 3, 1], bounds=([1, 0.1, 0.6], [400, 20, 1.4]), ftol=1e-14)
    run = salmonopt.run(m)
    assert run.objective == approx(2 * fit.cost, rel=1e-5)
    # In the last year nothing follows, so its price is the slope of its own misfit, or is left out.
    assert not abs(run.shadow_prices["step.10"] - 2 * run.values["n.10"]) > 1e-4
    is_said = any("IPOPT's own point" in text for text in run.warnings)
    assert is_said == (not run.to_dict()["search"]["polished"])


def test_a_thousand_nearly_parallel_constraints_give_the_simplex_methods_answer():
    times = np.linspace(0, 1, 1201)
    powers, need = times[:, None] ** np.arange(5), np.exp(times) + np.cos(5 * times)
    cost = 1 / np.arange(1, 6)
    m = pyo.ConcreteModel()
    m.c = pyo.Var(range(5), initialize=0)
    m.covered = pyo.Constraint(
        range(len(times)), rule=lambda m, k: pyo.sum_product(powers[k], m.c) >= need[k]
    )
    m.water = pyo.Objective(expr=pyo.sum_product(cost, m.c))
    least = linprog(cost, -powers, -need, bounds=(None, None)).fun
    assert salmonopt.run(m).objective == approx(least, rel=1e-6)


def test_a_long_chain_of_equalities_with_a_constant_objective():
    m, steps = pyo.ConcreteModel(), 1500
    m.x = pyo.Var(range(steps + 1))
    m.first = pyo.Constraint(expr=m.x[0] == 1)
    m.decay = pyo.Constraint(range(steps), rule=lambda m, t: m.x[t + 1] == 0.999 * m.x[t])
    m.nothing = pyo.Objective(expr=0)
    assert salmonopt.run(m).values[f"x.{steps}"] == approx(0.999**steps)


@pytest.mark.parametrize("unit", [1, 1e-4, 1e-8])
def test_steep_curvature_in_a_tiny_variable_does_not_make_two_optima_tie(unit):
    """The well at y = 1, where it starts, is 27 higher than that at y = −2."""
    m = pyo.ConcreteModel()
    x, y = m.x, m.y = pyo.Var(initialize=1), pyo.Var(bounds=(-3, 3), initialize=1)
    m.f = pyo.Objective(expr=(x / unit - 1) ** 2 + 3 * y**4 + 4 * y**3 - 12 * y**2)
    assert salmonopt.run(m, starts=12).objective == approx(-32)
