"""Rivers of type 2, whose files give one female share and one clue to the spawners each year."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from salmonopt.errors import InputError
from salmonopt.studies.assessment.coastwide.folder import Folder
from salmonopt.studies.assessment.coastwide.river_catches import (
    RiverStatistics,
    Sample,
    catch_rows,
    first_large_enough,
    killed_kg,
    sample_of,
)
from salmonopt.studies.assessment.coastwide.runs import Basis, Run
from salmonopt.studies.assessment.records import Fields, Record

# The first that a year gives is used.
_CLUES = {
    Basis.CATCH_RATE: "Fangstrate",
    Basis.RUN_COUNT: "Elvinnsig",
    Basis.SPAWNER_COUNT: "Gytebestand",
    Basis.ATTAINMENT: "Maloppnaelse",
}
_COLUMNS = ("Andel_hunn", *_CLUES.values())


def fill_simple(
    run: Run, entry: Record, folder: Folder, statistics: RiverStatistics, if_faulty: str
) -> None:
    path = folder.committee.file_of(entry)
    sheet = folder.read(path, ("Aar", *_COLUMNS))
    clues = Fields(sheet, {name: name for name in _COLUMNS}).records()
    rows = catch_rows(folder, sheet)
    samples = {year: sample_of(repeats[0]) for year, repeats in rows.items()}
    all_years = sum(samples.values(), Sample())
    for at, year in enumerate(run.years):
        with folder.reporting(if_faulty, year, run.river):
            if year not in rows:
                raise InputError(f"{path} has no row for {year}.")
            classes = _only_row(rows[year], clues)
            clue, killed = clues[classes[0].index], killed_kg(classes)
            female = _positive_share(clue, "Andel_hunn")
            basis = next((key for key in _CLUES if clue.amount(_CLUES[key]) is not None), None)
            if basis is None:
                raise clue.error(None, f"none of {', '.join(_CLUES.values())} is given.")
            if basis == Basis.CATCH_RATE:
                spawners = killed / _positive_share(clue, _CLUES[basis]) - killed
            else:
                wider = statistics.samples(run.river.region)
                mix = first_large_enough(chain([samples[year], all_years], wider))
                spawners = _split(basis, clue, mix, killed, female, run.river.limit)
            run.basis[at], run.female_share[at] = basis, female
            run.spawners[at], run.catch[at] = spawners, killed


def _split(
    basis: Basis, clue: Record, mix: Sample, killed: np.ndarray, female: float, limit: float | None
) -> np.ndarray:
    """Spawners by class, from a figure for the whole river."""
    value = clue.amount(_CLUES[basis]) or 0.0
    if basis == Basis.ATTAINMENT:
        if limit is None:
            raise clue.error(_CLUES[basis], "an attainment needs a limit in the river list.")
        return value * limit / female * mix.kg / mix.kg.sum()
    counted_kg = value * mix.kg / mix.fish
    return np.maximum(counted_kg - killed, 0.0) if basis == Basis.RUN_COUNT else counted_kg


def _positive_share(record: Record, name: str) -> float:
    share = record.share(name)
    if share is None or share.mode == 0:
        raise record.error(name, "the share is missing or 0.")
    return share.mode


def _only_row(repeats: Sequence[list[Record]], clues: Sequence[Record]) -> list[Record]:
    """A year may be repeated only if its rows say the same."""

    def values(classes: list[Record]) -> list[float | None]:
        records = [*classes, clues[classes[0].index]]
        return [record.amount(name) for record in records for name in record.fields.numbers]

    first, *others = repeats
    for classes in others:
        if values(classes) != values(first):
            raise classes[0].error("year", "an earlier row gives this year other values.")
    return first
