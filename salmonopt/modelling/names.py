"""Finding a model's parameters, and the dotted names by which users know its components."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from salmonopt.modelling.structure import GIVEN


def dotted_name(item: Any) -> str:
    """`fishing_mortality.12.2SW` for m.fishing_mortality[12, "2SW"]."""
    component = item.parent_component()
    parts = [component.local_name]
    if component.is_indexed() and item is not component:
        index = item.index()
        parts += map(str, index if isinstance(index, tuple) else [index])
    block = component.parent_block()
    if block is not None and block.parent_block() is not None and block.local_name != GIVEN:
        parts.insert(0, dotted_name(block))
    return ".".join(parts)


def mutable_params(model: Any) -> list[Any]:
    found = []
    for param in model.component_objects(pyo.Param, active=True):
        if not param.mutable:
            continue
        if param.default() is not pyo.Param.NoValue and param.index_set().isfinite():
            list(param.values())  # members that take the default exist only once asked for
        for member in param.sparse_values():
            value = member(exception=False)
            if isinstance(value, int | float | np.number):
                found.append(member)
    return found
