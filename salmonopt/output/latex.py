"""A result as a LaTeX fragment, whose tables run over pages and fit their width."""

import re
import textwrap
from typing import NamedTuple

from salmonopt.output.content import Content
from salmonopt.output.excerpt import MOST_COLUMNS, MOST_ROWS, Excerpt, excerpts, opening
from salmonopt.output.latex_text import LONGEST_WORD, breakable, comment, escaped, power_of_ten
from salmonopt.output.plain import printable

# In characters of the small type, for the narrowest text block of the standard classes.
LINE, GAP, WIDEST_PROSE, WIDEST_HEADING = 76, 2, 30, 12
NUMBER = re.compile(r"(-?[\d,.]+)(?:e([-+]\d+))?(%?)")


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    is_numeric: bool
    least: int
    wanted: int


def as_latex(content: Content) -> str:
    if content.only_text is not None:
        return content.only_text
    parts = [
        comment(r"Needs \usepackage{amssymb,array,longtable}.")
        + "\n"
        + comment(f"A table holds at most {MOST_ROWS} rows and {MOST_COLUMNS} columns."),
        rf"\subsection*{{\raggedright {_text(content.title)}}}",
        *map(_paragraph, opening(content)),
    ]
    for excerpt in excerpts(content):
        parts += [*_tables(excerpt), _paragraph(excerpt.note)]
    return "\n\n".join(filter(None, [*parts, *map(_paragraph, content.notes)]))


def _text(text: str) -> str:
    return breakable(printable(text))


def _paragraph(text: str) -> str:
    lines = textwrap.fill(_text(text), 100, break_long_words=False, break_on_hyphens=False)
    return rf"{{\raggedright {lines}\par}}" if text else ""


def _cell(text: str, is_numeric: bool) -> str:
    if not is_numeric or not (found := NUMBER.fullmatch(text)):
        return _text(text)
    digits, exponent, percent = found.groups()
    return f"${digits.replace(',', '{,}')}{power_of_ten(exponent)}${escaped(percent)}"


def _column(heading: str, cells: list[str], is_numeric: bool) -> _Column:
    words = [word for text in (heading, *cells) for word in text.split()]
    longest_word = min(max(map(_length, words), default=1), LONGEST_WORD + 3)
    longest_cell = max(map(_length, cells))
    least = max(longest_word, min(longest_cell, WIDEST_PROSE if is_numeric else LONGEST_WORD))
    wanted = max(least, longest_cell, min(len(heading), WIDEST_HEADING))
    if longest_cell > WIDEST_PROSE:
        least = WIDEST_PROSE - 8
    return _Column(
        _text(heading), [_cell(cell, is_numeric) for cell in cells], is_numeric, least, wanted
    )


def _length(text: str) -> int:
    """Capitals are wide, and 1e-05 is printed with its power of ten."""
    wide = sum(character.isupper() or character in "mw%" for character in text)
    return len(text) + (wide + 1) // 2 + 2 * bool(re.search(r"\de[-+]\d", text))


def _tables(excerpt: Excerpt) -> list[str]:
    read = excerpt.read
    columns = [
        _column(heading, list(cells), is_numeric)
        for heading, is_numeric, *cells in zip(
            read.headings_with_units, read.numeric, *read.rows, strict=True
        )
    ]
    blocks = _blocks(columns)
    if len(blocks) > 1 and len(set(columns[0].cells)) < len(read.rows):
        numbers = [str(number) for number in range(1, len(read.rows) + 1)]
        blocks = _blocks([_column("row", numbers, True), *columns])
    title = _text(excerpt.title)
    return [
        _longtable(block, f"{title}, continued" if place else title)
        for place, block in enumerate(blocks)
    ]


def _blocks(columns: list[_Column]) -> list[list[_Column]]:
    """Columns that do not fit go on in another table, beside the first one again."""
    blocks = [columns[:2]]
    for column in columns[2:]:
        if sum(other.least + GAP for other in blocks[-1]) + column.least > LINE:
            is_unit = column.heading.endswith("unit") and len(blocks[-1]) > 2
            blocks.append([columns[0], blocks[-1].pop()] if is_unit else columns[:1])
        blocks[-1].append(column)
    return blocks


def _longtable(columns: list[_Column], title: str) -> str:
    widths = [column.least for column in columns]
    while sum(widths) + GAP * (len(widths) - 1) < LINE:
        if not (short := [k for k, column in enumerate(columns) if column.wanted > widths[k]]):
            break
        widths[min(short, key=widths.__getitem__)] += 1
    layout = rf"@{{\hspace{{{GAP / LINE:.3f}\linewidth}}}}".join(
        rf">{{\ragged{'left' if column.is_numeric else 'right'}\arraybackslash}}"
        rf"p{{{width / LINE - 0.001:.3f}\linewidth}}"
        for column, width in zip(columns, widths, strict=True)
    )
    head = [r"\hline", " & ".join(column.heading for column in columns) + r" \\", r"\hline"]
    rows = map(" & ".join, zip(*(column.cells for column in columns), strict=True))
    return "\n".join(
        [
            r"\begingroup\footnotesize\renewcommand{\arraystretch}{1.15}",
            rf"\begin{{longtable}}{{@{{}}{layout}@{{}}}}",
            rf"\caption{{{title}}} \\",
            *head,
            r"\endfirsthead",
            *head,
            r"\endhead",
            " \\\\\n".join(rows) + r" \\*",
            r"\hline",
            r"\end{longtable}",
            r"\endgroup",
        ]
    )
