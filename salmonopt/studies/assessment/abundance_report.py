"""Pre-fishery abundance, as a finding, tables and charts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from salmonopt.modelling.exhibits import Band, Chart, Line, Mark, Points, Table
from salmonopt.modelling.names import count
from salmonopt.output.content import Content
from salmonopt.studies.assessment.abundance import ALL, Abundance
from salmonopt.studies.assessment.catches import Catches

# The field of Abundance, its column, and its unit.
MEASURES = (
    ("number", "number", "fish"),
    ("biomass", "biomass_kg", "kg"),
    ("female_biomass", "female_biomass_kg", "kg"),
    ("sea_share", "sea_share", "fraction"),
)
ENDS = ("", "_low", "_high")
RANGE_NOTE = "Means, with the 2.5th and 97.5th percentiles of the draws."


def present_abundance(
    results: Sequence[Abundance], catches: Catches, inputs: dict[str, Any], warnings: list[str]
) -> Content:
    totals = [result for result in results if result.weight_class == ALL]
    units = {column + end: unit for _, column, unit in MEASURES for end in ENDS}
    full = Table(
        "abundance",
        "Pre-fishery abundance by year and weight class",
        ["year", "weight_class", *units],
        [
            [result.year, result.weight_class]
            + [value for name, _, _ in MEASURES for value in getattr(result, name)]
            for result in results
        ],
        units,
        f"{RANGE_NOTE} The class '{ALL}' is the sum of the others.",
        in_terminal=False,
    )
    left_out = Table(
        "not_estimated",
        "Years not estimated",
        ["year", "reason"],
        sorted(catches.left_out.items()),
        in_terminal=False,
    )
    return Content(
        title="Pre-fishery abundance",
        finding=_finding(totals[-1], len(catches.left_out)),
        tables=[_brief(totals), full, left_out],
        data=lambda: {
            "abundance": full.records(),
            "not_estimated": left_out.records(),
            "inputs": inputs,
        },
        main_table=full,
        inputs=inputs,
        charts=lambda: [
            _chart(results, "number", "Wild salmon before the fisheries", "Abundance (fish)"),
            _chart(totals, "female_biomass", "Females before the fisheries", "Biomass (kg)"),
            _chart(totals, "sea_share", "Share taken at sea", "Share of the number (fraction)"),
        ],
        warnings=[
            *warnings,
            *catches.notes,
            *(f"{year} is not estimated. {reason}" for year, reason in left_out.rows),
        ],
    )


def _finding(last: Abundance, left_out: int) -> list[str]:
    number = last.number
    first = (
        f"In {last.year}, {number.mean:,.0f} wild salmon returned before any fishing "
        f"(95% range {number.low:,.0f} to {number.high:,.0f}), weighing {last.biomass.mean:,.0f} kg"
    )
    taken = last.sea_share.mean
    finding = [first + ("." if math.isnan(taken) else f"; {taken:.0%} of them were taken at sea.")]
    if left_out:
        finding.append(f"{count(left_out, 'year')} could not be estimated.")
    return finding


def _brief(totals: Sequence[Abundance]) -> Table:
    def text(values: Sequence[float], style: str) -> str | None:
        mean, low, high = (format(value, style) for value in values)
        return None if math.isnan(values[0]) else f"{mean} ({low} to {high})"

    return Table(
        "totals",
        "All weight classes",
        ["year", *(column for _, column, _ in MEASURES)],
        [
            [total.year]
            + [
                text(getattr(total, name), ".2f" if unit == "fraction" else ",.0f")
                for name, _, unit in MEASURES
            ]
            for total in totals
        ],
        {column: unit for _, column, unit in MEASURES},
        f"{RANGE_NOTE} --out and --json also give each weight class.",
        in_files=False,
    )


def _chart(results: Sequence[Abundance], measure: str, title: str, y_label: str) -> Chart:
    years = np.arange(results[0].year, results[-1].year + 1)
    marks: list[Mark] = []
    for name in dict.fromkeys([ALL, *(result.weight_class for result in results)]):
        values = np.full((len(years), 3), np.nan)  # a year left out is a gap in the line
        for result in results:
            if result.weight_class == name:
                values[result.year - years[0]] = getattr(result, measure)
        mean, low, high = values.T
        marks += [Band(years, low, high, group=name), Line(years, mean, name, name)]
        known = np.isfinite(mean)
        alone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
        if alone.any():
            marks.append(Points(years[alone], mean[alone], group=name))
    return Chart(f"{title}, with 95% ranges", "Year", y_label, marks)
