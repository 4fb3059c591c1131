"""A built model's equations, listed member by member, and written as plain text."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes

from salmonopt.modelling.derived import derived_values, numeraire_of
from salmonopt.modelling.names import dotted_name

SUM, PRODUCT, POWER, ATOM = range(4)
MOST_TERMS = 12
MOST_MEMBERS = 6


@dataclass
class Equation:
    kind: str
    name: str
    text: str
    meaning: str


class Writer:
    """Names stay as users know them, and named Expressions are not expanded."""

    def __call__(self, node: Any, within: int = SUM) -> str:
        text, binds = self._written(node)
        return text if binds >= within else f"({text})"

    def _written(self, node: Any) -> tuple[str, int]:
        if isinstance(node, int | float) or node.is_constant():
            number = float(pyo.value(node))
            return f"{number:.12g}", ATOM if number >= 0 else SUM
        if not node.is_expression_type() or node.is_named_expression_type():
            return dotted_name(node), ATOM
        parts = list(node.args)
        if isinstance(node, nodes.SumExpression):
            terms = [self(term) for term in parts[: MOST_TERMS if len(parts) <= MOST_TERMS else 3]]
            if len(parts) > MOST_TERMS:
                terms += ["…", self(parts[-1])]
            return " + ".join(terms).replace(" + -", " - "), SUM
        if isinstance(node, nodes.NegationExpression):
            return "-" + self(parts[0], PRODUCT), SUM
        if isinstance(node, nodes.ProductExpression):
            if isinstance(parts[0], nodes.DivisionExpression) and _is_one(parts[0].args[0]):
                # Pyomo stores x/K as (1/K)·x.
                return self._written(nodes.DivisionExpression((parts[1], parts[0].args[1])))
            if isinstance(parts[0], int | float) and abs(parts[0]) == 1:
                return (
                    ("-" + self(parts[1], PRODUCT), SUM)
                    if parts[0] < 0
                    else self._written(parts[1])
                )
            return "·".join(self(part, PRODUCT) for part in parts), PRODUCT
        if isinstance(node, nodes.DivisionExpression):
            return f"{self(parts[0], PRODUCT)}/{self(parts[1], POWER)}", PRODUCT
        if isinstance(node, nodes.PowExpression):
            return f"{self(parts[0], ATOM)}^{self(parts[1], ATOM)}", POWER
        if isinstance(node, nodes.EqualityExpression):
            return " = ".join(map(self, parts)), SUM
        if isinstance(node, nodes.RelationalExpression):
            return (" < " if node.strict is True else " ≤ ").join(map(self, parts)), SUM
        function = re.sub("^log$", "ln", node.getname())
        inside = ", ".join(map(self, parts))
        return f"{function}({inside})", ATOM

    def bounds(self, variable: Any) -> str:
        name = dotted_name(variable)
        if variable.fixed:
            return f"{name} = {self(variable.value)}"
        sign = " < " if variable.domain is pyo.PositiveReals and variable.lb == 0 else " ≤ "
        lower = "" if variable.lower is None else self(variable.lower) + sign
        return lower + name + ("" if variable.upper is None else " ≤ " + self(variable.upper))


def _is_one(node: Any) -> bool:
    return isinstance(node, int | float) and node == 1


def as_plain_text(kind: str, item: Any) -> str:
    write = Writer()
    if kind == "variable":
        return write.bounds(item)
    if kind == "objective":
        return f"{'minimise' if item.sense == pyo.minimize else 'maximise'} {write(item.expr)}"
    return (f"{dotted_name(item)} = " if kind == "definition" else "") + write(item.expr)


def equations(model: Any, write: Callable[[str, Any], str]) -> list[Equation]:
    """Of a component with many members, only the first and one from the middle are written."""
    kinds = {
        pyo.Objective: "objective",
        pyo.Constraint: "constraint",
        pyo.Expression: "definition",
        pyo.Var: "variable",
    }
    found, derived = [], derived_values(model)
    for ctype, kind in kinds.items():
        for component in model.component_objects(ctype, active=True):
            if component.name in derived or (
                component.name == "numeraire" and numeraire_of(model) is not component
            ):
                continue
            items = [item for item in component.values() if getattr(item, "active", True)]
            meaning = component.doc or ""
            if len(items) > MOST_MEMBERS:
                meaning = f"{meaning} (2 of {len(items):,} shown)".strip()
                items = [items[0], items[len(items) // 2]]
            found += [
                Equation(kind, dotted_name(item), write(kind, item), meaning) for item in items
            ]
    return found
