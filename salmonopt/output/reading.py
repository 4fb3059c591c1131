"""A table as people read it: words for headings, shares as percentages, and few digits."""

from typing import Any, NamedTuple

from salmonopt.modelling.exhibits import Table
from salmonopt.output.plain import plain, printable, shown

SHARE = "share"


class Readable(NamedTuple):
    headings: list[str]
    units: list[str]
    rows: list[list[str]]
    numeric: list[bool]

    @property
    def headings_with_units(self) -> list[str]:
        pairs = zip(self.headings, self.units, strict=True)
        return [f"{heading} ({unit})" if unit else heading for heading, unit in pairs]


def readable(
    table: Table, digits: int = 4, most: int | None = None, every_column: bool = False
) -> Readable:
    """Of its first `most` rows. A column with no unit of its own takes that in the row's `unit`."""
    columns = list(table.columns)
    chosen = table.leading if table.leading and not every_column else columns
    places = [columns.index(name) for name in chosen] if chosen is not columns else None
    units = [table.units.get(name, "") for name in chosen]
    unit_at = columns.index("unit") if "unit" in columns else None
    rows, has_number, is_empty = [], [False] * len(chosen), [True] * len(chosen)
    for row in map(plain, map(list, table.rows[:most])):
        cells = row if places is None else [row[k] for k in places]
        row_unit = "" if unit_at is None else row[unit_at]
        rows.append(
            [
                _cell(cell, unit or row_unit, digits)
                for cell, unit in zip(cells, units, strict=False)
            ]
        )
        for k, cell in enumerate(cells[: len(chosen)]):
            has_number[k] |= type(cell) in (int, float)
            is_empty[k] &= cell is None
    return Readable(
        [printable(table.headings.get(name, in_words(name))) for name in chosen],
        ["" if unit == SHARE else printable(unit) for unit in units],
        rows,
        [number or empty for number, empty in zip(has_number, is_empty, strict=True)],
    )


def in_words(name: str) -> str:
    stem, dot, member = name.partition(".")
    return stem.replace("_", " ") + (f", {member}" if dot else "")


def _cell(cell: Any, unit: str, digits: int) -> str:
    if type(cell) is int and cell in (0, 1) and unit == SHARE:
        cell = float(cell)
    if not isinstance(cell, float):
        return shown(cell)
    return percentage(cell, min(digits - 1, 4)) if unit == SHARE else rounded(cell, digits)


def rounded(value: float, digits: int) -> str:
    if digits >= 6:
        return shown(value)
    if abs(value) >= 1e6:
        value = float(f"{value:.{digits}g}")
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def percentage(share: float, digits: int = 3) -> str:
    """Only the whole is shown as 100%: all but a few fish is not all of them."""
    while digits < 9 and share != 1 and f"{100 * share:.{digits}g}" == "100":
        digits += 1
    return f"{100 * share:,.0f}%" if abs(share) >= 10 else f"{100 * share:.{digits}g}%"
