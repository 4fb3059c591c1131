"""What every command returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.output.plain import plain

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """A finding with its tables. Prints as text, and shows as HTML in a notebook."""

    def __init__(self, content: Content) -> None:
        # The working folder may be another by the time that it is saved.
        content.sources = [path.absolute() for path in dict.fromkeys(content.sources)]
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
        """Write a .csv, .json, .xlsx, .html, .md, .tex, .svg, .png or .pdf, whole or not at all."""
        from salmonopt.output.files import save

        save(self._content, self.to_dict, Path(path))

    def __getstate__(self) -> dict[str, Any]:
        """Work out what is otherwise left until asked for, so that a result can be pickled."""
        content = self._content

        def whole(table: Table) -> Table:
            return replace(table, rows=list(table.rows))

        settled = replace(
            content,
            tables=[whole(table) for table in content.tables],
            main_table=whole(content.main_table),
            data=partial(dict, content.data()),
            charts=partial(list, content.figures),
            write_csv=None,
        )
        return vars(self) | {"_content": settled}

    def __repr__(self) -> str:
        from salmonopt.output.terminal import as_text

        return as_text(self._content)

    def _repr_html_(self) -> str:
        from salmonopt.output.page import as_fragment

        return as_fragment(self._content)


class Answer(Result):
    """The result of `run`. Its series are indexed by dotted name."""

    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self._data = data = self.to_dict()
        self.status: str = data["status"]
        self.objective: float | None = data["objective"]
        self.harvest_case: str | None = data["harvest_case"]
        self.checks: dict[str, Any] = data["checks"]
        self.parameters: dict[str, Any] = data["parameters"]

    @cached_property
    def values(self) -> pd.Series:
        return self._series("values")

    @cached_property
    def shadow_prices(self) -> pd.Series:
        return self._series("shadow_prices")

    @cached_property
    def sensitivities(self) -> pd.Series:
        return self._series("sensitivities")

    @cached_property
    def money_prices(self) -> pd.Series:
        """Empty if the formulation names no numeraire."""
        return self._series("money_prices")

    def _series(self, name: str) -> pd.Series:
        import pandas as pd

        return pd.Series(self._data.get(name), name=name, dtype=float)


class Answers(Result):
    """The result of `compare`: each run by name, and the gain of one over the other."""

    def __init__(self, content: Content, runs: dict[str, Answer], gain: float | None) -> None:
        super().__init__(content)
        self.runs, self.gain = runs, gain


def _frame(table: Table) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(table.rows), columns=list(table.columns))
