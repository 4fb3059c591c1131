"""Choosing a file's format from its name, and writing it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from salmonopt.errors import InputError
from salmonopt.report.result import Content
from salmonopt.storage import check_writable, csv_line, written_whole

FIGURE_FORMATS = (".svg", ".png", ".pdf")
FORMATS = (".csv", ".json", ".xlsx", ".html", *FIGURE_FORMATS)


def check_destination(path: Path) -> None:
    """Refuse a file that cannot be written, before any time is spent on its contents."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot write {path}: the name must end in one of {', '.join(FORMATS)}.")
    check_writable(path)


def as_json(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def save(content: Content, data: Callable[[], dict[str, Any]], path: Path) -> None:
    check_destination(path)
    suffix = path.suffix.lower()
    with written_whole(path) as file:
        if suffix == ".json":
            file.write(as_json(data()).encode() + b"\n")
        elif suffix == ".csv":
            file.write(csv_line(content.main_table.columns))
            file.writelines(map(csv_line, content.main_table.rows))
        elif suffix == ".xlsx":
            from salmonopt.report.workbook import write_workbook

            write_workbook(content, file)
        elif suffix == ".html":
            from salmonopt.report.page import as_page

            file.write(as_page(content).encode())
        else:
            from salmonopt.report.figures import render

            charts = content.charts()
            if not charts:
                reason = " ".join(content.finding)
                error = InputError(f"Cannot write {path}: this result has no figure. {reason}")
                error.exit_status = content.exit_status or error.exit_status
                raise error
            file.write(render(charts[0], suffix[1:]))
