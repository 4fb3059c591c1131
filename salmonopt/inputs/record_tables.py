"""Reading a table that is a parameter in itself."""

import math
from collections.abc import Mapping
from pathlib import Path

from salmonopt.errors import InputError
from salmonopt.modelling.records import Columns, Key, Records

MOST_ROWS = 200_000


def read_records(
    path: Path, columns: Columns, reading: Mapping[str, str]
) -> tuple[Records, list[str]]:
    """And the reader's remarks."""
    from salmonopt.inputs.tables import read_table

    expected = [*columns.keys, *columns.numbers, *columns.optional]
    sheet = read_table(path, expected, **reading)
    if len(sheet) > MOST_ROWS:
        raise InputError(f"{path} has {len(sheet):,} rows; the limit is {MOST_ROWS:,}.")
    missing = [name for name in columns.optional if not sheet.find(name)]
    sheet.refuse_misspelt(columns.optional, expected)
    texts = [sheet.texts(name) for name in columns.keys]
    numbers = {
        name: [math.nan] * len(sheet) if name in missing else sheet.numbers(name).tolist()
        for name in (*columns.numbers, *columns.optional)
    }
    rows: dict[Key, dict[str, float | None]] = {}
    places: dict[Key, str] = {}
    for k, key in enumerate(zip(*texts, strict=True)):
        row = {name: None if math.isnan(cells[k]) else cells[k] for name, cells in numbers.items()}
        needed = zip((*columns.keys, *columns.numbers), (*key, *row.values()), strict=False)
        for name in (name for name, value in needed if value is None):
            raise InputError(f"{sheet.where(k, name)}: {name} has no value.")
        if key in rows:
            first = places[key].rpartition(", ")[2]
            raise InputError(f"{sheet.where(k)}: {', '.join(key)} repeats {first}.")
        rows[key], places[key] = row, sheet.where(k)
    return Records(rows, places, path), list(sheet.notes)
