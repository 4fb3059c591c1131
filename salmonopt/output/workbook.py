"""A result as an .xlsx workbook: a sheet per table."""

import re
from collections.abc import Iterable
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from salmonopt.errors import InputError
from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.output.plain import plain, printable, shown
from salmonopt.output.provenance import provenance

MAX_ROWS = 1_048_575
MAX_COLUMNS = 16_384
LONGEST_TEXT = 32_767  # openpyxl cuts a longer one without a word


def write_workbook(content: Content, file: BinaryIO) -> None:
    tables = [table for table in content.tables if table.in_files]
    for table in tables:
        if len(table.rows) > MAX_ROWS or len(table.columns) > MAX_COLUMNS:
            raise InputError(
                f"The table '{table.name}' has {len(table.rows):,} rows and "
                f"{len(table.columns):,} columns, more than a sheet holds. Write a .csv instead."
            )
    about = [["result", content.title], ["finding", " ".join(content.finding)]]
    about += [["note", note] for note in content.preface]
    about += [["warning", warning] for warning in content.warnings]
    about += [["note", note] for note in content.notes]
    for table in tables:
        about.append([f"sheet {table.name}", f"{table.title}. {table.note}".strip()])
        about += [[f"unit of {name}", unit] for name, unit in table.units.items() if unit]
    book = Workbook(write_only=True)
    for table in [*tables, Table("about", "", ["item", "text"], about), *provenance(content)]:
        _add_sheet(book, table)
    book.save(file)


def _add_sheet(book: Any, table: Table) -> None:
    sheet = book.create_sheet(re.sub(r"[\\*?:/\[\]']", "_", printable(table.name))[:28])
    sheet.freeze_panes = "A2"
    sample = [table.columns, *table.rows[:50]]
    for position in range(len(table.columns)):
        width = max(len(shown(row[position])) for row in sample)
        sheet.column_dimensions[get_column_letter(position + 1)].width = min(max(width + 3, 12), 90)
    headings = _cells(sheet, table.columns)
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in table.rows:
        sheet.append(_cells(sheet, row))


def _cells(sheet: Any, row: Iterable[Any]) -> list[Any]:
    """A text that is too long for its cell goes on in cells past the end of the row."""
    cells, overflow = [], []
    for value in map(plain, row):
        if isinstance(value, str | list | dict):
            text = printable(str(value))
            pieces = [text[k : k + LONGEST_TEXT] for k in range(0, len(text) or 1, LONGEST_TEXT)]
            value, *rest = (_text_cell(sheet, piece) for piece in pieces)
            overflow += rest
        cells.append(value)
    return cells + overflow


def _text_cell(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # openpyxl would store "=1+1" as a formula
    return cell
