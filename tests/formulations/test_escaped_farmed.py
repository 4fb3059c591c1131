import numpy as np
import oracles
import pytest
from pytest import approx
from support import solve

import salmonopt
from salmonopt.inputs.cases import load_case


@pytest.mark.parametrize(
    ("changes", "objective", "prices"),
    [
        ({}, 2231425.5, {"native_balance": 879.905, "farmed_balance": -185.805}),
        ({"fishery": "commercial"}, 76789.15, {"native_balance": 91.695, "farmed_balance": -6.015}),
        ({"fishery": "commercial", "price.farmed": 0}, 40069.83, {"farmed_balance": -111.234}),
    ],
)
def test_reference_values(changes, objective, prices):
    run = solve("escaped_farmed", changes)
    assert (run.harvest_case, run.objective) == ("coexistence", approx(objective, rel=2e-7))
    assert {name: run.shadow_prices[name] for name in prices} == approx(prices, abs=1e-3)


def test_the_traps_are_listed_below_the_optimum():
    found = salmonopt.run("escaped_farmed").to_dict()
    assert [row["objective"] for row in found["branches"]] == approx(
        [2231425.5, 2142330, 2066523], abs=1
    )
    assert (found["findings"]["farmed_fish"], found["optimality"]) == ("pest", "best found")


def test_losing_the_native_stock_is_said_with_its_cost():
    run = salmonopt.run("escaped_farmed", competition=1.2)
    assert (run.harvest_case, run.values["stock.native"]) == ("native_extinct", 0)
    assert run.to_dict()["findings"]["cost_of_keeping_native"] == approx(
        2066523 - 1954960, rel=1e-4
    )
    assert "loses the native stock" in run.finding


def test_combined_fishery():
    assert solve("escaped_farmed", fishery="combined").values["effort"] == 0
    run = solve("escaped_farmed", fishery="combined", price=400)
    assert (run.values["effort"], run.values["fishing_days"]) == approx((5.80, 5234.96), abs=0.006)
    assert run.objective == approx(2244384, abs=1)


@pytest.mark.parametrize(
    ("influx", "branch"), [(0, "native_only"), (476.5, "coexistence"), (477.5, "native_extinct")]
)
def test_the_influx_decides_the_branch(influx, branch):
    assert solve("escaped_farmed", escapees=influx).harvest_case == branch


def test_the_appendixs_closed_form():
    run = solve("escaped_farmed", fishery="commercial", interbreeding=500, escapees=200)
    cost_share = 100 / (50 * 0.003 * 25000)
    farmed = 2 * 200 / ((1 - cost_share) * (0.26 - 0.12))
    expected = 25000 * (1 + cost_share) / 2 - farmed, farmed, 0.26 / 0.006 * (1 - cost_share)
    assert [run.values[name] for name in ("stock.native", "stock.farmed", "effort")] == approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"competition": 1.1},
        {"competition": 0.5},
        {"invaded": False},
        {"invaded": False, "growth_rate": 9},
    ],
)
def test_stability_and_peak_side_agree_with_the_dynamics(changes):
    run = salmonopt.run("escaped_farmed", changes)
    p, facts = run.parameters, run.to_dict()["findings"]
    start = run.values[["stock.native", "stock.farmed"]].to_numpy()

    def growth(stocks):
        fitness = 1 - np.exp(-5 * stocks / stocks[::-1]) if p["invaded"] else 1
        rates = np.array([p["growth_rate.native"], p["growth_rate.farmed"]])
        return (
            rates
            * fitness
            * stocks
            * (1 - (stocks + p["competition.native"] * stocks[::-1]) / 25000)
        )

    stocks = start * [1.0001, 0.9999]
    with np.errstate(all="ignore"):
        for _ in range(3000):
            stocks = (
                stocks
                + growth(stocks)
                - 1.5e-5 * run.values["fishing_days"] * stocks
                + [0, 400 * p["invaded"]]
            )
    assert facts["stable"] == (abs(stocks[0] / start[0] - 1) < 1e-5)
    assert facts["growth_peak_side"] == (
        "left" if growth(start + [1, 0])[0] > growth(start)[0] else "right"
    )


def test_compare_gives_before_beside_after():
    compared = salmonopt.compare("escaped_farmed").to_dict()
    assert [run["harvest_case"] for run in compared["runs"].values()] == [
        "native_only",
        "coexistence",
    ]
    assert compared["differences"]["stock.native"] == approx(7870 - 17136, abs=3)
    assert compared["invasion_effect"] == approx(2232000 - 2239000, abs=2000)


@pytest.mark.parametrize("seed", [*range(60), 864])
def test_random_invasions_match_the_scan(seed):
    river = oracles.random_invasion(np.random.default_rng(seed))
    optima = oracles.invasion_optima(river)
    run = solve("escaped_farmed", river)
    assert run.objective == approx(max(optima.values()), rel=1e-6)
    assert run.harvest_case == max(optima, key=optima.get)


@pytest.mark.parametrize("escapees", [14_000, 14_473, 15_000, 16_000])
def test_coexistence_is_found_where_it_needs_heavy_fishing(escapees):
    """With little effort the farmed fish crowd the natives down to a trace."""
    river = oracles.random_invasion(np.random.default_rng(20610)) | {"escapees": escapees}
    run = solve("escaped_farmed", river)
    assert run.objective == approx(oracles.invasion_optima(river)["coexistence"], rel=1e-6)


def test_profit_by_stock_is_that_of_table_2():
    after, before = (
        solve("escaped_farmed", fishery="commercial", invaded=invaded).values
        for invaded in (True, False)
    )
    assert (after["profit.native"], after["profit.farmed"]) == approx((40_000, 33_000), abs=500)
    assert (before["profit.native"], before["profit.farmed"]) == (approx(77_000, abs=500), 0)


@pytest.mark.parametrize("appeal", [0.4, -0.5])
def test_anglers_who_prefer_natives(appeal):
    river = dict(load_case("escaped_farmed", {"farmed_appeal": appeal}).parameters)
    best = max(oracles.invasion_optima(river).values())
    assert solve("escaped_farmed", farmed_appeal=appeal).objective == approx(best, rel=1e-8)


def test_a_floor_under_the_permit_price():
    free = solve("escaped_farmed", escapees=476)
    assert free.values["permit_price"] == approx(-5.6, abs=0.05)
    assert any("permit_price is negative" in warning for warning in free.warnings)
    # The cull that kept the natives is no longer allowed, so they are given up.
    held = solve("escaped_farmed", escapees=476, min_permit_price=50)
    alone = oracles.invasion_optima(dict(held.case.parameters))["native_extinct"]
    assert (held.harvest_case, held.objective) == ("native_extinct", approx(alone))
    assert not held.warnings


def test_the_price_of_that_floor():
    low, run, high = (solve("escaped_farmed", min_permit_price=x) for x in (139.99, 140, 140.01))
    assert run.values["permit_price"] == approx(140)
    assert run.shadow_prices["min_permit_price"] == approx((low.objective - high.objective) / 0.02)
