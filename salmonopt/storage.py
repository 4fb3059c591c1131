"""Writing files whole and never over an input, and CSV cells that a spreadsheet will not run."""

import math
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

from salmonopt.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@")
DRAFTS = f".{'[0-9a-f]' * 12}.partial"  # the names that `written_whole` gives them

# For each enclosing `watching_reads`: the files that are to be written, and those read so far.
_watches: ContextVar[tuple[tuple[list[Path], list[Path]], ...]] = ContextVar("watches", default=())


def real_path(path: Path) -> Path:
    """Absolute, and with its links followed. `Path.resolve` fails on a loop of links."""
    return Path(os.path.realpath(path))


def refuse_to_replace(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    existing = [path for path in inputs if os.path.exists(path)]
    for path in outputs:
        if os.path.exists(path) and any(map(path.samefile, existing)):
            raise InputError(f"Cannot write {path}: it is an input. Choose another name.")


@contextmanager
def watching_reads(outputs: Iterable[Path]) -> Iterator[list[Path]]:
    """Lists the files that are read, and refuses one of `outputs` as soon as it is among them."""
    read: list[Path] = []
    token = _watches.set((*_watches.get(), (list(outputs), read)))
    try:
        yield read
    finally:
        _watches.reset(token)


def note_read(path: Path) -> None:
    for outputs, read in _watches.get():
        if path.absolute() not in read:
            refuse_to_replace([path], outputs)
            read.append(path.absolute())


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write {path}: it is a device or a pipe, not a file.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")


@contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete and on disk."""
    target = real_path(path)
    draft = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def csv_cell(value: Any) -> str:
    if hasattr(value, "item"):
        value = value.item()
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value + 0) if math.isfinite(value) else ""
    text = str(value)
    if text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = "'" + text
    # Semicolons and tabs are quoted too: a spreadsheet may be set to split on them.
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def csv_line(cells: Iterable[Any]) -> bytes:
    return (",".join(map(csv_cell, cells)) + "\n").encode()
