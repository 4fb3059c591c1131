"""The cells of a text table, whichever of comma, semicolon, tab or bar separates them."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from salmonopt.errors import InputError
from salmonopt.inputs import layout
from salmonopt.inputs.layout import Grid, Row
from salmonopt.inputs.text import decode

# In order of preference: a comma is the likeliest to be part of a cell.
SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")


def read_delimited(data: bytes, path: Path, expected: Collection[str]) -> Grid:
    text, guess = decode(data, path)
    source = str(path)
    if text.count("\n") > layout.MAX_ROWS:
        raise InputError(f"{source} is too large: the limit is {layout.MAX_ROWS:,} rows.")
    text = _INVISIBLE.sub("", text)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text, expected)
    try:
        rows = layout.within_limits(_rows(text, separator, source, strict=True), source)
    except csv.Error:
        rows = layout.within_limits(_rows(text, separator, source, strict=False), source)
    notes = [f"{source} is not UTF-8; read as {guess}. Check the names."] if guess else []
    return Grid(source, rows, separator, notes)


def _rows(text: str, separator: str, source: str, strict: bool) -> Iterator[Row]:
    """Without `strict`, stray quotes pass unless they would join rows together."""
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    number = 1
    try:
        for cells in reader:
            if not strict and any("\n" in cell for cell in cells):
                raise csv.Error
            yield number, list(map(str.strip, cells))
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            raise
        raise InputError(
            f"{source}, row {number}: a double quote is not closed, or a cell is too long."
        ) from None


def _separator(text: str, expected: Collection[str]) -> str:
    lines = text[:200_000].split("\n")[: layout.HEADER_WITHIN]
    present = [mark for mark in SEPARATORS if any(mark in line for line in lines)]
    if len(present) < 2:
        return present[0] if present else ","

    def fitness(separator: str) -> tuple[int, float]:
        rows: list[Row] = []
        for line in lines:
            try:
                rows.append(
                    (0, list(map(str.strip, next(csv.reader([line], delimiter=separator)))))
                )
            except csv.Error:
                rows.append((0, []))
        at = layout.find_header(rows, expected) or 0
        header = rows[at][1]
        alike = sum(len(cells) == len(header) for _, cells in rows[at:])
        return layout.matches(header, expected), alike if len(header) > 1 else 0

    return max(present, key=fitness)
