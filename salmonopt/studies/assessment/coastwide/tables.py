"""The result's tables: exact under fixed keys for programs, rounded under words for readers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from salmonopt.modelling.exhibits import Table
from salmonopt.studies.assessment.coastwide.totals import Row

_HEADINGS = {
    "sea_share": "Taken at sea",
    "river_share": "Taken in rivers",
    "stand_in_share": "From stand-ins",
    "reported_river_kg": "In rivers",
    "reported_sea_kg": "At sea",
    "reported_total_kg": "Total",
    "to_rivers_kg": "Shared to rivers",
    "no_run_kg": "With no run",
    "no_key_kg": "With no key",
    "mean_before": "Before",
    "mean_after": "After",
    "error_before": "SE before",
    "error_after": "SE after",
    "t": "t",
    "p_value": "p",
}
_FRACTIONS = {
    *("sea_share", "river_share", "stand_in_share", "overexploitation", "attainment"),
    *("small", "medium", "large", "mean_before", "mean_after", "error_before", "error_after"),
    "change",
}


@dataclass
class Listing:
    name: str
    title: str
    keys: Sequence[str]
    rows: list[Row]
    note: str = ""
    in_terminal: bool = False
    in_json: bool = True
    unshown: Sequence[str] = ()  # keys for the JSON alone

    def records(self) -> list[Row]:
        return [{key: row[key] for key in (*self.keys, *self.unshown)} for row in self.rows]

    def exact(self, keys: Sequence[str]) -> Table:
        rows = [[row[key] for key in keys] for row in self.rows]
        return Table(self.name, self.title, keys, rows, {key: _unit(key) for key in keys})

    def readable(self) -> Table:
        columns = [_rounded(key, (row[key] for row in self.rows)) for key in self.keys]
        units = {_heading(key): _unit(key) for key in self.keys}
        rows = list(zip(*columns, strict=True))
        return Table(self.name, self.title, list(units), rows, units, self.note, self.in_terminal)


def _heading(key: str) -> str:
    return _HEADINGS.get(key) or key.removesuffix("_kg").replace("_", " ").capitalize()


def _unit(key: str) -> str:
    if key.endswith("_kg"):
        return "kg females" if key == "surplus_kg" else "kg"
    return "fraction" if key in _FRACTIONS else ""


def _rounded(key: str, values: Iterable[Any]) -> list[Any]:
    style = {"t": ".2f", "p_value": ".2g"}.get(key, ".0f" if key.endswith("_kg") else ".3f")
    return [
        (float(format(value, style)) if math.isfinite(value) else None)
        if isinstance(value, float)
        else value
        for value in values
    ]
