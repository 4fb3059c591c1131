"""The solver on models with known answers, written as an analyst would write them."""

import math
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import solve

import salmonopt
from salmonopt.engine import options
from salmonopt.engine.nlp import expression_cache
from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.vectorised import vectorise

HOCK_SCHITTKOWSKI = {
    1: (
        "[-2, 1]",
        "(None, None), (-1.5, None)",
        "100*(x[1] - x[0]**2)**2 + (1 - x[0])**2",
        [],
        0,
        [1, 1],
    ),
    6: ("[-1.2, 1]", "", "(1 - x[0])**2", ["10*(x[1] - x[0]**2) == 0"], 0, [1, 1]),
    7: (
        "[2, 2]",
        "",
        "pyo.log(1 + x[0]**2) - x[1]",
        ["(1 + x[0]**2)**2 + x[1]**2 == 4"],
        -math.sqrt(3),
        [0, math.sqrt(3)],
    ),
    21: (
        "[2, -1]",
        "(2, 50), (-50, 50)",
        "x[0]**2/100 + x[1]**2 - 100",
        ["10*x[0] - x[1] >= 10"],
        -99.96,
        [2, 0],
    ),
    35: (
        "[.5, .5, .5]",
        "(0, None), (0, None), (0, None)",
        "9 - 8*x[0] - 6*x[1] - 4*x[2] + 2*x[0]**2 + 2*x[1]**2 + x[2]**2 + 2*x[0]*(x[1] + x[2])",
        ["x[0] + x[1] + 2*x[2] <= 3"],
        1 / 9,
        [4 / 3, 7 / 9, 4 / 9],
    ),
    39: (
        "[2, 2, 2, 2]",
        "",
        "-x[0]",
        ["x[1] == x[0]**3 + x[2]**2", "x[0]**2 == x[1] + x[3]**2"],
        -1,
        [1, 1, 0, 0],
    ),
    71: (
        "[1, 5, 5, 1]",
        "(1, 5), (1, 5), (1, 5), (1, 5)",
        "x[0]*x[3]*(x[0] + x[1] + x[2]) + x[2]",
        ["x[0]*x[1]*x[2]*x[3] >= 25", "sum(v**2 for v in x.values()) == 40"],
        17.0140173,
        [1, 4.7429994, 3.8211503, 1.3794082],
    ),
}


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_schittkowski(formulation, number):
    start, bounds, objective, constraints, best, where = HOCK_SCHITTKOWSKI[number]
    lines = [
        f"start, bounds = {start}, dict(enumerate([{bounds}]))",
        "x = m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=lambda "
        "m, k: bounds.get(k))",
        f"m.o = pyo.Objective(expr={objective})",
        *(f"m.c{k} = pyo.Constraint(expr={text})" for k, text in enumerate(constraints)),
    ]
    run = solve(formulation("\n".join(lines)))
    assert run.objective == approx(best, abs=1e-7)
    assert list(run.values.values()) == approx(where, abs=1e-6)


EVERY_KIND = """
for name, value in p:
    m.add_component(name, pyo.Param(initialize=value, mutable=True))
m.x = pyo.Var(range(7), initialize=1)
x = m.x
x[2].setlb(m.floor), x[3].setub(m.roof), x[6].fix(p.held)
squares = sum((x[k] - 2)**2 for k in range(7))
m.loss = pyo.Expression(expr=squares + pyo.exp(m.bend*x[0]*x[6]) + x[1]*x[5]/9)
m.o = pyo.Objective(expr=SIGN*m.loss, sense=pyo.minimize if SIGN > 0 else pyo.maximize)
m.equal = pyo.Constraint(expr=x[0] + x[1]**2 == m.total)
m.below = pyo.Constraint(expr=x[4]*x[2] <= m.most)
m.between = pyo.Constraint(expr=pyo.inequality(m.least, x[5] + x[0], 50))
m.slack = pyo.Constraint(expr=x[1] <= 40)
"""
LEVERS = {
    "total": 3.0,
    "most": 0.1,
    "least": 7.0,
    "floor": 3.0,
    "roof": -0.2,
    "bend": 0.1,
    "held": 0.7,
}


@pytest.mark.parametrize("sign", [1, -1])
def test_prices_and_sensitivities_are_differences_of_the_optimum(formulation, sign):
    path = formulation(
        EVERY_KIND, "; ".join(f"{k}: float = {v}" for k, v in LEVERS.items()), f"SIGN = {sign}"
    )
    run = salmonopt.run(path)
    slopes = {
        name: (
            solve(path, {name: value + 1e-5}).objective
            - solve(path, {name: value - 1e-5}).objective
        )
        / 2e-5
        for name, value in LEVERS.items()
    }
    assert min(map(abs, slopes.values())) > 0.01
    assert dict(run.sensitivities) == approx(slopes, rel=1e-6)
    expected = {
        "equal": slopes["total"],
        "x.6.fixed": slopes["held"],
        "below": -sign * slopes["most"],
        "between": sign * slopes["least"],
        "between.lower": sign * slopes["least"],
        "between.upper": 0,
        "slack": 0,
        "x.2.lower": sign * slopes["floor"],
        "x.3.upper": -sign * slopes["roof"],
    }
    assert dict(run.shadow_prices) == approx(expected, rel=1e-6)
    assert (run.values["x.2"], run.values["x.3"]) == (3.0, -0.2)


@pytest.mark.parametrize(
    ("equation", "price"),
    [
        ("m.x == 3", 6),
        ("3 == m.x", -6),
        ("m.y[0] == m.x", -6),
        ("m.x == m.y[0]", 6),
        ("m.x*m.y[1] == 2*m.y[0]", 3),
    ],
)
def test_an_equality_is_priced_as_it_was_written(formulation, equation, price):
    body = f"""
    m.x, m.y = pyo.Var(), pyo.Var([0, 1])
    m.y[0].fix(3), m.y[1].fix(2)
    m.o = pyo.Objective(expr=m.x**2)
    m.c = pyo.Constraint(expr={equation})
    """
    assert solve(formulation(body)).shadow_prices["c"] == approx(price)


@pytest.mark.parametrize("use", ["p.a", "math.sqrt(p.a**2)", "pyo.value(m.a)"])
def test_a_parameter_used_as_a_plain_number_keeps_its_whole_sensitivity(formulation, use):
    body = f"""
    m.a, m.x = pyo.Param(initialize=p.a, mutable=True), pyo.Var()
    m.o = pyo.Objective(expr=(m.a + {use})*m.x - m.x**2, sense=pyo.maximize)
    """
    run = salmonopt.run(formulation(body, "a: float = 3"))
    assert (run.objective, run.sensitivities["a"]) == approx((9, 6))


def test_a_bare_build_function_runs_and_its_params_can_be_set(tmp_path):
    path = tmp_path / "bare.py"
    path.write_text(
        "from pyomo.environ import *\n"
        "def build():\n"
        "    m = ConcreteModel()\n"
        "    m.target = Param(['a', 'b'], default=2, mutable=True)\n"
        "    m.x = Var()\n"
        "    m.o = Objective(expr=sum((m.x - m.target[i])**2 for i in 'ab'))\n"
        "    print('chatter')\n"
        "    return m\n"
    )
    run = salmonopt.run(path, {"target.b": 6})
    assert (run.values["x"], run.objective, run.sensitivities["target.b"]) == approx((4, 8, 4))


@pytest.mark.parametrize("size", [1e-5, 1, 1e9])
def test_scale_does_not_matter(formulation, size):
    body = """
    m.x = pyo.Var([0, 1], within=pyo.NonNegativeReals)
    m.o = pyo.Objective(expr=pyo.log(m.x[0]) + 3*pyo.log(m.x[1]), sense=pyo.maximize)
    m.budget = pyo.Constraint(expr=m.x[0] + m.x[1] <= p.size)
    """
    run = solve(formulation(body, f"size: float = {size}"))
    assert (run.values["x.0"], run.shadow_prices["budget"]) == approx(
        (size / 4, 4 / size), rel=1e-10
    )


def test_the_better_of_two_local_optima_wins_and_the_other_is_listed(formulation):
    run = salmonopt.run(
        formulation(
            "m.x = pyo.Var(initialize=1.2, bounds=(-3, 3))\nm.o = pyo.Objective(expr=3*m.x**4 + "
            "4*m.x**3 - 12*m.x**2)"
        )
    )
    assert [row["objective"] for row in run.to_dict()["branches"]] == approx([-32, -5])


def test_a_stationary_start_that_is_a_maximum_is_not_taken_for_a_minimum(formulation):
    run = solve(
        formulation(
            "m.x = pyo.Var(initialize=0, bounds=(-1, 2))\nm.o = pyo.Objective(expr=-m.x**2)"
        )
    )
    assert run.values["x"] == 2


def test_ties_and_redundant_constraints_are_reported(formulation):
    body = """
    m.x = pyo.Var([0, 1], bounds=(0, 5))
    m.o = pyo.Objective(expr=m.x[0] + m.x[1], sense=pyo.maximize)
    m.c = pyo.Constraint([0, 1], rule=lambda m, k: m.x[0] + m.x[1] <= 3)
    """
    run = solve(formulation(body))
    assert run.objective == approx(3) and run.shadow_prices["c.0"] == run.shadow_prices["c.1"] == 0
    assert not run.checks["unique_optimum"] and not run.checks["unique_multipliers"]
    assert len(run.warnings) == 2


def test_a_failed_solve_gives_no_numbers(cli, formulation):
    path = formulation(
        "m.x = pyo.Var(bounds=(0, None))\nm.o = pyo.Objective(expr=m.x, sense=pyo.maximize)"
    )
    ran = cli("run", path, "--json")
    assert (ran.status, ran.json["status"], ran.json["objective"]) == (4, "failed", None)
    assert ran.json["values"] == ran.json["shadow_prices"] == ran.json["sensitivities"] == {}
    assert "without limit" in ran.err


def test_limits_that_conflict_are_named_together(formulation):
    body = """
    m.x = pyo.Var([0, 1], bounds=(0, 5))
    m.o = pyo.Objective(expr=m.x[0]**2 + m.x[1]**2)
    m.total = pyo.Constraint(expr=m.x[0] + m.x[1] == 6)
    m.first, m.second = pyo.Constraint(expr=m.x[0] >= 4.5), pyo.Constraint(expr=m.x[1] >= 4)
    """
    miss = solve(formulation(body)).infeasibility
    assert (miss["limit"], miss["given"], miss["reachable"]) == ("second", ["first"], approx(1.5))


def test_an_impossible_equality_is_infeasible(formulation):
    run = solve(
        formulation(
            "m.x = pyo.Var(bounds=(0, 1))\nm.o = pyo.Objective(expr=m.x)\nm.wish = "
            "pyo.Constraint(expr=m.x == 4)"
        )
    )
    assert run.status == "infeasible" and "wish" in run.message


def test_columns_are_evaluated_as_casadi_evaluates_points():
    x = ca.SX.sym("x", 2)
    terms = [
        x[0] ** x[1],
        ca.if_else(x[0] < x[1], 1 / x[0], -ca.sqrt(x[1])),
        ca.log(2 * x[0]) * ca.exp(x[1]) ** 2,
        ca.fabs(x[0] - 1) ** 0.3,
        7,
    ]
    function = ca.Function("f", [x], [ca.vertcat(*terms)])
    points = np.random.default_rng(0).uniform(0.1, 3, (2, 50))
    assert vectorise(function)(points) == approx(np.array(function(points)), rel=1e-13)
    assert vectorise(ca.Function("g", [x], [ca.erf(x)])) is None


@pytest.mark.parametrize("changed", ["centre", "limit", "bound"])
def test_models_that_differ_in_one_constant_share_nothing(changed):
    """Each optimum is at the least of the three."""
    for value in (1.0, 1.0 + 1e-12, 1.5):
        given = dict.fromkeys(["centre", "limit", "bound"], 2.0) | {changed: value}
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, given["bound"]))
        m.c = pyo.Constraint(expr=m.x <= given["limit"])
        m.o = pyo.Objective(expr=(m.x - given["centre"]) ** 2)
        assert solve(m).values["x"] == approx(value, rel=0, abs=1e-14)


@pytest.mark.parametrize("case", ["escaped_farmed", "mixed_stock"])
def test_a_run_does_not_depend_on_the_runs_before_it(case, monkeypatch):
    other = {"escapees": 700} if case == "escaped_farmed" else {"productivity": [0.5, 2]}
    expression_cache.clear()
    first = salmonopt.run(case).to_dict()
    solve(case, other)
    with monkeypatch.context() as patch:
        patch.setattr(ca, "hessian", None)  # it must come from the cache
        assert salmonopt.run(case).to_dict() == first
    expression_cache.clear()
    monkeypatch.setattr(options.Cache, "capacity", 20)  # so that it fills in the middle of a model
    assert salmonopt.run(case).to_dict() == first


def test_what_is_kept_of_earlier_models_is_bounded(monkeypatch):
    monkeypatch.setattr(options.Cache, "capacity", 1000)
    x = ca.SX.sym("x")
    kept = [weakref.ref(expression_cache.Cache.of(x, x + k)) for k in range(1, 30)]
    assert (
        0
        < sum(cache() is not None for cache in kept)
        <= 2 * (1 + 1000 // options.Cache.cost_per_model)
    )


def test_dense_derivatives_count_toward_what_is_kept(monkeypatch):
    monkeypatch.setattr(options.Cache, "capacity", 5000)
    x, kept = ca.SX.sym("x", 120), []
    for k in range(1, 5):
        f = ca.exp(k * ca.sumsqr(x))
        cache = expression_cache.Cache.of(x[0], f)
        cache.get("hessian", lambda f=f: Compiled([x], [ca.vec(ca.hessian(f, x)[0])]))
        kept.append(weakref.ref(cache))
    assert [cache() is not None for cache in kept] == [False, False, True, True]


def test_threads_can_share_a_compiled_function():
    x = ca.SX.sym("x")
    doubled = Compiled([x], [2 * x])

    def is_right(value):
        given = [np.full((count, 1), value) for count in (1, 20)] * 1500
        return all((doubled(points)[0] == 2 * value).all() for points in given)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(3) as pool:
            assert all(pool.map(is_right, [1.0, 2.0, 3.0]))
    finally:
        sys.setswitchinterval(interval)
