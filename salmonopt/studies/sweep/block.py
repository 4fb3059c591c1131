"""The results for a run of consecutive scenarios, column by column."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from salmonopt.engine.translate.labels import Label
from salmonopt.modelling.names import MONEY, PRICE
from salmonopt.studies.optimum.run import Run
from salmonopt.studies.optimum.wording import per

TEXTS = ("status", "harvest_case", "branch", "solved_by", "message")
RESERVED = {*TEXTS, "objective", "case"}  # a value of such a name is written as value.NAME


@dataclass
class Block:
    """A number that a scenario does not have is NaN, and a text is empty."""

    count: int
    numbers: dict[str, np.ndarray] = field(default_factory=dict)
    texts: dict[str, np.ndarray] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.texts = self.texts or {name: np.full(self.count, "", object) for name in TEXTS}

    def say(self, rows: Any, **texts: Any) -> None:
        for name, text in texts.items():
            self.texts[name][rows] = text

    def put(self, rows: Any, labels: Sequence[Label], values: np.ndarray, prefix: str = "") -> None:
        """`values` has a column for each label."""
        for label, column in zip(labels, values.T, strict=True):
            name = ("value." if not prefix and label.name in RESERVED else prefix) + label.name
            self._put_column(rows, name, label.unit, column)

    def _put_column(self, rows: Any, name: str, unit: str, column: np.ndarray) -> None:
        if name not in self.numbers:
            self.numbers[name] = np.full(self.count, np.nan)
            self.units[name] = unit
        self.numbers[name][rows] = column + 0.0

    def put_money(self, rows: Any, labels: Sequence[Label], unit: str, prices: np.ndarray) -> None:
        """Unless the objective is that money already."""
        if unit != self.units["objective"]:
            self.put(rows, [k._replace(unit=per(unit, k.unit)) for k in labels], prices, MONEY)

    def put_objective(self, rows: Any, label: Label, values: np.ndarray) -> None:
        self._put_column(rows, "objective", label.unit, values.ravel())

    def put_run(self, row: int, run: Run, solved_by: str) -> None:
        remarks = [run.message, *(text for text in run.warnings if text not in run.case.warnings)]
        self.say(
            row, status=run.status, harvest_case=run.harvest_case or "", branch=run.branch or ""
        )
        self.say(row, solved_by=solved_by, message=" ".join(filter(None, remarks)))
        self.put_objective([row], run.objective_label, np.array([run.objective]))
        for kind, prefix in (("values", ""), ("shadow_prices", PRICE)):
            labels, found = run.labels[kind], getattr(run, kind)
            self.put(
                [row],
                labels,
                np.array([[found.get(label.name, np.nan) for label in labels]]),
                prefix,
            )
        if run.money_prices is not None:
            prices = np.array([list(run.money_prices.values())])
            self.put_money([row], run.labels["shadow_prices"], run.money_unit or "", prices)

    def to_bytes(self) -> bytes:
        words = {name: list(dict.fromkeys(column)) for name, column in self.texts.items()}
        codes = [
            list(map({word: k for k, word in enumerate(words[name])}.get, column))
            for name, column in self.texts.items()
        ]
        header = json.dumps({"units": self.units, "words": words}).encode()
        buffer = io.BytesIO()
        np.savez(
            buffer,
            header=np.frombuffer(header, np.uint8),
            numbers=np.array(list(self.numbers.values())).reshape(-1, self.count),
            codes=np.array(codes, np.int32),
        )
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Block":
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            header, codes = json.loads(stored["header"].tobytes()), stored["codes"]
            numbers = dict(zip(header["units"], stored["numbers"], strict=True))
        texts = {
            name: np.array(words, object)[column]
            for (name, words), column in zip(header["words"].items(), codes, strict=True)
        }
        return cls(codes.shape[1], numbers, texts, header["units"])
