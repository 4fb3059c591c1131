"""The levels of each stock, and the chances of moving between them."""

import os
from dataclasses import dataclass

import numpy as np

from salmonopt.errors import InputError
from salmonopt.modelling.stocks import next_run

MOST_MEMORY = 4e9
LOWEST_LEVEL = 1e-6  # of capacity


@dataclass(frozen=True)
class Stock:
    name: str
    curve: str
    productivity: float
    capacity: float
    price: float

    def next_run(self, escapement: np.ndarray) -> np.ndarray:
        return next_run(self.curve, self.productivity, self.capacity, escapement)

    def levels(self, count: int, sigma: float, logarithmic: bool) -> np.ndarray:
        """Close where runs are usual and wide apart above, up to 3.5σ past the largest mean run."""
        alpha = self.productivity
        peak = np.exp(alpha - 1) / alpha if self.curve == "ricker" else 1
        top = max(peak * np.exp(sigma**2 + 3.5 * sigma) * 1.05, 3)
        # The low end is geometric: a remnant is worth far more than its size, since it recovers.
        fine = np.linspace(np.log(LOWEST_LEVEL), np.log(top), 4000)
        spacing = np.arcsinh(np.exp(fine) / 0.3) + (0.07 + 0.15 * sigma**2) * fine
        levels = self.capacity * np.exp(
            np.interp(np.linspace(spacing[0], spacing[-1], count), spacing, fine)
        )
        if not logarithmic:  # ln 0 stays off the grid
            levels[0] = 0
        return levels


def harvest_rates(count: int, stocks: list[Stock], sigma: float) -> np.ndarray:
    """Evenly from 0 to 1, with more near 1 where runs can be far larger than the escapement."""
    rates = np.linspace(0, 1, count)
    reach = max(stock.productivity for stock in stocks) + sigma**2 + 3.5 * sigma
    if reach <= 5:
        return rates
    return np.unique(np.r_[rates, -np.expm1(-np.arange(2.5, reach + 1, 0.12))])


def bracket(
    levels: np.ndarray, runs: np.ndarray, logarithmic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The level below each run, and how far the run lies toward the next one."""
    runs = np.clip(runs, levels[0], levels[-1])
    if logarithmic:
        levels, runs = np.log(levels), np.log(runs)
    below = np.clip(np.searchsorted(levels, runs) - 1, 0, len(levels) - 2)
    return below, (runs - levels[below]) / (levels[below + 1] - levels[below])


def transitions(
    stock: Stock,
    levels: np.ndarray,
    rates: np.ndarray,
    sigma: float,
    shocks: int,
    logarithmic: bool,
) -> np.ndarray:
    """P[rate, level now, level next year], by Gauss-Hermite quadrature over the shock."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(shocks if sigma else 1)
    weights /= weights.sum()
    count = len(levels)
    chances = np.empty((len(rates), count, count))
    row_starts = count * np.arange(count)[:, None]
    for k, rate in enumerate(rates):
        runs = stock.next_run((1 - rate) * levels)[:, None] * np.exp(sigma * nodes)
        below, beyond = bracket(levels, runs, logarithmic)
        places = (row_starts + below).ravel()
        flat = np.bincount(places, (weights * (1 - beyond)).ravel(), count * count)
        flat += np.bincount(places + 1, (weights * beyond).ravel(), count * count)
        chances[k] = flat.reshape(count, count)
    return chances


def check_size(stocks: int, levels: int, rates: int) -> None:
    needed = 8 * (stocks * rates * levels**2 + (14 + 4 * stocks) * levels**stocks)
    allowed = MOST_MEMORY
    if hasattr(os, "sysconf"):
        allowed = min(allowed, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2)
    if needed > allowed:
        raise InputError(
            f"A grid of {levels:,} levels for {stocks} stock(s) and {rates:,} rates needs about "
            f"{needed / 1e9:,.1f} GB; the limit is {allowed / 1e9:.1f} GB. Lower --levels "
            "or --rates."
        )
