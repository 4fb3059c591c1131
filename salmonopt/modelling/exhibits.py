"""Tables and charts as plain data. `salmonopt.output` draws them and keeps text as text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Table:
    """Tidy rows. Cells are text, numbers, booleans, or None for a missing value."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    units: dict[str, str] = field(default_factory=dict)
    note: str = ""
    in_terminal: bool = True
    in_files: bool = True
    brief: int | None = None  # the rows that are enough for a first reading
    leading: Sequence[str] = ()  # and the columns
    headings: dict[str, str] = field(default_factory=dict)  # where a column's name will not do
    folded: bool = False  # at the end of a page
    on_page: bool = False  # although it is not in files

    @property
    def is_on_page(self) -> bool:
        return self.in_files or self.on_page

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


@dataclass
class Line:
    """Marks that share a `group` share a colour."""

    x: Any
    y: Any
    label: str = ""
    group: str = ""


@dataclass
class Points:
    x: Any
    y: Any
    label: str = ""
    group: str = ""


@dataclass
class Band:
    x: Any
    low: Any
    high: Any
    label: str = ""
    group: str = ""


@dataclass
class Bars:
    """Several Bars in one chart stand side by side, so they need the same categories."""

    categories: Sequence[str]
    heights: Any
    label: str = ""


@dataclass
class Ranking:
    """Horizontal bars, the first at the top, for names that are long or many."""

    categories: Sequence[str]
    lengths: Any
    label: str = ""


@dataclass
class Places:
    """Points on a map, in degrees, coloured by `value`; those at 0 are drawn as `if_zero`."""

    x: Any
    y: Any
    value: Any
    names: Sequence[str]
    label: str = ""
    if_zero: str = ""


@dataclass
class Level:
    """A reference line across the chart."""

    value: float
    label: str = ""
    vertical: bool = False


@dataclass
class Contours:
    """`z[row, column]` belongs to `y[row]` and `x[column]`."""

    x: Any
    y: Any
    z: Any
    label: str = ""


@dataclass
class Cells:
    """A coloured grid, laid out as Contours; `y` may be names, and NaN is left blank.

    With `categories`, `z` holds positions in that list, of which the first `ordered` form a scale.
    """

    x: Any
    y: Any
    z: Any
    label: str = ""
    categories: Sequence[str] = ()
    limits: tuple[float, float] | None = None
    ordered: int = 0


Mark = Line | Points | Band | Bars | Ranking | Places | Level | Contours | Cells


@dataclass
class Chart:
    title: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    from_zero: bool = False  # start the vertical axis at 0
    may_be_logarithmic: bool = False  # if its values are positive and span orders of magnitude
    colours: dict[str, int] = field(
        default_factory=dict
    )  # places in the palette, by group or label


class ArrayRows(Sequence[Any]):
    """A table's rows held as a two-dimensional array, which is far smaller than lists."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, place: Any) -> Any:
        return self.array[place].tolist()
