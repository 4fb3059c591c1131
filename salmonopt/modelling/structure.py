"""Starting a Pyomo model, and telling the engine about its branches and its years."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pydantic import BaseModel

from salmonopt.modelling.parameters import about, is_index, is_number, members

GIVEN = "given"  # the block that holds the parameters, so that a constraint can share a name


def new_model(parameters: BaseModel) -> tuple[Any, Any]:
    """An empty model `m`, and `p`: each number as a mutable Param, each list of names as a Set."""
    m = pyo.ConcreteModel()
    p = pyo.Block()
    m.add_component(GIVEN, p)
    for name in type(parameters).model_fields:
        declared = about(type(parameters), name)
        doc = f"{declared.meaning} [{declared.unit}]"
        value = getattr(parameters, name)
        indexed = members(parameters, name)
        if is_index(parameters, name):
            value = pyo.Set(initialize=value)
        elif indexed is not None:
            numbers = {member: item for member, item in indexed.items() if is_number(item)}
            if any(isinstance(item, str | bool) for item in indexed.values()):
                value = indexed
            else:
                value = pyo.Param(list(numbers), initialize=numbers, mutable=True, doc=doc)
        elif isinstance(value, float):
            value = pyo.Param(initialize=value, mutable=True, doc=doc)
        setattr(p, name, value)
    return m, p


def absent(*variables: Any) -> None:
    """Hold positive variables at zero, on a branch where their stock does not exist."""
    for variable in variables:
        variable.fix(0, skip_validation=True)


@dataclass(frozen=True)
class Branch:
    """A branch that is built only if it can win: `ceiling()` bounds its maximum from above."""

    build: Callable[[], Any]
    ceiling: Callable[[], float] = lambda: math.inf


@dataclass(frozen=True)
class Timeline:
    """Set as `m.timeline`. Whatever has `years` as its first index is then dated.

    Its shadow prices are given in current value, and only the first `reported` years are shown.
    """

    years: Any
    reported: int
    discount_factor: Any
