"""No component is left out of a model unnoticed."""

import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from pytest import approx

import salmonopt
from salmonopt.engine import options


@declare_custom_block("Pen", new_ctype=True)
class PenData(BlockData):
    pass


def nearest_point():
    """To (2, 6)."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 8))
    m.distance = pyo.Objective(expr=(m.x - 2) ** 2 + (m.y - 6) ** 2)
    return m


def transform(m, name, **settings):
    pyo.TransformationFactory(name).apply_to(m, **settings)


def arc(m):
    m.out, m.into = Port(initialize={"fish": m.x}), Port(initialize={"fish": m.y})
    m.part = Arc(source=m.out, destination=m.into)


def disjuncts(m):
    m.part = Disjunct([0, 1])
    m.part[0].low, m.part[1].high = pyo.Constraint(expr=m.y <= 1), pyo.Constraint(expr=m.y >= 7)
    m.either = Disjunction(expr=[m.part[0], m.part[1]])
    m.part[0].indicator_var.fix(True)
    m.part[1].indicator_var.fix(False)


def complementarity(m):
    m.part = Complementarity(expr=complements(m.x >= 0, m.y >= 0))


def logic(m):
    m.open = pyo.BooleanVar()
    m.part = pyo.LogicalConstraint(expr=~m.open)


def sos(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.part = pyo.SOSConstraint(var=m.z, sos=1)


def sos_by_suffix(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = m.sosno[m.y] = 1


def custom_block(m):
    m.farm = pyo.Block()
    m.farm.part = Pen()  # noqa: F821
    m.farm.part.cap = pyo.Constraint(expr=m.y <= 1)


def external(m):
    m.part = pyo.ExternalFunction(lambda value: value)


def discretised(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.z = pyo.Var(m.t, bounds=(0, 1))
    transform(m, "dae.finite_difference", nfe=2)


def late_derivative(m):
    discretised(m)
    m.part = DerivativeVar(m.z)


def late_integral(m):
    discretised(m)
    m.part = Integral(m.t, wrt=m.t, rule=lambda m, t: m.z[t])


def annotations(m):
    m.dual, m.port = pyo.Suffix(direction=pyo.Suffix.IMPORT), Port(initialize={"fish": m.x})
    m.action, m.check = pyo.BuildAction(rule=lambda m: None), pyo.BuildCheck(rule=lambda m: True)
    m.some, m.listed, m.none = pyo.RangeSet(2), pyo.SetOf([1]), pyo.LogicalConstraintList()


def deactivated(m):
    custom_block(m)
    complementarity(m)
    m.farm.deactivate()
    m.part.deactivate()


@pytest.mark.parametrize(
    ("add", "transformation", "message"),
    [
        (arc, None, "Arc 'part'.*network.expand_arcs"),
        (disjuncts, None, "Disjunct 'part'.*gdp.bigm"),
        (complementarity, None, "Complementarity 'part'.*mpec.simple_nonlinear"),
        (complementarity, "mpec.nl", "'part.c'.*mpec.simple_nonlinear"),
        (complementarity, "mpec.standard_form", "'part.c'.*mpec.simple_nonlinear"),
        (logic, None, "LogicalConstraint 'part'.*core.logical_to_linear"),
        (sos, None, "SOSConstraint 'part'"),
        (sos_by_suffix, None, "Suffix 'sosno'"),
        (custom_block, None, "Pen 'farm.part'.*plain Block"),
        (external, None, "ExternalFunction 'part'"),
        (late_derivative, None, "DerivativeVar 'part'.*dae.collocation"),
        (late_integral, None, "Integral 'part'.*dae.collocation"),
    ],
)
def test_what_is_not_translated_is_refused_by_name(add, transformation, message):
    add(m := nearest_point())
    if transformation:
        transform(m, transformation)
    with pytest.raises(salmonopt.InputError, match=message):
        salmonopt.run(m)


@pytest.mark.parametrize(
    ("add", "transformation", "point"),
    [
        (annotations, None, (2, 6)),
        (deactivated, None, (2, 6)),
        (arc, "network.expand_arcs", (4, 4)),
        (disjuncts, "gdp.bigm", (2, 1)),
        (disjuncts, "gdp.hull", (2, 1)),
        (disjuncts, "gdp.fix_disjuncts", (2, 1)),
        (complementarity, "mpec.simple_nonlinear", (0, 6)),
    ],
)
def test_harmless_and_transformed_components_are_accepted(add, transformation, point):
    add(m := nearest_point())
    if transformation:
        transform(m, transformation)
    run = salmonopt.run(m)
    assert (run.values["x"], run.values["y"]) == approx(point, abs=1e-6)


def test_a_model_past_the_limit_on_size_is_refused(monkeypatch):
    monkeypatch.setattr(options.Translation, "most_variables", 2)
    monkeypatch.setattr(options.Translation, "most_constraints", 2)
    m = nearest_point()
    m.alias = pyo.Reference(m.x)
    m.cap = pyo.Constraint([3, 4, 5], rule=lambda m, most: m.y <= most)
    with pytest.raises(salmonopt.InputError, match="has 3 constraints.*at most 2"):
        salmonopt.run(m)
    m.cap[3].deactivate()
    assert salmonopt.run(m).objective == approx(4)
    m.z = pyo.Var()
    with pytest.raises(salmonopt.InputError, match="has 3 variables.*at most 2"):
        salmonopt.run(m)
