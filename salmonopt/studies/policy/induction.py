"""Kope's stochastic dynamic programme, by backward induction."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from salmonopt.errors import InputError
from salmonopt.output.progress import counted
from salmonopt.patches import blas_on_one_core
from salmonopt.studies.policy.dynamics import Fishery, Stock
from salmonopt.studies.policy.grid import StockGrid, expectation, harvest_rates, stock_levels


@dataclass(frozen=True)
class Problem:
    """With `alone`, the stock at that place is fished as if the others had no fish."""

    fishery: Fishery
    sigma: float
    logarithmic: bool
    years: int
    levels: int
    rates: int
    shocks: int
    alone: int | None = None

    @property
    def stocks(self) -> list[Stock]:
        return self.fishery.stocks if self.alone is None else [self.fishery.stocks[self.alone]]

    def utility(self, runs: list[np.ndarray], rate: np.ndarray) -> np.ndarray:
        """−∞ where it is undefined."""
        if self.alone is not None:
            runs = [runs[0] * (k == self.alone) for k in range(len(self.fishery.stocks))]
        worth = self.fishery.year(runs, rate).worth
        utility = np.log(worth) if self.logarithmic else worth
        return np.where(np.isnan(utility), -np.inf, utility)


@dataclass
class Rule:
    """The first year's rate and the expected sum of utility, with an axis for each stock."""

    levels: list[np.ndarray]
    rate: np.ndarray
    value: np.ndarray
    drift: float  # mean change in the rate from the second year's rule
    geometric: bool  # whether the value is interpolated in the logarithms of the runs

    def marginal_values(self) -> list[np.ndarray]:
        """The derivative of the value by each stock's run."""
        found = []
        for axis, levels in enumerate(self.levels):
            slope = np.gradient(self.value, np.log(levels) if self.geometric else levels, axis=axis)
            found.append(slope / np.ix_(*self.levels)[axis] if self.geometric else slope)
        return found


def _best_rate(
    rates: np.ndarray, totals: Iterator[np.ndarray], shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The best total, and the top of the parabola through it and its two neighbours."""
    best, place = np.full(shape, -np.inf), np.zeros(shape, int)
    before = after = previous = np.full(shape, np.nan)
    for k, total in enumerate(totals):
        better = total > best
        after = np.where(better, np.nan, np.where(place == k - 1, total, after))
        before, place = np.where(better, previous, before), np.where(better, k, place)
        best, previous = np.maximum(best, total), total
    steps = np.r_[np.nan, np.diff(rates), np.nan]
    down, up = steps[place], steps[place + 1]
    rise, fall = (best - before) / down, (best - after) / up
    return rates[place] + np.nan_to_num((rise * up - fall * down) / (2 * (rise + fall))), best


# On a busy machine, threads make these small products many times slower.
@blas_on_one_core()
@np.errstate(all="ignore")
def solve_rule(problem: Problem) -> Rule:
    stocks, fishery = problem.stocks, problem.fishery
    rates = harvest_rates(problem.rates, fishery, problem.sigma)
    one_gone = [
        [s.capacity * (k != gone) for k, s in enumerate(stocks)] for gone in range(len(stocks))
    ]
    without_a_stock = problem.utility(list(np.transpose(one_gone)), rates[len(rates) // 2])
    geometric = problem.logarithmic or not np.isfinite(without_a_stock).all()
    levels = [stock_levels(stock, problem.levels, problem.sigma, geometric) for stock in stocks]
    runs = list(np.meshgrid(*levels, indexing="ij"))
    is_limited = bool(fishery.limits) and problem.alone is None
    highest = fishery.highest_rate(runs) if is_limited else rates[-1]
    utilities = [problem.utility(runs, np.minimum(rate, highest)) for rate in rates]
    expected = expectation(
        [
            StockGrid(stock, own, rates, problem.sigma, problem.shocks, geometric)
            for stock, own in zip(stocks, levels, strict=True)
        ]
    )
    # The grid cannot hold an empty river, whose utility would be −∞ for ever.
    empties = geometric & ~np.any(
        [stock.next_run(stock.capacity, rates) for stock in stocks], axis=0
    )

    def totals(future: np.ndarray | None) -> Iterator[np.ndarray]:
        """This year's utility and the expected future, under each rate in turn."""
        before: Any = 0.0
        futures: Any = np.zeros(len(rates)) if future is None else expected(future)
        for k, (utility, later) in enumerate(zip(utilities, futures, strict=True)):
            total = utility + (-np.inf if empties[k] and future is not None else later)
            if is_limited and k:
                # The first rate past a limit stands for the limit itself.
                share = (highest - rates[k - 1]) / (rates[k] - rates[k - 1])
                at_limit = utility + before + share * (later - before)
                total = np.where(share >= 1, total, np.where(share > 0, at_limit, -np.inf))
            before = later
            yield total

    value: np.ndarray | None = None
    found = []  # only the first two years' rates are wanted
    for years_left in counted("Solving years", range(problem.years, 0, -1)):
        if years_left > 2:
            value = reduce(np.maximum, totals(value))
        else:
            rate, value = _best_rate(rates, totals(value), runs[0].shape)
            found.append(np.minimum(rate, highest))
        if not np.isfinite(value).all():
            raise InputError(_why_undefined(problem))
    assert value is not None
    drift = float(np.abs(found[-1] - found[0]).mean()) if problem.years > 1 else 1.0
    return Rule(levels, found[-1], value, drift, geometric)


def _why_undefined(problem: Problem) -> str:
    if problem.logarithmic and problem.fishery.limits:
        return (
            f"policy cannot keep {problem.fishery.limits[0]} under log utility: a small run closes "
            "the fishery, and a year with no catch is worth −∞. Use utility=linear."
        )
    need = "above 0" if problem.logarithmic else "defined"
    return f"policy needs an objective that is {need} at some rate, whatever the runs."
