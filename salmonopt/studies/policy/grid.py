"""The levels of each stock, and the chances of moving between them."""

import os
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from salmonopt.errors import InputError
from salmonopt.studies.policy.dynamics import Fishery, Stock

MOST_MEMORY = 4e9
LOWEST_LEVEL = 1e-6  # of capacity

# From next year's value at each level to its expectation from each level, for each rate in turn.
Expectation = Callable[[np.ndarray], Iterable[np.ndarray]]


def stock_levels(stock: Stock, count: int, sigma: float, logarithmic: bool) -> np.ndarray:
    """Close where runs are usual and wide apart above, up to 3.5σ past the largest mean run."""
    top = max(stock.peak * np.exp(sigma**2 + 3.5 * sigma) * 1.05, 3)
    # The low end is geometric: a remnant is worth far more than its size, since it recovers.
    fine = np.linspace(np.log(LOWEST_LEVEL), np.log(top), 4000)
    spacing = np.arcsinh(np.exp(fine) / 0.3) + (0.07 + 0.15 * sigma**2) * fine
    levels = stock.capacity * np.exp(
        np.interp(np.linspace(spacing[0], spacing[-1], count), spacing, fine)
    )
    if not logarithmic:  # ln 0 stays off the grid
        levels[0] = 0
    return levels


def harvest_rates(count: int, fishery: Fishery, sigma: float) -> np.ndarray:
    """Evenly over the range, with more near 1 where runs can be far larger than the escapement."""
    lowest, highest = fishery.rates
    reach = max(stock.productivity for stock in fishery.stocks) + sigma**2 + 3.5 * sigma
    near_one = -np.expm1(-np.arange(2.5, reach + 1, 0.12)) if reach > 5 else np.zeros(0)
    return np.union1d(np.linspace(lowest, highest, count), near_one.clip(lowest, highest))


def bracket(
    levels: np.ndarray, runs: np.ndarray, logarithmic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The level below each run, and how far the run lies toward the next one."""
    runs = np.clip(runs, levels[0], levels[-1])
    if logarithmic:
        levels, runs = np.log(levels), np.log(runs)
    below = np.clip(np.searchsorted(levels, runs) - 1, 0, len(levels) - 2)
    return below, (runs - levels[below]) / (levels[below + 1] - levels[below])


class StockGrid(NamedTuple):
    """One stock's levels and rates, and the shock that moves it between them."""

    stock: Stock
    levels: np.ndarray
    rates: np.ndarray
    sigma: float
    shocks: int
    logarithmic: bool

    def mean_runs(self) -> np.ndarray:
        """Next year's, by rate and level."""
        return self.stock.next_run(self.levels, self.rates[:, None])

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Hermite factors on the mean run, and their chances."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.shocks if self.sigma else 1)
        return np.exp(self.sigma * nodes), weights / weights.sum()


def transitions(grid: StockGrid) -> np.ndarray:
    """P[rate, level now, level next year]."""
    factors, weights = grid.quadrature()
    count = len(grid.levels)
    chances = np.empty((len(grid.rates), count, count))
    row_starts = count * np.arange(count)[:, None]
    for k, mean_runs in enumerate(grid.mean_runs()):
        below, beyond = bracket(grid.levels, mean_runs[:, None] * factors, grid.logarithmic)
        places = (row_starts + below).ravel()
        flat = np.bincount(places, (weights * (1 - beyond)).ravel(), count * count)
        flat += np.bincount(places + 1, (weights * beyond).ravel(), count * count)
        chances[k] = flat.reshape(count, count)
    return chances


def expectation(grids: list[StockGrid]) -> Expectation:
    return expectation_of_one(grids[0]) if len(grids) == 1 else _expectation_of_several(grids)


def _expectation_of_several(grids: list[StockGrid]) -> Expectation:
    """Independent shocks let the expectation be taken one stock at a time."""
    chances = [transitions(grid) for grid in grids]

    def expected(value: np.ndarray) -> Iterable[np.ndarray]:
        for matrices in zip(*chances, strict=True):
            found = value
            for matrix in matrices:  # each product moves its axis to the back, so they end in order
                found = found.reshape(len(matrix), -1).T @ matrix.T
            yield found.reshape(value.shape)

    return expected


def expectation_of_one(grid: StockGrid) -> Expectation:
    """The same as by `transitions`, without a matrix for each rate.

    The expectation depends only on the mean run. It is linear between the means from which some
    shock leads exactly to a level, so it is worked out at those and interpolated.
    """
    levels, (factors, weights) = grid.levels, grid.quadrature()
    scale: Callable[[np.ndarray], np.ndarray] = np.log if grid.logarithmic else np.asarray
    kinks = np.ravel(levels[:, None] / factors)
    kinks = kinks[np.unique(scale(kinks), return_index=True)[1]]
    below, beyond = bracket(kinks, grid.mean_runs(), grid.logarithmic)

    def expected(value: np.ndarray) -> np.ndarray:
        at_kinks: Any = sum(
            weight * np.interp(scale(kinks * factor), scale(levels), value)
            for factor, weight in zip(factors, weights, strict=True)
        )
        return np.asarray(at_kinks[below] + beyond * np.diff(at_kinks)[below])

    return expected


def check_size(stocks: int, levels: int, rates: int, shocks: int) -> None:
    to_expect = stocks * rates * levels**2 if stocks > 1 else 5 * (rates + shocks) * levels
    needed = 8 * (to_expect + (rates + 14 + 4 * stocks) * levels**stocks)
    allowed = MOST_MEMORY
    if hasattr(os, "sysconf"):
        allowed = min(allowed, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2)
    if needed > allowed:
        raise InputError(
            f"A grid of {levels:,} levels for {stocks} stock(s) and {rates:,} rates needs about "
            f"{needed / 1e9:,.1f} GB; the limit is {allowed / 1e9:.1f} GB. Lower --levels "
            "or --rates."
        )
