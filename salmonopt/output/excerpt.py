"""As much of a result as goes into a manuscript, in LaTeX or in Markdown."""

from typing import NamedTuple

from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.output.reading import Readable, readable

MOST_ROWS = 500
MOST_COLUMNS = 40
LONGEST_CELL = 500


class Excerpt(NamedTuple):
    title: str
    read: Readable
    note: str


def opening(content: Content) -> list[str]:
    """The paragraphs before the tables. A warning may change what their numbers mean."""
    warnings = (f"Warning: {warning}" for warning in content.warnings)
    return [text for text in (" ".join(content.finding), *content.preface, *warnings) if text]


def excerpts(content: Content) -> list[Excerpt]:
    return [_excerpt(table) for table in content.tables if table.in_files and len(table.rows)]


def _excerpt(table: Table) -> Excerpt:
    whole = readable(table, most=MOST_ROWS, every_column=True)
    read = Readable(
        whole.headings[:MOST_COLUMNS],
        whole.units[:MOST_COLUMNS],
        [list(map(_shortened, row[:MOST_COLUMNS])) for row in whole.rows],
        whole.numeric[:MOST_COLUMNS],
    )
    cuts = [
        f"the first {most} of {count:,} {what}"
        for most, count, what in (
            (MOST_ROWS, len(table.rows), "rows"),
            (MOST_COLUMNS, len(whole.headings), "columns"),
        )
        if count > most
    ]
    cut = f"These are {' and '.join(cuts)}. An .xlsx file holds them all." if cuts else ""
    return Excerpt(table.title, read, f"{cut} {table.note}".strip())


def _shortened(cell: str) -> str:
    """Between words, so that no number is cut short."""
    return cell if len(cell) <= LONGEST_CELL else cell[:LONGEST_CELL].rsplit(" ", 1)[0] + " …"
