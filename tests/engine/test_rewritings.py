"""One problem, written in many ways, has one answer: that of a scan of its closed form."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import salmonopt

DOMAINS = {
    "PositiveReals": {"within": pyo.PositiveReals},
    "NonNegativeReals": {"within": pyo.NonNegativeReals},
    "a bound": {"bounds": (0, None)},
    "two bounds": {"bounds": (0, 1e12)},
}


class Writing(NamedTuple):
    layout: str = "indexed"
    domain: str = "PositiveReals"
    unit: float = 1.0  # of the stocks, in fish
    is_shuffled: bool = False


WRITINGS = [
    Writing(),
    Writing("Blocks"),
    Writing("nested Blocks", is_shuffled=True),
    Writing("flat", is_shuffled=True),
    Writing("scalars", unit=1e-3),
    Writing("Blocks", unit=1e4, is_shuffled=True),
    Writing(domain="NonNegativeReals"),
    Writing("nested Blocks", "a bound", 1e3),
    Writing("flat", "two bounds", is_shuffled=True),
]


def stock_variables(m, count, writing):
    """For each stock: the Block that holds it, its run and its spawners."""
    domain, stocks = DOMAINS[writing.domain], range(count)
    if writing.layout == "indexed":
        m.run, m.left = pyo.Var(stocks, **domain), pyo.Var(stocks, **domain)
        return [(m, m.run[i], m.left[i]) for i in stocks]
    if writing.layout == "flat":
        m.x = pyo.Var(range(2 * count), **domain)
        return [(m, m.x[2 * count - 1 - i], m.x[i]) for i in stocks]
    if writing.layout == "scalars":
        for k in range(2 * count):
            m.add_component(f"v{k}", pyo.Var(**domain))
        return [(m, m.component(f"v{2 * i}"), m.component(f"v{2 * i + 1}")) for i in stocks]
    m.river = pyo.Block(stocks)
    for river in m.river.values():
        river.sea = pyo.Block()
        river.left = pyo.Var(**domain)
        (river if writing.layout == "Blocks" else river.sea).run = pyo.Var(**domain)
    return [
        (b, b.run if writing.layout == "Blocks" else b.sea.run, b.left) for b in m.river.values()
    ]


def fishery(alpha, beta, writing, random):
    m = pyo.ConcreteModel()
    stocks = stock_variables(m, len(alpha), writing)
    m.rate, rows = pyo.Var(bounds=(0, 1)), []
    for (block, run, left), a, b in zip(stocks, alpha, beta / writing.unit, strict=True):
        rows += [
            (block, left, (1 - m.rate) * run),
            (block, run, left * pyo.exp(a * (1 - left / b))),
        ]
    for k in random.permutation(len(rows)) if writing.is_shuffled else range(len(rows)):
        block, *sides = rows[k]
        first, second = sides[:: -1 if writing.is_shuffled and k % 3 else 1]
        block.add_component(f"row{k}", pyo.Constraint(expr=first == second))
    catch = sum(m.rate * run for _, run, _ in stocks) * writing.unit
    m.catch = pyo.Objective(expr=catch, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("writing", WRITINGS, ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_a_mixed_fishery_has_one_answer(seed, writing):
    random = np.random.default_rng([seed, WRITINGS.index(writing)])
    count = random.integers(2, 7)
    alpha, beta = random.uniform(0.3, 2.4, count), 10 ** random.uniform(2, 4, count)
    rates = np.linspace(0, 0.95, 190_001)[:, None]
    catch = (beta * (1 + np.log(1 - rates) / alpha).clip(0) * rates / (1 - rates)).sum(axis=1)
    run = salmonopt.run(fishery(alpha, beta, writing, random))
    assert run.objective == approx(catch.max(), rel=1e-9)
    assert run.values["rate"] == approx(rates[catch.argmax(), 0], abs=1e-5)


def test_huge_multipliers_do_not_make_a_poor_optimum_tie_with_the_best():
    """IPOPT starts halfway to the bounds, and empties stocks whose balances then have no price."""
    test_a_mixed_fishery_has_one_answer(10, WRITINGS[-1])


def test_a_sweep_of_stocks_that_may_be_zero_leaves_none_out_needlessly():
    def build(alpha=1.0, size=500.0):
        alphas, betas = [alpha, 1.0, 2.2], np.array([size, 500, 200])
        return fishery(alphas, betas, Writing(domain="a bound"), None)

    frame = salmonopt.sweep(build, vary={"alpha": [0.3, 0.9, 2.4], "size": [50, 4000]}).frame
    rates = np.linspace(0, 0.95, 190_001)[:, None]
    for alpha, size, found in zip(frame["alpha"], frame["size"], frame["objective"], strict=True):
        left = [size, 500, 200] * (1 + np.log(1 - rates) / [alpha, 1.0, 2.2]).clip(0)
        assert found == approx((left * rates / (1 - rates)).sum(axis=1).max(), rel=1e-9)
