"""Finding a model's parameters, and the dotted names by which users know its components."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pyomo.environ as pyo

from salmonopt.modelling.structure import GIVEN

PRICE, MONEY = "shadow_price.", "money_price."  # before a name, where prices stand among values


def is_bound(name: str) -> bool:
    """Whether a price is that of one end of a variable's or a constraint's range."""
    return name.endswith((".lower", ".upper"))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def abridged(items: Sequence[str], most: int) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def dotted_name(item: Any) -> str:
    """`fishing_mortality.12.2SW` for m.fishing_mortality[12, "2SW"]."""
    component = item.parent_component()
    if item is component or not component.is_indexed():
        return _own_name(component)
    return _with_index(_own_name(component), item.index())


def dotted_names(items: Iterable[Any]) -> Iterator[str]:
    """The same, but faster for many members of one component."""
    for _, members in groupby(items, lambda item: id(item.parent_component())):
        first, *rest = members
        yield dotted_name(first)
        own_name = _own_name(first.parent_component())
        yield from (_with_index(own_name, item.index()) for item in rest)


def _own_name(component: Any) -> str:
    block = component.parent_block()
    if block is not None and block.parent_block() is not None and block.local_name != GIVEN:
        return f"{dotted_name(block)}.{component.local_name}"
    return str(component.local_name)


def _with_index(name: str, index: Any) -> str:
    return ".".join([name, *map(str, index if isinstance(index, tuple) else [index])])


def _has_defaults(param: Any) -> bool:
    has_default = param.default() is not pyo.Param.NoValue
    return bool(param.mutable and has_default and param.index_set().isfinite())


def has_unmade_members(model: Any) -> bool:
    """Whether listing its Params would add members to it."""
    return any(
        _has_defaults(param) and len(list(param.sparse_keys())) < len(param.index_set())
        for param in model.component_objects(pyo.Param, active=True)
    )


def numeric_members(param: Any) -> list[Any]:
    """Those of a mutable Param; an immutable one is only a table of constants."""
    if not param.mutable:
        return []
    if _has_defaults(param):
        list(param.values())  # members that take the default exist only once asked for
    return [
        member
        for member in param.sparse_values()
        if isinstance(member(exception=False), int | float | np.number)
    ]


def mutable_params(model: Any) -> list[Any]:
    params = model.component_objects(pyo.Param, active=True)
    return [member for param in params for member in numeric_members(param)]
