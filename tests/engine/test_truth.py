"""Models on which a solver can call a wrong point optimal, or blame the wrong thing."""

import logging
import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import solve

import salmonopt
from benchmarks.problems import PROBLEMS
from salmonopt.engine import options


@pytest.mark.parametrize("number", PROBLEMS)
def test_the_published_least_value_is_found(tmp_path, number):
    (tmp_path / "problem.py").write_text(PROBLEMS[number].source())
    assert solve(tmp_path / "problem.py").objective == approx(PROBLEMS[number].least, 2e-8, 1e-9)


def planted(kind, random):
    """A model and its least value, which is None if it has none.

    In scaled variables z the objective is a convex bowl, whose slope at z = 1 the constraints
    through that point balance with multipliers of the right sign.
    """
    n = int(random.integers(2, 6))
    scales = 10.0 ** (random.uniform(-4, 7, n) if kind == "scaled" else random.uniform(-1, 3, n))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=dict(enumerate(scales * random.uniform(0.3, 3, n))))
    away = [m.x[k] / scales[k] - 1 for k in range(n)]
    normals = random.normal(size=(n - 1, n))
    prices = random.uniform(0.2, 2, n - 1)
    if kind == "degenerate":
        normals, prices = np.vstack([normals, normals[0]]), np.r_[prices[:-1], 0, 0.5]
    m.rows = pyo.ConstraintList()
    for normal, size in zip(normals, 10.0 ** random.uniform(-5, 5, len(normals)), strict=True):
        m.rows.add(size * (sum(normal[k] * away[k] for k in range(n)) + 0.1 * away[0] ** 2) <= 0)
    slope, height = -prices @ normals, 10.0 ** random.uniform(-3, 6)
    bowl = sum(slope[k] * away[k] + away[k] ** 2 for k in range(n)) + 3

    m.u, m.v = (
        pyo.Var(initialize=random.uniform(0.5, 3)),
        pyo.Var(initialize=random.uniform(0.5, 3)),
    )
    extra, choice = (m.u - 2) ** 2 + (m.v - 1) ** 2, random.integers(3)
    if kind == "periodic":  # u is free to wander, and v pays for it wherever it stands
        m.rows.add(m.v == pyo.cos(random.uniform(0.5, 9) * m.u))
        extra = m.v + 1
    elif kind == "infeasible":
        extra = [0 * m.u + (m.v - 1) ** 2, pyo.exp(-m.u), 1 / (1 + m.u**2)][choice]
        if choice == 0:
            m.rows.add(pyo.sin(m.u) + pyo.cos(m.u) == random.uniform(1.42, 3))
        else:
            m.rows.add(m.u - m.v == 1)
            m.rows.add(pyo.atan(m.u - m.v) >= random.uniform(0.8, 2))
    elif kind == "unbounded":
        m.u.setlb(0.1)
        extra = (m.v - 1) ** 2 + [-pyo.log(m.u), pyo.exp(-m.u), 1 / m.u**3][choice]
    m.f = pyo.Objective(expr=height * (bowl + extra))
    return m, None if kind in ("infeasible", "unbounded") else 3 * height


def check_planted(kind, seed):
    model, least = planted(kind, np.random.default_rng(seed))
    run = solve(model)
    if least is None:
        assert run.status in (("infeasible", "failed") if kind == "infeasible" else ("failed",))
    else:
        assert run.objective == approx(least, rel=1e-8)


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize("kind", ["scaled", "degenerate", "periodic", "infeasible", "unbounded"])
def test_planted_optima_are_found_and_none_is_made_up(kind, seed):
    check_planted(kind, seed)


def test_a_huge_angle_does_not_hide_a_violation(formulation):
    body = """
    m.turn, m.x = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.height = pyo.Constraint(expr=pyo.sin(m.turn) == m.level)
    m.o = pyo.Objective(expr=(m.x - 1)**2)
    """
    path = formulation(
        "m.level = pyo.Param(initialize=2, mutable=True)" + body.replace("\n    ", "\n")
    )
    run = solve(path)
    assert run.status == "infeasible" and "height" in run.message
    swept = salmonopt.sweep(path, vary={"level": [0.5, 0.99, 1.01, 2]})
    assert swept.tables["switches"]["value"].tolist() == approx([1], abs=1e-7)
    assert swept.frame["status"].tolist() == ["optimal"] * 2 + ["infeasible"] * 2


TWO_FISHERIES = """
m.held, m.cap = pyo.Param(initialize=10, mutable=True), pyo.Param(initialize=20, mutable=True)
m.sea, m.river = pyo.Var({declared}), pyo.Var(bounds=(0, 20))
m.sea.fix(m.held)
m.o = pyo.Objective(expr=m.sea + m.river, sense=pyo.maximize)
"""


@pytest.mark.parametrize(
    ("declared", "held", "allowed"),
    [
        ("bounds=(0, m.cap)", 30, "at most 20"),
        ("within=pyo.PositiveReals", -1, "at least 0"),
        ("within=pyo.Integers", 2.5, "a whole number"),
    ],
)
def test_a_variable_fixed_where_it_may_not_be_is_refused(formulation, declared, held, allowed):
    path = formulation(TWO_FISHERIES.format(declared=declared))
    with pytest.raises(salmonopt.InputError, match=f"'sea' is fixed at {held}; .*{allowed}"):
        salmonopt.run(path, held=held, certify=True)
    frame = salmonopt.sweep(path, vary={"held": [1, 2, 3, held, 4, 5]}).frame
    assert frame["status"].tolist() == ["optimal"] * 3 + ["invalid"] + ["optimal"] * 2


def test_a_limit_on_fixed_values_alone(formulation):
    quota = "m.sea_quota = pyo.Constraint(expr=m.sea <= m.cap)"
    path = formulation(TWO_FISHERIES.format(declared="") + quota)
    assert (solve(path).objective, solve(path, held=20).objective) == (30, 40)
    run = solve(path, held=21)
    assert run.status == "infeasible" and "sea_quota" in run.message
    frame = salmonopt.sweep(path, vary={"cap": [30, 20, 15, 9, 12, 40]}).frame
    assert frame["objective"].tolist() == approx([30, 30, 30, math.nan, 30, 30], nan_ok=True)


@pytest.mark.parametrize(
    "assignment",
    [
        "m.a = pyo.Param(mutable=True); m.a = 3",
        "m.a = pyo.Param(initialize=1, mutable=True); m.a.value *= 3",
    ],
)
def test_a_param_assigned_after_its_declaration_can_be_set(formulation, assignment):
    body = f"""
    {assignment}
    m.budget = pyo.Param(initialize=2*pyo.value(m.a), mutable=True)
    m.x = pyo.Var([0, 1], bounds=(0, 10))
    m.o = pyo.Objective(expr=m.x[0]*m.x[1], sense=pyo.maximize)
    m.c = pyo.Constraint(expr=m.x[0] + m.x[1] <= m.budget)
    """
    path = formulation(body)
    for a, run in ((3, salmonopt.run(path)), (1, salmonopt.run(path, a=1))):
        assert (run.objective, run.sensitivities["a"]) == approx((a**2, 2 * a))
    assert salmonopt.sweep(path, vary={"a": [1, 2, 4]}).frame["objective"].tolist() == approx(
        [1, 4, 16]
    )


def test_an_optimum_where_a_slope_is_infinite(formulation):
    body = """
    m.x = pyo.Var(["weir", "seine"], bounds=(0, 10), initialize=2)
    m.o = pyo.Objective(expr=3*m.x["weir"]**0.6 + 4*m.x["seine"]**0.6)
    m.need = pyo.Constraint(expr=sum(m.x.values()) >= 5)
    """
    found = salmonopt.run(formulation(body)).to_dict()
    assert (found["objective"], found["values"]["x.seine"]) == (approx(3 * 5**0.6), 0)
    assert found["shadow_prices"]["need"] == approx(1.8 * 5**-0.4)
    assert found["shadow_prices"]["x.seine.lower"] is None


def test_an_optimum_with_tiny_shares_that_are_never_zero(formulation):
    body = """
    m.x = pyo.Var(range(50), bounds=(0, None), initialize=0.02)
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.mean = pyo.Constraint(expr=sum(k*m.x[k] for k in range(50)) == 1)
    m.o = pyo.Objective(expr=sum(x*pyo.log(x) for x in m.x.values()))
    """
    run = solve(formulation(body))  # the geometric distribution has the most entropy
    assert (run.objective, run.values["x.20"]) == approx((-2 * math.log(2), 0.5**21))


def test_constraints_that_only_touch_have_no_finite_price(formulation):
    body = """
    m.r = pyo.Param(initialize=1, mutable=True)
    m.x, m.y, m.z = (pyo.Var(initialize=0.5) for _ in range(3))
    m.line, m.disc = pyo.Constraint(expr=m.y >= 1), pyo.Constraint(expr=m.x**2 + m.y**2 <= m.r)
    m.floor = pyo.Constraint(expr=m.z >= 2)
    m.o = pyo.Objective(expr=m.x + 3*m.z)
    """
    found = salmonopt.run(formulation(body)).to_dict()
    assert found["objective"] == approx(6, abs=1e-6) and found["sensitivities"] == {"r": None}
    assert found["shadow_prices"] == {"line": None, "disc": None, "floor": approx(3)}
    assert "no finite price for line, disc" in found["warnings"][0]


def test_redundant_balances_leave_only_the_prices_open(formulation):
    body = """
    m.x = pyo.Var([0, 1], [0, 1], bounds=(0, None))
    m.o = pyo.Objective(expr=m.x[0, 0] + 3*m.x[0, 1] + 4*m.x[1, 0] + 2*m.x[1, 1])
    m.sent = pyo.Constraint([0, 1], rule=lambda m, k: sum(m.x[k, :]) == [30, 70][k])
    m.taken = pyo.Constraint([0, 1], rule=lambda m, k: sum(m.x[:, k]) == [45, 55][k])
    """
    run = solve(formulation(body))
    assert run.objective == approx(200)
    assert (run.checks["unique_optimum"], run.checks["unique_multipliers"]) == (True, False)


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        ("-1000*(1 - pyo.exp(-0.01*m.a))", "none is attained.* a runs off"),
        ("1e9*(m.b - 1)**2 + 1e9 + pyo.exp(-m.a)", "none is attained.* a runs off"),
        ("-m.a + m.b**2", "without limit as a runs off"),
        ("m.a - pyo.log(m.w)", "'o' takes the logarithm of zero, where w is fixed at 0"),
        ("m.a + m.b/m.w", "'o' divides by zero"),
        ("m.a + pyo.sqrt(-1 - m.b**2)", "'o' takes a root of a negative number"),
        ("m.a + abs(m.b - 0.3)", "kink in Objective 'o'"),
        ("m.a + ((m.b - 1)**2)**0.25", "b = 1"),
    ],
)
def test_a_failure_names_its_cause(formulation, objective, cause):
    body = f"""
    m.a, m.b, m.w = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(-5, 5), initialize=2), pyo.Var()
    m.w.fix(0)
    m.o = pyo.Objective(expr={objective})
    """
    run = solve(formulation(body))
    assert run.status == "failed" and re.search(cause, run.message), run.message


def test_a_slope_that_is_infinite_in_a_constraint_is_named(formulation):
    body = """
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    m.gear = pyo.Constraint(expr=m.y == pyo.sqrt(m.x) + pyo.sqrt(-m.x))
    m.o = pyo.Objective(expr=m.y)
    """
    assert "'gear' has an infinite slope at x = 0" in solve(formulation(body)).message


def test_the_iteration_limit_is_named(monkeypatch):
    for limit in ("first_iterations", "plain_iterations"):
        monkeypatch.setattr(options.Ipopt, limit, 2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(30), initialize=-3)
    m.o = pyo.Objective(
        expr=sum(100 * (m.x[k + 1] - m.x[k] ** 2) ** 2 + (1 - m.x[k]) ** 2 for k in range(29))
    )
    assert "reached its limit" in salmonopt.run(m, starts=1).finding


def test_more_equalities_than_variables(formulation):
    body = """
    m.x = pyo.Var([0, 1], bounds=(0, 5))
    m.same = pyo.Constraint([1, 2, 3], rule=lambda m, k: k*m.x[0] + k*m.x[1] == 4*k)
    m.o = pyo.Objective(expr=m.x[0]**2 + 3*m.x[1]**2)
    """
    assert solve(formulation(body)).objective == approx(12)


@pytest.mark.parametrize("needed", [30, 50])
def test_a_linear_model_takes_one_start(formulation, needed):
    body = f"""
    m.x = pyo.Var([0, 1], bounds=(0, 20))
    m.o = pyo.Objective(expr=m.x[0] + 2*m.x[1])
    m.need = pyo.Constraint(expr=sum(m.x.values()) >= {needed})
    """
    run = solve(formulation(body))
    assert run.status == ("optimal" if needed <= 40 else "infeasible")
    assert sum(attempt.starts for attempt in run.outcome.attempts) <= 2 - (needed <= 40)


def test_spare_starts_share_a_budget(formulation):
    body = """
    m.x = pyo.Var(range(6), bounds=(0, None), initialize=1.2)
    m.volume = pyo.Constraint(expr=pyo.prod(m.x.values()) >= 1)
    m.o = pyo.Objective(expr=sum(m.x[k] * m.x[(k + 1) % 6]**2 for k in range(6)))
    """
    run = solve(formulation(body))
    assert (run.objective, run.shadow_prices["volume"]) == approx((6, 3))
    assert run.outcome.attempts[0].iterations < 150


def test_the_number_of_starts_can_be_chosen(cli, formulation):
    path = formulation(
        "m.x = pyo.Var(bounds=(0, 60), initialize=59)\n"
        "m.o = pyo.Objective(expr=pyo.cos(m.x) + m.x/50)"
    )
    one, many = (cli("run", path, "--json", "--starts", count).json for count in (1, 40))
    assert one["values"]["x"] == approx(19 * math.pi - math.asin(0.02))
    assert many["values"]["x"] == approx(math.pi - math.asin(0.02)) and len(many["branches"]) >= 10
    assert cli("run", path, "--starts", 0).status == 2


@pytest.mark.parametrize(
    ("words", "idle"),
    [
        (
            ["run", "--set=fixed_mortality=0.5", "--set=curvature=2"],
            "curvature, fixed_mortality have",
        ),
        (["run", "--set=recruitment=shepherd", "--set=curvature=2", "--set=regime=uniform"], None),
        (
            [
                "compare",
                "--set=fixed_mortality=0.5",
                "--set=female_share.1SW=0.5",
                "--set=female_share.2SW=1",
            ],
            "female_share has",
        ),
        (["compare", "--baseline=curvature=3"], "curvature has"),
        (["compare", "--set=regime=uniform"], "regime has"),
        (["sweep", "--set=curvature=2", "--vary=price=1,2"], "curvature has"),
        (["sweep", "--set=curvature=2", "--vary=recruitment=ricker,shepherd,beverton_holt"], None),
    ],
)
def test_a_setting_with_no_effect_is_named(cli, words, idle):
    ran = cli(words[0], "economic_yield", *words[1:])
    assert ran.status == 0
    assert f"{idle} no effect" in ran.err if idle else "no effect" not in ran.err


def test_the_yield_curve_of_the_fixed_regime(cli):
    words = ["--set", "regime=fixed", "--vary", "fixed_mortality=0.1:0.9:5", "--json"]
    rows = cli("sweep", "economic_yield", *words).json["rows"]
    expected = [178.125 * f * 100 * (20 - 1 / (0.55 * (1 - f))) for f in (0.1, 0.3, 0.5, 0.7, 0.9)]
    assert [row["objective"] for row in rows] == approx(expected)
    assert (
        "fixed_mortality"
        in cli("sweep", "economic_yield", words[0], words[1], "--vary=price=1,2").err
    )


@pytest.mark.parametrize("silenced", ["level", "disable"])
def test_a_component_defined_twice_is_refused_whatever_is_logged(formulation, silenced):
    path = formulation(
        "m.x = pyo.Var()\nm.o = pyo.Objective(expr=m.x**2)\nm.o = pyo.Objective(expr=m.x**4)"
    )
    logger = logging.getLogger("pyomo")
    level = logger.level
    try:
        logger.setLevel(logging.CRITICAL) if silenced == "level" else logging.disable()
        with pytest.raises(salmonopt.InputError, match="line 9: 'o' is defined twice"):
            salmonopt.run(path)
    finally:
        logger.setLevel(level)
        logging.disable(logging.NOTSET)
