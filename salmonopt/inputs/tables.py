"""The one table reader: CSV and .xlsx files as people keep them. See docs/tables.md."""

import math
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from salmonopt.errors import InputError, nearest, suggest
from salmonopt.inputs.delimited import read_delimited
from salmonopt.inputs.layout import Cell, Grid, Row, name_key, split
from salmonopt.inputs.numerals import COMMA, MISSING, PLAIN, POINT, marks_shown, readings
from salmonopt.inputs.text import read_bytes
from salmonopt.inputs.workbooks import Percentage, read_workbook

MAX_BYTES = 50_000_000
_DECIMAL_MARKS = {POINT: POINT, "point": POINT, "dot": POINT, COMMA: COMMA, "comma": COMMA}


def read_table(
    path: Path,
    expected: Iterable[str] = (),
    *,
    decimal: str | None = None,
    sheet: str | None = None,
) -> "Sheet":
    """Read a table. `expected` names help to find its header and sheet; none is required."""
    if decimal is not None and decimal.lower() not in _DECIMAL_MARKS:
        raise InputError(
            f"--decimal must be 'point' (or '.') or 'comma' (or ','), not '{decimal}'."
        )
    keys = {name_key(name) for name in expected}
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        grid = read_workbook(data, path, keys, sheet)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    elif sheet is not None:
        raise InputError(f"{path} is not an .xlsx workbook, so it has no sheet '{sheet}'.")
    else:
        grid = read_delimited(data, path, keys)
    header, body = split(grid, keys)
    if not body:
        raise InputError(f"{grid.source} has no rows of data below a header.")
    return Sheet(path, grid, header, body, _DECIMAL_MARKS[decimal.lower()] if decimal else None)


class Sheet:
    """Named columns. Cells become numbers only when asked for, so `notes` may grow until then."""

    def __init__(
        self, path: Path, grid: Grid, header: list[Cell], body: list[Row], decimal: str | None
    ) -> None:
        self.path = path
        self.notes = grid.notes
        self.row_numbers = [number for number, _ in body]
        self.columns: list[str] = []
        self._source, self._separator, self._decimal = grid.source, grid.separator, decimal
        self._cells: list[tuple[Cell, ...]] = []
        self._positions: dict[str, list[int]] = {}
        columns = zip(*(cells for _, cells in body), strict=True)
        for place, (name, cells) in enumerate(zip(map(_text, header), columns, strict=True), 1):
            if name:
                self._positions.setdefault(name_key(name), []).append(len(self.columns))
                self.columns.append(name)
                self._cells.append(cells)
            elif cells.count("") < len(cells):
                self._note(f"left out column {place}: it has no header.")

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> str | None:
        """The header, as typed, of the column called `name` in any case."""
        if name in self.columns:
            return name
        positions = self._positions.get(name_key(name))
        return self.columns[positions[0]] if positions else None

    def refuse_misspelt(self, optional: Iterable[str], known: Iterable[str]) -> None:
        """Refuse a header that is not `known`, but is close to an optional one that is absent."""
        absent = [name for name in optional if not self.find(name)]
        read = set(map(self.find, known))
        for header in self.columns:
            if header not in read and (meant := nearest(header, absent, 0.8)):
                raise InputError(
                    f"{self.path}: the column '{header}' would be ignored. Did you mean '{meant}'?"
                )

    def where(self, index: int, name: str | None = None) -> str:
        """The place of a row, or of a cell, for a message."""
        row = f"{self._source}, row {self.row_numbers[index]}"
        return row if name is None else f"{row}, column '{self.find(name) or name}'"

    def texts(self, name: str) -> list[str | None]:
        """A column as text, with None where a value is missing."""
        texts = map(_text, self._column(name))
        return [None if text.lower() in MISSING else text for text in texts]

    def numbers(self, name: str, *, in_percent: bool = False) -> np.ndarray:
        """A column as floats, with NaN where a value is missing.

        A cell that shows 45% gives 0.45, or 45 if the column is `in_percent`.
        """
        cells = self._column(name)
        if (plain := self._plain_numbers(cells)) is not None:
            return plain
        typed: dict[str, float] = {}
        values = []
        mark: str | None = None
        for index, cell in enumerate(cells):
            if not isinstance(cell, str):
                values.append(cell * 100 if in_percent and isinstance(cell, Percentage) else cell)
                continue
            if cell not in typed:
                found = self._readings(cell, index, name)
                if len(set(found.values())) > 1:
                    mark = mark or self._settle(index, name)
                value = found.get(mark or POINT, next(iter(found.values())))
                typed[cell] = value / 100 if cell.endswith("%") and not in_percent else value
            values.append(typed[cell])
        return np.array(values, dtype=float)

    def _plain_numbers(self, cells: tuple[Cell, ...]) -> np.ndarray | None:
        """The usual column, in which no cell needs any thought, in one pass."""
        if self._separator is None or self._decimal == COMMA:
            return None
        texts = ["nan" if cell in ("", "NA") else str(cell) for cell in cells]
        return np.array(list(map(float, texts))) if all(map(PLAIN.fullmatch, texts)) else None

    def _column(self, name: str) -> tuple[Cell, ...]:
        positions = self._positions.get(name_key(name))
        if not positions:
            raise InputError(
                f"{self._source} has no column '{name}'. {suggest(name, self.columns)}"
            )
        positions = [at for at in positions if self.columns[at] == name] or positions
        if any(self._cells[at] != self._cells[positions[0]] for at in positions[1:]):
            raise InputError(
                f"{self._source} has {len(positions)} columns called '{name}'. Rename all but one."
            )
        return self._cells[positions[0]]

    def _readings(self, cell: str, index: int, name: str) -> dict[str, float]:
        if cell.lower() in MISSING:
            return {POINT: math.nan}
        found = readings(cell)
        if not found:
            problem = "is not a number."
            if cell in ("-", "–", "—"):
                problem = "may mean zero or missing. Write 0, or leave the cell empty."
            elif cell.startswith("=") and self._separator is None:
                problem = "is a formula with no saved result. Open the workbook and save it again."
        elif any(map(math.isinf, found.values())):
            problem = "is too large a number."
        elif self._decimal is None:
            return found
        elif self._decimal in found:
            return {self._decimal: found[self._decimal]}
        else:
            problem = f"is not a number with the decimal mark '{self._decimal}' (--decimal)."
        brief = cell if len(cell) <= 40 else cell[:40] + "..."
        raise InputError(f"{self.where(index, name)}: '{brief}' {problem}")

    def _settle(self, index: int, name: str) -> str:
        """The decimal mark for a cell such as 1,234: by its column, or else by the whole file."""
        cells = self._column(name)
        cell = str(cells[index])
        marks = marks_shown(cells) or self._marks_in_file
        if not marks and self._separator == COMMA and POINT in cell:
            return POINT
        found = readings(cell)
        if len(marks) != 1:
            raise InputError(
                f"{self.where(index, name)}: '{cell}' is ambiguous, since the file does not show "
                f"one decimal mark. Add --decimal point to read it as {found[POINT]:g}, "
                f"or --decimal comma to read it as {found[COMMA]:g}."
            )
        (mark,) = marks
        if mark not in cell:
            self._note(
                f"read '{cell}' in column '{self.find(name)}' as {found[mark]:g}, "
                f"since other numbers have the decimal mark '{mark}'."
            )
        return mark

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return set().union(*map(marks_shown, self._cells))

    def _note(self, remark: str) -> None:
        if (note := f"{self._source}: {remark}") not in self.notes:
            self.notes.append(note)


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u202f", " ")
    return repr(float(cell)).removesuffix(".0")
