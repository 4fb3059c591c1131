import math

import oracles
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import edited

import salmonopt
from salmonopt.engine import options
from salmonopt.engine.certify import scip
from salmonopt.inputs.cases import load_case

pytest.importorskip("pyscipopt")


@pytest.mark.parametrize(
    ("case", "objective"),
    [
        ("sea_lice", 6.08173),
        ("economic_yield", 179489.27),
        ("escaped_farmed", 2231425.5),
        ("mixed_stock", 1.2075),
    ],
)
def test_the_bundled_optima_are_proved(case, objective):
    found = salmonopt.run(case, certify=True).to_dict()
    assert found["optimality"] == "proved"
    assert found["certificate"]["bound"] == approx(objective, rel=1e-4)
    assert found["certificate"]["bound"] >= found["objective"]
    assert found["certificate"]["box"] is None


def test_a_proof_that_needs_ranges_names_them(monkeypatch):
    monkeypatch.setattr(options.Scip, "trial_nodes", 0)  # so no trial finds a finite bound
    run = salmonopt.run("mixed_stock", certify=True)
    certificate = run.to_dict()["certificate"]
    assert certificate["proved"] and certificate["bound"] == approx(1.2075, rel=1e-4)
    (ranges,) = certificate["box"].values()
    low, high = ranges["run.natural"]
    assert low == 0 and high > 10 * run.values["run.natural"]


NEEDLE = """
m.x = pyo.Var(bounds=(0, 100), initialize=50)
needle = 5*pyo.exp(-4000*(m.x - 10.7)**2)
m.o = pyo.Objective(expr=1 - (m.x - 50)**2/1e4 + needle, sense=pyo.maximize)
"""


def test_a_better_point_from_scip_is_polished_and_reported(formulation):
    path = formulation(NEEDLE)
    assert salmonopt.run(path).objective == approx(1)
    run = salmonopt.run(path, certify=True)
    assert (run.objective, run.values["x"]) == approx((6 - 39.3**2 / 1e4, 10.7), abs=1e-5)
    assert run.to_dict()["certificate"]["improved"] and run.checks["passed"]


TWO_BRANCHES = """def build(parameters):
    peak, plain = unbranched(parameters), unbranched(parameters)
    z = peak.z = pyo.Var(bounds=(0, 10), initialize=2)
    peak.welfare.expr += pyo.exp(-(((z - 7.313) / 0.003) ** 2)) - 0.001 * (z - 2) ** 2
    plain.welfare.expr += 0.1
    return {"peak": peak, "plain": plain}


def unbranched(parameters"""


def test_a_peak_on_a_branch_that_seemed_to_lose_is_found(tmp_path):
    settings = {"lice_mortality": 0.6, "harvest_weight": 0.5, "recruitment": "ricker"}
    path = edited("sea_lice", tmp_path, "def build(parameters", TWO_BRANCHES)
    found = salmonopt.run(path, settings, certify=True).to_dict()
    peak = 1 - 0.001 * 5.313**2
    river = oracles.River(load_case("sea_lice", settings).parameters.model_dump(), True)
    assert found["objective"] == approx(river.optimum()[0] + peak)
    assert (found["branch"], found["optimality"]) == ("peak", "proved")


@pytest.mark.parametrize("false_bound", [math.inf, 2.5])
def test_a_sound_bound_on_one_branch_does_not_hide_a_false_one(monkeypatch, false_bound):
    def branch(least):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(least, 9))
        m.o = pyo.Objective(expr=m.x)
        return m

    bounds = [scip.Bound(1), scip.Bound(false_bound)]  # the losing branch goes first
    monkeypatch.setattr(scip, "run_scip", lambda *given: bounds.pop())
    found = salmonopt.run(lambda: {"best": branch(1), "other": branch(2)}, certify=True).to_dict()
    assert found["optimality"] == "best found"
    assert "nothing is proved" in found["certificate"]["problems"][0]


CHOSEN_CAP = """
m.a, m.x = pyo.Param(initialize=p.a, mutable=True), pyo.Var(bounds=(0, 9))
m.cap = pyo.Expression(expr=pyo.Expr_if(m.a <= 3, 2 * m.a, 6))
m.undefined = pyo.Expression(range(2), rule={0: 1 / (m.a - 2), 1: pyo.log(-m.a)})
m.limit = pyo.Constraint(expr=m.x <= m.cap)
m.o = pyo.Objective(expr=m.x**2, sense=pyo.maximize)
"""


def test_a_choice_between_parameters_is_proved_and_keeps_its_slope(formulation):
    run = salmonopt.run(formulation(CHOSEN_CAP, "a: float = 2"), certify=True)
    assert run.to_dict()["optimality"] == "proved"
    assert (run.objective, run.sensitivities["a"]) == approx((16, 16))
    assert salmonopt.run("coast", certify=True).to_dict()["optimality"] == "proved"


def test_running_out_of_time_proves_nothing():
    run = salmonopt.run("harvest_path", years=3, certify=True, time_limit=0.01)
    assert (run.status, run.to_dict()["optimality"]) == ("optimal", "best found")
