"""Assessing rivers one at a time: yearly results, four-year means and advice."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

import numpy as np

from salmonopt.errors import InputError
from salmonopt.output.progress import counted
from salmonopt.studies.assessment.advice import PERIOD, advise
from salmonopt.studies.assessment.attainment import largest_catch, simulate
from salmonopt.studies.assessment.committee import CommitteeFolder, is_committee_data, refuse_sheet
from salmonopt.studies.assessment.evidence import gather
from salmonopt.studies.assessment.exclusion import excluded_rivers
from salmonopt.studies.assessment.records import River
from salmonopt.studies.assessment.tidy import read_tidy
from salmonopt.studies.assessment.uncertainty import Sampler


@dataclass(slots=True)
class YearResult:
    year: int
    probability: float
    attainment: float
    attainment_uncapped: float
    spawners: float
    limit: float
    catch: float
    largest_catch: float
    basis: str
    # The rest need this year and the three before it.
    probability_4y: float | None = None
    attainment_4y: float | None = None
    attainment_uncapped_4y: float | None = None
    catch_4y: float | None = None
    largest_catch_4y: float | None = None
    advice: int | None = None


@dataclass
class RiverResult:
    id: str
    name: str
    part_of: str | None
    years: dict[int, YearResult] = field(default_factory=dict)


@dataclass
class Remark:
    river_id: str
    river: str
    year: int | None
    text: str
    missing_file: bool = False


@dataclass
class Assessment:
    rivers: list[RiverResult] = field(default_factory=list)
    not_assessed: list[Remark] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)  # on years that were assessed
    file_notes: list[str] = field(default_factory=list)
    unmarked_rivers: int = 0
    unmarked_years: int = 0
    excluded: dict[str, str] = field(default_factory=dict)  # names by id


def assess_rivers(
    path: Path,
    sampler: Sampler,
    decimal: str | None = None,
    sheet: str | None = None,
    exclude: Sequence[str] = (),
) -> Assessment:
    assessment = Assessment()
    if is_committee_data(path):
        refuse_sheet(sheet)
        folder = CommitteeFolder(path, decimal)
        assessment.excluded = excluded_rivers(exclude, folder.names())
        for river in folder.rivers(assessment.excluded):
            _assess(river, sampler, assessment)
        assessment.file_notes = folder.notes
        assessment.unmarked_rivers = folder.unmarked_rivers
        assessment.unmarked_years = folder.unmarked_years
    else:
        rivers, assessment.file_notes = read_tidy(path, decimal, sheet)
        assessment.excluded = excluded_rivers(exclude, {river.id: river.name for river in rivers})
        for river in counted("Assessing rivers", rivers):
            if river.id not in assessment.excluded:
                _assess(river, sampler, assessment)
    if not assessment.rivers:
        reasons = [
            f"{item.river}{f', {item.year}' if item.year else ''}: {item.text}"
            for item in assessment.not_assessed[:3]
        ] or ["No river has GytingSim = TRUE."]
        lines = [f"Nothing in {path} can be assessed.", *reasons, *assessment.file_notes[:5]]
        raise InputError("\n".join(lines))
    return assessment


def _assess(river: River, sampler: Sampler, assessment: Assessment) -> None:
    if river.problem:
        reason = Remark(river.id, river.name, None, river.problem, river.missing_file)
        assessment.not_assessed.append(reason)
        return
    result = RiverResult(river.id, river.name, river.part_of)
    rooms: dict[int, np.ndarray] = {}
    for year in sorted(year for year, entry in river.years.items() if entry.wanted):
        remarks: list[str] = []
        try:
            result.years[year], rooms[year] = _assess_year(river, year, sampler, remarks)
        except InputError as error:
            assessment.not_assessed.append(Remark(river.id, river.name, year, str(error)))
            continue
        assessment.remarks += [
            Remark(river.id, river.name, year, text) for text in dict.fromkeys(remarks)
        ]
        rooms = {other: room for other, room in rooms.items() if other > year - PERIOD}
        if len(rooms) == PERIOD:
            _add_period([result.years[other] for other in rooms], list(rooms.values()))
    if result.years:
        assessment.rivers.append(result)


def _assess_year(
    river: River, year: int, sampler: Sampler, remarks: list[str]
) -> tuple[YearResult, np.ndarray]:
    entry = river.years[year]
    if entry.limit is None:
        raise next(iter(entry.classes.values())).error(None, "no conservation limit is given.")
    evidence = gather(river, year, remarks)
    draws = simulate(evidence, entry.limit, sampler)
    catch = sum(record.amount("killed_kg") or 0.0 for record in entry.classes.values())
    ratio = draws.spawners / draws.limit
    return YearResult(
        year,
        probability=int(np.count_nonzero(ratio > 1)) / sampler.draws,
        attainment=float(np.minimum(ratio, 1.0).mean()),
        attainment_uncapped=float(ratio.mean()),
        spawners=float(draws.spawners.mean()),
        limit=entry.limit.mode,
        catch=catch,
        largest_catch=largest_catch([draws.catch_room], [catch]),
        basis=sys.intern(", ".join(sorted({item.basis for item in evidence})) or "count"),
    ), draws.catch_room


def _add_period(years: list[YearResult], rooms: list[np.ndarray]) -> None:
    last = years[-1]
    last.probability_4y = round(fmean([year.probability for year in years]), 12)
    last.attainment_4y = fmean([year.attainment for year in years])
    last.attainment_uncapped_4y = fmean([year.attainment_uncapped for year in years])
    last.catch_4y = fmean([year.catch for year in years])
    last.largest_catch_4y = largest_catch(rooms, [year.catch for year in years])
    last.advice = advise(last.probability_4y, last.attainment_4y, last.attainment_uncapped_4y)
