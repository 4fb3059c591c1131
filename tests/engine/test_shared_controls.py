"""Many stocks in one fishery, drawn at random: each row against a scan of the closed form."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from small_problems import nlp_of

import salmonopt
from salmonopt.engine.equilibrium.equilibria import Equilibria

STOCKS = list("abcdefg")
RATES = np.linspace(0, 0.97, 38_801)


def draws(tmp_path, seed, rows=16):
    random = np.random.default_rng(seed)
    shape = rows, len(STOCKS)
    alpha, beta = random.uniform(0.3, 2.2, shape), 10 ** random.uniform(2, 4, shape)
    names = [f"{field}.{stock}" for field in ("productivity", "capacity") for stock in STOCKS]
    pd.DataFrame(np.hstack([alpha, beta]), columns=names).to_csv(tmp_path / "d.csv", index=False)
    return tmp_path / "d.csv", alpha[..., None], beta[..., None]


def ricker_spawners(alpha, beta, rates):
    return beta * (1 + np.log(1 - rates) / alpha).clip(0)


@pytest.mark.parametrize("curves, floor", [("r", None), ("h", None), ("r", 20)])
def test_each_draw_agrees_with_a_scan_of_the_rate(tmp_path, capsys, curves, floor):
    path, alpha, beta = draws(tmp_path, seed=ord(curves))
    # The grid is given each rate at which a hatchery fails, or the first stock meets its floor.
    edges = 1 - np.exp(-np.hstack([alpha, alpha[:, :1] * (1 - (floor or 0) / beta[:, :1])]))
    rates = np.hstack([np.tile(RATES, (len(alpha), 1)), edges[..., 0] - 1e-13])[:, None]
    spawners = ricker_spawners(alpha, beta, rates)
    catch = spawners * rates / (1 - rates)
    if curves == "h":
        catch[:, -2:] = (beta * rates * (1 - rates >= np.exp(-alpha)))[:, -2:]
    best = np.where(spawners[:, 0] >= (floor or 0), catch.sum(axis=1), 0).max(axis=1)

    settings = {"stocks": STOCKS, "productivity": 1, "min_escapement": [floor] + [None] * 6}
    settings["recruitment"] = ["ricker"] * 5 + ["hatchery" if curves == "h" else "ricker"] * 2
    frame = salmonopt.sweep("mixed_stock", settings, scenarios=path, log=True).frame
    assert frame["objective"].to_numpy() == approx(best, rel=1e-7)
    assert "a scan of the shared controls" in capsys.readouterr().err
    assert (frame["solved_by"] == "ipopt").sum() <= 4


def test_two_fisheries_in_a_model_of_ones_own(tmp_path):
    """The second fishery reaches only the last four stocks, and pays more for them."""
    path, alpha, beta = draws(tmp_path, seed=3, rows=8)
    (tmp_path / "two.py").write_text(f"""
import pyomo.environ as pyo
from salmonopt.modelling import ParameterSet, new_model, parameter

class Parameters(ParameterSet):
    stocks: list[str] = parameter({STOCKS}, "i", "", "names")
    productivity: list[float] = parameter(1, "a", "", "productivity", per="stocks")
    capacity: list[float] = parameter(1, "b", "", "capacity", per="stocks")

def build(parameters):
    m, p = new_model(parameters)
    m.sea, m.river = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    m.left = pyo.Var(p.stocks, within=pyo.PositiveReals)
    second = {{i: m.river if i > "c" else 0 for i in p.stocks}}
    run = {{
        i: m.left[i] * pyo.exp(p.productivity[i] * (1 - m.left[i] / p.capacity[i]))
        for i in p.stocks
    }}
    m.renewal = pyo.Constraint(
        p.stocks, rule=lambda m, i: m.left[i] == (1 - m.sea) * (1 - second[i]) * run[i]
    )
    value = sum(run[i] * (m.sea + 1.2 * (1 - m.sea) * second[i]) for i in p.stocks)
    m.value = pyo.Objective(expr=value, sense=pyo.maximize)
    return m
""")
    sea, river = (k.ravel() for k in np.meshgrid(*[np.linspace(0, 0.95, 381)] * 2))
    second = river * (np.arange(7) > 2)[:, None]
    passing = (1 - sea) * (1 - second)
    value = (sea + 1.2 * (1 - sea) * second) / passing
    best = (ricker_spawners(alpha, beta, 1 - passing) * value).sum(axis=1).max(axis=1)
    found = salmonopt.sweep(tmp_path / "two.py", scenarios=path).frame["objective"].to_numpy()
    assert (found >= best * (1 - 1e-9)).all() and found == approx(best, rel=5e-5)


def test_a_nuisance_that_could_not_come_back_is_counted_as_lost():
    """The pest persists at every rate if it is there, but cannot invade above 0.2."""
    m = pyo.ConcreteModel()
    m.rate = pyo.Var(bounds=(0, 0.6))
    m.salmon, m.pest = (pyo.Var(within=pyo.PositiveReals) for _ in range(2))
    m.renewal = pyo.Constraint(expr=m.salmon == (1 - m.rate) * 4 * m.salmon / (1 + m.salmon))
    growth = 1.25 + 6 * m.pest * pyo.exp(-1.2 * m.pest) - 0.01 * m.pest
    m.breeding = pyo.Constraint(expr=m.pest == (1 - m.rate) * m.pest * growth)
    catch = m.rate * 4 * m.salmon / (1 + m.salmon)
    m.value = pyo.Objective(expr=catch - 0.2 * m.pest, sense=pyo.maximize)
    run = salmonopt.run(m)
    assert (run.objective, run.values["rate"], run.values["pest"]) == approx((1, 0.5, 0))
    nlp, p = nlp_of(m)
    fewer = Equilibria(nlp).without_nuisances(np.array([[0.19, 1, 2], [0.21, 1, 2]]), p)
    assert fewer[:, 1:].tolist() == [[1, 2], [1, 0]]
