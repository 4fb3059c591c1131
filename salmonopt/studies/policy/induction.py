"""Kope's stochastic dynamic programme, by backward induction."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from threadpoolctl import threadpool_limits

from salmonopt.studies.policy.grid import Stock, harvest_rates, transitions


@dataclass(frozen=True)
class Problem:
    stocks: list[Stock]
    sigma: float
    logarithmic: bool
    years: int
    levels: int
    rates: int
    shocks: int


@dataclass
class Rule:
    """The first year's rate and the expected sum of utility, with an axis for each stock."""

    levels: list[np.ndarray]
    rate: np.ndarray
    value: np.ndarray
    drift: float  # mean change in the rate from the second year's rule
    logarithmic: bool

    def marginal_values(self) -> list[np.ndarray]:
        """The derivative of the value by each stock's run."""
        found = []
        for axis, levels in enumerate(self.levels):
            slope = np.gradient(
                self.value, np.log(levels) if self.logarithmic else levels, axis=axis
            )
            found.append(slope / np.ix_(*self.levels)[axis] if self.logarithmic else slope)
        return found


def _expected(value: np.ndarray, chances: list[np.ndarray]) -> np.ndarray:
    """Independent shocks let the expectation be taken one stock at a time."""
    shape = value.shape
    for matrix in chances:  # each product moves its axis to the back, so they end up in order
        value = value.reshape(len(matrix), -1).T @ matrix.T
    return value.reshape(shape)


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
@threadpool_limits.wrap(limits=1)
def solve_rule(problem: Problem) -> Rule:
    stocks, logarithmic = problem.stocks, problem.logarithmic
    levels = [stock.levels(problem.levels, problem.sigma, logarithmic) for stock in stocks]
    rates = harvest_rates(problem.rates, stocks, problem.sigma)
    if logarithmic:  # catching nothing now, or leaving nothing for later, is worth −∞
        rates = rates[1:-1]
    chances = [
        transitions(stock, grid, rates, problem.sigma, problem.shocks, logarithmic)
        for stock, grid in zip(stocks, levels, strict=True)
    ]
    worth = reduce(
        np.add.outer, [stock.price * grid for stock, grid in zip(stocks, levels, strict=True)]
    )
    value = whole = np.log(worth) if logarithmic else worth  # the last year takes everything
    rate = later = np.ones(worth.shape)

    def totals(future: np.ndarray) -> Iterator[np.ndarray]:
        """This year's utility and the expected future, under each rate in turn."""
        for k, candidate in enumerate(rates):
            total = _expected(future, [matrices[k] for matrices in chances])
            total += np.log(candidate) if logarithmic else candidate * worth
            yield total

    for years_back in range(1, problem.years):
        if years_back < problem.years - 2:  # only the first two years' rates are wanted
            best = reduce(np.maximum, totals(value))
        else:
            later, (rate, best) = rate, _best_rate(rates, totals(value), worth.shape)
        value = best + whole if logarithmic else best
    drift = float(np.abs(rate - later).mean()) if problem.years > 1 else 1.0
    return Rule(levels, rate, value, drift, logarithmic)
