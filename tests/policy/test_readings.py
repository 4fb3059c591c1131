"""Edits of one year's equations, against a dynamic programme that shares no code with `policy`."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm
from support import edited

import salmonopt
from salmonopt.inputs.cases import load_case
from salmonopt.studies.policy.analysis import problem_of
from salmonopt.studies.policy.induction import solve_rule

ONE = {"stocks": ["wild"], "recruitment": "ricker", "productivity": 1.5, "sigma": 0.3, "years": 5}
HATCHERY = {"recruitment": "hatchery"}
RUNS = np.array([0.15, 0.6, 1.0, 1.8])

CURVE = "S[i] * pyo.exp(alpha[i] * (1 - S[i] / beta[i]))"
RECRUITMENT, SPAWNING = f"R[i] == {CURVE}", "S[i] == (1 - h[i]) * R[i]"
INCOME, BROODSTOCK = "p.price[i] * m.catch[i]", "S[i] >= beta[i] * pyo.exp(-alpha[i])"
NON_NEGATIVE = ("pyo.PositiveReals", "pyo.NonNegativeReals") * 2
NO_CATCH = ("def catch", "def landed", "m.catch[i]", "m.landed[i]")


def recruitment(text):
    return RECRUITMENT, text.replace("CURVE", CURVE)


def added(line):
    return "    m.catch_value =", f"    {line}\n    m.catch_value ="


def limit(text):
    return added(f"m.rule = pyo.Constraint(expr={text})")


def ricker(s):
    return s * np.exp(1.5 * (1 - s))


def by_brute_force(
    left=lambda r, h: (1 - h) * r,
    recruits=lambda r, h, s: ricker(s),
    worth=lambda r, h, s: h * r,
    allowed=lambda r, h, s: True,
):
    """The first year's rates and values at RUNS, with 200 equally likely shocks."""
    levels = np.union1d(np.r_[0, np.geomspace(1e-3, 12, 200)], RUNS)
    r, h = levels[:, None], np.linspace(0, 1, 601)
    s = left(r, h)
    now = np.where((s >= -1e-12) & allowed(r, h, s) | (h == 0), worth(r, h, s.clip(0)), -np.inf)
    shocks = np.exp(0.3 * norm.ppf((np.arange(200) + 0.5) / 200))
    means, value = recruits(r, h, s.clip(0)), 0 * levels
    for _ in range(5):
        expected = np.interp(r * shocks, levels, value).mean(axis=1)
        total = now + np.interp(means, levels, expected)
        value = total.max(axis=1)
    at = np.searchsorted(levels, RUNS)
    return h[total.argmax(axis=1)][at], value[at]


# For each edit: its ways of being written, its settings, and what it means.
FOLLOWED = {
    "rearranged": (
        [
            recruitment("CURVE == R[i]"),
            recruitment("R[i] / S[i] == pyo.exp(alpha[i] * (1 - S[i]))"),
            recruitment("R[i] == CURVE".replace("CURVE", CURVE.replace("S[i]", "(1-h[i])*R[i]"))),
            (SPAWNING, "R[i] == S[i] + m.catch[i]"),
            (SPAWNING, "S[i] / R[i] == 1 - h[i]"),
            NON_NEGATIVE,
            NO_CATCH,
            limit("pyo.inequality(0, p.price['wild'], 2)"),
            ('1, "β_i", "fish", "size of the stock", per=STOCK,', "1, '', '', '',")
            + ("capacity: list[float]", "capacity: float", "p.capacity", "{'wild': p.capacity}"),
        ],
        {},
        {},
    ),
    "repeat spawners": (
        [
            recruitment("R[i] == CURVE + 0.2 * S[i]"),
            recruitment("R[i] == CURVE + 0.2 * (1 - h[i]) * R[i]"),
            recruitment("CURVE + R[i] * (1 - h[i]) / 5 == R[i]"),
            recruitment("R[i] - 0.2 * S[i] == CURVE"),
        ],
        {},
        {"recruits": lambda r, h, s: ricker(s) + 0.2 * s},
    ),
    "eggs from the catch": (
        [
            recruitment("R[i] == CURVE + 0.3 * m.catch[i]"),
            recruitment("R[i] == CURVE + 0.3 * h[i] * S[i] / (1 - h[i])"),
        ],
        {},
        {"recruits": lambda r, h, s: ricker(s) + 0.3 * h * r},
    ),
    "crowding by the run": (
        [recruitment("R[i] == S[i] * pyo.exp(alpha[i] * (1 - (S[i] + m.catch[i]) / 2))")],
        {},
        {"recruits": lambda r, h, s: s * np.exp(1.5 * (1 - r / 2))},
    ),
    "disturbance": (
        [recruitment("R[i] == (1 - 0.4 * h[i]) * CURVE")],
        {},
        {"recruits": lambda r, h, s: (1 - 0.4 * h) * ricker(s)},
    ),
    "drop-out": (
        [(SPAWNING, "S[i] == (1 - 1.2 * h[i]) * R[i]")],
        {},
        {"left": lambda r, h: (1 - 1.2 * h) * r},
    ),
    "a cost of effort": (
        [
            (INCOME, f"{INCOME} - 0.3 * h[i] ** 2"),
            (INCOME, f"{INCOME} - m.cost * m.harvest_rate[i] ** 2")
            + added("m.cost = pyo.Param(initialize=0.3, mutable=True)"),
        ],
        {"regime": "selective"},
        {"worth": lambda r, h, s: h * r - 0.3 * h**2},
    ),
    "concave utility and an existence value": (
        [(INCOME, "pyo.sqrt(m.catch[i]) + 0.4 * S[i] / (1 + S[i])")],
        {},
        {"worth": lambda r, h, s: np.sqrt(h * r) + 0.4 * s / (1 + s)},
    ),
    "a ceiling on the rate": (
        [limit("m.harvest_rate <= 0.5"), ("Var(bounds=(0, 1)", "Var(bounds=(0, 0.5)")],
        {},
        {"allowed": lambda r, h, s: h <= 0.5},
    ),
    "a floor": (
        [limit("R['wild'] - m.catch['wild'] >= 0.75"), added("S['wild'].setlb(0.75)")],
        {},
        {"allowed": lambda r, h, s: s >= 0.75 - 1e-12},
    ),
    "a hatchery": (
        [NON_NEGATIVE, (BROODSTOCK, "beta[i] <= pyo.exp(alpha[i]) * S[i]")],
        HATCHERY,
        {"recruits": lambda r, h, s: np.minimum(np.exp(1.5) * s, 1)},
    ),
}


@pytest.mark.parametrize(("ways", "settings", "meaning"), FOLLOWED.values(), ids=FOLLOWED)
def test_every_way_of_writing_an_edit_gives_its_rule(tmp_path, ways, settings, meaning):
    rates, values = by_brute_force(**meaning)
    for changes in ways:
        case = load_case(edited("mixed_stock", tmp_path, *changes), ONE | settings)
        rule = solve_rule(problem_of(case, None, 201, 20))
        assert np.interp(RUNS, rule.levels[0], rule.rate) == approx(rates, abs=0.015), changes
        assert np.interp(RUNS, rule.levels[0], rule.value) == approx(values, rel=0.005), changes


EITHER_YEAR = "'recruitment.wild'.*this year's run or next year's"
REFUSED = [
    (limit("p.price['wild'] >= 2"), {}, "'rule'.*whatever the rate"),
    (recruitment("R[i] == CURVE + 0.2 * R[i]"), {}, EITHER_YEAR),
    (recruitment("R[i] * (1 - 0.2 * (1 - h[i])) == CURVE"), {}, EITHER_YEAR),
    (recruitment("R[i] - 0.2 * m.catch[i] == CURVE"), {}, EITHER_YEAR),
    (recruitment("R[i] == S[i] * pyo.exp(alpha[i] * (1 - R[i]))"), {}, EITHER_YEAR),
    (recruitment("R[i] == (1 - h[i]) * (CURVE - R[i] / 9)"), {}, EITHER_YEAR),
    (recruitment("R[i] <= CURVE"), {}, "'recruitment.wild'.*not an equality"),
    (recruitment("pyo.log(R[i]) == pyo.log(CURVE)"), {}, "'recruitment.wild'.*not linear"),
    (recruitment("R[i] == 3 * S[i] * pyo.sqrt(1 - S[i])"), {}, "'recruitment.wild'.*undefined"),
    (recruitment("R[i] == CURVE + 2 * m.catch[i]"), {}, "'recruitment.wild'.*without end"),
    ((SPAWNING, f"{SPAWNING} + 0.1 * S[i]"), {}, "'spawning.wild'.*last year's"),
    ((SPAWNING, "S[i] == 0.9 * (1 - h[i]) * R[i]", *NO_CATCH), {}, "'catch'"),
    ((BROODSTOCK, "S[i] >= 0.2 * R[i]"), HATCHERY, "'broodstock.wild'.*run.wild"),
    ((BROODSTOCK, "S[i] <= 0.2"), HATCHERY, "'broodstock.wild'.*least escapement"),
    (("== beta[i] ", "== beta[i] + m.catch[i] / 9 "), HATCHERY, "'recruitment.wild'.*short"),
    (("Var(bounds=(0, 1)", "Var(bounds=(0.1, 1)"), {"min_escapement": 0.3}, "'min_escapement"),
    (('{"keeps_all": m}', '{"keeps_all": m, "other": m.clone()}'), {}, "the branch 'other'"),
    (('"linear", "log"', '"linear", "sqrt"'), {"utility": "sqrt"}, "'utility'"),
    (
        ("sigma: float", "sigma: list[float]", "policy: spread", 'spread", per=STOCK, ge=0) #'),
        {},
        "'sigma'",
    ),
]


@pytest.mark.parametrize(("changes", "settings", "message"), REFUSED)
def test_an_edit_without_one_reading_is_refused_by_name(tmp_path, changes, settings, message):
    with pytest.raises(salmonopt.InputError, match=f"cannot follow {message}"):
        salmonopt.policy(edited("mixed_stock", tmp_path, *changes), ONE | settings)


@pytest.mark.parametrize("stocks", [["wild"], ["upper", "lower"]])
def test_a_cost_in_the_common_rate_needs_no_selective_regime(tmp_path, stocks):
    path = edited("mixed_stock", tmp_path, "expr=sum(", "expr=-2 * m.harvest_rate**2 + sum(")
    result = salmonopt.policy(path, ONE | {"stocks": stocks, "years": 1}, levels=12)
    # With one year to go, h·R − 2·h² peaks at R/4.
    total = result.frame.filter(like="run.").sum(axis=1)
    inside = total.between(0.1, 3.9)
    assert result.frame["harvest_rate"][inside].tolist() == approx((total[inside] / 4).tolist())
    lacks_single = len(stocks) > 1
    assert ("single" not in set(result.tables["msy"]["point"])) == lacks_single
    assert any("regime=selective" in warning for warning in result.warnings) == lacks_single
    assert result._content.figures[0].marks


def test_a_constant_escapement_is_met_where_survival_is_not_linear_in_the_rate(tmp_path):
    path = edited("mixed_stock", tmp_path, SPAWNING, "S[i] == pyo.exp(-3 * h[i]) * R[i]")
    fishery = problem_of(load_case(path, ONE), None, 101, 20).fishery
    assert fishery.rate_leaving([RUNS[1:]], 0.4) == approx(np.log(RUNS[1:] / 0.4) / 3)
