"""Checked access to one row of a table, under the same field names whatever the file's layout."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from salmonopt.errors import InputError, suggest
from salmonopt.inputs.layout import name_key
from salmonopt.inputs.tables import Sheet
from salmonopt.studies.assessment.uncertainty import Triangle
from salmonopt.studies.assessment.weight_classes import CLASSES, class_named

ENDS = ("_low", "", "_high")
YEARS = range(1800, 2301)
LARGEST_AMOUNT = 1e12


class MissingFile(InputError):
    """There may be hundreds, so they are reported together and apart from other faults."""


def with_ends(*names: str) -> list[str]:
    return [name + end for name in names for end in ENDS]


class Fields:
    """The columns of a sheet by field name. A field with no column is missing in every row."""

    def __init__(
        self,
        sheet: Sheet,
        numbers: Mapping[str, str],
        texts: Iterable[str] = (),
        in_percent: Iterable[str] = (),
        repair: bool = False,
    ) -> None:
        self.sheet, self.headers, self.repair = sheet, numbers, repair
        self.percents = set(in_percent)
        self.numbers: dict[str, list[float]] = {
            name: sheet.numbers(header, in_percent=name in self.percents).tolist()
            for name, header in numbers.items()
            if sheet.find(header)
        }
        self.texts = {name: sheet.texts(name) for name in texts if sheet.find(name)}

    def records(self) -> list["Record"]:
        return [Record(self, index) for index in range(len(self.sheet))]


@dataclass
class Record:
    """A row. Each method gives None for a missing value, and refuses an impossible one."""

    fields: Fields
    index: int
    repairs: list[str] = field(default_factory=list)

    def where(self, name: str | None = None) -> str:
        return self.fields.sheet.where(self.index, name and self.fields.headers.get(name, name))

    def error(self, name: str | None, problem: str) -> InputError:
        return InputError(f"{self.where(name)}: {problem}")

    def text(self, name: str) -> str | None:
        column = self.fields.texts.get(name)
        return column[self.index] if column else None

    def choice(self, name: str, choices: Sequence[str]) -> str | None:
        text = self.text(name)
        if text is None:
            return None
        for choice in choices:
            if name_key(choice) == name_key(text):
                return choice
        raise self.error(name, f"'{text}' is not one of {', '.join(choices)}.")

    def amount(self, name: str) -> float | None:
        column = self.fields.numbers.get(name)
        if column is None or math.isnan(value := column[self.index]):
            return None
        if not 0 <= value <= LARGEST_AMOUNT:
            raise self.error(name, f"{value:g} is {'negative' if value < 0 else 'too large'}.")
        if name not in self.fields.percents:
            return value
        if value > 100:
            raise self.error(name, f"{value:g} is more than 100 percent.")
        return value / 100

    def year(self) -> int:
        year = self.amount("year")
        if year is None:
            raise self.error("year", "the year is missing.")
        if not year.is_integer() or int(year) not in YEARS:
            raise self.error("year", f"{year:g} is not a year of four digits.")
        return int(year)

    def weight_class(self) -> str:
        text = self.text("weight_class") or ""
        if found := class_named(text):
            return found
        raise self.error("weight_class", f"'{text}' is not one of {', '.join(CLASSES)}.")

    def triangle(self, name: str) -> Triangle | None:
        """NAME_low, NAME and NAME_high. A value with no ends is exact."""
        low, mode, high = self.amount(name + "_low"), self.amount(name), self.amount(name + "_high")
        if low is None and high is None:
            return None if mode is None else Triangle(mode, mode, mode)
        if low is None or mode is None or high is None:
            end = ENDS[[low, mode, high].index(None)]
            raise self.error(name + end, "missing, but a range needs its low, mode and high.")
        if low <= mode <= high:
            return Triangle(low, mode, high)
        problem = f"low {low:g}, mode {mode:g} and high {high:g} are not in rising order"
        if not self.fields.repair or (high < low and not high <= mode <= low):
            raise self.error(name, problem + ".")
        low, high = sorted((low, high))
        mode = min(max(mode, low), high)
        self.repairs.append(f"{self.where(name)}: {problem}; used {low:g}, {mode:g}, {high:g}.")
        return Triangle(low, mode, high)

    def share(self, name: str) -> Triangle | None:
        found = self.triangle(name)
        if found is None or found.high <= 1:
            return found
        if self.fields.repair and found.mode <= 1 and found.high < 2:
            self.repairs.append(f"{self.where(name + '_high')}: {found.high:g} is above 1.")
            return found
        end, value = ("", found.mode) if found.mode > 1 else ("_high", found.high)
        raise self.error(name + end, f"{value:g} is above 1. Write a share as 0.45 or as 45%.")


@dataclass
class RiverYear:
    limit: Triangle | None
    classes: dict[str, Record]
    wanted: bool = True  # other years only lend their mean weights


@dataclass
class River:
    id: str
    name: str
    years: dict[int, RiverYear] = field(default_factory=dict)
    problem: str | None = None  # why the whole river cannot be assessed
    missing_file: bool = False
    part_of: str | None = None  # the id of a river whose limit includes this one's
    female_spread: float = 0.0  # either side of a female share that has no range of its own


def require(sheet: Sheet, names: Iterable[str], advice: str = "") -> None:
    for name in names:
        if not sheet.find(name):
            hint = suggest(name, sheet.columns)
            hint = hint if hint.startswith("Did") or not advice else advice
            raise InputError(f"{sheet.path} has no column '{name}'. {hint}")


def unused_columns(sheet: Sheet, known: Sequence[str]) -> list[str]:
    """A misspelt optional column would otherwise change the result without a word."""
    keys = set(map(name_key, known))
    absent = [name for name in known if not sheet.find(name)]
    notes = []
    for column in sheet.columns:
        if name_key(column) not in keys:
            hint = suggest(column, absent)
            note = f"{sheet.path}: column '{column}' is not used."
            notes.append(f"{note} {hint}" if hint.startswith("Did") else note)
    return notes
