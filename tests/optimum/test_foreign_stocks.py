"""Stocks that live or are lost in models which use nothing of the modelling kit."""

import math

from pytest import approx

import salmonopt


def test_a_foreign_logistic_stock_is_extinct_only_when_it_cannot_grow(formulation):
    body = """
    m.r = pyo.Param(initialize=0.5, mutable=True)
    m.natural = pyo.Param(initialize=0.1, mutable=True)
    m.cod, m.effort = pyo.Var(within=pyo.PositiveReals), pyo.Var(bounds=(0, None))
    m.growth = pyo.Constraint(expr=m.r*m.cod*(1 - m.cod/2e6) == (m.natural + 1e-4*m.effort)*m.cod)
    m.o = pyo.Objective(expr=1e-4*m.effort*m.cod, sense=pyo.maximize)
    """
    found = salmonopt.sweep(formulation(body), vary={"natural": [0.1, 0.4, 0.6]})
    assert found.frame["objective"].tolist() == approx([1e6 * 0.4**2, 1e6 * 0.1**2, 0])
    assert found.tables["switches"].values.tolist() == [
        ["natural", approx(0.5), "optimal", "extinct"]
    ]


def test_a_costly_stock_with_depensation_is_best_lost_though_it_could_live(formulation):
    body = """
    m.effort = pyo.Var(bounds=(0, 3.67))
    R = m.run = pyo.Var([0, 1], within=pyo.PositiveReals)
    S = m.spawners = pyo.Var([0, 1], within=pyo.PositiveReals)
    left = [pyo.exp(-0.0883*m.effort), pyo.exp(-0.408*m.effort)]
    m.spawning = pyo.Constraint([0, 1], rule=lambda m, i: S[i] == left[i]*R[i])
    m.recruitment = pyo.Constraint([0, 1])
    m.recruitment[0] = R[0] == S[0]*pyo.exp(1.89*(1 - S[0]/85.8))*(S[0] + 0.858)/(S[0] + 4.29)
    m.recruitment[1] = R[1] == S[1]*pyo.exp(3.95*(1 - S[1]/41.9))
    catch = -0.000628*(1 - left[0])*R[0] + 0.025*(1 - left[1])*R[1]
    m.o = pyo.Objective(expr=catch - 0.138*m.effort, sense=pyo.maximize)
    """
    mortality = 0.408 * 3.67
    alone = 0.025 * math.expm1(mortality) * 41.9 * (1 - mortality / 3.95) - 0.138 * 3.67
    run = salmonopt.run(formulation(body))
    assert (run.objective, run.values["run.0"]) == (approx(alone), 0)
