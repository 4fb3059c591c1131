import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import brentq
from support import solve

import salmonopt
from salmonopt.inputs.cases import load_case
from salmonopt.studies.policy.analysis import problem_of, solve_policy
from salmonopt.studies.policy.grid import (
    StockGrid,
    expectation_of_one,
    harvest_rates,
    stock_levels,
    transitions,
)
from salmonopt.studies.policy.induction import solve_rule

TWO_RICKER = {"recruitment": "ricker", "productivity": 0.5}
ONE_RICKER = {"stocks": ["wild"], "recruitment": "ricker", "productivity": 1.5}


@cache
def rule(levels=None, rates=101, **settings):
    return solve_rule(problem_of(load_case("mixed_stock", settings), levels, rates, 20))


def at(found, field, *runs):
    return RegularGridInterpolator(found.levels, getattr(found, field))(list(runs)).tolist()


@pytest.mark.parametrize(
    ("fishery", "utility", "expected"),
    [
        (TWO_RICKER, "linear", [0.42, 0.50, 0.62, 0]),
        (TWO_RICKER, "log", [0.30, 0.28, 0.36, 0.22]),
        ({}, "linear", [0.66, 0.72, 0.74, 0.32]),
        ({}, "log", [0.67, 0.72, 0.67, 0.58]),
    ],
)
def test_reference_rates(fishery, utility, expected):
    assert at(
        rule(**fishery, utility=utility), "rate", (1, 1), (1.7, 0.3), (1, 2), (0.5, 0.5)
    ) == approx(expected, abs=0.02)


def test_kopes_findings():
    even, uneven = at(rule(**TWO_RICKER, utility="linear"), "rate", (1, 1), (1.8, 0.2))
    assert uneven > even + 0.03
    even, uneven = at(rule(**TWO_RICKER, utility="log"), "rate", (1, 1), (1.8, 0.2))
    assert uneven < even - 0.015
    assert np.ptp(at(rule(utility="log"), "rate", (1, 1), (1, 2), (1, 4))) < 0.005


def test_one_stock_has_constant_escapement_and_a_surplus_fish_is_worth_its_price(cli):
    target = brentq(lambda s: math.exp(0.125 + 1.5 * (1 - s)) * (1 - 1.5 * s) - 1, 0, 1)
    assert (
        cli(
            "policy",
            "mixed_stock",
            *(f"--set={k}={v}" for k, v in (ONE_RICKER | {"stocks": "wild"}).items()),
            "--out",
            "rule.csv",
        ).status
        == 0
    )
    table = pd.read_csv("rule.csv")
    assert list(table) == ["run.wild", "harvest_rate", "value", "shadow_price.wild"]
    fished = table[table["run.wild"].between(0.6, 2)]
    assert (fished["run.wild"] * (1 - fished["harvest_rate"])).tolist() == approx(
        [target] * len(fished), abs=0.015
    )
    assert fished["shadow_price.wild"].tolist() == approx([1] * len(fished), abs=0.02)
    assert not table[table["run.wild"] < target - 0.01]["harvest_rate"].any()


@pytest.mark.parametrize("utility", ["linear", "log"])
def test_without_shocks_the_value_is_that_of_the_same_problem_in_pyomo(formulation, utility):
    body = f"""
    m.h = pyo.Var(range(7), bounds=(0, 1), initialize=0.6)
    runs, catches = [0.8, 1.4], []
    for h in [*m.h.values(), 1]:
        catches.append(h*sum(runs))
        runs = [(1 - h)*r*pyo.exp(a*(1 - (1 - h)*r)) for r, a in zip(runs, (1.5, 2.5))]
    utility = pyo.log if {utility == "log"} else lambda catch: catch
    m.o = pyo.Objective(expr=sum(map(utility, catches)), sense=pyo.maximize)
    """
    found = rule(200, recruitment="ricker", sigma=0, years=8, utility=utility)
    assert at(found, "value", (0.8, 1.4)) == approx([solve(formulation(body)).objective], rel=1e-3)


def test_three_stocks_match_the_joint_transition_matrix():
    fishery = {
        "stocks": list("abc"),
        "recruitment": ["ricker", "hatchery", "beverton_holt"],
        "productivity": [1, 2, 1.5],
        "capacity": [1, 3, 2],
        "price": [1, 0.5, 2],
        "years": 4,
    }
    problem = problem_of(load_case("mixed_stock", fishery), 6, 9, 5)
    found, rates = solve_rule(problem), harvest_rates(9, problem.fishery, 0.5)
    a, b, c = (
        transitions(StockGrid(stock, levels, rates, 0.5, 5, False))
        for stock, levels in zip(problem.stocks, found.levels, strict=True)
    )
    worth = np.tensordot([1, 0.5, 2], np.meshgrid(*found.levels, indexing="ij"), 1).ravel()
    value = np.zeros(len(worth))
    for _ in range(4):
        value = np.max(
            [h * worth + np.kron(np.kron(a[k], b[k]), c[k]) @ value for k, h in enumerate(rates)],
            axis=0,
        )
    assert found.value.ravel() == approx(value)


@pytest.mark.parametrize("sigma", [0, 1e-16, 0.5, 1.5])
@pytest.mark.parametrize("logarithmic", [False, True])
def test_one_stock_needs_no_transition_matrix(sigma, logarithmic):
    (stock,) = problem_of(load_case("mixed_stock", ONE_RICKER), 30, 9, 7).stocks
    levels = stock_levels(stock, 30, sigma, logarithmic)
    grid = StockGrid(stock, levels, np.linspace(0, 1, 9), sigma, 7, logarithmic)
    value = np.random.default_rng(0).normal(size=30)
    assert expectation_of_one(grid)(value) == approx(transitions(grid) @ value, abs=1e-12)


def test_identical_stocks_agree_on_the_diagonal():
    line = solve_policy(problem_of(load_case("mixed_stock", TWO_RICKER), 10, 11, 20)).agreement
    assert len(line) > 20 and line[:, 1] == approx(line[:, 2])


def test_the_simulation_is_seeded_and_the_optimal_rule_wins():
    first, again, other = (
        salmonopt.policy("mixed_stock", levels=60, seed=seed).tables["simulation"]
        for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)
    assert first["mean_catch"].idxmax() == 0 and first["catch_sd"].idxmin() == 1


def test_the_rule_holds_up_under_wild_swings():
    target = brentq(lambda s: math.exp(1.125 + 1.5 * (1 - s)) * (1 - 1.5 * s) - 1, 0, 1)
    found = rule(stocks="wild", recruitment="ricker", productivity=1.5, sigma=1.5)
    fished = (found.levels[0] > 1) & (found.levels[0] < 500)
    assert (found.levels[0] * (1 - found.rate))[fished] == approx(target, rel=0.12)


def test_without_shocks_every_strategy_takes_the_msy():
    tables = salmonopt.policy("mixed_stock", ONE_RICKER, sigma=0).tables
    assert tables["simulation"]["mean_catch"].tolist() == approx([0.5839] * 3, abs=2e-4)
    assert tables["msy"]["run"].tolist() == approx([0.9808] * 2, abs=1e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["mixed_stock", "--levels", "100000"], " GB"),
        (["sea_lice"], "mixed_stock"),
        (["mixed_stock", "--set=min_escapement=0.2", "--set=utility=log"], "min_escapement"),
        (
            [
                "mixed_stock",
                "--set=stocks=a,b,c,d",
                "--set=recruitment=ricker",
                "--set=productivity=1",
            ],
            "has 4",
        ),
    ],
)
def test_refusals(cli, words, message):
    ran = cli("policy", *words)
    assert ran.status == 2 and message in ran.err
