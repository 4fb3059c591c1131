"""A result as Markdown, with pipe tables."""

import html
import re
from collections.abc import Iterable

from salmonopt.output.content import Content
from salmonopt.output.excerpt import excerpts, opening
from salmonopt.output.plain import printable
from salmonopt.output.reading import Readable

# An underscore inside a word is no mark-up, and names are full of them.
MARK_UP = re.compile(r"[\\`*\[\]|#~$^{}@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
LIST_MARK = re.compile(r"^(\d*)([-+=:.)])")


def as_markdown(content: Content) -> str:
    parts = [f"# {_escaped(content.title)}", *map(_paragraph, opening(content))]
    for title, read, note in excerpts(content):
        parts += [f"## {_escaped(title)}", _table(read), _paragraph(note)]
    return "\n\n".join(filter(None, [*parts, *map(_paragraph, content.notes)]))


def _escaped(text: str) -> str:
    return html.escape(MARK_UP.sub(r"\\\g<0>", " ".join(printable(text).split())), quote=False)


def _paragraph(text: str) -> str:
    return LIST_MARK.sub(r"\1\\\2", _escaped(text))


def _table(read: Readable) -> str:
    rule = ("---:" if is_numeric else "---" for is_numeric in read.numeric)
    rows = (_row(map(_escaped, row)) for row in read.rows)
    return "\n".join([_row(map(_escaped, read.headings_with_units)), _row(rule), *rows])


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
