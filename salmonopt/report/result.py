"""What every command returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from salmonopt.modelling.exhibits import Chart, Table
from salmonopt.report.plain import plain

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Content:
    """Everything a result has to say, in a form that each output format can render."""

    title: str
    finding: list[str]
    tables: list[Table]
    data: Callable[[], dict[str, Any]]  # the JSON document
    main_table: Table  # what a .csv holds
    inputs: dict[str, Any]  # enough to repeat the result
    charts: Callable[[], Sequence[Chart]] = tuple  # the first is the main figure
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    exit_status: int = 0


class Result:
    """A finding with its tables. Prints as text, and shows as HTML in a notebook."""

    def __init__(self, content: Content) -> None:
        self._content = content

    @property
    def finding(self) -> str:
        """The answer in a sentence or two."""
        return " ".join(self._content.finding)

    @property
    def warnings(self) -> list[str]:
        return list(self._content.warnings)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table as a tidy frame, by name."""
        return {table.name: _frame(table) for table in self._content.tables if table.in_files}

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The table that `save("x.csv")` writes."""
        return _frame(self._content.main_table)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return plain({"schema": 1, **self._content.data(), "warnings": self.warnings})

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .csv, .json, .xlsx, .html, .svg, .png or .pdf file, whole or not at all."""
        from salmonopt.report.files import save

        save(self._content, self.to_dict, Path(path))

    def __repr__(self) -> str:
        from salmonopt.report.terminal import as_text

        return as_text(self._content)

    def _repr_html_(self) -> str:
        from salmonopt.report.page import as_fragment

        return as_fragment(self._content)


def _frame(table: Table) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(table.rows), columns=list(table.columns))
