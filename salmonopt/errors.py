"""The errors that users are meant to see, each with its exit status."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
from os import PathLike
from pathlib import Path

EXIT_STATUS = {"optimal": 0, "extinct": 0, "infeasible": 3, "failed": 4}


class SalmonoptError(Exception):
    """A problem that is explained by its message, without a traceback."""

    exit_status = 2


class InputError(SalmonoptError, ValueError):
    """A parameter, option, file or formulation that cannot be used."""


class SolverError(SalmonoptError):
    """A computation that could not be finished."""

    exit_status = 4


def nearest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in known}
    found = get_close_matches(name.lower(), by_lower_case, 1, likeness)
    return by_lower_case[found[0]] if found else None


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of an 'unknown name' message: the nearest name, or else the choices."""
    choices = list(known)
    if found := nearest(name, choices):
        return f"Did you mean '{found}'?"
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} was given a {type(value).__name__}; it must be a file's path.")
    return Path(value)


def require_whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        allowed = f"from {least:,} to {most:,}" if most < math.inf else f"of at least {least:,}"
        raise InputError(f"{name} was given {value!r}; it must be a whole number {allowed}.")
