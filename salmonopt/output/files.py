"""Choosing a file's format from its name, and writing it."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path
from typing import Any

import orjson

from salmonopt.errors import InputError
from salmonopt.output.content import Content
from salmonopt.storage import check_writable, csv_line, real_path, refuse_to_replace, written_whole

FIGURE_FORMATS = (".svg", ".png", ".pdf")
FORMATS = (".csv", ".json", ".xlsx", ".html", ".tex", ".md", *FIGURE_FORMATS)
MOST_ROWS_IN_MEMORY = 1_000_000
PIECE = 1 << 20  # characters
CHECKSUMS = b"\n# The tables' SHA-256 as written. One that no longer matches is never replaced.\n"


def check_destination(path: Path, as_case: bool = False) -> None:
    """Refuse a file that cannot be written, before any time is spent on its contents."""
    formats = (*FORMATS, ".toml") if as_case else FORMATS
    if path.suffix.lower() not in formats:
        raise InputError(f"Cannot write {path}: the name must end in one of {', '.join(formats)}.")
    check_writable(path)


def distinct_destinations(paths: Iterable[Path]) -> list[Path]:
    """Each file once. One that is asked for in two formats, through a link, is refused."""
    found: dict[Path, Path] = {}
    for path in paths:
        first = found.setdefault(real_path(path), path)
        if first.suffix.lower() != path.suffix.lower():
            raise _one_file(first, path)
    return list(found.values())


def refuse_overlap(paths: Iterable[Path]) -> None:
    """For files that are each to hold something different."""
    for first, second in combinations(paths, 2):
        if real_path(first) == real_path(second):
            raise _one_file(first, second)


def _one_file(first: Path, second: Path) -> InputError:
    return InputError(
        f"Cannot write both {first} and {second}: they are one file. Choose another name."
    )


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
        return _save_case(path, content.case_files(path), content)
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


def _save_case(path: Path, files: dict[Path, bytes], content: Content) -> None:
    """None takes the place of an old file until all have been written.

    A table that the user did not name replaces only what was written there for this case. The
    case keeps each one's checksum, by which that is known.
    """
    refuse_overlap(files)
    refuse_to_replace(content.sources, files)
    for file in files:
        check_writable(file)
    unnamed = [file for file in files if file not in (path, *content.named_tables)]
    for table in unnamed:
        is_free = not os.path.lexists(table) or _contents(table) == files[table]
        if not is_free and not _is_as_written(table, path):
            raise _not_ours(table, path)
    checksums = [_checksum_line(table, files[table]) for table in unnamed]
    if checksums:
        files = files | {path: b"".join([files[path], CHECKSUMS, *checksums])}
    with ExitStack() as drafts:
        for file, data in files.items():
            drafts.enter_context(written_whole(file)).write(data)


def refuse_edited_tables(case: Path, tables: Iterable[Path]) -> None:
    """As much as can be told before the new tables are known."""
    for table in tables:
        is_recorded = _checksum_label(table) in (_contents(case) or b"")
        if is_recorded and os.path.lexists(table) and not _is_as_written(table, case):
            raise _not_ours(table, case)


def _contents(path: Path) -> bytes | None:
    """Git and some editors change a file's line endings, which is no edit."""
    try:
        return path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else None
    except OSError:
        return None


def _checksum_label(table: Path) -> bytes:
    return f"# {json.dumps(table.name)} ".encode()


def _checksum_line(table: Path, data: bytes) -> bytes:
    return _checksum_label(table) + hashlib.sha256(data).hexdigest().encode() + b"\n"


def _is_as_written(table: Path, case: Path) -> bool:
    data = _contents(table)
    return data is not None and _checksum_line(table, data).strip() in (_contents(case) or b"")


def _not_ours(table: Path, case: Path) -> InputError:
    return InputError(
        f"Cannot write {case}: its table would replace {table}, which has been edited or was not "
        "written with that case. Move or delete the table, or choose another name for the case."
    )


def check_rows(paths: Iterable[Path], count: int) -> None:
    for path in paths:
        if path.suffix.lower() in (".json", ".xlsx") and count > MOST_ROWS_IN_MEMORY:
            raise InputError(
                f"Cannot write {count:,} rows to {path}; its limit is {MOST_ROWS_IN_MEMORY:,}. "
                "Write a .csv."
            )
