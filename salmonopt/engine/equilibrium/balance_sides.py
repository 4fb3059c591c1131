"""The signomial form of a balance: its positive terms on one side, its negative on the other.

A balance N − s·R·(1 − B/K) = 0 becomes N + s·R·B/K = s·R. The logarithm of the ratio of those
sides is close to linear in the logarithms of the stocks, and the empty river is no root of it.

Reference: Boyd and others (2007), "A tutorial on geometric programming", on the logarithmic
transformation.
"""

from collections.abc import Set
from typing import NamedTuple

import casadi as ca

from salmonopt.engine.nlp.symbolic import constant, minus, over, plus, times


class Split(NamedTuple):
    """The expression is `plus` less `minus`, and None stands for nothing."""

    plus: ca.SX | None
    minus: ca.SX | None = None

    def negated(self) -> "Split":
        return Split(self.minus, self.plus)

    def added(self, other: "Split") -> "Split":
        return Split(_sum(self.plus, other.plus), _sum(self.minus, other.minus))

    def times(self, other: "Split") -> "Split":
        return Split(
            _sum(_product(self.plus, other.plus), _product(self.minus, other.minus)),
            _sum(_product(self.plus, other.minus), _product(self.minus, other.plus)),
        )


class Coefficient(NamedTuple):
    """Arithmetic with no stock in it, such as 1 − f. It goes whole to the side of its sign."""

    value: ca.SX
    has_difference: bool = False


def _sum(left: ca.SX | None, right: ca.SX | None) -> ca.SX | None:
    return right if left is None else left if right is None else plus(left, right)


def _product(left: ca.SX | None, right: ca.SX | None) -> ca.SX | None:
    return None if left is None or right is None else times(left, right)


LEAVES = ca.OP_CONST, ca.OP_PARAMETER
OPERANDS = {
    **dict.fromkeys([ca.OP_ADD, ca.OP_SUB, ca.OP_MUL], 2),
    **dict.fromkeys([ca.OP_NEG, ca.OP_TWICE, ca.OP_DIV], 1),  # a divisor is left whole
}


class _Node(NamedTuple):
    """CasADi is asked about a node only once, since each question is slow."""

    value: ca.SX
    key: int
    operation: int = -1
    operands: tuple["_Node", ...] = ()


def split(expressions: list[ca.SX], stocks: list[ca.SX]) -> list[Split]:
    """Products are multiplied out. A symbol, power or function counts as a positive factor."""
    done: dict[int, Split | Coefficient] = {stock.element_hash(): Split(stock) for stock in stocks}
    known_stocks, roots = set(done), [_Node(item, item.element_hash()) for item in expressions]
    waiting = list(roots)
    while waiting:
        node = waiting.pop()
        if node.operation >= 0:  # its operands are done by now
            parts = [done[operand.key] for operand in node.operands]
            done[node.key] = _combined(node, parts, known_stocks)
        elif node.key not in done:
            operation = node.value.op()
            values = map(node.value.dep, range(OPERANDS.get(operation, 0)))
            operands = tuple(_Node(value, value.element_hash()) for value in values)
            waiting += [_Node(node.value, node.key, operation, operands), *operands]
    return [_by_sign(done[root.key]) for root in roots]


def _is_given(node: ca.SX, stocks: Set[int]) -> bool:
    return node.op() in LEAVES and node.element_hash() not in stocks


def _by_sign(part: Split | Coefficient) -> Split:
    if isinstance(part, Split):
        return part
    if not part.has_difference:
        return Split(part.value)
    if part.value.op() == ca.OP_CONST:
        return Split(None, -part.value)
    gain = times(ca.SX.binary(ca.OP_LE, constant(0.0), part.value), part.value)
    return Split(gain, minus(gain, part.value))


def _combined(
    combining: _Node, operands: list[Split | Coefficient], stocks: Set[int]
) -> Split | Coefficient:
    node, operation = combining.value, combining.operation
    if operation in LEAVES:
        return Coefficient(node, operation == ca.OP_CONST and float(node) < 0)
    coefficients = [part for part in operands if isinstance(part, Coefficient)]
    if 0 < len(coefficients) == len(operands) and (
        operation != ca.OP_DIV or _is_given(node.dep(1), stocks)
    ):
        subtracts = operation in (ca.OP_SUB, ca.OP_NEG)
        return Coefficient(node, subtracts or any(part.has_difference for part in coefficients))
    parts = [_by_sign(part) for part in operands]
    if operation == ca.OP_NEG:
        return parts[0].negated()
    if operation == ca.OP_SUB:
        return parts[0].added(parts[1].negated())
    if all(part.minus is None for part in parts):
        return Split(node)
    if operation == ca.OP_MUL:
        return parts[0].times(parts[1])
    if operation == ca.OP_DIV:
        return parts[0].times(Split(over(constant(1.0), node.dep(1))))
    return parts[0].added(parts[-1])
