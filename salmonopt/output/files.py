"""Choosing a file's format from its name, and writing it."""

import json
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import orjson

from salmonopt.errors import InputError
from salmonopt.output.content import Content
from salmonopt.storage import check_writable, csv_line, written_whole

FIGURE_FORMATS = (".svg", ".png", ".pdf")
FORMATS = (".csv", ".json", ".xlsx", ".html", ".tex", ".md", *FIGURE_FORMATS)
MOST_ROWS_IN_MEMORY = 1_000_000
PIECE = 1 << 20  # characters


def check_destination(path: Path, as_case: bool = False) -> None:
    """Refuse a file that cannot be written, before any time is spent on its contents."""
    formats = (*FORMATS, ".toml") if as_case else FORMATS
    if path.suffix.lower() not in formats:
        raise InputError(f"Cannot write {path}: the name must end in one of {', '.join(formats)}.")
    check_writable(path)


def refuse_to_replace(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    existing = [path for path in inputs if path.exists()]
    for path in outputs:
        if path.exists() and any(map(path.samefile, existing)):
            raise InputError(f"Cannot write {path}: it is an input. Choose another name.")


def as_json(data: dict[str, Any]) -> str:
    """In ASCII, so that it survives any encoding and cannot steer a terminal."""
    try:
        text = orjson.dumps(data, option=orjson.OPT_INDENT_2).decode()  # many times as fast
    except orjson.JSONEncodeError:  # an integer past 64 bits, or a file name that is no Unicode
        return json.dumps(data, indent=2, allow_nan=False)
    # In pieces, between which the line of progress can move.
    return "".join(
        re.sub(r"[^\x00-\x7e]", lambda match: json.dumps(match[0])[1:-1], text[k : k + PIECE])
        for k in range(0, len(text), PIECE)
    )


def save(content: Content, data: Callable[[], dict[str, Any]], path: Path) -> None:
    check_destination(path, content.case_files is not None)
    refuse_to_replace(content.sources, [path])
    suffix = path.suffix.lower()
    if suffix == ".toml" and content.case_files:
        return _save_together(content.case_files(path), content.sources)
    with written_whole(path) as file:
        if suffix == ".json":
            file.write(as_json(data()).encode() + b"\n")
        elif suffix == ".csv" and content.write_csv:
            content.write_csv(file)
        elif suffix == ".csv":
            file.write(csv_line(content.main_table.columns))
            file.writelines(map(csv_line, content.main_table.rows))
        elif suffix == ".xlsx":
            from salmonopt.output.workbook import write_workbook

            write_workbook(content, file)
        elif suffix == ".html":
            from salmonopt.output.page import as_page

            file.write(as_page(content).encode())
        elif suffix == ".tex":
            from salmonopt.output.latex import as_latex

            file.write(as_latex(content).encode() + b"\n")
        elif suffix == ".md":
            from salmonopt.output.markdown import as_markdown

            file.write(as_markdown(content).encode() + b"\n")
        elif content.figures:
            file.write(content.figure_file(0, suffix[1:]))
        else:
            reason = " ".join(content.finding)
            error = InputError(f"Cannot write {path}: this result has no figure. {reason}")
            error.exit_status = content.exit_status or error.exit_status
            raise error


def _save_together(files: dict[Path, bytes], sources: Iterable[Path]) -> None:
    """None takes the place of an old file until all have been written."""
    refuse_to_replace(sources, files)
    with ExitStack() as drafts:
        for path, data in files.items():
            check_writable(path)
            drafts.enter_context(written_whole(path)).write(data)


def check_rows(paths: Iterable[Path], count: int) -> None:
    for path in paths:
        if path.suffix.lower() in (".json", ".xlsx") and count > MOST_ROWS_IN_MEMORY:
            raise InputError(
                f"Cannot write {count:,} rows to {path}; its limit is {MOST_ROWS_IN_MEMORY:,}. "
                "Write a .csv."
            )
