"""Abundance by river and region, as a finding, tables and warnings."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from salmonopt.modelling.names import count
from salmonopt.output.content import Content
from salmonopt.studies.assessment.coastwide import stand_ins, totals
from salmonopt.studies.assessment.coastwide.as_case import case_files, case_warnings
from salmonopt.studies.assessment.coastwide.charts import coast_charts
from salmonopt.studies.assessment.coastwide.folder import Problem
from salmonopt.studies.assessment.coastwide.reconstruction import Reconstruction, outcomes
from salmonopt.studies.assessment.coastwide.runs import Basis
from salmonopt.studies.assessment.coastwide.tables import Listing
from salmonopt.studies.assessment.coastwide.totals import FATES, Row
from salmonopt.studies.assessment.weight_classes import CLASSES
from salmonopt.studies.assessment.wording import abridged, period, river_and_years

PROBLEMS = "Gaps and faults in the files"
MOST_CAUSES = 3
_KG = ("abundance_kg", "sea_catch_kg", "river_catch_kg")
_LIMITS = ("surplus_kg", "overexploitation")
CSV_KEYS = ("river_id", "river", "year", "region", *_KG, *_LIMITS)
_SUMS = (*_KG, "sea_share", "river_share", *_LIMITS, "attainment")
_REPORTED = ("reported_river_kg", "reported_sea_kg", "reported_total_kg")
_SUMS_NOTE = (
    "Tributaries are counted in their main rivers. Surplus, overexploitation and attainment are of "
    "the rivers that have a limit and are not stand-ins; the last two are weighted by the limit, "
    "with attainment capped at 1."
)
_RATES_NOTE = (
    "A stated rate is the modal exploitation in an assessed river's file, as in Forseth et al. "
    "(2013); years with a count or a share caught seldom have one. A reconstructed rate is the "
    "killed catch over the run into the river."
)
_MEANING = (
    "Abundance is the wild salmon that returned, before any fishing. The surplus is its females "
    "beyond the conservation limit. Overexploitation is the part of the limit that was missed "
    "because of fishing. These are point estimates, with nothing added for unreported catch."
)


def present_coast(
    coast: Reconstruction,
    periods: tuple[range, range] | None,
    inputs: dict[str, Any],
    warnings: list[str],
    sources: Sequence[Path],
) -> Content:
    listings = {listing.name: listing for listing in _listings(coast, periods)}
    rows = {name: listing.rows for name, listing in listings.items()}
    stood_in = {row["river_id"] for row in rows["rivers"] if row["basis"] == Basis.STAND_IN}
    if inputs["before"] and not rows["comparison"]:
        warnings = [*warnings, "No river has a rate in every year of both periods to compare."]
    return Content(
        title=f"Abundance by river and region, {period(coast.years)}",
        finding=_finding(rows, len(stood_in)),
        tables=[listing.readable() for listing in listings.values()],
        data=lambda: {
            **{name: item.records() for name, item in listings.items() if item.in_json},
            "stand_in_method": stand_ins.METHOD if stood_in else None,
            "inputs": inputs,
        },
        main_table=listings["rivers"].exact(CSV_KEYS),
        inputs=inputs,
        charts=lambda: coast_charts(rows["years"], rows["regions"], rows["exploitation"]),
        notes=[_MEANING, _bases(rows["rivers"]), *[stand_ins.METHOD] * bool(stood_in)],
        warnings=[*warnings, *coast.file_notes, *_warnings(coast.problems)],
        sources=sources,
        case_files=partial(case_files, coast),
        case_warnings=case_warnings(coast),
    )


def _listings(coast: Reconstruction, periods: tuple[range, range] | None) -> list[Listing]:
    found = outcomes(coast)
    regions, last = list(totals.by_region(coast, found)), coast.reference[-1]
    rivers = list(totals.by_river(coast, found))
    compared = " against ".join(map(period, reversed(periods or ())))
    return [
        Listing(
            "years",
            "The whole coast",
            ("year", *_SUMS),
            list(totals.by_year(coast, found)),
            _SUMS_NOTE,
            in_terminal=True,
            unshown=("rivers", "stand_in_share"),
        ),
        Listing(
            "comparison",
            f"Exploitation in rivers, {compared}",
            ("rate", "weight_class", "rivers", "mean_before", "error_before", "mean_after")
            + ("error_after", "change", "t", "p_value"),
            list(totals.compared_exploitation(coast, *periods)) if periods else [],
            f"Paired t-tests on the rivers with a rate in every year of both. {_RATES_NOTE}",
            in_terminal=True,
            unshown=("before", "after", "change_low", "change_high"),
        ),
        Listing(
            "catch_comparison",
            "Mean yearly reported catch",
            ("period", *_REPORTED),
            list(totals.compared_catches(coast, periods or ())),
            in_terminal=True,
        ),
        Listing(
            "latest_regions",
            f"Regions in {last}, largest first",
            ("region", "abundance_kg", "sea_share", "river_share", *_LIMITS, "attainment"),
            _largest_first(regions, last),
            in_terminal=True,
            in_json=False,
        ),
        Listing(
            "latest_rivers",
            f"Rivers in {last}, largest first",
            ("river", "river_id", "region", *_KG, *_LIMITS, "basis"),
            _largest_first([row for row in rivers if not row["tributary"]], last),
            in_json=False,
        ),
        Listing(
            "catches",
            "Reported catches, and where the sea catch went",
            ("year", *_REPORTED, *(f"{fate}_kg" for fate in FATES)),
            list(totals.reported_catches(coast)),
            "Killed fish in the national statistics, farmed ones included. The last five columns "
            "add up to the catch at sea. The rivers' own files may give a larger river catch.",
        ),
        Listing(
            "exploitation",
            "Mean exploitation in assessed rivers",
            ("rate", "year", "rivers", *CLASSES),
            list(totals.exploitation(coast)),
            _RATES_NOTE,
        ),
        Listing(
            "regions",
            "Regions by year",
            ("region", "year", "rivers", *_SUMS, "stand_in_share"),
            regions,
            _SUMS_NOTE,
        ),
        Listing(
            "rivers",
            "Rivers by year",
            (*CSV_KEYS, "basis", "tributary"),
            rivers,
            "A tributary's fish are in its main river's row too.",
        ),
        Listing(
            "problems",
            PROBLEMS,
            ("river_id", "river", "year", "effect", "cause"),
            [vars(problem) for problem in coast.problems],
        ),
    ]


def _largest_first(rows: Sequence[Row], year: int) -> list[Row]:
    known = [row for row in rows if row["year"] == year and not math.isnan(row["abundance_kg"])]
    return sorted(known, key=lambda row: -row["abundance_kg"])


def _finding(rows: dict[str, list[Row]], stood_in: int) -> list[str]:
    known = [row for row in rows["years"] if row["rivers"]]
    finding = _latest_year(known[-1], known[:-1], rows["rivers"]) if known else []
    if lacking := [str(row["year"]) for row in rows["years"] if not row["rivers"]]:
        finding.append(f"There is no abundance for {abridged(lacking)}.")
    if stood_in and known:
        share = max((row["stand_in_share"] for row in known if row["abundance_kg"]), default=0)
        size = "under 1%" if share < 0.01 else f"up to {share:.0%}"
        finding.append(
            f"A rough stand-in gives the run of {count(stood_in, 'river')}, {size} of a year's "
            "abundance. Stand-ins affect their neighbours' sea catch, and add nothing to the "
            "surplus, overexploitation or attainment."
        )
    return finding


def _latest_year(last: Row, earlier: Sequence[Row], rivers: Sequence[Row]) -> list[str]:
    returned = (
        f"In {last['year']}, {last['abundance_kg']:,.0f} kg of wild salmon returned to "
        f"{count(last['rivers'], 'river')}"
    )
    if earlier:
        mean = sum(row["abundance_kg"] for row in earlier) / len(earlier)
        returned += f", against a mean of {mean:,.0f} kg in {period([r['year'] for r in earlier])}"
    finding = [returned + "."]
    if last["abundance_kg"]:
        finding.append(
            f"Fishing took {last['sea_share']:.0%} at sea and {last['river_share']:.0%} in rivers."
        )
    judged = [
        row
        for row in rivers
        if row["year"] == last["year"] and not (row["tributary"] or math.isnan(row["surplus_kg"]))
    ]
    if judged:
        finding.append(
            f"Of {count(len(judged), 'river')} judged against a limit, "
            f"{sum(row['surplus_kg'] > 0 for row in judged):,} had a harvestable surplus "
            f"({last['surplus_kg']:,.0f} kg of females in all), and fishing took "
            f"{sum(row['overexploitation'] > 0 for row in judged):,} below or further below it."
        )
    return finding


def _bases(rivers: Sequence[Row]) -> str:
    bases = Counter(row["basis"] for row in rivers).most_common()
    return f"River-years by basis: {'; '.join(f'{name} {times:,}' for name, times in bases)}."


def _warnings(problems: Sequence[Problem]) -> list[str]:
    """One for each effect, with what it touched, and its causes if they are few."""
    groups: dict[tuple[str, bool], list[Problem]] = {}
    for problem in problems:
        groups.setdefault((problem.effect, problem.missing_file), []).append(problem)
    warnings = []
    for (effect, _), group in groups.items():
        years: dict[tuple[str | None, str], dict[int | None, None]] = {}
        for problem in group:
            years.setdefault((problem.river_id, problem.river or ""), {})[problem.year] = None
        touched = abridged(river_and_years(river, when) for (_, river), when in years.items())
        causes = list(dict.fromkeys(problem.cause for problem in group))
        if len(causes) > MOST_CAUSES:
            causes = [f"The table '{PROBLEMS}' lists all {len(group):,}, such as:", causes[0]]
        lead = f"{effect.removesuffix('.')} ({touched})." if touched else effect
        warnings.append(" ".join([lead, *causes]))
    return warnings
