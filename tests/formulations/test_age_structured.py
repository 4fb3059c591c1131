"""economic_yield and sea_lice against the papers, closed forms and a search along the stock."""

import math
from itertools import product

import numpy as np
import oracles
import pytest
from pytest import approx
from support import edited, solve

import salmonopt

EDGE = 1 - 1 / (0.05 * 400 * (1.72 * 0.215 + 9.3 * 0.078375 + 12.19 * 0.0320625))


@pytest.mark.parametrize(
    ("name", "changes", "case", "objective", "mu", "lam"),
    [
        ("economic_yield", {}, "i", 179489.27, 300, 178.125),
        ("economic_yield", {"price.1SW": 50}, "ii", 165000, 103.125, 128.90625),
        ("economic_yield", {"juvenile_survival": 0.012}, "iii", 13419.47, 343.75, 189.0625),
        ("economic_yield", {"regime": "uniform"}, "uniform", 173809.53, 323.8636, 178.125),
        ("sea_lice", {}, "i", 6.08173, 3.13160e-4, 6.50877e-4),
        ("sea_lice", {"lice_mortality": 0.8}, "ii", 3.91118, 2.97470e-3, 5.87166e-3),
        ("sea_lice", {"harvest_weight": 0.5}, "iii", 6.41566, 4.37888e-5, 5.09329e-4),
        (
            "sea_lice",
            {"harvest_weight": 0.5, "lice_mortality": 0.8},
            "iv",
            4.51323,
            9.30816e-4,
            4.09795e-3,
        ),
        (
            "sea_lice",
            {"harvest_weight": 0.5, "lice_mortality": 0.9},
            "v",
            3.44533,
            6.15661e-3,
            1.58284e-2,
        ),
    ],
)
def test_reference_values(name, changes, case, objective, mu, lam):
    run = solve(name, changes)
    assert run.harvest_case == case
    found = run.objective, run.shadow_prices["spawning"], run.shadow_prices["recruitment"]
    assert found == approx((objective, mu, lam), rel=5e-6)


@pytest.mark.parametrize("seed", range(120))
def test_random_rivers_match_the_search(seed):
    name = ("economic_yield", "sea_lice")[seed % 2]
    river = oracles.random_river(np.random.default_rng(seed), name)
    objectives = []
    for regime in ("selective", "uniform"):
        oracle = oracles.River(river | {"regime": regime}, name == "sea_lice")
        objective, spawners, rates = oracle.optimum()
        mu, lam = oracle.shadow_prices(spawners)
        run = solve(name, river, regime=regime)
        assert run.objective == approx(objective, rel=1e-7)
        assert run.shadow_prices["recruitment"] == approx(lam, rel=1e-4)
        # At the top of a dome μ is 0, and only its size beside λ has a meaning.
        floor = 1e-7 * abs(lam) * oracle.pre_adults(spawners) / spawners
        assert run.shadow_prices["spawning"] == approx(mu, rel=1e-4, abs=floor)
        if regime == "selective" and river["max_mortality"] == 1 and oracles.harvest_case(rates):
            assert run.harvest_case == oracles.harvest_case(rates)
        objectives.append(run.objective)
    assert objectives[0] >= objectives[1] - 1e-12 * abs(objectives[1])


@pytest.mark.parametrize("name", ["economic_yield", "sea_lice"])
def test_every_sensitivity_is_a_difference_of_the_independent_optimum(name):
    river = oracles.random_river(np.random.default_rng(4), name) | {
        "recruitment": "shepherd",
        "max_mortality": 0.9,
    }
    run = salmonopt.run(name, river)
    for leaf, slope in run.sensitivities.items():
        field, _, member = leaf.partition(".")
        if field == "female_share":
            continue
        ends = []
        for factor in (1 + 1e-6, 1 - 1e-6):
            value = np.array(river[field], float)
            value[river["age_classes"].index(member) if member else ...] *= factor
            ends.append(
                oracles.River(river | {field: value.tolist()}, name == "sea_lice").optimum()[0]
            )
        assert slope * run.parameters[leaf] == approx(
            (ends[0] - ends[1]) / 2e-6, rel=1e-5, abs=1e-8 * abs(run.objective)
        ), leaf


def test_the_weight_of_harvest_has_both_terms_in_its_sensitivity():
    run = salmonopt.run("sea_lice")
    assert run.sensitivities["harvest_weight"] == approx(
        run.values["harvest_utility"] - run.values["conservation_utility"]
    )
    unfished = salmonopt.run("sea_lice", harvest_weight=0)
    assert unfished.harvest_case == "no_fishing" and math.isnan(
        unfished.sensitivities["harvest_weight"]
    )


RANGES = np.array([(0.1, 1e4), (0.1, 1e4), (0.006, 0.2)])
INSIDE = np.exp(np.random.default_rng(0).uniform(*np.log(RANGES.T), (17, 3))).tolist()


@pytest.mark.parametrize(("young", "old", "survival"), [*product(*RANGES.tolist()), *INSIDE])
def test_the_chapters_two_propositions(young, old, survival):
    river = {"price": [young, old], "juvenile_survival": survival}
    rates = solve("economic_yield", river).values
    lead = old * 5.5 / 2.4 - young * 2
    assert lead * (rates["fishing_mortality.2SW"] - rates["fishing_mortality.1SW"]) >= 0
    uniform = solve("economic_yield", river, regime="uniform").values["fishing_mortality.1SW"]
    assert uniform == approx(1 - (survival * 400 * 0.55) ** -0.5, rel=1e-9)


@pytest.mark.parametrize("regime", ["selective", "uniform"])
@pytest.mark.parametrize(
    ("lice", "status"),
    [
        (0.966, "optimal"),
        (EDGE - 1e-7, "optimal"),
        (EDGE, "extinct"),
        (EDGE + 1e-9, "extinct"),
        (0.97, "extinct"),
        (1, "extinct"),
    ],
)
def test_both_sides_of_the_edge_of_extinction(regime, lice, status):
    assert solve("sea_lice", lice_mortality=lice, regime=regime).status == status


def test_extinction_is_an_answer_with_no_utilities(cli):
    ran = cli(
        "run",
        "sea_lice",
        "--json",
        *(["--set", "regime=fixed", "--set", "fixed_mortality=0.8", "--set", "lice_mortality=0.9"]),
    )
    values = ran.json["values"]
    assert (ran.status, ran.json["status"], ran.json["objective"], ran.json["shadow_prices"]) == (
        0,
        "extinct",
        None,
        {},
    )
    assert (values["pre_adults"], values["fishing_mortality.1SW"], values["harvest_utility"]) == (
        0,
        0.8,
        None,
    )


@pytest.mark.parametrize(
    ("changes", "limit", "most"),
    [
        (["min_spawners=1001"], "min_spawners", 1000),  # K·(s·r·Σγρ − 1)
        (
            ["conservation_limit=5000", "female_share=0.5"],
            "conservation_limit",
            0.5 * 1.1875 * 1000 / 0.55,
        ),
        (["min_spawners=900", "regime=fixed", "fixed_mortality=0.5"], "min_spawners", 450),
        (["min_spawners=1", "juvenile_survival=0.001"], "min_spawners", 0),
    ],
)
def test_a_limit_out_of_reach_is_infeasible(cli, changes, limit, most):
    ran = cli(
        "run",
        "economic_yield",
        "--json",
        *(word for change in changes for word in ("--set", change)),
    )
    assert (ran.status, ran.json["status"], ran.json["values"]) == (3, "infeasible", {})
    assert (ran.json["infeasibility"]["limit"], ran.json["infeasibility"]["reachable"]) == (
        limit,
        approx(most),
    )
    assert limit in ran.err and f"{most:.6g}" in ran.err


@pytest.mark.parametrize("floor", [300, 399.999, 400.0001, 400.002, 600, 999.99])
def test_a_binding_floor_on_spawners_even_beside_a_corner(floor):
    pre_adults, slope = 20 * floor / (1 + floor / 100), 20 / (1 + floor / 100) ** 2
    mu, lam = (300, 178.125) if floor < 400 else (343.75, 189.0625)
    run = solve("economic_yield", min_spawners=floor)
    assert run.objective == approx(lam * pre_adults - mu * floor, rel=1e-9)
    assert run.shadow_prices["min_spawners"] == approx(mu - lam * slope, rel=1e-9)


@pytest.mark.parametrize("price", [12.5, 57.11409395973154, 67.58389261744966, 167, 188, 390])
def test_a_floor_that_allows_no_fishing_is_priced_by_the_first_fish_it_would_allow(price):
    run = solve("economic_yield", {"min_spawners": 1000, "price.1SW": price})
    mu = max(343.75, 2 * price)
    assert (run.harvest_case, run.objective) == ("no_fishing", 0)
    assert run.shadow_prices["min_spawners"] == approx(mu * (1 - 0.55 * 20 / 11**2), rel=1e-9)


def test_the_conservation_limit_is_priced_and_can_break_the_ranking():
    river = {"female_share": [0.01, 0.9], "conservation_limit": 300}
    run = salmonopt.run("economic_yield", river)
    ends = [
        solve("economic_yield", river, conservation_limit=kg).objective for kg in (299.99, 300.01)
    ]
    assert run.shadow_prices["conservation_limit"] == approx((ends[0] - ends[1]) / 0.02, rel=1e-6)
    assert run.harvest_case == "constrained"
    assert "other limits" in run.tables["ranking"]["condition"][0]


@pytest.mark.parametrize(
    ("name", "changes", "label"),
    [
        ("economic_yield", {"fecundity": [1, 2.75]}, "tie"),
        ("economic_yield", {"max_mortality": 0.8}, "capped"),
        ("economic_yield", {"max_mortality": 0}, "no_fishing"),
        ("economic_yield", {"regime": "fixed", "fixed_mortality": 0.3}, "fixed"),
    ],
)
def test_plain_labels(name, changes, label):
    assert solve(name, changes).harvest_case == label


def test_past_the_peak_the_ranking_turns_over():
    run = salmonopt.run("sea_lice", recruitment="ricker", harvest_weight=0.3)
    assert run.shadow_prices["spawning"] < 0
    assert list(run.tables["ranking"]["class"]) == ["2SW", "3SW", "1SW"]


def test_what_an_analyst_adds_is_reported_with_its_price(tmp_path):
    added = """m.quota = pyo.Param(initialize=100, mutable=True)
    m.landed = pyo.Expression(expr=m.harvest["1SW"] + m.harvest["2SW"])
    m.bag_limit = pyo.Constraint(expr=m.landed <= m.quota)
    return m"""
    run = salmonopt.run(edited("economic_yield", tmp_path, "return m", added), quota=50)
    # Only the large fish are taken, so one more is worth its price.
    assert (
        run.values["landed"],
        run.shadow_prices["bag_limit"],
        run.sensitivities["quota"],
    ) == approx((50, 825, 825))


def test_an_edit_that_saves_the_stock_is_not_called_extinct(tmp_path):
    path = edited("economic_yield", tmp_path, "s * recruits(p, B)", "3 * s * recruits(p, B)")
    run = solve(path, juvenile_survival=0.004)
    assert run.objective == approx(13419.47) and not run.warnings
    swept = salmonopt.sweep(path, vary={"juvenile_survival": [0.001, 0.002, 0.004]})
    assert swept.frame["status"].tolist() == ["extinct", "optimal", "optimal"]
    stocked = edited("economic_yield", tmp_path, "s * recruits(p, B)", "s * recruits(p, B) + 50")
    assert solve(stocked, juvenile_survival=0.004).status != "extinct"


def test_compare_gives_the_worth_of_selectivity(cli):
    found = cli("compare", "economic_yield", "--json").json
    assert list(found["runs"]) == ["selective", "uniform"]
    assert found["selectivity_gain"] == approx(179489.27 - 173809.53, abs=0.02)


@pytest.mark.parametrize("baseline", ["lice_mortality=0", "sea_lice"])
def test_compare_with_a_baseline_gives_table_7(cli, baseline):
    ran = cli(
        "compare",
        "sea_lice",
        "--set",
        "lice_mortality=0.6",
        "--set",
        "fixed_mortality=0.8",
        "--baseline",
        baseline,
        "--json",
    )
    changes = {(row["run"], row["quantity"]): row for row in ran.json["changes"]}
    assert changes["uniform", "stock"]["change"] == approx(-1178, abs=2)
    assert changes["fixed", "harvest"]["change"] == approx(-341, abs=2)
    welfare = changes["selective", "objective"]
    assert (welfare["change"], welfare["change_share"]) == approx((-1.17, -0.19), abs=0.006)
    assert welfare["unit_free_loss"] == approx(1 - math.exp(4.916 - 6.083), abs=0.002)


def test_a_change_from_the_baseline_is_worded_with_its_unit():
    compared = salmonopt.compare("economic_yield", {"price.1SW": 50}, baseline="economic_yield")
    assert "the selective objective changes by -14,489.3 NOK" in compared.finding
    assert "the objective is in NOK." in " ".join(str(compared).split())


def test_the_higher_of_two_distant_peaks_is_found():
    settings = {"recruitment": "ricker", "density_scale": 124123.6, "recruits_per_spawner": 550.15}
    settings |= {"juvenile_survival": 0.1781, "lice_mortality": 0.42, "harvest_weight": 0.3196}
    settings |= {"price.1SW": 4.426, "price.2SW": 0.0154, "sea_survival.1SW": 0.6194}
    settings |= {"fecundity.2SW": 5.586}
    shares = 0.6194 * np.array([0.43, 0.57 * 0.5 * 0.55, 0.57 * 0.25 * 0.45])
    first, second = np.meshgrid(*[np.linspace(0.01, 0.9999, 300)] * 2)
    rates = np.stack([first, second, 1 + 0 * first], axis=-1)
    eggs = (shares * (1 - rates)) @ [1.72, 5.586, 12.19]
    young = 124123.6 * np.log(np.maximum(0.1781 * 0.58 * 550.15 * eggs, 1.001)) / eggs
    young *= 0.1781 * 0.58 * 550.15 * eggs > 1.001
    value = (shares * rates) @ [2.1 * 4.426, 5.1 * 0.0154, 9 * 0.25]
    left = (shares * (1 - rates)) @ [2.1, 5.1, 9]
    scanned = np.log((young * value**0.3196 * left**0.6804).max())
    assert scanned <= salmonopt.run("sea_lice", settings).objective <= scanned + 1e-3
