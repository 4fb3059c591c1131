"""Running an analyst's code, and explaining a mistake in it by file and line."""

import linecache
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pydantic import BaseModel

from salmonopt import modelling
from salmonopt.errors import InputError, suggest
from salmonopt.patches import Wrapper, blocks_assigned_through, pyomo_quiet, stdout_to_stderr

HINTS = {
    "to bool": "Python's if, and, or, min and max cannot look at a variable or a Param. Test "
    "`parameters.NAME` instead, and write a range as pyo.inequality(low, x, high).",
    "Implicit conversion of Pyomo": (
        "Use Pyomo's functions, such as pyo.exp and pyo.log, not math's."
    ),
    "trivial Boolean": "This constraint holds no variable.",
    "strict inequality": "Write <= or >= in a constraint.",
    "is not valid for indexed component": "Check the index against the names in its set.",
    "'Indexed": "An indexed component needs its index here, as in f[i].",
}


class DefinedTwice(Exception):
    """Pyomo would only log this, and let the second replace the first."""


@contextmanager
def guarded(texts: Mapping[str, str]) -> Iterator[None]:
    """Keep prints and Pyomo's log off stdout. `texts` holds the analyst's files by path."""
    try:
        with blocks_assigned_through(_assign_once), pyomo_quiet(), stdout_to_stderr():
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(_explained(error, texts)) from error


def _assign_once(assign: Wrapper, block: Any, name: str, value: Any) -> None:
    is_component = isinstance(value, pyo.Component)
    if name == "numeraire" and is_component and value.parent_block() is not None:
        return object.__setattr__(block, name, value)  # Pyomo allows no second name
    first = block.component(name) if is_component else None
    if first is not None and first is not value:
        raise DefinedTwice(
            f"'{name}' is defined twice, and the second would replace the first. Rename one, "
            "or call del_component first."
        )
    assign(block, name, value)


def _explained(error: Exception, texts: Mapping[str, str]) -> str:
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in texts
    ]
    path, line = (frames[-1].filename, frames[-1].lineno) if frames else (next(iter(texts)), None)
    message = " ".join(str(error).split("\n\n")[0].split())
    if isinstance(error, SyntaxError) and error.filename in texts:
        path, line, message = str(error.filename), error.lineno, error.msg
    if not isinstance(error, DefinedTwice):
        message = f"{type(error).__name__}: {message}"
    lines = texts[path].split("\n") if texts[path] else linecache.getlines(path)
    quoted = f"    {lines[line - 1].strip()}" if line and line <= len(lines) else ""
    place = f"{path}, line {line}" if line else path
    return "\n".join(filter(None, [f"{place}: {message}", quoted, _hint(error)]))


def _hint(error: Exception) -> str:
    is_ours = isinstance(getattr(error, "obj", None), pyo.Block | BaseModel)
    if isinstance(error, AttributeError) and error.name and is_ours:
        return suggest(error.name, (name for name in vars(error.obj) if name[0] != "_"))
    hint = next((hint for sign, hint in HINTS.items() if sign in str(error)), "")
    if isinstance(error, KeyError) and not hint:
        return (
            "The model has nothing of that name; if it was renamed, rename it in classify and "
            "explain too."
        )
    return hint


def missing_from_model(error: InputError) -> str:
    """The name that the kit looked for in vain, if that is what went wrong."""
    cause = error.__cause__
    if not isinstance(cause, KeyError | AttributeError):
        return ""
    files = [Path(frame.filename) for frame in traceback.extract_tb(cause.__traceback__)]
    ours = [path for path in files if "pydantic" not in path.parts]
    if not ours[-1].is_relative_to(Path(modelling.__file__).parent):
        return ""
    return repr(cause.args[0] if isinstance(cause, KeyError) else cause.name or str(cause))
