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


def write_workbook(content: Content, file: BinaryIO) -> None:
    tables = [table for table in content.tables if table.in_files]
    for table in tables:
        if len(table.rows) > MAX_ROWS or len(table.columns) > MAX_COLUMNS:
            raise InputError(
                f"The table '{table.name}' has {len(table.rows):,} rows and "
                f"{len(table.columns):,} columns, more than a sheet holds. Write a .csv instead."
            )
    about = [["result", content.title], ["finding", " ".join(content.finding)]]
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
    cells = []
    for value in map(plain, row):
        if isinstance(value, str | list | dict):
            value = WriteOnlyCell(sheet, printable(str(value)))
            value.data_type = "s"  # openpyxl would store "=1+1" as a formula
        cells.append(value)
    return cells
