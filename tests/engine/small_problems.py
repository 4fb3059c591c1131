"""Problems with closed forms, for testing the engine's methods one at a time."""

import numpy as np
import pyomo.environ as pyo

from salmonopt.engine.nlp.points import UPPER, Points
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.translate.translation import Translation
from salmonopt.modelling import Timeline


def branch_of(model):
    """The model as the engine has it, and its p."""
    branch = Branch("main", Translation(model))
    return branch, branch.translation.parameter_values({})


def nlp_of(model):
    branch, p = branch_of(model)
    return branch.nlp, p


def points_at(nlp, p, x, y=None, active_bounds=0, active_constraints=0):
    x = np.atleast_2d(np.array(x, float))
    points = Points.at(x, np.tile(p, (len(x), 1)), nlp.m)
    points.y[:] = 0 if y is None else y
    points.active_bounds[:] = active_bounds
    points.active_constraints[:] = np.where(nlp.equality, UPPER, active_constraints)
    return points


def model(objective, *constraints, start=(1, 1), bounds=(None, None), **params):
    """Minimise `objective(x, m)`, where m has the Params."""
    m = pyo.ConcreteModel()
    for name, value in params.items():
        m.add_component(name, pyo.Param(initialize=value, mutable=True))
    m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    m.f = pyo.Objective(expr=objective(m.x, m))
    m.c = pyo.Constraint(range(len(constraints)), rule=lambda m, k: constraints[k](m.x, m))
    return m


def nearest_point(total=2.0):
    """To (2, 3), under x₀ + x₁ ≤ total. Below 5 that binds, with a multiplier of 5 − total."""
    return model(
        lambda x, m: (x[0] - 2) ** 2 + (x[1] - 3) ** 2,
        lambda x, m: x[0] + x[1] <= m.total,
        total=total,
    )


def logistic(growth=0.5, capacity=1000.0, floor=None, least_rate=0):
    """x is (rate, stock). The most yield is growth·capacity/4, at half of each."""
    m = pyo.ConcreteModel()
    m.growth = pyo.Param(initialize=growth, mutable=True)
    m.rate, m.stock = pyo.Var(bounds=(least_rate, 1)), pyo.Var(within=pyo.PositiveReals)
    m.balance = pyo.Constraint(
        expr=m.rate * m.stock == m.growth * m.stock * (1 - m.stock / capacity)
    )
    if floor is not None:
        m.floor = pyo.Constraint(expr=m.stock >= floor)
    m.catch = pyo.Objective(expr=m.rate * m.stock, sense=pyo.maximize)
    return m


def two_stocks(growth=(0.2, 0.8), capacity=(1000, 1000)):
    """Logistic stocks under one rate. x is (rate, first, second)."""
    m = pyo.ConcreteModel()
    m.rate, m.stock = pyo.Var(bounds=(0, 1)), pyo.Var([0, 1], within=pyo.PositiveReals)
    x = m.stock
    m.balance = pyo.Constraint(
        [0, 1], rule=lambda m, i: m.rate * x[i] == growth[i] * x[i] * (1 - x[i] / capacity[i])
    )
    m.catch = pyo.Objective(expr=m.rate * (x[0] + x[1]), sense=pyo.maximize)
    return m


def fish_war(years=12, factor=0.9, power=0.5):
    """Levhari and Mirman's stock: x′ = (x·(1 − rate))^power, with the logarithm of each catch.

    With k years to come, the best rate is (1 − a)/(1 − a^(k + 1)), where a = factor·power.
    x is the rates and then the stocks.
    """
    m = pyo.ConcreteModel()
    t = m.year = pyo.RangeSet(0, years - 1)
    m.rate = pyo.Var(t, bounds=(0, 1), initialize=0.5)
    m.stock = pyo.Var(t, within=pyo.PositiveReals, initialize=0.5)
    m.factor = pyo.Expression(t, rule=lambda m, t: factor**t)

    @m.Constraint(t)
    def growth(m, t):
        return m.stock[t] == ((m.stock[t - 1] * (1 - m.rate[t - 1])) ** power if t else 1)

    welfare = sum(m.factor[k] * pyo.log(m.rate[k] * m.stock[k]) for k in t)
    m.welfare = pyo.Objective(expr=welfare, sense=pyo.maximize)
    m.timeline = Timeline(t, years, m.factor)
    return m


def fish_war_rates(years=12, factor=0.9, power=0.5):
    a = factor * power
    return (1 - a) / (1 - a ** np.arange(years, 0, -1))
