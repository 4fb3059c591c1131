"""Walking Pyomo expressions into CasADi symbols."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import casadi as ca
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes


@lru_cache(maxsize=4096)
def constant(value: float) -> ca.SX:
    """Converting a number costs CasADi more than the operation that uses it."""
    return ca.SX(value)


SMOOTH = {
    name: getattr(ca, name)
    for name in (
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "sinh",
        "cosh",
        "tanh",
        "asin",
        "acos",
        "atan",
        "asinh",
        "acosh",
        "atanh",
    )
}
KINKED = {"abs": ca.fabs, "floor": ca.floor, "ceil": ca.ceil}
ARITHMETIC: list[tuple[type, Callable[..., Any]]] = [
    (nodes.SumExpression, lambda *terms: reduce(ca.plus, terms) if terms else constant(0.0)),
    (nodes.ProductExpression, ca.times),
    (nodes.DivisionExpression, ca.rdivide),
    (nodes.PowExpression, ca.power),
    (nodes.NegationExpression, lambda term: -term),
]


class Untranslatable(Exception):
    """Says what in an expression cannot be used; the caller adds which component holds it."""


class Walker(nodes.StreamBasedExpressionVisitor):
    """`symbols` maps the id of each variable and mutable Param to its symbol.

    A `smooth` walker refuses kinks and jumps that depend on a free variable. `offsets` maps
    the ids of variables and named expressions to terms that are added to them.
    """

    def __init__(
        self, symbols: dict[int, Any], smooth: bool, offsets: dict[int, Any] | None = None
    ) -> None:
        super().__init__()
        self.offsets = offsets or {}
        self.known = symbols | {
            k: symbols[k] + self.offsets[k] for k in self.offsets.keys() & symbols
        }
        self.smooth = smooth

    def __call__(self, expression: Any) -> ca.SX:
        walk, found = self.initializeWalker(expression)
        return self.walk_expression(expression) if walk else found

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, position: int) -> tuple[bool, Any]:
        if type(child) in native_numeric_types or isinstance(child, int | float):
            return False, constant(
                float.__float__(child) if isinstance(child, float) else float(child)
            )
        if id(child) in self.known:
            return False, self.known[id(child)]
        if child is None:
            raise Untranslatable("has no value")
        if child.is_expression_type():
            return True, None
        if child.is_variable_type() or not child.is_constant() and child.is_parameter_type():
            raise Untranslatable(
                f"uses '{child.name}', which is not part of this model or has no value"
            )
        return False, constant(float(child()))

    def exitNode(self, node: Any, parts: list[Any]) -> Any:
        if node.is_named_expression_type():
            offset = self.offsets.get(id(node))
            self.known[id(node)] = parts[0] if offset is None else parts[0] + offset
            return self.known[id(node)]
        for kind, operation in ARITHMETIC:
            if isinstance(node, kind):
                return operation(*parts)
        name = node.getname()
        if isinstance(node, nodes.UnaryFunctionExpression) and name in SMOOTH:
            return SMOOTH[name](parts[0])
        result = _kinked(node, name, parts)
        if self.smooth and not node.is_fixed():
            what = "a condition" if isinstance(node, nodes.RelationalExpression) else name
            raise Untranslatable(
                f"applies {what} to a variable, which is not smooth. Write the kink as "
                "inequality constraints, or as separate branches"
            )
        return result


def _kinked(node: Any, name: str, parts: list[ca.SX]) -> ca.SX:
    if isinstance(node, nodes.UnaryFunctionExpression) and name in KINKED:
        return KINKED[name](parts[0])
    if isinstance(node, nodes.Expr_ifExpression):
        return ca.if_else(*parts)
    if isinstance(node, nodes.InequalityExpression):
        return parts[0] < parts[1] if node.strict else parts[0] <= parts[1]
    if isinstance(node, nodes.EqualityExpression):
        return ca.eq(*parts)
    if name in ("max", "min"):
        return reduce(ca.fmax if name == "max" else ca.fmin, parts)
    raise Untranslatable(f"uses {name}, which has no exact derivative here")
