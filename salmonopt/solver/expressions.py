"""Walking Pyomo expressions into CasADi symbols."""

from collections.abc import Callable
from functools import cache, lru_cache, partial, reduce
from itertools import combinations, pairwise
from typing import Any

import casadi as ca
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes

from salmonopt.interrupts import stop_if_pending


@lru_cache(maxsize=4096)
def constant(value: float) -> ca.SX:
    """Converting a number costs CasADi more than the operation that uses it."""
    return ca.SX(value)


FUNCTIONS = "exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
SMOOTH = {
    name: partial(ca.SX.unary, getattr(ca, f"OP_{name.upper()}")) for name in FUNCTIONS.split()
}
SMOOTH["log10"] = ca.log10
STEPPED = {"floor": ca.floor, "ceil": ca.ceil}
# Several times as fast as CasADi's operators, which first try every kind of operand.
plus, minus, times, over, power = (
    partial(ca.SX.binary, code) for code in (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_POW)
)
ARITHMETIC: list[tuple[type, Callable[..., Any]]] = [
    (nodes.SumExpression, lambda *terms: reduce(plus, terms) if terms else constant(0.0)),
    (nodes.ProductExpression, times),
    (nodes.DivisionExpression, over),
    (nodes.PowExpression, power),
    (nodes.NegationExpression, partial(ca.SX.unary, ca.OP_NEG)),
]


@cache
def _arithmetic_of(kind: type) -> Callable[..., Any] | None:
    return next((operation for base, operation in ARITHMETIC if issubclass(kind, base)), None)


Built = dict[tuple[Any, ...], tuple[ca.SX, list[ca.SX]]]


class Untranslatable(Exception):
    """Says what in an expression cannot be used; the caller adds which component holds it."""


class Walker(nodes.StreamBasedExpressionVisitor):
    """`symbols` maps the id of each variable and mutable Param to its symbol.

    A `smooth` walker refuses steps in a free variable, and collects in `kinks` an expression that
    is zero on each kink. `offsets` maps the ids of variables and named expressions to terms that
    are added to them. Walkers may share the arithmetic that they have `built`.
    """

    def __init__(
        self,
        symbols: dict[int, Any],
        smooth: bool,
        offsets: dict[int, Any] | None = None,
        built: Built | None = None,
    ) -> None:
        super().__init__()
        self.offsets, self.built = offsets or {}, {} if built is None else built
        self.known = symbols | {
            k: symbols[k] + self.offsets[k] for k in self.offsets.keys() & symbols
        }
        self.smooth = smooth
        self.kinks: list[ca.SX] = []

    def __call__(self, expression: Any) -> ca.SX:
        stop_if_pending()
        walk, found = self.initializeWalker(expression)
        return self.walk_expression(expression) if walk else found

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, position: int) -> tuple[bool, Any]:
        if (found := self.known.get(id(child))) is not None:
            return False, found
        if _arithmetic_of(child.__class__):
            return True, None
        if type(child) in native_numeric_types or isinstance(child, int | float):
            return False, constant(
                float.__float__(child) if isinstance(child, float) else float(child)
            )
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
        if operation := _arithmetic_of(node.__class__):
            # Pyomo repeats a term such as 1 − f at each use, and every derivative would too.
            if (key := (operation, *map(id, parts))) not in self.built:
                # The parts are kept too, so that their ids stay theirs.
                self.built[key] = operation(*parts), parts
            return self.built[key][0]
        if node.is_named_expression_type():
            offset = self.offsets.get(id(node))
            self.known[id(node)] = parts[0] if offset is None else plus(parts[0], offset)
            return self.known[id(node)]
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in SMOOTH:
            return SMOOTH[node.getname()](parts[0])
        result, kinks = _kinked(node, parts)
        if self.smooth and not node.is_fixed():
            if kinks is None:
                raise Untranslatable(
                    f"applies {node.getname()} to a variable, which gives it no slope. Write each "
                    "step as a branch of its own"
                )
            self.kinks += kinks
        return result


def _kinked(node: Any, parts: list[ca.SX]) -> tuple[ca.SX, list[ca.SX] | None]:
    """The value, and where it has its kinks; None for a staircase."""
    if isinstance(node, nodes.RelationalExpression):
        pairs = list(pairwise(parts))
        if isinstance(node, nodes.EqualityExpression):
            holds = [ca.eq(*parts)]
        else:
            strict = node.strict if isinstance(node.strict, tuple) else (node.strict,)
            holds = [a < b if s else a <= b for (a, b), s in zip(pairs, strict, strict=True)]
        return reduce(ca.times, holds), [left - right for left, right in pairs]
    if isinstance(node, nodes.Expr_ifExpression):
        return ca.if_else(*parts), []
    name = node.getname()
    if name == "abs":
        return ca.fabs(parts[0]), parts
    if name in STEPPED:
        return STEPPED[name](parts[0]), None
    if name in ("max", "min"):
        gaps = [left - right for left, right in combinations(parts, 2)]
        return reduce(ca.fmax if name == "max" else ca.fmin, parts), gaps
    raise Untranslatable(f"uses {name}, which has no exact derivative here")
