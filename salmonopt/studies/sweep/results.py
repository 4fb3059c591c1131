"""A finished sweep, read from its checkpoint a chunk at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any, BinaryIO

import numpy as np
import orjson

from salmonopt.modelling.names import MONEY, PRICE
from salmonopt.storage import csv_cell, csv_line
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.checkpoint import Checkpoint
from salmonopt.studies.sweep.design import Design
from salmonopt.studies.sweep.switches import case_names


class Rows(Sequence[list[Any]]):
    def __init__(self, design: Design, checkpoint: Checkpoint) -> None:
        self.design, self.checkpoint = design, checkpoint
        self.units = {"objective": ""}
        self.tallies: dict[str, Counter[str]] = {
            name: Counter() for name in ("status", "solved_by", "case")
        }
        self.remarks: Counter[str] = Counter()
        for block in checkpoint.blocks():
            self.units |= block.units
            for name, tally in self.tallies.items():
                tally.update(self._of(block, name))
            self.remarks.update(block.texts["message"][block.texts["status"] == "optimal"])
        del self.remarks[""]
        # A value that shares a varied parameter's name would otherwise give two columns one header.
        self.numbers = sorted(self.units, key=lambda k: (k.startswith(MONEY), k.startswith(PRICE)))
        in_money = [name for name in self.numbers if name.startswith(MONEY)]
        others = self.numbers[: len(self.numbers) - len(in_money)]
        self._results = [
            "status",
            "harvest_case",
            *others,
            "branch",
            "solved_by",
            "message",
            *in_money,
        ]
        self.columns = [
            *design.names,
            *(f"value.{name}" if name in design.names else name for name in self._results),
        ]

    @staticmethod
    def _of(block: Block, name: str) -> np.ndarray:
        if name == "case":
            return case_names(*(block.texts[part] for part in ("status", "harvest_case", "branch")))
        return (
            block.texts[name]
            if name in block.texts
            else block.numbers.get(name, np.full(block.count, np.nan))
        )

    def gather(self, names: Sequence[str]) -> list[np.ndarray]:
        """Whole columns of results; "case" is the harvest case, or else the status."""
        parts = [
            [self._of(block, name).copy() for name in names] for block in self.checkpoint.blocks()
        ]
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def _by_chunk(self) -> Iterator[list[np.ndarray]]:
        for span, block in zip(self.checkpoint.spans, self.checkpoint.blocks(), strict=True):
            yield [
                *self.design.rows(*span).values(),
                *(self._of(block, name) for name in self._results),
            ]

    def __len__(self) -> int:
        return self.design.count

    def __iter__(self) -> Iterator[list[Any]]:
        for columns in self._by_chunk():
            lists = [
                column.tolist()
                if column.dtype == float
                else [None if cell == "" else cell for cell in column]
                for column in columns
            ]
            yield from map(list, zip(*lists, strict=True))

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return list(islice(self, *place.indices(len(self))))
        return self[place : place + 1 or None][0]

    def write_csv(self, file: BinaryIO) -> None:
        file.write(csv_line(self.columns))
        for columns in self._by_chunk():
            parts: list[list[bytes]] = []
            for numeric, neighbours in groupby(columns, lambda column: column.dtype == float):
                run = list(neighbours)
                parts += [_number_cells(run)] if numeric else map(_text_cells, run)
            file.write(b"\n".join(map(b",".join, zip(*parts, strict=True))) + b"\n")


def _number_cells(columns: list[np.ndarray]) -> list[bytes]:
    """orjson writes the shortest exact form of a float some ten times as fast as Python does."""
    text = orjson.dumps(
        np.ascontiguousarray(np.column_stack(columns)), option=orjson.OPT_SERIALIZE_NUMPY
    )
    return text[2:-2].replace(b"null", b"").split(b"],[")


def _text_cells(column: np.ndarray) -> list[bytes]:
    cells = {value: csv_cell(value).encode() for value in set(column)}
    return [cells[value] for value in column]
