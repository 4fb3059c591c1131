"""No call changes a model that it is given."""

import pyomo.environ as pyo
import pytest
from pyomo.core.base.indexed_component import IndexedComponent
from pytest import approx

import salmonopt


def fishery():
    m = pyo.ConcreteModel()
    m.gears = pyo.Set(initialize=["net", "rod"])
    m.growth = pyo.Param(initialize=1.5, mutable=True)
    m.price = pyo.Param(m.gears, initialize={"net": 1.0}, default=1.2, mutable=True)
    m.unused = pyo.Param(m.gears, default=3.0, mutable=True)
    m.by_rule = pyo.Param(m.gears, default=lambda m, gear: len(gear), mutable=True)
    m.single = pyo.Param(default=4.0, mutable=True)
    m.constant = pyo.Param(m.gears, default=2.0)
    m.run = pyo.Var(within=pyo.PositiveReals, bounds=(None, 10))
    m.spawners = pyo.Var(within=pyo.PositiveReals, initialize=0.4)
    m.catch = pyo.Var(m.gears, within=pyo.NonNegativeReals, bounds=(None, 2 * m.growth))
    m.sparse = pyo.Var(m.gears, dense=False)
    m.river = pyo.Block()
    m.river.capacity = pyo.Var(within=pyo.NonNegativeReals)
    m.river.capacity.fix(1.0)
    m.total = pyo.Expression(expr=sum(m.catch.values()))
    m.spawning = pyo.Constraint(expr=m.spawners == m.run - m.total)
    crowding = 1 - m.spawners / m.river.capacity
    m.recruitment = pyo.Constraint(expr=m.run == m.spawners * pyo.exp(m.growth * crowding))
    m.floor = pyo.Constraint(expr=m.spawners >= 0.45)
    m.closure = pyo.Constraint(expr=m.total <= 0)
    m.closure.deactivate()
    income = sum(m.price[gear] * m.catch[gear] - m.catch[gear] ** 2 / 4 for gear in m.gears)
    m.income = pyo.Objective(expr=income, sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.dual[m.floor] = 7.0
    m.remarks = ["mine"]
    return m


def everything_about(model):
    """Read from Pyomo's own fields, since asking for a default member would create it."""

    def fields(item):
        slots = (name for kind in type(item).__mro__ for name in getattr(kind, "__slots__", ()))
        names = {*slots, *getattr(item, "__dict__", ())} - {"__weakref__"}
        return {name: state(getattr(item, name, None)) for name in names}

    def state(value):
        if isinstance(value, dict):
            return [(state(key), state(item)) for key, item in value.items()]
        if isinstance(value, list | tuple):
            return [state(item) for item in value]
        return repr(value) if isinstance(value, int | float | str | None) else id(value)

    found = {"model": fields(model), "dual": [(k.name, v) for k, v in model.dual.items()]}
    for component in model.component_objects():
        found[component.name] = fields(component)
        if isinstance(component, IndexedComponent) and component.is_indexed():
            found |= {(component.name, k): fields(item) for k, item in component._data.items()}
    return found


CALLS = {
    "run": lambda case: salmonopt.run(case),
    "statics": lambda case: salmonopt.run(case, ranges=True, responses=True),
    "certify": lambda case: salmonopt.run(case, certify=True, time_limit=2),
    "settings": lambda case: salmonopt.run(case, {"price.rod": 2, "unused.net": 1}),
    "compare": lambda case: salmonopt.compare(case, baseline={"growth": 1.2}),
    "sweep": lambda case: salmonopt.sweep(case, vary={"price.rod": [1, 2]}),
    "show": lambda case: salmonopt.show(case, growth=2),
    "latex": lambda case: salmonopt.show(case, latex=True),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("by_function", [False, True])
def test_a_call_leaves_the_model_as_it_was(call, by_function):
    if call == "certify":
        pytest.importorskip("pyscipopt")
    model = fishery()
    before = everything_about(model)
    result = CALLS[call]((lambda: model) if by_function else model)
    assert result.to_dict() and repr(result)
    assert everything_about(model) == before


@pytest.mark.parametrize("by_function", [False, True])
def test_a_setting_reaches_a_model_that_is_built_already(by_function):
    model = pyo.ConcreteModel()
    model.target = pyo.Param(initialize=1.0, mutable=True)
    model.x = pyo.Var(bounds=(0, 9))
    model.loss = pyo.Objective(expr=(model.x - model.target) ** 2 + model.target)
    case = (lambda: model) if by_function else model
    answer = salmonopt.run(case, target=4)
    assert (answer.values["x"], answer.sensitivities["target"]) == approx((4, 1))
    swept = salmonopt.sweep(case, vary={"target": [2, 3]})
    assert swept.frame["objective"].tolist() == approx([2, 3])
    assert model.target.value == 1
