"""What a result has to say, apart from how it is shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from salmonopt.modelling.exhibits import Chart, Table

if TYPE_CHECKING:
    from salmonopt.output.figures import Picture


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
    sources: Sequence[Path] = ()  # files that were read, and must not be written over
    # Given the path of a .toml: its bytes, and those of any tables that go beside it.
    case_files: Callable[[Path], dict[Path, bytes]] | None = None
    named_tables: Sequence[Path] = ()  # those of them that the user named, and so may be replaced
    case_warnings: Sequence[str] = ()  # to be given when one is written
    write_csv: Callable[[BinaryIO], None] | None = None  # a faster way than row by row
    verbatim: Sequence[str] = ()  # for the terminal, line by line
    only_text: str | None = None  # printed in the place of all else
    headline: str = ""  # of a page, if it is not the title
    subject: str = ""  # what the model is about
    preface: Sequence[str] = ()  # what the finding rests on
    figures_first: bool = True

    @cached_property
    def figures(self) -> Sequence[Chart]:
        return self.charts()

    def figure_file(self, place: int, file_format: str) -> bytes:
        """Only the main figure is kept once it is drawn, as no other goes into several files."""
        return (self._picture(place) if place else self._main_picture).file(file_format)

    @cached_property
    def _main_picture(self) -> "Picture":
        return self._picture(0)

    def _picture(self, place: int) -> "Picture":
        from salmonopt.output.figures import Picture

        return Picture(self.figures[place])
