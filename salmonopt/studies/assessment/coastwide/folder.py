"""The folder's river list and statistics files, and a log of what was wrong with them."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from salmonopt.errors import InputError
from salmonopt.inputs.layout import name_key
from salmonopt.inputs.tables import Sheet, read_table
from salmonopt.studies.assessment.committee import (
    LIMIT,
    CommitteeFolder,
    flag,
    listed_river,
    tables_in,
)
from salmonopt.studies.assessment.records import Fields, MissingFile, Record, require

_NEEDED = ("RegionNavn", "TypeVassdrag", "Delbestand")
_TEXTS = ("Vassdrag", "VdrNr", "Filnavn", "Latitude", "Longitude", *_NEEDED)


@lru_cache(maxsize=4096)
def code(text: str | None) -> str:
    """A name or number to match by. Municipality 0101 may have been saved as 101, or as 101.0."""
    return re.sub(r"^0+|[.,]0+$", "", name_key(text or ""))


@dataclass
class Listed:
    id: str
    name: str
    region: str
    tributary: bool
    limit: float | None = None  # kg of females
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class Problem:
    """A fault in the files, and what was done about it. With no year, it touches them all."""

    effect: str
    cause: str
    year: int | None = None
    river_id: str | None = None
    river: str | None = None
    missing_file: bool = False


class Folder:
    def __init__(self, path: Path, decimal: str | None) -> None:
        self.committee = CommitteeFolder(path, decimal)
        self.path = self.committee.river_list.path.parent
        self.problems: list[Problem] = []
        self._sheets: list[Sheet] = []
        require(self.committee.river_list, _NEEDED)

    def report(
        self, effect: str, cause: object, year: int | None = None, river: Listed | None = None
    ) -> None:
        river_id, name = (river.id, river.name) if river else (None, None)
        text, missing = self._from_inside(str(cause)), isinstance(cause, MissingFile)
        self.problems.append(Problem(effect, text, year, river_id, name, missing))

    @contextmanager
    def reporting(
        self, effect: str, year: int | None = None, river: Listed | None = None
    ) -> Iterator[None]:
        """Bad input ends the block, and is logged with its effect; the rest of the work goes on."""
        try:
            yield
        except InputError as error:
            self.report(effect, error, year, river)

    def notes(self) -> list[str]:
        """What the table reader assumed."""
        notes = [*self.committee.notes, *(note for sheet in self._sheets for note in sheet.notes)]
        return list(dict.fromkeys(map(self._from_inside, notes)))

    def _from_inside(self, message: str) -> str:
        """Files are named from the folder down, so that a report can be passed on."""
        return re.sub(rf"(?<!\S){re.escape(f'{self.path}{os.sep}')}", "", message)

    def read(self, path: Path, columns: Sequence[str]) -> Sheet:
        sheet = read_table(path, columns, decimal=self.committee.decimal)
        require(sheet, columns)
        self._sheets.append(sheet)
        return sheet

    def statistics(self, start: str, columns: Sequence[str]) -> Sheet:
        found = [path for stem, path in tables_in(self.path).items() if stem.startswith(start)]
        return self.read(only_file(found, f"{start}*.csv"), columns)

    def rivers(self) -> list[tuple[Listed, Record]]:
        rivers: dict[str, tuple[Listed, Record]] = {}
        spellings: dict[str, str] = {}
        places = {}
        for name in ("Latitude", "Longitude"):
            with self.reporting("Coordinates are left out."):
                if self.committee.river_list.find(name):
                    places[name.lower()] = self.committee.river_list.numbers(name).tolist()
        for entry in Fields(self.committee.river_list, LIMIT, _TEXTS, repair=True).records():
            with self.reporting("A row of the river list is left out."):
                named = listed_river(entry)
                if not named.id or named.id in rivers:
                    raise entry.error("VdrNr", "missing, or the same as in an earlier row.")
                region = entry.text("RegionNavn") or "no region"
                region = spellings.setdefault(code(region), region)
                river = Listed(named.id, named.name, region, flag(entry, "Delbestand"))
                rivers[river.id] = river, entry
                for name, column in places.items():
                    degrees = column[entry.index]
                    setattr(river, name, degrees if abs(degrees) <= 180 else None)
                with self.reporting("The river is taken to have no limit.", river=river):
                    river.limit = entry.amount("limit_kg") or None
        if not rivers:
            raise InputError(f"No row of the river list can be used. {self.problems[-1].cause}")
        return list(rivers.values())


def only_file(found: Sequence[Path], wanted: str) -> Path:
    if not found:
        raise MissingFile(f"There is no file {wanted}.")
    if len(found) > 1:
        names = " and ".join(path.name for path in found)
        raise InputError(f"{names} could each be the file {wanted}. Keep one.")
    return found[0]


def rows_by_year(folder: Folder, rows: Iterable[Record]) -> dict[int, list[Record]]:
    years: dict[int, list[Record]] = {}
    for row in rows:
        with folder.reporting("A row with no year is left out."):
            year = row.year()
            years.setdefault(year, []).append(row)
    return years
