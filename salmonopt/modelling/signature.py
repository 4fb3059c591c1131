"""Telling whether two Pyomo models are the same, without translating either."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import RelationalExpression, UnaryFunctionExpression

from salmonopt.modelling.names import dotted_names, mutable_params

FORMED = (pyo.Objective, pyo.Constraint, pyo.Expression)
WITH_A_NAME = (UnaryFunctionExpression, RelationalExpression)  # or a strictness


@dataclass(frozen=True)
class Signature:
    """`form` is all of a model but `given`: the values of its Params and fixed variables."""

    form: list[Any]
    given: dict[str, Any]
    used: frozenset[str]  # those of `given` that appear anywhere

    def is_same_problem(self, other: "Signature") -> bool:
        return self.form == other.form and all(self.given[k] == other.given[k] for k in self.used)


def signature(model: Any) -> Signature:
    variables = list(model.component_data_objects(pyo.Var, active=True))
    formed = list(model.component_data_objects(FORMED, active=True))
    given = [*mutable_params(model), *(variable for variable in variables if variable.fixed)]
    named = [*given, *variables, *formed]
    names = dict(zip(map(id, named), dotted_names(named), strict=True))
    form: list[Any] = [getattr(getattr(model, "timeline", None), "reported", None)]
    for variable in variables:
        form += (names[id(variable)], variable.fixed, variable.domain.name)
        _flatten([variable.lower, variable.upper], names, form)
    for item in formed:
        form += (names[id(item)], getattr(item, "sense", None))
        _flatten([item.expr], names, form)
    values = {names[id(item)]: item.value for item in given}
    return Signature(form, values, frozenset(values.keys() & set(form)))


def _flatten(waiting: list[Any], names: dict[int, str], form: list[Any]) -> None:
    """Each node in prefix order; a named one stands for itself."""
    while waiting:
        node = waiting.pop()
        if (name := names.get(id(node))) is not None:
            form.append(name)
        elif isinstance(node, float):
            form.append(float.__float__(node))  # a sweep's numbers would record the comparison
        elif (kind := type(node)) in native_types:
            form.append(node)
        elif node.is_expression_type():
            parts = node.args
            form += (kind, len(parts))
            if isinstance(node, WITH_A_NAME):
                form.append(getattr(node, "strict", None) or getattr(node, "_name", None))
            waiting += parts
        else:
            waiting.append(pyo.value(node, exception=False))
