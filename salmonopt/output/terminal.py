"""A result as terminal text, which fits the terminal's width."""

import shutil
import sys
import textwrap
from dataclasses import dataclass

from rich.cells import cell_len, chop_cells

from salmonopt.modelling.exhibits import Table
from salmonopt.modelling.names import is_bound
from salmonopt.output.content import Content
from salmonopt.output.plain import encodable, printable
from salmonopt.output.reading import readable

MAX_ROWS = 60
GAP = 2
NARROWEST_PROSE = 14


def as_text(content: Content, everything: bool = False) -> str:
    """With `everything`, the tables are those that a file would hold."""
    if content.only_text is not None:
        return content.only_text
    width = max(min(shutil.get_terminal_size((80, 24)).columns, 140), 40)
    filed = {table.name for table in content.tables if table.in_files and everything}
    tables = [t for t in content.tables if (t.in_files if t.name in filed else t.in_terminal)]
    prose = [content.title, " ".join(content.finding), *content.preface]
    parts = [_prose(text, width) for text in prose]
    parts += [_table(table, width, everything) for table in tables if table.rows]
    parts += [_prose(note, width) for note in content.notes]
    # An equation that goes to a file or a pipe stays on its line.
    is_bounded = shutil.get_terminal_size((0, 0)).columns > 0
    parts += [
        "\n".join(_folded(line, width) if is_bounded else line for line in text.split("\n"))
        for text in content.verbatim
    ]
    return _for_stdout("\n\n".join(part for part in parts if part))


def _for_stdout(text: str) -> str:
    return encodable(printable(text), getattr(sys.stdout, "encoding", None) or "utf-8")


def _prose(text: str, width: int, indent: str = "") -> str:
    return textwrap.fill(
        _for_stdout(text),
        width,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _folded(line: str, width: int) -> str:
    return "\n".join(
        piece
        for part in _prose(line, width, " " * 6).split("\n")
        for piece in chop_cells(part, width)
    )


def _wrapped(text: str, width: int) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, width)
    return lines


@dataclass
class _Column:
    """Prose and headings may wrap. A number is never cut, and a name only if it must be."""

    heading: list[str]
    cells: list[str]
    is_numeric: bool

    def __post_init__(self) -> None:
        texts = [*self.heading, *self.cells]
        longest_cell = max(map(cell_len, self.cells))
        longest_word = max((cell_len(word) for text in texts for word in text.split()), default=1)
        self.least = max(longest_word, min(longest_cell, NARROWEST_PROSE))
        self.for_cells = max(self.least, longest_cell)
        self.for_heading = max(self.for_cells, *(min(cell_len(k), 24) for k in self.heading))

    def padded(self, text: str, width: int) -> str:
        space = " " * (width - cell_len(text))
        return space + text if self.is_numeric else text + space


def _table(table: Table, width: int, everything: bool) -> str:
    most = None if everything else table.brief or MAX_ROWS
    read = readable(table, 6, most, everything)
    columns = [
        _Column(
            [*_for_stdout(heading).split("\n"), _for_stdout(f"({unit})" if unit else "")],
            [_for_stdout(row[k]) for row in read.rows],
            read.numeric[k],
        )
        for k, (heading, unit) in enumerate(zip(read.headings, read.units, strict=True))
    ]
    legend = []
    if read.headings[-1] == "meaning" and columns[1:] and _is_cramped(columns, width):
        meanings: dict[str, list[str]] = {}
        for row in read.rows:
            stem = row[0] if is_bound(row[0]) else row[0].partition(".")[0]
            meanings.setdefault(row[-1], []).append(stem)
        legend = [
            _prose(f"{_one_name(names)}: {meaning}", width, "  ")
            for meaning, names in meanings.items()
            if meaning
        ]
        columns.pop()
    blocks = ["\n".join(_grid(block, width)) for block in _blocks(columns, width)]
    lines = [_prose(table.title, width), "\n\n".join(blocks)]
    if left_out := len(table.rows) - len(read.rows):
        lines.append(f"... and {left_out:,} more rows; --out writes them all.")
    lines += legend
    return "\n".join([*lines, _prose(table.note, width)]).rstrip()


def _is_cramped(columns: list[_Column], width: int) -> bool:
    """Whether the last column would be so narrow that it reads better under the table."""
    room = width - sum(column.for_cells + GAP for column in columns[:-1])
    return room < min(columns[-1].for_cells, 24)


def _one_name(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct) if len(distinct) <= 2 else f"{distinct[0]} and the like"


def _blocks(columns: list[_Column], width: int) -> list[list[_Column]]:
    """Columns that do not fit go on below, beside the first one again."""
    blocks = [columns[:2]]
    for column in columns[2:]:
        if sum(other.least + GAP for other in blocks[-1]) + column.least > width:
            blocks.append(columns[:1])
        blocks[-1].append(column)
    return blocks


def _widths(columns: list[_Column], width: int) -> list[int]:
    widths = [column.least for column in columns]
    room = width - GAP * (len(columns) - 1)
    while sum(widths) > room:
        widths[widths.index(max(widths))] -= 1
    for wanted in ([c.for_cells for c in columns], [c.for_heading for c in columns]):
        while sum(widths) < room and (short := [k for k, w in enumerate(wanted) if w > widths[k]]):
            widths[min(short, key=widths.__getitem__)] += 1
    return widths


def _grid(columns: list[_Column], width: int) -> list[str]:
    widths = _widths(columns, width)

    def lines(cells: list[list[str]], at_the_bottom: bool = False) -> list[str]:
        height = max(1, *map(len, cells))
        blank = [[""] * (height - len(cell)) for cell in cells]
        filled = [b + c if at_the_bottom else c + b for b, c in zip(blank, cells, strict=True)]
        return [
            (" " * GAP).join(map(_Column.padded, columns, line, widths)).rstrip()
            for line in zip(*filled, strict=True)
        ]

    sized = list(zip(columns, widths, strict=True))
    headings = [[line for part in c.heading for line in _wrapped(part, w)] for c, w in sized]
    found = [*lines(headings, at_the_bottom=True), "─" * (sum(widths) + GAP * (len(widths) - 1))]
    for row in range(len(columns[0].cells)):
        found += lines([_wrapped(column.cells[row], w) for column, w in sized])
    return found
