"""Rivers from the Norwegian committee's folder: elveliste.csv, and a file each in vassdrag/."""

import os
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path

from salmonopt.errors import InputError
from salmonopt.inputs.tables import Sheet, read_table
from salmonopt.output.progress import counted
from salmonopt.studies.assessment.records import (
    Fields,
    MissingFile,
    Record,
    River,
    RiverYear,
    require,
)

FEMALE_SPREAD = 0.05
LIST_STEM, RIVER_FOLDER = "elveliste", "vassdrag"
# The statistics' names go on with their years, so only the start is fixed.
RIVER_CATCHES, SEA_CATCHES, REMAINDERS = "ssb_elv", "ssb_sjo", "restfangst"
FISHERY_KEYS, HOME_KEYS = "fordeling_kommune", "fordelingsnokkel"
LIMIT = {"limit_kg_low": "GBM_lav", "limit_kg": "GBM", "limit_kg_high": "GBM_hoy"}
_LIST_COLUMNS = ("Vassdrag", "VdrNr", "Filnavn", "GytingSim", *LIMIT.values())
_FLAGS = {
    **dict.fromkeys(["true", "t", "1", "1.0", "1,0", "sann", "ja", "yes"], True),
    **dict.fromkeys(["false", "f", "0", "0.0", "0,0", "usann", "nei", "no", ""], False),
}


def _headers(weights: str, size: str, short: str) -> dict[str, str]:
    headers = {
        "year": "Aar",
        "killed_kg": f"Laks_vekt_{weights}",
        "killed_number": f"Laks_ant_{weights}",
        "released_kg": f"Gjen_vekt_{weights}",
        "released_number": f"Gjen_ant_{weights}",
        "female_share": f"PrHu{size}",
        "farmed_share": "ProsOpp",
        "count": f"Obs_laks_ant_{weights}",
        "broodstock_females": f"StamAnt{short}Ho",
    }
    for end, suffix in (("_low", "Min"), ("", "Med"), ("_high", "Max")):
        headers["exploitation" + end] = f"Exp{size}{suffix}"
        headers["caught_share" + end] = f"FangstAnd{size}{suffix}"
        headers["observed_share" + end] = f"Probs_{size}_{suffix}".lower()
    return headers


HEADERS = {
    "small": _headers("u3kg", "Small", "Sma"),
    "medium": _headers("o3u7kg", "Mellom", "Mel"),
    "large": _headers("o7kg", "Stor", "Stor"),
}
_MISSPELT = {"Gjen_vekt_o7kg": "Gjen_vekto7kg"}


def is_committee_data(path: Path) -> bool:
    return os.path.isdir(path) or path.stem.lower() == LIST_STEM


def refuse_sheet(sheet: str | None) -> None:
    if sheet is not None:
        raise InputError("--sheet is for one workbook, not for the committee's folder.")


def files_read(path: Path) -> list[Path]:
    """Every file that a command given `path` may read, so that no result is written over one."""
    if not is_committee_data(path):
        return [path]
    folder = path if os.path.isdir(path) else path.parent
    patterns = [
        f"{_any_case(LIST_STEM)}.*",
        *(f"{_any_case(start)}*" for start in (RIVER_CATCHES, SEA_CATCHES, REMAINDERS)),
        *(f"{_any_case(name)}/*" for name in (RIVER_FOLDER, FISHERY_KEYS, HOME_KEYS)),
    ]
    return [file for pattern in patterns for file in folder.glob(pattern)]


def _any_case(name: str) -> str:
    return "".join(f"[{letter}{letter.upper()}]" for letter in name)


class CommitteeFolder:
    """Reads one river at a time. The notes and counts are complete once `rivers` has ended."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        river_list = tables_in(path).get(LIST_STEM) if path.is_dir() else path
        if river_list is None:
            raise InputError(
                f"{path} has no elveliste.csv. Give the committee's folder, or a table of rivers."
            )
        self.river_list = read_table(river_list, _LIST_COLUMNS, decimal=decimal)
        require(self.river_list, _LIST_COLUMNS)
        self._folder = subfolder(river_list.parent, RIVER_FOLDER)
        if self._folder is None:
            raise InputError(f"There is no folder {river_list.parent / RIVER_FOLDER}.")
        self._files = tables_in(self._folder)
        self.decimal = decimal
        self.notes = self.river_list.notes
        self.unmarked_rivers = self.unmarked_years = 0

    def names(self) -> dict[str, str]:
        """Of the rivers that are marked for assessment, by id."""
        return {river.id: river.name for river in map(listed_river, self._marked)}

    @cached_property
    def _marked(self) -> list[Record]:
        texts = ("Vassdrag", "VdrNr", "Filnavn", "GytingSim", "Hovedbestand_nr")
        listed = Fields(self.river_list, LIMIT, texts, repair=True).records()
        return [entry for entry in listed if flag(entry, "GytingSim")]

    def rivers(self, excluded: Collection[str] = ()) -> Iterator[River]:
        self.unmarked_rivers = len(self.river_list) - len(self._marked)
        times_listed = Counter(entry.text("VdrNr") for entry in self._marked)
        for entry in counted("Assessing rivers", self._marked):
            river = listed_river(entry)
            if river.id in excluded:
                continue
            try:
                if not river.id or times_listed[river.id] > 1:
                    raise entry.error("VdrNr", "missing, or the same as in another row.")
                self.read_years(river, entry)
            except InputError as error:
                river.problem, river.missing_file = str(error), isinstance(error, MissingFile)
            yield river

    def file_of(self, entry: Record) -> Path:
        stem = entry.text("Filnavn")
        if stem is None:
            raise entry.error("Filnavn", "no file is named.")
        # Only files found in the folder are opened, whatever path the list may give.
        path = self._files.get(_file_key(stem))
        if path is None:
            raise MissingFile(f"There is no file {stem}.csv in {self._folder}.")
        return path

    def read_years(self, river: River, entry: Record) -> None:
        path = self.file_of(entry)
        limit = entry.triangle("limit_kg")
        if limit is None or limit.mode == 0:
            raise entry.error("limit_kg", "the conservation limit is missing or 0.")
        sheet = read_table(path, ("Aar", "Simulering"), decimal=self.decimal)
        require(sheet, ["Simulering"])
        classes = class_records(sheet, HEADERS["small"])
        for row in Fields(sheet, {"year": "Aar"}, ["Simulering"]).records():
            if (number := row.year()) in river.years:
                raise row.error("year", f"{number} is in an earlier row too.")
            records = {name: records[row.index] for name, records in classes.items()}
            river.years[number] = RiverYear(limit, records, flag(row, "Simulering"))
        self.unmarked_years += sum(not year.wanted for year in river.years.values())
        self.notes += entry.repairs + sheet.notes
        if not any(year.wanted for year in river.years.values()):
            raise InputError(f"{path} has no year with Simulering = 1.")


def listed_river(entry: Record) -> River:
    """A row of the river list, as a river with no years yet."""
    river_id = entry.text("VdrNr") or ""
    name, main_river = entry.text("Vassdrag") or river_id, entry.text("Hovedbestand_nr")
    return River(river_id, name, part_of=main_river, female_spread=FEMALE_SPREAD)


def class_records(sheet: Sheet, names: Collection[str]) -> dict[str, list[Record]]:
    """Each weight class's rows, with the fields `names`."""
    return {
        weight_class: _fields(sheet, {name: headers[name] for name in names}).records()
        for weight_class, headers in HEADERS.items()
    }


def _fields(sheet: Sheet, headers: dict[str, str]) -> Fields:
    spelt = {
        name: header if sheet.find(header) else _MISSPELT.get(header, header)
        for name, header in headers.items()
    }
    require(sheet, spelt.values())
    return Fields(sheet, spelt, in_percent=["farmed_share"], repair=True)


def flag(record: Record, name: str) -> bool:
    text = record.text(name) or ""
    if text.lower() not in _FLAGS:
        raise record.error(name, f"'{text}' is not TRUE, FALSE, 1 or 0.")
    return _FLAGS[text.lower()]


def _file_key(stem: str) -> str:
    return unicodedata.normalize("NFC", stem).strip().casefold().removesuffix(".csv")


def subfolder(folder: Path, name: str) -> Path | None:
    return next((entry for entry in _entries(folder) if entry.name.lower() == name), None)


def tables_in(folder: Path) -> dict[str, Path]:
    """Files by name, in any case and Unicode form. A CSV file goes before a workbook."""
    entries = _entries(folder)
    return {
        _file_key(path.stem): path
        for suffix in (".xlsx", ".csv")
        for path in entries
        if path.suffix.lower() == suffix
    }


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror or error}.") from error
