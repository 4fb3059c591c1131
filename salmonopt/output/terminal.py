"""A result as terminal text."""

import io
import shutil
import sys
import textwrap

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.output.plain import encodable, plain, printable, shown

MAX_ROWS = 60
NARROWEST_PROSE = 24


def as_text(content: Content) -> str:
    width = min(shutil.get_terminal_size((120, 24)).columns, 140)
    parts = [printable(content.title), _prose(" ".join(content.finding), width)]
    parts += [_table(table, width) for table in content.tables if table.in_terminal and table.rows]
    parts += [_prose(note, width) for note in content.notes]
    parts += map(printable, content.verbatim)
    return _for_stdout("\n\n".join(part for part in parts if part))


def _for_stdout(text: str) -> str:
    return encodable(text, getattr(sys.stdout, "encoding", None) or "utf-8")


def _prose(text: str, width: int) -> str:
    return textwrap.fill(
        _for_stdout(printable(text)), width, break_long_words=False, break_on_hyphens=False
    )


def _table(table: Table, width: int) -> str:
    rows = [
        [_for_stdout(cell) if isinstance(cell, str) else cell for cell in plain(list(row))]
        for row in table.rows[:MAX_ROWS]
    ]
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    needed = 0
    for position, name in enumerate(table.columns):
        cells = [row[position] for row in rows]
        heading = printable(name + (f"\n({table.units[name]})" if table.units.get(name) else ""))
        heading = _for_stdout(heading)
        texts = [*heading.splitlines(), *map(shown, cells)]
        # Prose may wrap, but a number or a name is never cut: the table overflows instead.
        longest_word = max((cell_len(word) for text in texts for word in text.split()), default=1)
        longest = max(map(cell_len, texts), default=1)
        least = max(longest_word, min(longest, NARROWEST_PROSE))
        needed += least + 2
        numeric = any(isinstance(cell, int | float) for cell in cells)
        grid.add_column(
            Text(heading),
            justify="right" if numeric else "left",
            no_wrap=least == longest,
            overflow="fold",
        )
    for row in rows:
        grid.add_row(*(Text(shown(cell)) for cell in row))
    buffer = io.StringIO()
    Console(
        file=buffer, width=max(width, needed + 8), color_system=None, force_jupyter=False
    ).print(grid)
    lines = [printable(table.title), *(line.rstrip() for line in buffer.getvalue().splitlines())]
    if len(table.rows) > MAX_ROWS:
        lines.append(f"... and {len(table.rows) - MAX_ROWS:,} more rows; --out writes them all.")
    if table.note:
        lines.append(_prose(table.note, width))
    return "\n".join(lines)
