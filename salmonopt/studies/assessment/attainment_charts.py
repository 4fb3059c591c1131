"""The charts of an assessment. The first, attainment by river and year, is the main figure."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from salmonopt.modelling.exhibits import Bars, Cells, Chart, Level, Line, Mark, Points
from salmonopt.studies.assessment.advice import ADVICE, PERIOD, TARGET
from salmonopt.studies.assessment.rivers import RiverResult
from salmonopt.studies.assessment.summaries import YearSummary

MOST_RIVERS = 300  # beyond this a figure is too tall to draw
LONGEST_NAME = 40
ATTAINMENT = "Attainment of the limit (%)"


def attainment_charts(
    rivers: Sequence[RiverResult], summaries: Sequence[YearSummary]
) -> list[Chart]:
    years = np.arange(summaries[0].year, summaries[-1].year + 1)
    if len(rivers) == 1:
        (river,) = rivers
        marks = _line(years, river.years, "attainment", "Attainment, capped at 100%")
        marks += _line(years, river.years, "probability", "Chance of exceeding the limit")
        marks += [Level(100 * TARGET, "Target for the four-year mean chance")]
        return [
            Chart(
                f"{river.name} against its conservation limit",
                "Year",
                "Percent",
                marks,
                from_zero=True,
            )
        ]
    by_year = {summary.year: summary for summary in summaries}
    marks = _line(years, by_year, "attainment", "Plain mean")
    marks += _line(years, by_year, "attainment_weighted", "Weighted by limit")
    charts = [
        _grid(rivers, years),
        Chart(
            "Mean attainment of the rivers assessed each year",
            "Year",
            ATTAINMENT,
            marks,
            from_zero=True,
        ),
    ]
    last = summaries[-1]
    if any(counts := [last.advice[advice] for advice in ADVICE]):
        names = [f"{advice} {meaning}" for advice, meaning in ADVICE.items()]
        title = f"Advice from {last.year - PERIOD + 1}-{last.year}"
        charts.append(Chart(title, "", "Rivers (number)", [Bars(names, counts)]))
    return charts


def _percents(years: np.ndarray, results: Mapping[int, Any], field: str) -> list[float]:
    return [100 * getattr(results[year], field) if year in results else np.nan for year in years]


def _line(years: np.ndarray, results: Mapping[int, Any], field: str, label: str) -> list[Mark]:
    values = _percents(years, results, field)
    return [Line(years, values, label), Points(years, values, group=label)]


def _grid(rivers: Sequence[RiverResult], years: np.ndarray) -> Chart:
    shown = rivers[:MOST_RIVERS]
    names = [river.name[:LONGEST_NAME] + "…" * (len(river.name) > LONGEST_NAME) for river in shown]
    times = Counter(names)
    labels = [
        name if times[name] == 1 else f"{name} ({river.id[:LONGEST_NAME]})"
        for name, river in zip(names, shown, strict=True)
    ]
    values = np.array([_percents(years, river.years, "attainment") for river in shown])
    title = "Attainment by river and year"
    if len(shown) < len(rivers):
        title += f": the first {len(shown)} of {len(rivers):,} rivers"
    if np.isnan(values).any():
        title += " (white: not assessed)"
    return Chart(
        title, "Year", "River", [Cells(years, labels, values, ATTAINMENT, limits=(0, 100))]
    )
