"""`policy` on edited formulations: it follows the edit, or refuses it by name."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import salmonopt
from salmonopt.inputs.cases import load_case
from salmonopt.studies.policy.analysis import problem_of
from salmonopt.studies.policy.induction import solve_rule

ONE_RICKER = {"stocks": ["wild"], "recruitment": "ricker", "productivity": 1.5}


def escapements(runs, rates):
    return (runs * (1 - rates))[(runs >= 1) & (runs <= 2)].tolist()


@pytest.mark.parametrize(("value", "survival"), [(0.5, 1), (0, 0.6), (-0.3, 1.5)])
def test_policy_follows_the_objective_and_the_recruitment(edit, value, survival):
    path = edit(
        "mixed_stock",
        *("p.price[i] * m.catch[i]", f"p.price[i] * m.catch[i] + {value} * S[i]"),
        *("== S[i] * pyo.exp(alpha", f"== {survival} * S[i] * pyo.exp(alpha"),
    )
    # The last spawner is worth its own value and its offspring, against 1 if caught.
    target = brentq(
        lambda s: value + survival * math.exp(0.125 + 1.5 * (1 - s)) * (1 - 1.5 * s) - 1, 0, 1
    )
    rule = solve_rule(problem_of(load_case(path, ONE_RICKER), None, 101, 20))
    found = escapements(rule.levels[0], rule.rate)
    assert found and found == approx([target] * len(found), abs=0.015)


def test_policy_closes_the_fishery_if_spawners_are_worth_more_than_catches(edit):
    path = edit("mixed_stock", "p.price[i] * m.catch[i]", "p.price[i] * m.catch[i] + 2 * S[i]")
    # Past the peak of the dome a spawner costs offspring, which are worth between 1 and 2 each.
    table = salmonopt.policy(path, ONE_RICKER, sigma=0).frame
    assert not table[table["run.wild"] < 1]["harvest_rate"].any()


def test_policy_keeps_a_min_escapement():
    result = salmonopt.policy("mixed_stock", ONE_RICKER, min_escapement=0.8)
    found = escapements(result.frame["run.wild"], result.frame["harvest_rate"])
    assert found and found == approx([0.8] * len(found), abs=1e-12)
    assert not result.frame[result.frame["run.wild"] < 0.8]["harvest_rate"].any()
    random, run, catches = np.random.default_rng(5), np.ones(4000), []
    for _ in range(60):
        left = np.minimum(run, 0.8)
        catches.append((run - left).mean())
        run = left * np.exp(1.5 * (1 - left) + 0.5 * random.standard_normal(len(run)))
    simulated = result.tables["simulation"]["mean_catch"]
    assert simulated[0] == approx(np.mean(catches[10:]), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            ("== S[i] * pyo.exp(alpha", "== S[i] * pyo.exp(-R['hatchery'] + alpha"),
            "'recruitment.natural'.*run.hatchery",
        ),
        (("    hatcheries =", "    m.feed = pyo.Var(bounds=(0, 1))\n    hatcheries ="), "'feed'"),
        (
            (
                "    hatcheries =",
                "    m.jobs = pyo.Constraint(expr=m.catch['natural'] >= 0.1)\n    hatcheries =",
            ),
            "'jobs'",
        ),
    ],
)
def test_policy_refuses_by_name_what_it_cannot_follow(edit, changes, message):
    with pytest.raises(salmonopt.InputError, match=f"edited.py, line .*cannot follow {message}"):
        salmonopt.policy(edit("mixed_stock", *changes))
