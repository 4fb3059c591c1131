"""Fitting one curve to one series, with its AICc and bootstrap intervals."""

import math
import zlib
from dataclasses import dataclass, field

import numpy as np

from salmonopt.studies.fitting import reference_points
from salmonopt.studies.fitting.curves import Curve
from salmonopt.studies.fitting.least_squares import Estimates, Fitter
from salmonopt.studies.fitting.series import Series

TAIL = 0.025
TOO_WIDE = 50  # the ratio of an interval's ends beyond which a parameter is not pinned down
BATCH = 500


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
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def fit_curve(series: Series, curve: Curve, draws: int, seed: int, mean: bool) -> Fit | str:
    """The fit, or the reason that there is none."""
    count, size = len(series.stock), 1 + len(curve.coordinates)
    largest = float(series.stock[-1])
    fitter = Fitter(curve, series.stock / largest)
    observed = np.log(series.recruits / largest)
    best = fitter.fit(observed)
    squares = float(best.squares[0])
    if math.isnan(squares):
        return "no optimum passed the checks"

    def described(found: Estimates) -> tuple[dict[str, np.ndarray], np.ndarray]:
        x = found.x.copy()
        variance = found.squares / (count - size)
        x[:, 0] += variance / 2 if mean else 0
        named = {"a": np.exp(x[:, 0])}
        named |= {
            item.name: item.natural(x[:, k], largest) for k, item in enumerate(curve.coordinates, 1)
        }
        named |= {"sigma": np.sqrt(variance)} | reference_points.of_curve(fitter, x, largest)
        # With no sign of crowding, how far out MSY lies is a matter of the search limit alone.
        endless = found.at_limit[:, 1] & (named["s_msy"] >= largest * (1 - 1e-9))
        named["s_msy"][endless] = named["s_gen"][endless] = np.inf
        return named, largest * np.exp(fitter.predict(x, axis))

    axis = np.linspace(0, 1.1, 111).clip(1e-4)
    estimates, line = described(best)
    values = {name: float(column[0]) for name, column in estimates.items()}
    names = ["a", *(item.name for item in curve.coordinates)]
    fit = Fit(
        series,
        curve,
        {name: values.pop(name) for name in names},
        float(np.exp(best.x[0, 0])),
        values.pop("sigma"),
        _aicc(squares, count, size + 1),
        values | reference_points.of_data(series.stock, series.recruits),
        (axis * largest, line[0], np.full((2, len(axis)), np.nan)),
        [name for name, stuck in zip(names, best.at_limit[0], strict=True) if stuck],
    )
    loose = []
    if draws:
        # Each group and curve has its own stream, so a fit does not depend on the others.
        random = np.random.default_rng(
            [seed, zlib.crc32(f"{series.group or ''}/{curve.name}".encode())]
        )
        fitted = fitter.predict(best.x, fitter.stock)[0]
        residuals = (observed - fitted) * math.sqrt(count / (count - size))
        batches = [
            fitter.refit(fitted + random.choice(residuals, (min(BATCH, draws - done), count)))
            for done in range(0, draws, BATCH)
        ]
        resampled = Estimates(
            *(
                np.concatenate(parts)
                for parts in zip(*(vars(b).values() for b in batches), strict=True)
            )
        )
        solved = np.isfinite(resampled.squares)
        if (~solved).mean() > 0.01:
            fit.warnings.append(f"{(~solved).sum()} of {draws} resamples could not be fitted.")
        if solved.any():
            spread, lines = described(
                Estimates(*(column[solved] for column in vars(resampled).values()))
            )
            fit.intervals = {name: _interval(column) for name, column in spread.items()}
            fit.band[2][:] = np.quantile(lines, [TAIL, 1 - TAIL], axis=0)
            often_stuck = resampled.at_limit[solved].mean(axis=0) > TAIL
            loose = [
                name
                for name, stuck in zip(names, often_stuck, strict=True)
                if stuck or fit.intervals[name][1] > TOO_WIDE * fit.intervals[name][0]
            ]
    _judge(fit, loose if best.unique[0] else names[1:])
    return fit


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
