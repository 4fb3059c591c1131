"""Walking Pyomo expressions into CasADi symbols."""

from collections.abc import Callable
from functools import cache, partial, reduce
from itertools import combinations, pairwise
from typing import Any, TypeVar

import casadi as ca
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.kernel.expression import IIdentityExpression

from salmonopt.engine.nlp.expression_cache import intern
from salmonopt.engine.nlp.symbolic import constant, minus, over, plus, power, times
from salmonopt.interrupts import stop_if_pending

FUNCTIONS = "exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
SMOOTH = {
    name: partial(ca.SX.unary, getattr(ca, f"OP_{name.upper()}")) for name in FUNCTIONS.split()
}
SMOOTH["log10"] = ca.log10
STEPPED = {"floor": ca.floor, "ceil": ca.ceil}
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


T = TypeVar("T")
Kind = str | tuple[bool, ...]  # a function's name, or whether each of some inequalities is strict
Kinked = tuple[ca.SX, list[ca.SX] | None]  # the value, and its kinks; None for a staircase
Built = dict[tuple[Any, ...], tuple[Any, list[ca.SX]]]


class Untranslatable(Exception):
    """Says what in an expression cannot be used; the caller adds which component holds it."""


class Walker:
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
        self.offsets, self.built = offsets or {}, {} if built is None else built
        self.known = dict(symbols)
        self.shift(symbols)
        self.smooth = smooth
        self.kinks: list[ca.SX] = []

    def shift(self, walked: dict[int, ca.SX]) -> None:
        """Add their offsets to these, without walking what lies under them again."""
        for key in self.offsets.keys() & walked:
            self.known[key] = self.made(plus, [walked[key], self.offsets[key]])

    def __call__(self, expression: Any) -> ca.SX:
        """Without recursion, as a sum built in a loop can be thousands deep."""
        stop_if_pending()
        waiting, done = [expression], []
        while waiting:
            node = waiting.pop()
            if (found := self.known.get(id(node))) is not None:
                done.append(found)
            elif type(node) is _Operation:
                done[node.first :] = [self._combined(node.node, done[node.first :])]
            elif _is_expression(node.__class__):
                waiting.append(_Operation(node, len(done)))
                waiting += node.args[::-1]
            else:
                done.append(_number(node))
        return done[0]

    def made(self, operation: Callable[..., T], parts: list[ca.SX]) -> T:
        """Pyomo repeats a term such as 1 − f at each use, and every derivative would too."""
        if (found := self.built.get(key := (operation, *map(id, parts)))) is None:
            # The parts are kept too, so that their ids stay theirs.
            found = self.built[key] = intern(operation, *parts), parts
        return found[0]

    def _combined(self, node: Any, parts: list[ca.SX]) -> ca.SX:
        if operation := _arithmetic_of(node.__class__):
            return self.made(operation, parts)
        if node.is_named_expression_type():
            offset = self.offsets.get(id(node))
            self.known[id(node)] = parts[0] if offset is None else self.made(plus, [*parts, offset])
            return self.known[id(node)]
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in SMOOTH:
            return self.made(SMOOTH[node.getname()], parts)
        result, kinks = self.made(_kinked_rule(_kind_of(node)), parts)
        if self.smooth and not node.is_fixed():
            if kinks is None:
                raise Untranslatable(
                    f"applies {node.getname()} to a variable, which gives it no slope. Write each "
                    "step as a branch of its own"
                )
            self.kinks += kinks
        return result


class _Operation:
    """A node that waits for its parts, which will be those from `first` on of the ones done."""

    __slots__ = ("node", "first")

    def __init__(self, node: Any, first: int) -> None:
        self.node, self.first = node, first


@cache
def _is_expression(kind: type) -> bool:
    return issubclass(kind, (nodes.ExpressionBase, NamedExpressionData, IIdentityExpression))


def _number(leaf: Any) -> ca.SX:
    if type(leaf) in native_numeric_types or isinstance(leaf, int | float):
        return constant(float.__float__(leaf) if isinstance(leaf, float) else float(leaf))
    if leaf is None:
        raise Untranslatable("has no value")
    if leaf.is_variable_type() or not leaf.is_constant() and leaf.is_parameter_type():
        raise Untranslatable(f"uses '{leaf.name}', which is not part of this model or has no value")
    return constant(float(leaf()))


def _kind_of(node: Any) -> Kind:
    if isinstance(node, nodes.EqualityExpression):
        return "=="
    if isinstance(node, nodes.RelationalExpression):
        return node.strict if isinstance(node.strict, tuple) else (node.strict,)
    return "if" if isinstance(node, nodes.Expr_ifExpression) else node.getname()


@cache
def _kinked_rule(kind: Kind) -> Callable[..., Kinked]:
    return partial(_kinked, kind)


def _kinked(kind: Kind, *parts: ca.SX) -> Kinked:
    if kind == "==":
        return ca.eq(*parts), [minus(*parts)]
    if isinstance(kind, tuple):
        pairs = list(pairwise(parts))
        holds = [a < b if strict else a <= b for (a, b), strict in zip(pairs, kind, strict=True)]
        return reduce(ca.times, holds), [left - right for left, right in pairs]
    if kind == "if":
        return ca.if_else(*parts), []
    if kind == "abs":
        return ca.fabs(parts[0]), list(parts)
    if kind in STEPPED:
        return STEPPED[kind](parts[0]), None
    if kind in ("max", "min"):
        gaps = [left - right for left, right in combinations(parts, 2)]
        return reduce(ca.fmax if kind == "max" else ca.fmin, parts), gaps
    raise Untranslatable(f"uses {kind}, which has no exact derivative here")
