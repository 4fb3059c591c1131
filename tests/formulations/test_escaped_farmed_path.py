import math

import numpy as np
import oracles
import pytest
from pytest import approx
from scipy.optimize import minimize
from support import solve

import salmonopt
from salmonopt.inputs.cases import load_case

CASE = "escaped_farmed_path"
SHORT = {"years": 6, "tail_years": 0}
# No two values alike, so that a parameter given to the wrong stock shows.
UNEVEN = {
    "competition": [1.1, 0.8],
    "interbreeding": [3, 6],
    "catchability_commercial": [0.003, 0.004],
    "catchability_recreational": [1.5e-5, 2e-5],
    "price": [400, 250],
    "farmed_appeal": 0.6,
}


def follow(p, efforts, days, influx):
    """Equations 5 and 6: the stocks at the start of each year, and the discounted surplus."""
    stocks, worth = [list(p["initial_stock"])], 0
    for t, (E, D, m) in enumerate(zip(efforts, days, influx, strict=True)):
        now, later = stocks[-1], []
        worth += oracles.invasion_surplus(p, *now, E, D) / (1 + p["discount_rate"]) ** t
        for k, (own, other) in enumerate((now, now[::-1])):
            fitness = 1 - math.exp(-p["interbreeding"][k] * own / other) if other else 1
            room = 1 - (own + p["competition"][k] * other) / p["carrying_capacity"]
            caught = p["catchability_commercial"][k] * E + p["catchability_recreational"][k] * D
            later.append(own * (1 + p["growth_rate"][k] * fitness * room - caught) + k * m)
        stocks.append(later)
    return np.array(stocks[:-1]), worth


def test_a_projection_follows_a_plain_loop():
    given = {"fixed_effort": [30, 0, 10], "fixed_fishing_days": 4000, "escapees": [0, 0, 3000, 200]}
    settings = UNEVEN | SHORT | given | {"fishery": "combined", "regime": "fixed"}
    run = salmonopt.run(CASE, settings)
    efforts, p = [30, 0, 10, 10, 10, 10], dict(load_case(CASE, settings).parameters)
    stocks, worth = follow(p, efforts, [4000] * 6, [0, 0, 3000, 200, 200, 200])
    path = run.tables["path"]
    assert path[["stock.native", "stock.farmed"]].to_numpy() == approx(stocks, rel=1e-10)
    assert run.objective == approx(worth, rel=1e-10)
    assert path["profit.farmed"].tolist() == approx([0] * 3 + list(10 * (stocks[3:, 1] - 100)))
    assert "escapees stays at 200 from year 3 on" in run.finding


@pytest.mark.parametrize(("fishery", "adjustment"), [("recreational", 0), ("combined", 200)])
def test_the_optimal_path_is_that_of_another_optimiser(fishery, adjustment):
    run = solve(CASE, UNEVEN | SHORT, fishery=fishery, adjustment_cost=adjustment)
    p = dict(run.case.parameters)

    def loss(z):
        changes = adjustment * np.diff(100 * z[:6]) ** 2 @ 1.05 ** -np.arange(1, 6)
        return (changes - follow(p, 100 * z[:6], 5000 * z[6:], [400] * 6)[1]) / 1e6

    bounds = [(0, 2 * (fishery == "combined"))] * 6 + [(0, 2)] * 6
    best = minimize(loss, np.full(12, 0.5), bounds=bounds, method="SLSQP", tol=1e-13)
    assert run.objective == approx(-1e6 * best.fun, rel=1e-9)
    assert [run.values[f"fishing_days.{t}"] for t in range(6)] == approx(5000 * best.x[6:], abs=0.1)


def test_without_discounting_the_path_settles_on_the_equilibrium():
    # These stocks settle in decades, where the paper's take centuries.
    river = {"growth_rate": [0.9, 0.3], "escapees": 1000, "catchability_recreational": 5e-5}
    river["farmed_appeal"] = 0.5  # or else a farmed fish has a price of all but 0
    path = solve(CASE, river, discount_rate=0, years=71, tail_years=70)
    rest = solve("escaped_farmed", river)
    for name in ("stock.{}native", "stock.{}farmed", "fishing_days.{}"):
        dated, plain = (name.format(year).strip(".") for year in ("70.", ""))
        assert path.values[dated] == approx(rest.values[plain], rel=1e-4)
    for name in ("native_balance", "farmed_balance"):
        assert path.shadow_prices[f"{name}.70"] == approx(rest.shadow_prices[name], rel=1e-3)


def test_the_price_of_an_escapee_is_a_finite_difference_in_its_own_years_money():
    fewer, run, more = (solve(CASE, SHORT, escapees=[400, 400, m, 400]) for m in (399, 400, 401))
    slope = (more.objective - fewer.objective) / 2
    assert run.shadow_prices["farmed_balance.2"] == approx(slope * 1.05**2, rel=1e-6)
    assert run.money_prices["farmed_balance.2"] == approx(slope * 1.05**2, rel=1e-6)


def test_compare_takes_away_the_farmed_fish_that_are_already_there():
    compared = salmonopt.compare(CASE, years=2, tail_years=0, initial_stock=[5000, 5200]).to_dict()
    before, after = (compared["runs"][name] for name in ("before", "after"))
    assert {row["stock.farmed"] for row in before["tables"]["path"]} == {0}
    assert [run["findings"]["year_outnumbered"] for run in (before, after)] == [None, 0]
    assert not after["findings"]["pulse_fishing"]


def test_pulse_fishing_is_pointed_out():
    run = salmonopt.run(CASE, fishery="commercial", invaded=False, years=10, tail_years=15)
    assert run.to_dict()["findings"]["pulse_fishing"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"regime": "fixed", "fixed_effort": 40}, "needs fixed_fishing_days"),
        ({"regime": "fixed", "fixed_fishing_days": [0, 1e5]}, "1.5 times the native .* year 1"),
        ({"initial_stock": 0}, "initial_stock.native"),
        ({"escapees": [400, -1]}, "escapees.1"),
        (SHORT | {"escapees": [400] * 7}, "escapees has 7 values"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(salmonopt.InputError, match=message):
        load_case(CASE, settings)
