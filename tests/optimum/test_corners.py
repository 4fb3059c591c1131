"""At a corner, every price that is given is that of loosening."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog
from support import solve

import salmonopt
import salmonopt.plugin
from salmonopt.engine.options import Multipliers
from salmonopt.modelling import Timeline

STONY_LIMIT = "conservation_limit.Stony Beck"


def linear_programme(seed):
    """Most rows pass through one vertex of the box, and the last is an equality."""
    random = np.random.default_rng(seed)
    rows = random.integers(-2, 4, (7, 5)) * 1.0
    sides = rows @ random.integers(0, 3, 5) + np.r_[random.random(6) < 0.2, 0]
    return random.normal(size=5), rows, sides


@pytest.mark.parametrize("seed, sense", [(0, pyo.minimize), (1, pyo.maximize), (3, pyo.minimize)])
def test_a_degenerate_linear_programme_has_the_slopes_of_its_neighbours(seed, sense):
    cost, rows, sides = linear_programme(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=(0, 2), initialize=1)
    totals = [sum(a * m.x[j] for j, a in enumerate(row)) for row in rows.tolist()]
    m.limit = pyo.Constraint(range(6), rule=lambda m, i: totals[i] <= float(sides[i]))
    m.balance = pyo.Constraint(expr=totals[6] == float(sides[6]))
    m.o = pyo.Objective(expr=sense * sum(c * m.x[j] for j, c in enumerate(cost)), sense=sense)

    def least(move):
        b, bounds = sides + move[:7], np.c_[-move[7:12], 2 + move[12:]]
        found = linprog(cost, rows[:6], b[:6], rows[6:], b[6:], bounds)
        return np.inf if found.status else found.fun

    data, here = salmonopt.run(m).to_dict(), least(np.zeros(17))
    names = [*(f"limit.{i}" for i in range(6)), "balance"]
    names += [f"x.{j}.{end}" for end in ("lower", "upper") for j in range(5)]
    assert data["one_sided_prices"]
    for name, move in zip(names, np.eye(17), strict=True):
        price = data["shadow_prices"][name]
        ends = data["one_sided_prices"].get(name, {"loosen": price, "tighten": price})
        assert ends["loosen"] == price
        for given, step in ((price, 1e-4), (ends["tighten"], -1e-4)):
            slope = (here - least(step * move)) / step * (-sense if name == "balance" else 1)
            assert given == (None if np.isinf(slope) else approx(slope, abs=1e-7)), name


def two_caps(count=1, shared=0):
    """Each x is held at 1 by two caps, where one more would gain 3. `spare` is worth nothing."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), initialize=0)
    m.spare = pyo.Var(bounds=(0, 1))
    m.cap = pyo.Constraint(
        range(count), [1, 2], rule=lambda m, i, k: k * m.x[i] + shared * k * k * m.spare <= k
    )
    m.y = pyo.Var()
    m.alone = pyo.Constraint(expr=m.y <= 1)
    gain = sum(5 * x - x**2 for x in m.x.values()) + 7 * m.y - m.spare
    m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    return m


def test_a_large_model_has_both_prices_of_each_of_its_many_corners():
    data = salmonopt.run(two_caps(1500)).to_dict()
    assert len(data["one_sided_prices"]) == 3000 and not data["warnings"]
    for name, ends in data["one_sided_prices"].items():
        assert data["shadow_prices"][name] == 0 and abs(ends["tighten"] * int(name[-1]) - 3) < 1e-9


@pytest.mark.parametrize("option", ["most_work", "widest"])
def test_a_price_that_is_too_much_work_is_missing_and_never_arbitrary(monkeypatch, option):
    monkeypatch.setattr(Multipliers, option, 1)
    data = salmonopt.run(two_caps(3, shared=1)).to_dict()
    caps = {price for name, price in data["shadow_prices"].items() if name.startswith("cap")}
    assert None in caps and caps <= {0, None} and data["shadow_prices"]["alone"] == approx(7)
    assert data["warnings"][0].startswith("No price is given for cap.")


def repeated_equality():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1])
    m.total = pyo.Constraint([1, 2], rule=lambda m, k: k * (m.x[0] + m.x[1]) == 4 * k)
    m.floor = pyo.Constraint(expr=m.x[0] >= 3)
    m.cost = pyo.Objective(expr=m.x[0] ** 2 + m.x[1] ** 2)
    return m


def test_an_equality_that_another_repeats_has_no_finite_price():
    data = salmonopt.run(repeated_equality()).to_dict()
    assert data["shadow_prices"] == {"total.1": None, "total.2": None, "floor": approx(4)}
    assert "no finite price for total.1, total.2" in data["warnings"][0]


def test_the_plugins_duals_fit_together_and_are_least():
    m = repeated_equality()
    pyo.SolverFactory("salmonopt").solve(m)
    first, second = (m.dual[row] for row in m.total.values())
    assert (first + 2 * second, first * second, m.dual[m.floor]) == approx((2, 0, 4))

    m = pyo.ConcreteModel()
    m.x = pyo.Var([2, 3], bounds=(0, 1))
    m.none = pyo.Constraint(expr=m.x[2] + m.x[3] <= 0)
    m.gain = pyo.Objective(expr=2 * m.x[2] + 3 * m.x[3], sense=pyo.maximize)
    pyo.SolverFactory("salmonopt").solve(m)
    assert m.dual[m.none] == approx(3)


def test_a_path_has_its_prices_in_current_value_present_value_and_money():
    """A quota of 1 fills the better of two markets, so one more fish goes to the other."""
    m = pyo.ConcreteModel()
    m.year = pyo.Set(initialize=range(60))
    m.discount = pyo.Expression(m.year, rule=lambda m, t: 0.8**t)
    m.fresh, m.frozen = (pyo.Var(m.year, bounds=(0, 1), initialize=0.3) for _ in range(2))
    m.extra = pyo.Var(m.year, initialize=0)
    m.extra.fix()
    m.quota = pyo.Constraint(m.year, rule=lambda m, t: m.fresh[t] + m.frozen[t] <= 1 + m.extra[t])
    m.numeraire = pyo.Expression(m.year, rule=lambda m, t: 5 * m.fresh[t] + 2 * m.frozen[t])
    welfare = sum(m.discount[t] * pyo.log(m.numeraire[t]) for t in m.year)
    m.welfare = pyo.Objective(expr=welfare, sense=pyo.maximize)
    m.timeline = Timeline(m.year, reported=60, discount_factor=m.discount)
    data = salmonopt.run(m).to_dict()
    for t in (0, 59):
        for name in (f"quota.{t}", f"extra.{t}.fixed"):
            assert data["shadow_prices"][name] == approx(2 / 5)
            assert data["present_value_shadow_prices"][name] / 0.8**t == approx(2 / 5)
            assert data["money_prices"][name] == approx(2)
            assert data["one_sided_prices"][name]["tighten"] == approx(1)
        assert data["shadow_prices"][f"fresh.{t}.upper"] == 0


def test_every_row_of_a_sweep_has_the_price_of_loosening(formulation):
    """Each quota is used up exactly by its best use, and the two share a ceiling."""
    body = """
    m.price = pyo.Param(initialize=p.price, mutable=True)
    m.x = pyo.Var(range(4), bounds=(0, 1), initialize=0.2)
    m.first = pyo.Constraint(expr=m.x[0] + m.x[1] <= 1)
    m.second = pyo.Constraint(expr=m.x[2] + m.x[3] <= 1)
    m.both = pyo.Constraint(expr=m.x[0] + m.x[2] <= 2)
    gain = 9 * m.x[0] + m.price * m.x[1] + 8 * m.x[2] + 2 * m.price * m.x[3]
    m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    """
    frame = salmonopt.sweep(formulation(body, "price: float = 1"), vary={"price": "1:3:40"}).frame
    assert set(frame.solved_by) == {"ipopt", "newton"}
    for name, multiple in (("first", 1), ("second", 2), ("both", 0)):
        assert list(frame[f"shadow_price.{name}"]) == approx(list(multiple * frame.price))
    assert frame.message.str.contains("that of loosening").all()


def test_a_river_that_must_be_left_unfished_has_one_price_everywhere():
    answer = salmonopt.run("coast", rebuilding_share=1)
    looser = solve("coast", rebuilding_share=1 - 1e-7)
    data, required = answer.to_dict(), "required.Stony Beck"
    gain = (looser.objective - answer.objective) / (
        answer.values[required] - looser.values[required]
    )
    assert data["shadow_prices"][STONY_LIMIT] == approx(gain, rel=1e-5)
    assert data["money_prices"][STONY_LIMIT] == approx(gain, rel=1e-5)
    assert data["tables"]["rivers"][0]["limit_price"] == approx(gain, rel=1e-5)
    assert f"Stony Beck, at {gain:,.0f} NOK" in data["message"]
    nearby = salmonopt.run("coast", rebuilding_share=1 - 1e-7).to_dict()["tables"]["held_back"]
    costs = [row["cost"] for row in data["tables"]["held_back"]]
    assert costs == approx([row["cost"] for row in nearby], rel=1e-5)


def test_the_ranking_is_set_against_the_printed_price_of_spawning():
    """With 1SW spared and 2SW fished out the floor is just met, and a lower one catches 1SW."""
    answer = salmonopt.run("economic_yield", min_spawners=400)
    nearby = solve("economic_yield", min_spawners=400 - 1e-5).shadow_prices["spawning"]
    assert answer.shadow_prices["spawning"] == approx(nearby, rel=1e-6)
    assert f"μ = {nearby:.6g} " in " ".join(str(answer).split())


def test_a_rate_is_worth_moving_only_if_some_direction_gains(formulation):
    """The price of the quota is anywhere from 3 to 5, so only less of y surely gains."""
    body = """
    m.x, m.y, m.z = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    m.quota = pyo.Constraint(expr=m.x + m.y + m.z <= 1)
    m.gain = pyo.Objective(expr=5 * m.x + m.y + 3 * m.z, sense=pyo.maximize)
    """
    assert solve(formulation(body)).probe.worth(["x", "y", "z"]) == approx([0, -2, 0])


def unfished_path(years):
    """A stock at its capacity of 100 may never fall below it, so nothing can be caught."""
    m = pyo.ConcreteModel()
    m.year = pyo.Set(initialize=range(years))
    m.discount = pyo.Expression(m.year, rule=lambda m, t: 0.9**t)
    N = m.stock = pyo.Var(m.year, within=pyo.PositiveReals, initialize=100)
    m.catch = pyo.Var(m.year, bounds=(0, 50), initialize=1)

    @m.Constraint(m.year)
    def growth(m, t):
        before = N[t - 1] if t else 100
        return N[t] == before + 0.5 * before * (1 - before / 100) - m.catch[t]

    m.floor = pyo.Constraint(m.year, rule=lambda m, t: N[t] >= 100)
    value = sum(m.discount[t] * 3 * m.catch[t] for t in m.year)
    m.value = pyo.Objective(expr=value, sense=pyo.maximize)
    m.timeline = Timeline(m.year, reported=years, discount_factor=m.discount)
    return m


def test_a_floor_is_worth_loosening_only_if_no_later_floor_holds_the_stock():
    """A fish that is added can always be caught at once, for 3."""
    prices = solve(unfished_path(12)).shadow_prices
    assert [prices[f"floor.{t}"] for t in range(12)] == approx([0] * 11 + [3])
    assert [prices[f"growth.{t}"] for t in range(12)] == approx([3] * 12)
