import pyomo.environ as pyo


def build():
    m = pyo.ConcreteModel()
    m.a = pyo.Param(initialize=1, mutable=True)
    m.x = pyo.Var()
    m.square = pyo.Objective(expr=m.x**2)
    m.floor = pyo.Constraint(expr=m.x >= m.a)
    return m


def starts(parameters, branch):
    return [{"x": 3}]
