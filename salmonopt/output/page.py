"""A result as one offline HTML page, or as a fragment for a notebook."""

import base64
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context

from salmonopt.output.content import Content
from salmonopt.output.plain import printable
from salmonopt.output.progress import counted
from salmonopt.output.provenance import provenance
from salmonopt.output.reading import readable

PAGE_ROWS = 2000
NOTEBOOK_ROWS = 30
FOLDERS = r"""(?<![^\s'"(=])(?:[A-Za-z]:)?(?:[/\\][^\s/\\'"<>]+)+[/\\](?=[^\s/\\])"""


def as_page(content: Content) -> str:
    figures = [
        (content.figures[place].title, base64.b64encode(content.figure_file(place, "svg")).decode())
        for place in counted("Drawing figures", range(len(content.figures)))
    ]
    on_page = [table for table in content.tables if table.is_on_page]
    return _rendered(
        "page.html",
        content,
        figures=figures,
        tables=[table for table in on_page if not table.folded],
        details=[table for table in on_page if table.folded] + provenance(content),
        most=PAGE_ROWS,
    )


def as_fragment(content: Content) -> str:
    tables = [table for table in content.tables if table.in_terminal]
    return _rendered(
        "body.html", content, figures=[], tables=tables, details=[], most=NOTEBOOK_ROWS
    )


def _folders(sources: Iterable[Path]) -> re.Pattern[str]:
    """The leading part of an absolute path, which is the author's own business."""
    known = {folder for path in sources for folder in list(path.absolute().parents)[:-1]}
    spaced = sorted((f"{folder}{os.sep}" for folder in known if " " in str(folder)), reverse=True)
    return re.compile("|".join([*map(re.escape, spaced), FOLDERS]))


def _rendered(template: str, content: Content, **context: Any) -> str:
    context |= {"content": content, "folders": _folders([*content.sources, Path("here")])}
    return _templates().get_template(template).render(context, readable=readable)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("salmonopt.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["text"] = pass_context(
        lambda context, text: context["folders"].sub("", printable(text))
    )
    return environment
