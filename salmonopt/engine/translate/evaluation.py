"""Evaluating Pyomo expressions directly, with a running error analysis. It does not use CasADi.

Each expression gets a value and a size, which is that of the terms that went into it:

    size(a + b) = size(a) + size(b)        size(a·b) = max(size(a)·|b|, |a|·size(b))

A violation is judged against that size. No variable, however large, can make a sine count for
more than 1.

Reference: Higham (2002), "Accuracy and Stability of Numerical Algorithms", section 3.3.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import expr as nodes
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.kernel.expression import IIdentityExpression

from salmonopt.engine.options import EXACT, TINY, Accuracy, Tolerance

FUNCTIONS = {"abs": "abs", **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan")}}
FUNCTIONS |= {f"a{name}": f"arc{name}" for name in ("sinh", "cosh", "tanh")}


class Sized(NamedTuple):
    value: Any
    size: Any

    @property
    def counted(self) -> Any:
        """The value's magnitude, unless its size has been capped below that."""
        value, size = abs(self.value), self.size
        return value if isinstance(value, float) and value <= size else _least(value, size)


def _least(a: Any, b: Any) -> Any:
    """NumPy's functions take twenty times as long for single numbers."""
    if isinstance(a, float) and isinstance(b, float):
        return a if a <= b or a != a else b
    return np.minimum(a, b)


def _most(a: Any, b: Any) -> Any:
    return -_least(-a, -b) if isinstance(a, float) and isinstance(b, float) else np.maximum(a, b)


class Evaluation:
    """`leaves` holds each variable and mutable Param by id, as a number or a column of them."""

    def __init__(self, leaves: dict[int, Sized], accuracy: Accuracy = EXACT) -> None:
        self.known, self.accuracy = leaves, accuracy
        self._roots: list[Any] = []  # Pyomo makes some on the fly, and their ids must not be reused

    def __call__(self, root: Any) -> Sized:
        """Without recursion, as a sum built in a loop can be thousands deep."""
        known, waiting = self.known, [root]
        if id(root) in known:
            return known[id(root)]
        self._roots.append(root)
        while waiting:
            node = waiting.pop()
            if type(node) is tuple:  # its parts are known by now
                node, rule, parts = node
                known[id(node)] = rule(node, [known[id(part)] for part in parts])
            elif id(node) in known:
                continue
            elif rule := _rule_for(node.__class__):
                waiting.append((node, rule, parts := node.args))
                waiting += [part for part in parts if id(part) not in known]
            else:
                number = np.float64(node if isinstance(node, int | float | np.number) else node())
                known[id(node)] = Sized(number, abs(number))
        return known[id(root)]

    def excess(self, constraint: Any) -> Any:
        """How many times the allowed violation there is: at most 1 where the constraint holds."""
        written = constraint.expr
        sides = [self(side) for side in written.args]
        excess = np.float64(0)
        for left, right in zip(sides, sides[1:], strict=False):
            gap = left.value - right.value
            gap = abs(gap) if isinstance(written, nodes.EqualityExpression) else gap
            excess = _most(excess, _in_allowances(gap, left.size + right.size, self.accuracy))
        return excess

    def first_undefined(self, root: Any) -> tuple[str, list[Any]] | None:
        """What the first operation without a finite value does, and its variables or Params."""
        node = root
        sides = root.args if isinstance(root, nodes.RelationalExpression) else [root]
        while faulty := [part for part in sides if not np.isfinite(self(part).value).all()]:
            node = faulty[0]
            sides = node.args if _is_operation(node) else []
        if node is root and (
            isinstance(root, nodes.RelationalExpression) or np.isfinite(self(root).value)
        ):
            return None
        if not _is_operation(node):
            return "holds a number that is not finite", []
        leaves = [*nodes.identify_variables(node)] or [*nodes.identify_mutable_parameters(node)]
        return _problem(node, self(node.args[0]).value), leaves

    def outside(self, variable: Any) -> Any:
        here = self(variable)
        excess = np.where(here.value % 1, np.inf, 0) if variable.is_integer() else 0.0
        for sign, bound in ((-1, variable.lower), (1, variable.upper)):
            if bound is not None:
                edge = self(bound)
                gap = sign * (here.value - edge.value)
                excess = _most(excess, _in_allowances(gap, edge.size, self.accuracy))
        return excess


def _problem(node: Any, first: float) -> str:
    name = node.getname()
    if name.startswith("log"):
        return f"takes the logarithm of {'zero' if first == 0 else 'a negative number'}"
    if name == "div" or (name == "pow" and first == 0):
        return "divides by zero"
    if name in ("sqrt", "pow") and first < 0:
        return "takes a root of a negative number"
    return (
        "overflows" if name in ("exp", "pow", "prod", "sum") else f"takes {name} out of its range"
    )


def _in_allowances(gap: Any, size: Any, accuracy: Accuracy) -> Any:
    """Small beside the terms, and small outright unless rounding forbids that."""
    if isinstance(gap, float) and gap <= 0:
        return 0.0
    allowed = _least(accuracy.relative * size, _most(accuracy.absolute, Tolerance.rounding * size))
    return np.where(gap <= 0, 0, np.where(np.isfinite(gap), gap / (allowed + TINY), np.inf))


def _is_operation(node: Any) -> bool:
    return _rule_for(node.__class__) is not None


def _sum(node: Any, parts: Sequence[Sized]) -> Sized:
    value = size = 0.0
    for part in parts:
        value, size = value + part.value, size + part.size
    return Sized(value, size)


def _product(node: Any, parts: Sequence[Sized]) -> Sized:
    left, right = parts
    sizes, value = (left.size * right.counted, left.counted * right.size), left.value * right.value
    if isinstance(value, float) and value == value and sizes[0] + sizes[1] >= 0:
        return Sized(value, max(sizes))
    size = np.fmax(*sizes)
    if np.isnan(value).any():  # a term with no weight is dropped, even if it is infinite
        dropped = (left.value == 0) | (right.value == 0)
        return Sized(np.where(dropped, 0, value), np.where(dropped, 0, size))
    return Sized(value, size)


def _quotient(node: Any, parts: Sequence[Sized]) -> Sized:
    return Sized(parts[0].value / parts[1].value, parts[0].size / abs(parts[1].value))


def _power(node: Any, parts: Sequence[Sized]) -> Sized:
    base, power = parts
    value, grown = base.value**power.value, base.size * base.counted ** (power.value - 1)
    return Sized(value, np.where(power.value >= 1, grown, abs(value))[()])


def _choice(node: Any, parts: Sequence[Sized]) -> Sized:
    test, then, otherwise = parts
    return Sized(*(np.where(test.value, a, b) for a, b in zip(then, otherwise, strict=True)))


Rule = Callable[[Any, Sequence[Sized]], Sized]
RULES: list[tuple[Any, Rule]] = [
    ((NamedExpressionData, IIdentityExpression), lambda node, parts: parts[0]),
    (nodes.SumExpression, _sum),
    (nodes.NegationExpression, lambda node, parts: Sized(-parts[0].value, parts[0].size)),
    (nodes.ProductExpression, _product),
    (nodes.DivisionExpression, _quotient),
    (nodes.PowExpression, _power),
    (nodes.Expr_ifExpression, _choice),
    (
        nodes.RelationalExpression,
        lambda node, parts: Sized(_holds(node, [k.value for k in parts]), 1.0),
    ),
    (nodes.ExpressionBase, lambda node, parts: _function(node.getname(), parts)),
]


@cache
def _rule_for(kind: type) -> Rule | None:
    """None for a number, a variable or a Param."""
    return next((rule for base, rule in RULES if issubclass(kind, base)), None)


def _holds(node: Any, sides: list[Any]) -> Any:
    if isinstance(node, nodes.EqualityExpression):
        return sides[0] == sides[1]
    strict = node.strict if isinstance(node.strict, tuple) else (node.strict,)
    pairs = zip(sides, sides[1:], strict, strict=False)
    return reduce(np.logical_and, [a < b if is_strict else a <= b for a, b, is_strict in pairs])


def _function(name: str, parts: Sequence[Sized]) -> Sized:
    if name in ("max", "min"):
        value = reduce(np.maximum if name == "max" else np.minimum, [p.value for p in parts])
        return Sized(value, abs(value))
    value = getattr(np, FUNCTIONS.get(name, name))(parts[0].value)
    if name in ("exp", "sqrt"):
        return Sized(value, value)
    # These pass through zero, where their own value is no measure.
    floor = 1.0 if name.startswith("log") else np.minimum(parts[0].size, 1)
    return Sized(value, abs(value) + (parts[0].size if name == "abs" else floor))
