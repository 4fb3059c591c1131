"""Residuals through time: their correlation, and new series that keep it."""

import math

import numpy as np

from salmonopt.studies.fitting.least_squares import Fitter
from salmonopt.studies.fitting.likelihood import Likelihood

FEWEST_PAIRS = 5
TRIAL_DRAWS, MOST_CORRECTED_PHI = 100, 0.95


def resampled(
    likelihood: Likelihood, x: np.ndarray, phi: float, random: np.random.Generator, draws: int
) -> np.ndarray:
    """Series of ln R about the fit x: its shocks are drawn anew, and carried on by `phi`."""
    count, residuals = likelihood.count, likelihood.residuals(x, likelihood.observed)[0]
    fitted_phi = x[0, -1] if likelihood.correlated else 0.0
    shocks = likelihood.innovations(residuals, likelihood.carried(fitted_phi))
    # A fit leaves residuals that are smaller than the errors were.
    shocks = (shocks - shocks.mean()) * math.sqrt(count / (count - likelihood.size))
    rho = likelihood.carried(phi)
    same_sigma = np.sqrt((1 - rho**2) * (1 - fitted_phi**2) / (1 - phi**2))
    errors = random.choice(shocks, (draws, count)) * same_sigma
    for row in likelihood.in_time[1:]:
        errors[:, row] += rho[row] * errors[:, likelihood.before[row]]
    return likelihood.observed - residuals + errors


def unbiased_phi(fitter: Fitter, x: np.ndarray, random: np.random.Generator) -> float:
    """A short series understates φ, and so the doubt about the curve. A trial shows by how much."""
    likelihood, phi = fitter.likelihood, float(x[0, -1])
    refitted = fitter.refit(resampled(likelihood, x, phi, random, TRIAL_DRAWS)).x[:, -1]
    bias = refitted.mean() - phi if len(refitted) else 0
    most = max(abs(phi), MOST_CORRECTED_PHI)
    return float(np.clip(phi - bias, max(likelihood.low[-1], -most), most))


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
