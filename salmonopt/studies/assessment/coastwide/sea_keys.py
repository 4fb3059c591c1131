"""The yearly keys that take sea catches from municipalities to fisheries, and on to regions."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.layout import name_key
from salmonopt.inputs.numerals import readings
from salmonopt.inputs.tables import MAX_BYTES
from salmonopt.inputs.text import read_bytes
from salmonopt.studies.assessment.coastwide.folder import Folder, code, only_file
from salmonopt.studies.assessment.committee import subfolder, tables_in

ROUNDING = 0.02  # how far from 1 a row of rounded shares may sum


@dataclass
class Key:
    targets: list[str]
    shares: dict[str, np.ndarray]  # by the code of each sound row; they sum to 1


class Keys:
    """One folder of keys. `labels` are the columns that hold no shares; the first names a row."""

    def __init__(self, folder: Folder, name: str, labels: tuple[str, ...]) -> None:
        self._folder, self.name, self._labels = folder, name, labels
        self._by_content: dict[bytes, Key] = {}  # most years repeat the year before

    def of_year(self, year: int) -> Key:
        place = subfolder(self._folder.path, self.name)
        tables = tables_in(place) if place else {}
        found = [path for stem, path in tables.items() if re.search(rf"(?<!\d){year}$", stem)]
        path = only_file(found, f"for {year} in {self.name}")
        content = read_bytes(path, MAX_BYTES)
        if content not in self._by_content:
            self._by_content[content] = self._read(path)
        return self._by_content[content]

    def _read(self, path: Path) -> Key:
        sheet = self._folder.read(path, self._labels[:1])
        labels = set(map(name_key, self._labels))
        targets = [
            column
            for column in sheet.columns
            if name_key(column) not in labels and not _is_prose(sheet.texts(column))
        ]
        if not targets:
            raise InputError(f"{path} has no columns of shares.")
        matrix = np.nan_to_num(np.column_stack([sheet.numbers(target) for target in targets]))
        rows: dict[str, list[np.ndarray]] = {}
        for source, row in zip(sheet.texts(self._labels[0]), matrix, strict=True):
            rows.setdefault(code(source), []).append(row)
        shares = {
            source: row / row.sum()
            for source, (row, *repeats) in rows.items()
            if abs(row.sum() - 1) <= ROUNDING
            and row.min() >= 0
            and all(np.array_equal(row, repeat) for repeat in repeats)
        }
        return Key(targets, shares)


def _is_prose(cells: list[str | None]) -> bool:
    return any(cells) and not any(readings(cell) for cell in cells if cell)
