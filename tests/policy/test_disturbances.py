import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import salmonopt
from salmonopt.inputs.cases import load_case
from salmonopt.studies.policy.analysis import problem_of
from salmonopt.studies.policy.disturbances import Disturbances
from salmonopt.studies.policy.edge import edges
from salmonopt.studies.policy.simulation import Performance, simulate

ONE_RICKER = {"stocks": ["wild"], "recruitment": "ricker", "productivity": 1.5}


@pytest.mark.parametrize("between", [0.6, -0.4])
def test_the_shocks_keep_their_spread_and_have_the_correlations_asked_for(between):
    draws = Disturbances(0.3, 0.2, between, 0.5).draw(0.7, 0, 250, 3, 200)
    shocks, estimates = (np.log(part[:, :, 0]).transpose(1, 0, 2) for part in draws[:2])
    series = np.reshape([*shocks[:, 1:], shocks[0, :-1], *estimates[:2, 1:]], (6, -1))
    assert series.std(axis=1) == approx([0.7] * 4 + [0.3] * 2, rel=0.02)
    found = np.corrcoef(series)
    assert [*found[0, 1:], found[4, 5]] == approx([between, between, 0.5, 0, 0, 0], abs=0.02)


def test_a_wrong_estimate_breaks_a_limit_as_often_as_it_is_too_high():
    """A full hatchery has a run of 1, so the limit allows 0.4, and an estimate above 1 more."""
    case = {"stocks": ["h"], "recruitment": "hatchery", "productivity": 5, "min_escapement": 0.6}
    problem = problem_of(load_case("mixed_stock", case), 5, 3, 2)
    draws = Disturbances(run_error=0.3).draw(0, 0, 250, 1, 200)
    found = simulate(problem, draws, lambda runs: np.full(runs.shape[1:], 0.5), "half")
    assert (found.overfished, found.closed) == (
        approx(0.5, abs=0.01),
        approx(norm.cdf(np.log(0.6) / 0.3), abs=0.005),
    )


def test_the_edge_under_errors_is_that_of_a_plain_simulation(cli):
    words = [f"--set={k}={v}" for k, v in (ONE_RICKER | {"stocks": "wild"}).items()]
    words += [
        "--levels=100",
        "--set=years=8",
        "--run-error=0.4",
        "--rate-error=0.3",
        "--autocorrelation=0.5",
    ]
    found = cli("policy", "mixed_stock", *words, "--json").json
    _, rate, escapement = (row["setting"] for row in found["simulation"])

    def catches(aim):
        random, run, total = np.random.default_rng(7), np.ones(2000), 0
        shock = random.normal(0, 0.5, 2000)
        for year in range(250):
            seen, effort = np.exp(random.normal(0, [[0.4], [0.3]], (2, 2000)))
            left = run * (1 - aim(run * seen)) ** effort
            total += (run - left) * (year >= 50) / 200
            shock = 0.5 * shock + random.normal(0, 0.5 * 0.75**0.5, 2000)
            run = left * np.exp(1.5 * (1 - left) + shock)
        return total

    rule = catches(lambda run: np.interp(run, found["levels"]["wild"], found["harvest_rate"]))
    rivals = catches(lambda run: rate), catches(lambda run: (1 - escapement / run).clip(0))
    assert [row["conditions"] for row in found["edge"]] == ["disturbed"] * 2 + ["undisturbed"] * 2
    for edge, rival in zip(found["edge"], rivals, strict=False):
        error = np.std(rule - rival) / 200**0.5
        assert edge["catch_edge"] == approx(np.mean(rule - rival), abs=3.5 * error)
        assert edge["catch_se"] == approx(error, rel=0.2)


def test_a_closure_under_log_utility_leaves_only_the_edge_in_catch():
    def strategy(*utility):
        return Performance("", None, 0, 0, 0, 0, [], 0, np.exp(utility), np.array(utility))

    (edge,) = edges("", [strategy(0.0, 0.0), strategy(0.0, -np.inf)])
    assert (edge.utility_edge, edge.catch_edge, edge.catch_se) == (np.inf, 0.5, approx(0.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"run_error": -0.1}, "run_error was given -0.1"),
        ({"rate_error": float("nan")}, "rate_error was given nan"),
        ({"autocorrelation": "high"}, "must be a number"),
        (ONE_RICKER | {"correlation": 0.5}, "only one"),
        (ONE_RICKER | {"stocks": ["a", "b", "c"], "correlation": -0.6}, "from -0.5 to 1"),
        ({"sigma": 0, "correlation": 0.5}, "no shocks"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(salmonopt.InputError, match=message):
        salmonopt.policy("mixed_stock", **options)
