"""Residuals through time: their correlation, and new series that keep it."""

import math

import numpy as np

from salmonopt.studies.fitting.likelihood import Likelihood

FEWEST_PAIRS = 5


def resampled(
    likelihood: Likelihood, x: np.ndarray, random: np.random.Generator, draws: int
) -> np.ndarray:
    """Series of ln R about the fit x: its shocks are drawn anew, and carried on as it has them."""
    count, residuals = likelihood.count, likelihood.residuals(x, likelihood.observed)[0]
    rho = likelihood.carried(x[0, -1] if likelihood.correlated else 0.0)
    shocks = likelihood.innovations(residuals, rho)
    # A fit leaves residuals that are smaller than the errors were.
    shocks = (shocks - shocks.mean()) * math.sqrt(count / (count - likelihood.size))
    errors = random.choice(shocks, (draws, count)) * np.sqrt(1 - rho**2)
    for row in likelihood.in_time[1:]:
        errors[:, row] += rho[row] * errors[:, likelihood.before[row]]
    return likelihood.observed - residuals + errors


def serial_correlation(likelihood: Likelihood, residuals: np.ndarray) -> tuple[float, bool]:
    """Between neighbouring years, and whether chance alone gives so much under 5% of the time.

    Neighbours are as far apart as the series' usual step: two years for a line of pink salmon.
    """
    paired = likelihood.gaps == np.bincount(likelihood.gaps[likelihood.gaps > 0]).argmax()
    centred = residuals - residuals.mean()
    later, earlier = centred[paired], centred[likelihood.before[paired]]
    size = math.sqrt((later @ later) * (earlier @ earlier))
    if paired.sum() < FEWEST_PAIRS or size < 1e-16:
        return math.nan, False
    correlation, by_chance = float(later @ earlier) / size, -1 / (likelihood.count - 1)
    return correlation, bool(abs(correlation - by_chance) > 1.96 / math.sqrt(paired.sum()))
