"""How a model's components are named to users, in results and in errors."""

import re
from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

from salmonopt.engine import options
from salmonopt.errors import InputError
from salmonopt.modelling.names import dotted_name


class ModelError(InputError):
    """A fault in one component of a model."""

    def __init__(self, component: Any, problem: str) -> None:
        super().__init__(f"{component.ctype.__name__} '{dotted_name(component)}' {problem}.")
        self.component = component.parent_component().local_name


class Label(NamedTuple):
    """A component's dotted name, with its `doc` split as "meaning [unit]"."""

    name: str
    meaning: str = ""
    unit: str = ""
    reported: bool = True
    undated: bool = False  # in a model with a timeline, but not indexed by its years
    year: Any = None
    is_gain: bool = False  # a price that is a gain, where others are changes in the objective
    is_working: bool = False  # a value that only helps to work out others


@lru_cache(maxsize=options.Cache.layouts)
def described(doc: str | None) -> tuple[str, str]:
    """The meaning and the unit, from "meaning [unit]"."""
    parts = re.fullmatch(r"(.*?)\s*\[([^\[\]]*)\]\s*", doc or "", re.DOTALL)
    return (parts[1], parts[2]) if parts else (doc or "", "")


def refuse_twins(labels: list[Label]) -> None:
    for name, count in Counter(label.name for label in labels).items():
        if count > 1:
            raise InputError(f"The model has {count} things named '{name}'; rename one.")
