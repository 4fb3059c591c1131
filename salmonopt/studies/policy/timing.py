"""Which year a variable belongs to, in a balance of the equilibrium model.

In equilibrium one symbol stands for every year's run, so R = f(S) + 0.1·R may add this year's
fish or next year's, and algebra that changes no equilibrium changes the path. A balance is
therefore read in one of two ways, or not at all:

1. It holds its own variable once. That is the new value, wherever it stands.
2. The variable stands alone on one side, and on the other only as a multiple of a term in the
   harvest rate, as in h·R or (1 − h)·R. Those are the fish that this year's fishery met.
"""

from collections.abc import Iterator
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes


class Ambiguous(Exception):
    """The variable could be that of either year."""


def new_value(balance: Any, variable: Any, rate: Any = None) -> Any | None:
    """The side that gives the variable from this year's values, or None for the first reading.

    Only a variable that is fished has the second reading, and then `rate` is given.
    """
    sides = balance.expr.args
    uses = [list(_is_fished(side, variable, rate)) for side in sides]
    if uses[0] + uses[1] in ([], [False]):
        return None
    for own, other in ((0, 1), (1, 0)):
        if _unwrapped(sides[own]) is variable and all(uses[other]):
            return sides[other]
    raise Ambiguous


def _is_fished(node: Any, variable: Any, rate: Any, fished: bool = False) -> Iterator[bool]:
    """For each use of the variable, whether a term in the rate alone multiplies it."""
    node = _unwrapped(node)
    if node is variable:
        yield fished
    elif type(node) not in native_types and node.is_expression_type():
        factors = list(_factors(node))
        is_product = len(factors) > 1
        fished = is_product and any(_variables(factor) == {id(rate)} for factor in factors)
        for part in factors if is_product else node.args:
            yield from _is_fished(part, variable, rate, fished)


def _factors(node: Any) -> Iterator[Any]:
    """A divisor is kept whole, as a reciprocal."""
    node = _unwrapped(node)
    if isinstance(node, nodes.ProductExpression | nodes.NegationExpression):
        for part in node.args:
            yield from _factors(part)
    elif isinstance(node, nodes.DivisionExpression):
        yield from _factors(node.args[0])
        yield nodes.PowExpression((node.args[1], -1))
    else:
        yield node


def _unwrapped(node: Any) -> Any:
    while type(node) not in native_types and node.is_named_expression_type():
        node = node.expr
    return node


def _variables(node: Any) -> set[int]:
    return set(map(id, nodes.identify_variables(node, include_fixed=False)))
