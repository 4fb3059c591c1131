import math
import time

import numpy as np
import oracles
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import edited

import salmonopt
from salmonopt.engine import options
from salmonopt.engine.certify import scip
from salmonopt.engine.translate.translation import Translation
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
def test_the_bundled_optima_are_proved(case, objective, capfd):
    found = salmonopt.run(case, certify=True).to_dict()
    assert capfd.readouterr() == ("", "")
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


def dip(x, centre, width):
    return pyo.exp(-(((x - centre) / width) ** 2))


def of_one_variable(function, low, high):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(low, high), initialize=low)
    m.cost = pyo.Objective(expr=function(m.x))
    return m


def bound_of(m, known, incumbent, seconds=5):
    nlp = Translation(m).nlp
    with np.errstate(all="ignore"):
        return scip.bound(nlp, np.empty(0), np.full((1, nlp.n), known), {}, incumbent, seconds)


@pytest.mark.parametrize(
    ("mass", "row", "money", "fixed_cost"),
    [(1e10, 1, 1, 2), (1e-11, 1e-12, 1e-13, 2), (1e22, 1e15, 1e21, 2), (1, 1, 1e-12, 0)],
)
def test_a_narrow_dip_is_found_and_proved_in_any_units(mass, row, money, fixed_cost, capfd):
    m = pyo.ConcreteModel()
    m.feed, m.share = pyo.Var(bounds=(0, mass), initialize=0), pyo.Var(bounds=(0, 1), initialize=0)
    m.same = pyo.Constraint(expr=row * m.share == row * m.feed / mass)
    m.cost = pyo.Objective(expr=money * (fixed_cost + m.share / 100 - dip(m.share, 0.613, 3e-4)))
    found = salmonopt.run(m, certify=True).to_dict()
    assert found["optimality"] == "proved"
    assert found["objective"] / money == approx(fixed_cost + 0.00613 - 1)
    assert found["certificate"]["bound"] / money == approx(fixed_cost + 0.00613 - 1, rel=1e-4)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("function", "low", "high", "reason"),
    [
        (lambda x: 1 + x / (1 + x) - dip(x, 6e11, 1e8), 0, 1e12, "coefficient is too small"),
        (lambda x: 1 + x + 1e-5 * (1e-5 * (x + x**3)), 1, 2, "coefficient is too small"),
        (lambda x: 1 + x * (1 + 1e-5 * x) ** 2, 1, 2, "coefficient is too small"),
        (lambda x: 1 + x + pyo.sin(1e12 * x), 1, 2, "coefficient is too large"),
        (lambda x: 1e9 * x**2 - 1e9 + 1, 1, 2, "objective is too small"),
        (lambda x: x, 1e9, 1e9 + 1, "range is too narrow"),
        (lambda x: pyo.log(1 + pyo.exp(x)) - 90 * dip(x, 70, 0.01), 0, 99, "grow too large"),
        (lambda x: pyo.log(1 + pyo.exp(x)) - 90 * dip(x, 70, 0.01), 0, None, "no upper bound"),
        (lambda x: x + pyo.log(x) / 1000, 1e-30, 2, "argument be too small"),
    ],
)
def test_numbers_that_scaling_cannot_mend_withhold_the_bound(function, low, high, reason, capfd):
    found = bound_of(of_one_variable(function, low, high), 1, pyo.value(function(1)), 0.2)
    assert found.least == -math.inf and reason in found.problem
    assert capfd.readouterr().out == ""


def test_a_withheld_proof_gives_its_reason():
    m = of_one_variable(lambda x: x + 1e-12 * x**3, 1, 2)
    found = salmonopt.run(m, certify=True).to_dict()
    assert (found["optimality"], found["certificate"]["proved"]) == ("best found", False)
    assert "coefficient is too small" in found["certificate"]["problems"][0]


@pytest.mark.parametrize(
    "function",
    [
        *(pyo.exp, pyo.log, pyo.log10, pyo.sqrt, pyo.sin, pyo.cos),
        lambda x: pyo.tanh(x / 20),
        lambda x: pyo.tan(x / 40),
        lambda x: abs(x - 30),
        lambda x: 1.1**x,
        lambda x: x ** (x / 20),
        lambda x: x**-1.5 + (x - 30) ** 3 / 1e4,
        lambda x: (5 - x) / (3 * x + 7),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_each_function_is_bounded_by_its_least_value_on_a_grid(function, sign):
    least, at = min((sign * function(x), x) for x in np.linspace(20, 28, 2001).tolist())
    found = bound_of(of_one_variable(lambda x: sign * function(x), 20, 28), at, least)
    assert found.least == approx(least, rel=1e-4)
    assert found.least <= least + 1e-6 * abs(least)


def test_a_formula_that_doubles_in_length_each_year_is_written_in_time():
    m = of_one_variable(lambda x: x, 1, 2)
    m.fish = pyo.Expression(
        range(60), rule=lambda m, t: 2 * m.fish[t - 1] / (1 + m.fish[t - 1]) if t else m.x
    )
    m.cost.expr = m.fish[59]  # 1 is a fixed point, and the curve rises
    began = time.monotonic()
    assert bound_of(m, 1, 1, seconds=0.5).least <= 1 + 1e-6
    assert time.monotonic() - began < 10


def test_nothing_is_written_once_the_time_is_up(monkeypatch):
    monkeypatch.setattr(scip, "run_scip", None)
    found = bound_of(of_one_variable(pyo.exp, 1, 2), 1, math.e, seconds=-1)
    assert (found.least, found.problem) == (-math.inf, "")
