"""`--log`, and what a result says of its search."""

import re

import pytest
from pytest import approx

import salmonopt

WELLS = """
m.x = pyo.Var(initialize=1.2, bounds=(-3, 3))
m.o = pyo.Objective(expr=3*m.x**4 + 4*m.x**3 - 12*m.x**2)
"""


def test_each_start_has_its_source_solver_iterations_and_ending(cli, formulation):
    ran = cli("run", formulation(WELLS), "--log", "--json")
    starts = re.findall(r"^main: (.+) \| (.+) \| \d+ iterations? \| (.+)$", ran.err, re.MULTILINE)
    assert starts[:2] == [
        ("the model's own start", "IPOPT", "a new local optimum, -5"),
        ("the sample", "IPOPT", "a new local optimum, -32"),
    ]
    assert "verdict: optimal" in ran.err.splitlines()[-1]
    assert ran.json["search"] == {
        "effort": "thorough",
        "decisions": 1,
        "starts": len(starts),
        "best_from": "the sample",
        "cut_short": [],
        "polished": True,
    }


@pytest.mark.parametrize(
    "words",
    [
        ["run", "harvest_path", "--set=years=2"],
        ["compare", "mixed_stock"],
        ["run", "economic_yield", "--ranges"],
    ],
)
def test_the_log_goes_to_standard_error_and_changes_nothing_else(cli, words):
    plain, logged = cli(*words), cli(*words, "--log")
    assert logged.out == plain.out and "IPOPT" in logged.err and "IPOPT" not in plain.err


def test_the_log_says_why_a_run_is_infeasible_or_extinct(cli):
    assert (
        "min_spawners cannot be met"
        in cli("run", "economic_yield", "--set=min_spawners=9999", "--log").err
    )
    assert "no root with fish" in cli("run", "sea_lice", "--set=lice_mortality=1", "--log").err


def test_the_logged_verdict_is_the_one_that_is_reported(cli):
    ran = cli("run", "sea_lice", "--set=lice_mortality=0.97", "--set=min_spawners=10", "--log")
    assert ran.status == 3 and "verdict: infeasible. The limit min_spawners" in ran.err


def test_a_sweeps_log_numbers_its_rows_and_comes_back_from_other_processes(cli):
    words = ["sweep", "economic_yield", "--vary=price.1SW=60:160:2100", "--log"]
    here, there = (sorted(cli(*words, "--jobs", jobs).err.splitlines()) for jobs in (1, 2))
    assert here == there and any(line.startswith("row 2100, main: the sample") for line in here)
    assert any("a neighbour's optimum" in line and "active-set Newton" in line for line in here)


def test_the_keyword_logs_unless_the_formulation_has_a_parameter_of_that_name(formulation, capsys):
    salmonopt.run("economic_yield", log=True)
    assert "verdict: optimal" in capsys.readouterr().err
    path = formulation(
        "m.x = pyo.Var()\nm.o = pyo.Objective(expr=(m.x - p.log)**2)", "log: float = 1"
    )
    assert salmonopt.run(path, log=3).values["x"] == approx(3)
    assert salmonopt.sweep(path, vary={"log": [2]}).frame["x"][0] == approx(2)
    assert "verdict" not in capsys.readouterr().err


def test_a_run_and_a_sweep_say_when_the_search_was_cut_short(cli):
    for words in (["run"], ["compare"], ["sweep", "--vary=discount_rate=0.05,0.06"]):
        out = " ".join(cli(words[0], "harvest_path", "--set=years=1", *words[1:]).out.split())
        assert "The search was cut short, because the model has 303 free decisions" in out
    assert "cut short" not in cli("run", "sea_lice").out
