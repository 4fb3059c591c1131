"""The figures of a fit: its curves, its yield profile and its residuals."""

from collections.abc import Iterator

import numpy as np

from salmonopt.modelling.exhibits import Band, Chart, Level, Line, Mark, Points
from salmonopt.output.plain import shown
from salmonopt.studies.fitting.fits import Fit
from salmonopt.studies.fitting.yield_profiles import PERCENTS_OF_MSY, SURE

MOST_GROUPS, MOST_IN_FULL = 40, 15
RESIDUAL = "Residual of ln recruits"


def charts(by_group: list[list[Fit]], spawners: str, recruits: str, kind: str) -> list[Chart]:
    """Each group's curves, and for the first groups the profile and residuals of the best."""
    stock_axis = f"Spawners (in the unit of column '{spawners}')"
    drawn = []
    for place, fits in enumerate(by_group[:MOST_GROUPS]):
        drawn.append(_curves(fits, stock_axis, recruits, kind))
        if place < MOST_IN_FULL:
            drawn += [*_profile(fits[0], stock_axis), *_residuals(fits[0], stock_axis)]
    return drawn


def _titled(fit: Fit, text: str) -> str:
    return f"{fit.series.group}: {text}" if fit.series.group else text[0].upper() + text[1:]


def _curves(fits: list[Fit], stock_axis: str, recruits: str, kind: str) -> Chart:
    best, series = fits[0], fits[0].series
    marks: list[Mark] = [Line(*fit.band[:2], fit.curve.name) for fit in fits]
    if best.intervals:
        stocks, _, (low, high) = best.band
        marks.append(Band(stocks, low, high, f"95% band, {best.curve.name}", best.curve.name))
    marks.append(Points(series.stock, series.recruits, "observed"))
    held = f" at the mean {' and '.join(series.covariates)}" if series.covariates else ""
    title = _titled(best, f"{kind} recruitment{held}")
    return Chart(title, stock_axis, f"Recruits (in the unit of '{recruits}')", marks)


def _profile(fit: Fit, stock_axis: str) -> Iterator[Chart]:
    profile = fit.profile
    if not len(profile.spawners):
        return
    marks: list[Mark] = [
        Line(profile.spawners, 100 * chances, f"{percent}% of MSY")
        for percent, chances in zip(PERCENTS_OF_MSY, profile.chances, strict=True)
    ]
    if ends := profile.sure_range:
        label = f"{SURE:.0%} chance of {PERCENTS_OF_MSY[0]}%: {shown(ends[0])} to {shown(ends[1])}"
        marks.append(Band(ends, [0, 0], [100, 100], label, f"{PERCENTS_OF_MSY[0]}% of MSY"))
    marks.append(Level(100 * SURE))
    title = _titled(fit, f"yield profile, {fit.curve.name}")
    yield Chart(title, stock_axis, "Chance of at least this yield (%)", marks, from_zero=True)


def _residuals(fit: Fit, stock_axis: str) -> Iterator[Chart]:
    series, name = fit.series, fit.curve.name
    if series.years is not None:
        years, order = np.sort(series.years), np.argsort(series.years)
        # The line breaks where a year is missing.
        steps = np.diff(years)
        gaps = np.flatnonzero(steps > steps.min()) + 1
        joined = np.insert(years, gaps, years[gaps]), np.insert(fit.residuals[order], gaps, np.nan)
        marks: list[Mark] = [Line(*joined), Points(series.years, fit.residuals), Level(0)]
        yield Chart(_titled(fit, f"residuals by year, {name}"), "Brood year", RESIDUAL, marks)
    marks = [Points(series.stock, fit.residuals), Level(0)]
    yield Chart(_titled(fit, f"residuals by spawners, {name}"), stock_axis, RESIDUAL, marks)
