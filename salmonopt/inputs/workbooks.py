"""The cells of one sheet of an .xlsx workbook."""

import io
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from salmonopt.errors import InputError, suggest
from salmonopt.inputs import layout
from salmonopt.inputs.layout import Cell, Grid, Row
from salmonopt.patches import warnings_ignored

MAX_UNPACKED_BYTES = 100_000_000


class Percentage(float):
    """A fraction that the workbook displays with a % sign."""


def read_workbook(data: bytes, path: Path, expected: Collection[str], sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path} is too large: the limit is {MAX_UNPACKED_BYTES / 1e6:g} MB unpacked."
                )
        with warnings_ignored():  # about styles and extensions, which are not read
            return _grid(data, path, expected, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{path} is not an .xlsx workbook, or is damaged. Save it again as .xlsx or CSV."
        ) from error


def _grid(data: bytes, path: Path, expected: Collection[str], wanted: str | None) -> Grid:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True)
    name, others = _chosen(book, path, expected, wanted)
    source = f"{path}, sheet '{name}'" if len(book.sheetnames) > 1 else str(path)
    rows = layout.within_limits(_rows(book[name]), source)
    if any(isinstance(cell, str) and cell.startswith("=") for _, cells in rows for cell in cells):
        # A formula with no saved result keeps its text, so that it is not taken for a blank.
        results = load_workbook(io.BytesIO(data), read_only=True, data_only=True)[name]
        results.reset_dimensions()
        for (_, cells), saved in zip(rows, results.iter_rows(), strict=True):
            for at, cell in enumerate(saved[: len(cells)]):
                if cell.value is not None or cell.data_type == "str":
                    cells[at] = _cell(cell)
    notes = [f"{path}: read sheet '{name}', not {others}. --sheet chooses."] if others else []
    return Grid(source, rows, None, notes)


def _chosen(
    book: Any, path: Path, expected: Collection[str], wanted: str | None
) -> tuple[str, str]:
    """The sheet to read, and those passed over that would have done as well."""
    names = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name, ""
        raise InputError(f"{path} has no sheet '{wanted}'. {suggest(wanted, names)}")

    def fitness(name: str) -> tuple[int, bool, bool]:
        top = [cells for _, cells in islice(_rows(book[name]), layout.HEADER_WITHIN)]
        return (
            max((layout.matches(cells, expected) for cells in top), default=0),
            sum(layout.filled(cells) > 1 for cells in top) > 1,
            book[name].sheet_state == "visible",
        )

    scores = {name: fitness(name) for name in names}
    first, *rest = (name for name in names if scores[name] == max(scores.values()))
    return first, ", ".join(f"'{name}'" for name in rest)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_cell(cell) for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        yield number, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        style = cell.number_format or ""
        scaled = "%" in style and '"%' not in style and '%"' not in style and "\\%" not in style
        return Percentage(value) if scaled else float(value)
    if cell.data_type == "f" and not isinstance(value, str):
        return "=(array formula)"
    return str(value).strip()
