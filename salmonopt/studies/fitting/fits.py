"""Fitting one curve to one series, with its AICc and bootstrap intervals."""

import math
import zlib
from dataclasses import dataclass, field

import numpy as np

from salmonopt.studies.fitting import reference_points
from salmonopt.studies.fitting.curves import Curve
from salmonopt.studies.fitting.least_squares import Estimates, Fitter
from salmonopt.studies.fitting.likelihood import Likelihood
from salmonopt.studies.fitting.residuals import resampled, serial_correlation, unbiased_phi
from salmonopt.studies.fitting.series import Series
from salmonopt.studies.fitting.yield_profiles import YieldProfile, yield_profile

TAIL = 0.025
TOO_WIDE = 50  # the ratio of an interval's ends beyond which a parameter is not pinned down
BATCH = 500
AXIS = np.linspace(0, 1.1, 111).clip(1e-4)  # where a curve is drawn, over the largest stock


@dataclass(frozen=True)
class Method:
    correlated: bool
    mean: bool
    draws: int
    seed: int


@dataclass
class Fit:
    """`parameters` describe the median curve, or the mean one if that was asked for."""

    series: Series
    curve: Curve
    parameters: dict[str, float]
    median_a: float
    sigma: float
    aicc: float
    reference_points: dict[str, float]
    band: tuple[np.ndarray, np.ndarray, np.ndarray]  # stocks, the curve, and its interval
    at_limit: list[str]
    residuals: np.ndarray
    residual_correlation: float = math.nan
    resamples: dict[str, np.ndarray] = field(default_factory=dict)  # of parameters and median_a
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    profile: YieldProfile = field(default_factory=YieldProfile)
    warnings: list[str] = field(default_factory=list)

    def recruits(self, stock: float) -> float:
        """On the curve, in the table's units."""
        shape = [item.solved(self.parameters[item.name]) for item in self.curve.coordinates]
        return self.parameters["a"] * float(np.exp(self.curve.shape(np, stock, *shape)))


def fit_curve(series: Series, curve: Curve, method: Method) -> Fit | str:
    """The fit, or the reason that there is none."""
    likelihood = Likelihood(curve, series, method.correlated)
    fitter = Fitter(likelihood)
    best = fitter.fit()
    if not len(best.x):
        return "no optimum passed the checks"
    names, largest = _parameter_names(series, curve, method), likelihood.largest_stock
    estimates, x = _described(likelihood, names, best, method.mean)
    values = {name: float(column[0]) for name, column in estimates.items()}
    fit = Fit(
        series,
        curve,
        {name: values.pop(name) for name in names},
        float(np.exp(best.x[0, 0])),
        values.pop("sigma"),
        _aicc(float(best.squares[0]), likelihood.count, likelihood.size + 1),
        values | reference_points.of_data(series.stock, series.recruits),
        (AXIS * largest, _drawn(likelihood, x)[0], np.full((2, len(AXIS)), np.nan)),
        [name for name, stuck in zip(names, best.at_limit[0], strict=True) if stuck],
        likelihood.residuals(best.x, best.y)[0],
    )
    loose = _add_intervals(fit, fitter, best, method) if method.draws else []
    _judge(fit, loose if best.unique[0] else names[likelihood.shape])
    if series.years is not None:
        fit.residual_correlation, beyond_chance = serial_correlation(likelihood, fit.residuals)
        if beyond_chance and not method.correlated:
            fit.warnings.append(
                "The residuals of neighbouring years are correlated "
                f"({fit.residual_correlation:.2f}), which this fit and its intervals ignore. "
                "Try --errors ar1."
            )
    return fit


def _parameter_names(series: Series, curve: Curve, method: Method) -> list[str]:
    gammas = [f"gamma.{name}" for name in series.covariates]
    return [
        "a",
        *(item.name for item in curve.coordinates),
        *(["gamma"] if len(gammas) == 1 else gammas),
        *["phi"] * method.correlated,
    ]


def _described(
    likelihood: Likelihood, names: list[str], found: Estimates, mean: bool
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Parameters and reference points in the table's units, and x for the curve to report."""
    curve, largest, x = likelihood.curve, likelihood.largest_stock, found.x.copy()
    of_shocks, about_curve = likelihood.variances(x, found.y)
    x[:, 0] += about_curve / 2 if mean else 0
    natural = x.copy()
    natural[:, 0] = np.exp(x[:, 0])
    for k, item in enumerate(curve.coordinates, 1):
        natural[:, k] = item.natural(x[:, k], largest)
    natural[:, likelihood.gammas] /= likelihood.spreads
    named = dict(zip(names, natural.T, strict=True))
    named |= {"sigma": np.sqrt(of_shocks)} | reference_points.of_curve(curve, x, largest)
    # With no sign of crowding, how far out MSY lies is a matter of the search limit alone.
    endless = found.at_limit[:, 1] & (named["s_msy"] >= largest * (1 - 1e-9))
    named["s_msy"][endless] = named["s_gen"][endless] = np.inf
    return named, x


def _drawn(likelihood: Likelihood, x: np.ndarray) -> np.ndarray:
    return likelihood.largest_stock * np.exp(likelihood.curve.log_recruits(x, AXIS))


def _add_intervals(fit: Fit, fitter: Fitter, best: Estimates, method: Method) -> list[str]:
    """From resamples, with the yield profile. Gives the parameters that they do not pin down."""
    likelihood, names, draws = fitter.likelihood, list(fit.parameters), method.draws
    # Each group and curve has its own stream, so a fit does not depend on the others.
    stream = zlib.crc32(f"{fit.series.group or ''}/{fit.curve.name}".encode())
    random = np.random.default_rng([method.seed, stream])
    phi = unbiased_phi(fitter, best.x, random) if method.correlated else 0.0
    batches = [
        vars(fitter.refit(resampled(likelihood, best.x, phi, random, min(BATCH, draws - done))))
        for done in range(0, draws, BATCH)
    ]
    found = Estimates(*(np.concatenate([batch[key] for batch in batches]) for key in batches[0]))
    if (unsolved := draws - len(found.x)) > 0.01 * draws:
        fit.warnings.append(f"{unsolved} of {draws} resamples could not be fitted.")
    if unsolved == draws:
        return []
    spread, x = _described(likelihood, names, found, method.mean)
    fit.resamples = {name: spread[name] for name in names} | {"median_a": np.exp(found.x[:, 0])}
    fit.intervals = {name: _interval(column) for name, column in spread.items()}
    fit.band[2][:] = np.quantile(_drawn(likelihood, x), [TAIL, 1 - TAIL], axis=0)
    if math.isfinite(fit.reference_points["s_msy"]) and not best.at_limit[0, 1]:
        fit.profile = yield_profile(fit.curve, x, spread["s_msy"], likelihood.largest_stock)
    often_stuck = found.at_limit.mean(axis=0) > TAIL
    positive = names[: likelihood.shape.stop]
    return [
        name
        for name, stuck in zip(names, often_stuck, strict=True)
        if stuck
        or (name in positive and fit.intervals[name][1] > TOO_WIDE * fit.intervals[name][0])
    ]


def _aicc(squares: float, count: int, estimated: int) -> float:
    if count <= estimated + 1:
        return math.nan
    deviance = count * (math.log(2 * math.pi * max(squares / count, 1e-24)) + 1)
    return deviance + 2 * estimated * count / (count - estimated - 1)


def _interval(draws: np.ndarray) -> tuple[float, float]:
    """A resample that cannot replace itself has no MSY, and counts as 0."""
    low, high = np.quantile(
        np.where(np.isnan(draws), 0, draws), [TAIL, 1 - TAIL], method="closest_observation"
    )
    return float(low), float(high)


def _judge(fit: Fit, loose: list[str]) -> None:
    scale = fit.curve.coordinates[0].name
    if scale in fit.at_limit:
        # MSY would then be a property of the search limit, not of the data.
        for name in ("s_msy", "u_msy", "s_gen"):
            fit.reference_points[name] = math.nan
            fit.intervals.pop(name, None)
        fit.warnings.append(
            f"The data cannot pin down {scale}: it ran to the end of its range, so no MSY is given."
        )
    elif fit.parameters["a"] <= 1:
        fit.warnings.append("a is at most 1, so the stock cannot replace itself and has no MSY.")
    elif fit.reference_points["s_msy"] > fit.series.stock[-1]:
        fit.warnings.append("s_msy lies beyond the largest observed stock.")
    loose = [
        name
        for name in dict.fromkeys(fit.at_limit + loose)
        if name != scale or scale not in fit.at_limit
    ]
    if loose:
        fit.warnings.append(f"The data cannot pin down {' or '.join(loose)}.")
