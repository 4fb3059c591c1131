"""Linear, quadratic and discretised models of any size, as a formulation."""

import numpy as np
import pyomo.environ as pyo


def build(kind: str = "linear", variables: int = 1000) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    KINDS[kind](m, variables, np.random.default_rng(0))
    return m


def linear(m: pyo.ConcreteModel, variables: int, random: np.random.Generator) -> None:
    """Smolts are reared each week, and can be held over at a cost until they are wanted."""
    weeks = range(variables // 2)
    cost, wanted = random.uniform(1, 3, len(weeks)), random.uniform(10, 80, len(weeks))
    m.reared, m.held = pyo.Var(weeks, bounds=(0, 100)), pyo.Var(weeks, bounds=(0, None))
    m.supply = pyo.Constraint(
        weeks,
        rule=lambda m, t: (m.held[t - 1] if t else 0) + m.reared[t] == wanted[t] + m.held[t],
    )
    m.cost = pyo.Objective(expr=sum(cost[t] * m.reared[t] + 0.1 * m.held[t] for t in weeks))


def quadratic(m: pyo.ConcreteModel, variables: int, random: np.random.Generator) -> None:
    """Quotas near what each reach asks for, smooth along the river, within one total."""
    reaches, asked = range(variables), random.uniform(-1, 5, variables)
    x = m.quota = pyo.Var(reaches, bounds=(0, 4), initialize=1)
    m.total = pyo.Constraint(expr=sum(x.values()) <= 1.2 * variables)
    roughness = sum((x[k] - x[k - 1]) ** 2 for k in reaches[1:])
    m.loss = pyo.Objective(expr=sum((x[k] - asked[k]) ** 2 for k in reaches) + 0.3 * roughness)


def discretised(m: pyo.ConcreteModel, variables: int, random: np.random.Generator) -> None:
    """The best harvest of a logistic stock in continuous time, by the implicit Euler method."""
    steps = range(variables // 2)
    dt = 20 / len(steps)
    x = m.stock = pyo.Var(steps, bounds=(0.01, None), initialize=0.5)
    e = m.effort = pyo.Var(steps, bounds=(0, 1), initialize=0.2)
    m.growth = pyo.Constraint(
        steps,
        rule=lambda m, t: x[t] == (x[t - 1] if t else 0.2) + dt * x[t] * (1 - x[t] - e[t]),
    )
    profit = sum(np.exp(-0.05 * dt * t) * dt * (e[t] * x[t] - 0.2 * e[t] ** 2) for t in steps)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)


KINDS = {"linear": linear, "quadratic": quadratic, "discretised": discretised}
