"""A result as one offline HTML page, or as a fragment for a notebook."""

import base64
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from salmonopt.output.content import Content
from salmonopt.output.plain import plain, printable, shown
from salmonopt.output.provenance import provenance

PAGE_ROWS = 2000
NOTEBOOK_ROWS = 30


def as_page(content: Content) -> str:
    from salmonopt.output.figures import render

    figures = [
        (chart.title, base64.b64encode(render(chart, "svg")).decode()) for chart in content.charts()
    ]
    tables = [table for table in content.tables if table.in_files] + provenance(content)
    return _rendered("page.html", content=content, figures=figures, tables=tables, most=PAGE_ROWS)


def as_fragment(content: Content) -> str:
    tables = [table for table in content.tables if table.in_terminal]
    return _rendered("body.html", content=content, figures=[], tables=tables, most=NOTEBOOK_ROWS)


def _rendered(template: str, **context: Any) -> str:
    environment = Environment(
        loader=PackageLoader("salmonopt.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(shown=shown, printable=printable)
    environment.tests["numeric"] = lambda cell: isinstance(plain(cell), int | float | None)
    return environment.get_template(template).render(context)
