"""Stocks, Blocks and periods, as translation reads them from models written in many ways."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from small_problems import branch_of, fish_war, fish_war_rates, nlp_of
from support import solve

import salmonopt
from salmonopt.modelling import Timeline


def stocks_of(count, balances):
    """Each stock as its variables and whether it can be lost, for balances in x and a rate h."""
    m = pyo.ConcreteModel()
    m.x, m.h = pyo.Var(range(count), within=pyo.PositiveReals), pyo.Var(bounds=(0, 1))
    m.other = pyo.Var()
    equations = balances(m.x, m.h, m)
    m.balance = pyo.Constraint(range(len(equations)), rule=lambda m, k: equations[k])
    m.f = pyo.Objective(expr=m.h * m.x[0])
    return [(stock.variables, stock.can_be_lost) for stock in nlp_of(m)[0].structure.stocks]


def ricker(run, spawners, h, crowd=0, strays=0):
    growth = (spawners + strays) * pyo.exp(2 - spawners - crowd)
    return [spawners == (1 - h) * run, run == growth]


LIFE_CYCLES = {
    "two rivers": lambda x, h, m: ricker(x[0], x[2], h) + ricker(x[1], x[3], h),
    "competitors": lambda x, h, m: ricker(x[0], x[2], h, x[3]) + ricker(x[1], x[3], h, x[2]),
    "a total": lambda x, h, m: [
        m.other == x[0] + x[1],
        *ricker(x[0], x[2], h),
        *ricker(x[1], x[3], h),
    ],
    "an Allee effect": lambda x, h, m: [
        x[2] == (1 - h) * x[0],
        x[0] == 9 * x[2] ** 2 / (1 + x[2] ** 2),
        *ricker(x[1], x[3], h),
    ],
}


@pytest.mark.parametrize("kind", LIFE_CYCLES)
def test_a_stock_is_one_life_cycle(kind):
    assert stocks_of(4, LIFE_CYCLES[kind]) == [((0, 2), True), ((1, 3), True)]


def test_a_river_that_lives_on_anothers_strays_cannot_be_lost_alone():
    def balances(x, h, m):
        return ricker(x[0], x[1], h) + ricker(x[2], x[3], h, strays=0.1 * x[1])

    assert stocks_of(4, balances) == [((0, 1), True), ((2, 3), False)]


def test_what_only_counts_a_stock_goes_with_it_and_a_total_does_not():
    def balances(x, h, m):
        counts = [x[4] == 30 * x[1], x[5] == x[0] + x[2]]
        return ricker(x[0], x[1], h) + ricker(x[2], x[3], h) + counts

    assert stocks_of(6, balances) == [((0, 1, 4), True), ((2, 3), True), ((5,), False)]


def test_a_stocked_river_cannot_be_lost():
    def balances(x, h, m):
        return [x[1] == (1 - h) * x[0], x[0] == 3 * x[1] / (1 + x[1]) + m.other]

    assert stocks_of(2, balances) == [((0, 1), False)]


@pytest.mark.parametrize("seed", range(6))
def test_the_stocks_of_different_blocks_are_lost_apart(seed):
    random = np.random.default_rng(seed)
    alpha, beta = random.uniform([0.3, 1.8], [1.7, 2.4], (4, 2)), (1, 2)
    m = pyo.ConcreteModel()
    m.rate = pyo.Var(bounds=(0, 1))

    @m.Block(range(4))
    def future(b, k):
        b.run, b.left = (pyo.Var([0, 1], within=pyo.PositiveReals) for _ in range(2))
        b.balance = pyo.ConstraintList()
        for i in (0, 1):
            b.balance.add(b.left[i] == (1 - m.rate) * b.run[i])
            b.balance.add(b.run[i] == b.left[i] * pyo.exp(alpha[k, i] * (1 - b.left[i] / beta[i])))

    runs = (b.run[i] for b in m.future.values() for i in (0, 1))
    m.catch = pyo.Objective(expr=m.rate * sum(runs), sense=pyo.maximize)
    u = np.linspace(0, 2.4, 400_001)[:, None, None]
    scanned = (np.expm1(u) * beta * (1 - u / alpha).clip(0)).sum(axis=(1, 2)).max()
    assert solve(m).objective == approx(scanned, rel=1e-8)
    structure = nlp_of(m)[0].structure
    blocks = [set(structure.variables.block[list(k.variables)]) for k in structure.stocks]
    assert blocks == [{f"future.{k}"} for k in range(4) for _ in range(2)]


@pytest.mark.parametrize("factor", [1, 0.9])
def test_periods_do_not_depend_on_the_discount_factors(factor):
    nlp, p = nlp_of(fish_war(4, factor))
    structure = nlp.structure
    assert structure.variables.period.tolist() == [0, 1, 2, 3] * 2
    assert structure.constraints.period.tolist() == [0, 1, 2, 3]
    assert nlp.bounds_at(p).weight == approx(factor**structure.variables.period)
    assert structure.is_state.tolist() == [False] * 4 + [True] * 4 and not structure.stocks


def test_a_block_for_each_year_dates_all_that_is_in_it():
    m = pyo.ConcreteModel()
    t = m.year = pyo.RangeSet(0, 11)
    m.factor, m.in_year = pyo.Expression(t, rule=lambda m, t: 0.9**t), pyo.Block(t)
    left = None
    for b in m.in_year.values():
        b.rate, b.stock = pyo.Var(bounds=(0, 1)), pyo.Var(within=pyo.PositiveReals)
        b.growth = pyo.Constraint(expr=b.stock == (1 if left is None else left**0.5))
        left = b.stock * (1 - b.rate)
    welfare = sum(m.factor[k] * pyo.log(b.rate * b.stock) for k, b in m.in_year.items())
    m.welfare, m.timeline = (
        pyo.Objective(expr=welfare, sense=pyo.maximize),
        Timeline(t, 12, m.factor),
    )
    assert branch_of(m)[0].nlp.structure.variables.period.tolist() == np.repeat(t, 2).tolist()
    run = salmonopt.run(m)
    for year, rate in enumerate(fish_war_rates()):
        # One more fish could be caught, and so is worth the marginal utility of the catch.
        catch = rate * run.values[f"in_year.{year}.stock"]
        assert abs(run.shadow_prices[f"in_year.{year}.growth"]) == approx(1 / catch)
