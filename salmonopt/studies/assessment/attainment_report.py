"""An assessment of rivers, as a finding, tables and warnings."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from salmonopt.modelling.exhibits import Table
from salmonopt.modelling.names import count
from salmonopt.output.content import Content
from salmonopt.studies.assessment.advice import ADVICE, PERIOD, TARGET
from salmonopt.studies.assessment.attainment_charts import attainment_charts
from salmonopt.studies.assessment.rivers import Assessment, Remark, RiverResult
from salmonopt.studies.assessment.summaries import Comparison, YearSummary, by_year
from salmonopt.studies.assessment.wording import abridged, river_and_years

YEARLY = ("probability", "attainment", "attainment_uncapped")
FOUR_YEAR = tuple(f"{name}_4y" for name in YEARLY)
AMOUNTS = ("spawners", "limit", "catch", "largest_catch", "catch_4y", "largest_catch_4y")
UNITS = {
    **dict.fromkeys([*YEARLY, *FOUR_YEAR, "attainment_weighted"], "fraction"),
    **dict.fromkeys(["spawners", "limit"], "kg of females"),
    **dict.fromkeys(["catch", "largest_catch"], "kg"),
    **dict.fromkeys(["catch_4y", "largest_catch_4y"], "kg a year"),
}
NOT_ASSESSED, REMARKS = "Not assessed", "Remarks on assessed years"
NO_ADVICE = "none: a year is missing"
LARGEST_NOTE = (
    "largest_catch_4y is the largest mean yearly killed catch that would have met the "
    f"{TARGET:.0%} target; 0 means that killing no fish in the river would still have missed it."
)


def present_assessment(
    assessment: Assessment,
    comparison: Comparison | None,
    inputs: dict[str, Any],
    warnings: list[str],
) -> Content:
    rivers, summaries = assessment.rivers, by_year(assessment.rivers)
    yearly = _by_river_and_year(
        rivers, "years", "Attainment by river and year", [*YEARLY, *FOUR_YEAR, "advice"]
    )
    yearly.note = f"Columns ending in _4y, and advice, need {PERIOD} assessed years in a row."
    yearly.in_terminal = len(rivers) == 1
    catches = _by_river_and_year(
        rivers, "catches", "Spawners and catches by river and year", [*AMOUNTS, "basis"]
    )
    catches.note = f"largest_catch would have given that year a {TARGET:.0%} chance. {LARGEST_NOTE}"
    tables = [
        _latest(rivers),
        _latest_in_brief(rivers),
        _summary(summaries, several=len(rivers) > 1),
        _comparison(comparison),
        yearly,
        catches,
        _remarks("not_assessed", NOT_ASSESSED, "reason", assessment.not_assessed),
        _remarks("remarks", REMARKS, "remark", assessment.remarks),
    ]
    return Content(
        title="Attainment of conservation limits",
        finding=_finding(assessment, summaries[-1]),
        tables=tables,
        data=lambda: {
            **{table.name: table.records() for table in tables if table.in_files},
            "inputs": inputs,
        },
        main_table=yearly,
        inputs=inputs,
        charts=lambda: attainment_charts(rivers, summaries),
        notes=_notes(assessment),
        warnings=[*warnings, *assessment.file_notes, *_warnings(assessment), *_orphans(assessment)],
    )


def _finding(assessment: Assessment, last: YearSummary) -> list[str]:
    period = f"{last.year - PERIOD + 1}-{last.year}"
    advised = sum(last.advice[advice] for advice in ADVICE)
    if len(assessment.rivers) == 1:
        (river,) = assessment.rivers
        year = river.years[last.year]
        finding = [
            f"In {last.year}, {river.name} reached {year.attainment_uncapped:.0%} of its "
            f"conservation limit, with a {year.probability:.0%} chance of exceeding it."
        ]
        if year.advice:
            finding.append(f"The advice from {period} is {year.advice}: {ADVICE[year.advice]}.")
    else:
        finding = [
            f"In {last.year}, mean attainment of the conservation limit was {last.attainment:.0%} "
            f"in {count(last.rivers, 'river')}, or {last.attainment_weighted:.0%} weighted by "
            "limit."
        ]
        if advised:
            finding.append(
                f"Of {count(advised, 'river')} assessed throughout {period}, "
                f"{last.advice[1] + last.advice[2]} met the management target."
            )
    if not advised:
        finding.append(f"There is no advice, which needs every year of {period}.")
    whole = sum(item.year is None for item in assessment.not_assessed)
    counts = ((whole, "river"), (len(assessment.not_assessed) - whole, "river-year"))
    if failed := [count(number, noun) for number, noun in counts if number]:
        finding.append(f"{' and '.join(failed)} could not be assessed.")
    if assessment.excluded:
        finding.append(f"Left out as asked: {abridged(assessment.excluded.values())}.")
    return finding


def _by_river_and_year(
    rivers: Sequence[RiverResult], name: str, title: str, fields: list[str]
) -> Table:
    rows = [
        (river.id, river.name, year.year, *(getattr(year, field) for field in fields))
        for river in rivers
        for year in river.years.values()
    ]
    columns = ["river_id", "river", "year", *fields]
    return Table(name, title, columns, rows, _units(columns), in_terminal=False)


def _units(columns: Sequence[str]) -> dict[str, str]:
    return {name: UNITS[name] for name in columns if name in UNITS}


def _latest(rivers: Sequence[RiverResult]) -> Table:
    fields = [*FOUR_YEAR, "catch_4y", "largest_catch_4y"]
    rows = []
    for river in rivers:
        last = river.years[max(river.years)]
        values = [getattr(last, field) for field in fields]
        meaning = ADVICE[last.advice] if last.advice else NO_ADVICE
        rows.append([river.id, river.name, last.year, last.advice, meaning, *values])
    columns = ["river_id", "river", "year", "advice", "meaning", *fields]
    title = "Advice from each river's latest four years"
    return Table("rivers", title, columns, rows, _units(columns), LARGEST_NOTE, in_terminal=False)


def _latest_in_brief(rivers: Sequence[RiverResult]) -> Table:
    """The same, rounded to fit a terminal."""
    rows = []
    names = Counter(river.name for river in rivers)
    for river in rivers:
        last = river.years[max(river.years)]
        means = [getattr(last, field) for field in FOUR_YEAR]
        rows.append(
            [
                river.name if names[river.name] == 1 else f"{river.name} ({river.id})",
                last.year,
                *(mean and round(mean, 3) for mean in means),
                *(kg and round(kg, 0) for kg in (last.catch_4y, last.largest_catch_4y)),
                f"{last.advice} {ADVICE[last.advice]}" if last.advice else NO_ADVICE,
            ]
        )
    return Table(
        "advice",
        "Four-year means and advice, up to each river's latest year",
        ["river", "year", "probability", "attainment", "uncapped", "catch", "largest", "advice"],
        rows,
        dict.fromkeys(["catch", "largest"], "kg/year"),
        LARGEST_NOTE.replace("largest_catch_4y", "'largest'"),
        in_files=False,
    )


def _summary(summaries: Sequence[YearSummary], several: bool) -> Table:
    columns = ["year", "rivers", "attainment", "attainment_weighted"]
    return Table(
        "summary",
        "Across rivers",
        [*columns, *(f"advice_{advice}" for advice in ADVICE)],
        [
            [*(getattr(year, name) for name in columns), *(year.advice[key] for key in ADVICE)]
            for year in summaries
        ],
        _units(columns) | {f"advice_{advice}": "rivers" for advice in ADVICE},
        f"Advice: {'; '.join(f'{key} {meaning}' for key, meaning in ADVICE.items())}. "
        "A tributary is not counted where its main river is.",
        in_terminal=several,
    )


def _comparison(comparison: Comparison | None) -> Table:
    shares = ["attainment_before", "attainment_after", "change", "change_low", "change_high"]
    fields = ["rivers", *shares, "t", "p_value"]
    rows = []
    if comparison:
        periods = [f"{years[0]}-{years[-1]}" for years in (comparison.before, comparison.after)]
        values = [getattr(comparison, field.replace("attainment", "mean")) for field in fields]
        rows.append([*periods, *values])
    return Table(
        "comparison",
        "Two periods compared",
        ["before", "after", *fields],
        rows,
        dict.fromkeys(shares, "fraction"),
        "A paired t-test, with a 95% interval, on the rivers assessed in every year of both.",
    )


def _remarks(name: str, title: str, heading: str, remarks: Sequence[Remark]) -> Table:
    rows = [[item.river_id, item.river, item.year, item.text] for item in remarks]
    return Table(name, title, ["river_id", "river", "year", heading], rows, in_terminal=False)


def _notes(assessment: Assessment) -> list[str]:
    if not assessment.unmarked_rivers and not assessment.unmarked_years:
        return []
    return [
        f"Not marked for assessment in the files: {count(assessment.unmarked_rivers, 'river')} "
        f"(GytingSim) and {count(assessment.unmarked_years, 'river-year')} (Simulering)."
    ]


def _warnings(assessment: Assessment) -> list[str]:
    """One for each distinct reason or remark, with the first of the rivers it applies to."""
    groups: dict[tuple[str, str], dict[str, list[Remark]]] = {}
    no_file = [item for item in assessment.not_assessed if item.missing_file]
    for item in assessment.not_assessed:
        pooled = item.missing_file and len(no_file) > 5
        reason = (
            f"There is no file for {count(len(no_file), 'listed river')}." if pooled else item.text
        )
        rivers = groups.setdefault((f"Not assessed. {reason}", NOT_ASSESSED), {})
        rivers.setdefault(item.river_id, []).append(item)
    for item in assessment.remarks:
        groups.setdefault((item.text, REMARKS), {}).setdefault(item.river_id, []).append(item)
    return [
        f"{text} ({abridged(map(_river_and_years, rivers.values()), table)})"
        for (text, table), rivers in groups.items()
    ]


def _orphans(assessment: Assessment) -> list[str]:
    return [
        f"{name} is left out, so its tributaries count in its place: {abridged(tributaries)}."
        for main, name in assessment.excluded.items()
        if (tributaries := [river.name for river in assessment.rivers if river.part_of == main])
    ]


def _river_and_years(items: Sequence[Remark]) -> str:
    return river_and_years(items[0].river, (item.year for item in items))
