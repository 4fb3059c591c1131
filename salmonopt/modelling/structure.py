"""Starting a Pyomo model, and telling the engine about its branches and its years."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pydantic import BaseModel
from pyomo.common.collections import ComponentSet

from salmonopt.modelling.parameters import about, is_index, is_number, members

GIVEN = "given"  # the block that holds the parameters, so that a constraint can share a name
ABSENT = "_absent_variables"


def new_model(parameters: BaseModel) -> tuple[Any, Any]:
    """An empty model `m`, and `p`: each number as a mutable Param, each list of names as a Set."""
    m = pyo.ConcreteModel()
    p = pyo.Block()
    m.add_component(GIVEN, p)
    for name in type(parameters).model_fields:
        declared = about(type(parameters), name)
        # Without a domain, each Param would make one of its own.
        options = {
            "mutable": True,
            "within": pyo.Any,
            "doc": f"{declared.meaning} [{declared.unit}]",
        }
        value = getattr(parameters, name)
        indexed = members(parameters, name)
        if is_index(parameters, name):
            value = pyo.Set(initialize=list(value))
        elif indexed is not None:
            numbers = {member: item for member, item in indexed.items() if is_number(item)}
            if any(isinstance(item, str | bool) for item in indexed.values()):
                value = indexed
            else:
                value = pyo.Param(list(numbers), initialize=numbers, **options)
        elif isinstance(value, float):
            value = pyo.Param(initialize=value, **options)
        setattr(p, name, value)
    return m, p


def absent(*variables: Any) -> None:
    """Hold positive variables at zero, on a branch where their stock does not exist."""
    for variable in variables:
        variable.fix(0, skip_validation=True)
        vars(variable.model()).setdefault(ABSENT, ComponentSet()).add(variable)


def is_absent(variable: Any) -> bool:
    declared = variable in vars(variable.model()).get(ABSENT, ComponentSet())
    return (
        variable.fixed
        and variable.value == 0
        and (declared or variable.domain is pyo.PositiveReals)
    )


def no_ceiling() -> float:
    return math.inf


@dataclass(frozen=True)
class Branch:
    """A branch that is built only when needed.

    A `ceiling` marks it as a guess at which stocks can be lost. Its value is not used.
    """

    build: Callable[[], Any]
    ceiling: Callable[[], float] = no_ceiling


@dataclass(frozen=True)
class Timeline:
    """Set as `m.timeline`. Whatever has `years` as its first index is then dated.

    Its shadow prices are given in current value, and only the first `reported` years are shown.
    """

    years: Any
    reported: int
    discount_factor: Any
