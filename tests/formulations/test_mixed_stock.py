import math

import numpy as np
import oracles
import pytest
from pytest import approx
from support import EXAMPLES, edited, solve

import salmonopt


def pair(first, second):
    return {"stocks": ["weak", "strong"], "recruitment": "ricker", "productivity": [first, second]}


@pytest.mark.parametrize(
    ("fishery", "rate", "catch", "runs"),
    [
        (pair(0.5, 1.5), 0.5953, 0.5839, [0, 0.9808]),
        (pair(1.5, 2.5), 0.6933, 1.6712, [0.6917, 1.7190]),
        ({}, 0.6467, 1.2075, []),
    ],
)
def test_reference_values(fishery, rate, catch, runs):
    run = solve("mixed_stock", fishery)
    assert [
        run.values["harvest_rate"],
        run.objective,
        *list(run.values.values())[: len(runs)],
    ] == approx([rate, catch, *runs], abs=6e-5)


@pytest.mark.parametrize(
    ("first", "second", "case"),
    [
        (0.5, 0.5, "none_lost"),
        (0.5, 1.5, "lost: weak"),
        (0.5, 2.5, "lost: weak"),
        (1.5, 2.5, "none_lost"),
        (2.5, 2.5, "none_lost"),
    ],
)
def test_which_stock_kope_loses(first, second, case):
    assert solve("mixed_stock", pair(first, second)).harvest_case == case


@pytest.mark.parametrize("seed", range(60))
def test_random_fisheries_match_the_scan(seed):
    random = np.random.default_rng(seed)
    fishery = oracles.random_stocks(random, 25 if seed % 15 == 0 else None)
    if seed % 4 == 1:
        unfished = oracles.stock_run(
            *(fishery[k][0] for k in ("recruitment", "productivity", "capacity")), 0
        )
        fishery["min_escapement"] = [random.uniform(0, 0.9) * unfished] + [None] * (
            len(fishery["stocks"]) - 1
        )
    best, _, lost = oracles.common_fishery(fishery)
    run = solve("mixed_stock", fishery)
    assert run.objective == approx(best, rel=1e-6)
    assert run.harvest_case == (f"lost: {', '.join(lost)}" if lost else "none_lost")
    selective = solve("mixed_stock", fishery, regime="selective")
    for k, name in enumerate(fishery["stocks"][:6]):
        alone = oracles.common_fishery({key: values[k : k + 1] for key, values in fishery.items()})
        assert selective.values[f"harvest_rate.{name}"] == approx(alone[1], abs=1e-6)


def test_the_cost_of_protecting_a_weak_stock():
    fishery = pair(0.5, 1.5) | {"recruitment": ["ricker"] * 2, "capacity": [1, 1], "price": [1, 1]}
    run = solve("mixed_stock", fishery | {"min_escapement.weak": 0.3})
    ends = [
        oracles.common_fishery(fishery | {"min_escapement": [floor, None]})[0]
        for floor in (0.2999, 0.3001)
    ]
    assert run.shadow_prices["min_escapement.weak"] == approx((ends[0] - ends[1]) / 2e-4, rel=1e-6)


@pytest.mark.parametrize("regime", ["uniform", "selective"])
def test_an_escapement_out_of_reach(regime):
    miss = solve("mixed_stock", {"min_escapement.natural": 1.5}, regime=regime).infeasibility
    assert (miss["limit"], miss["reachable"]) == ("min_escapement.natural", approx(1))


def test_a_hatchery_outlasts_an_equally_productive_wild_stock():
    run = solve("mixed_stock", productivity=2, capacity=[1, 100])
    assert (run.harvest_case, run.objective) == ("lost: natural", approx(100 * (1 - math.exp(-2))))


def test_a_value_on_spawners_keeps_every_stock(tmp_path):
    path = edited(
        "mixed_stock",
        tmp_path,
        "expr=sum(p.price[i] * m.catch[i] for i in p.stocks)",
        "expr=sum(p.price[i] * m.catch[i] + 1e9 * S[i] for i in p.stocks)",
    )
    assert (
        solve(path, oracles.random_stocks(np.random.default_rng(2), 12)).harvest_case == "none_lost"
    )


def test_stocks_from_a_table_equal_stocks_from_the_case():
    from_table = solve("mixed_stock", stocks=str(EXAMPLES / "stocks.csv"))
    fishery = {
        "stocks": list("abcd"),
        "recruitment": ["ricker", "ricker", "beverton_holt", "hatchery"],
        "productivity": [1.8, 0.6, 1.4, 2.5],
        "capacity": [12000, 1500, 4000, 6000],
        "price": [1, 1, 1.2, 0.8],
    }
    assert from_table.objective == approx(oracles.common_fishery(fishery)[0], rel=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "stock,productivity,capacity\na,1.5,10\nb,1.2,-4\n",
            "row 3, column 'capacity'.*-4.*above 0",
        ),
        ("stock,productivity,recruitment\na,1.5,riker\n", "row 2, column 'recruitment'.*ricker"),
        ("stock,productivity,min_escapment\na,1.5,0.2\n", "Did you mean 'min_escapement'"),
        ("stock;productivity\na;1,500\n", 'decimal = "comma"'),
    ],
)
def test_a_fault_in_a_table_of_stocks_is_placed(tmp_path, text, message):
    (tmp_path / "stocks.csv").write_text(text)
    with pytest.raises(salmonopt.InputError, match=f"stocks.csv.*{message}"):
        solve("mixed_stock", stocks=str(tmp_path / "stocks.csv"))
