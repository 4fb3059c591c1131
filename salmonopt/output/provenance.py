"""The inputs and versions needed to repeat a result."""

import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.output.plain import plain
from salmonopt.version import __version__

LIBRARIES = ("pyomo", "casadi", "cyipopt-wheels", "cyipopt", "numpy", "scipy", "pandas", "pydantic")
EXTRAS = ("pyscipopt", "distributed")


@cache
def versions() -> Mapping[str, str]:
    found = {"salmonopt": __version__, "python": platform.python_version()}
    for name in LIBRARIES + EXTRAS:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def provenance(content: Content) -> list[Table]:
    # Inputs are text, so that no digit is lost to rounding for display.
    inputs = [[name, str(value)] for name, value in _flattened(plain(content.inputs))]
    return [
        Table("inputs", "Resolved inputs", ["name", "value"], inputs),
        Table("versions", "Versions", ["package", "version"], list(versions().items())),
    ]


def _flattened(inputs: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in inputs.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name, value
