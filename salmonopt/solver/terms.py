"""Splitting an expression into what it adds and what it takes away.

A balance B − Σ γ·(1 − f)·N = 0 becomes B + Σ γ·f·N = Σ γ·N. The logarithm of the ratio of those
sides is close to linear in the logarithms of the stocks, and the empty river is no root of it.
"""

from typing import NamedTuple

import casadi as ca

from salmonopt.solver.expressions import plus, times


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


def _sum(left: ca.SX | None, right: ca.SX | None) -> ca.SX | None:
    return right if left is None else left if right is None else plus(left, right)


def _product(left: ca.SX | None, right: ca.SX | None) -> ca.SX | None:
    return None if left is None or right is None else times(left, right)


OPERANDS = {
    **dict.fromkeys([ca.OP_ADD, ca.OP_SUB, ca.OP_MUL], 2),
    **dict.fromkeys([ca.OP_NEG, ca.OP_TWICE, ca.OP_DIV], 1),  # a divisor is left whole
}


def split(expressions: list[ca.SX]) -> list[Split]:
    """Products are multiplied out. A symbol, power or function counts as a positive factor."""
    done: dict[int, Split] = {}
    waiting: list[tuple[ca.SX, list[ca.SX] | None]] = [(item, None) for item in expressions]
    while waiting:
        node, operands = waiting.pop()
        if operands is not None:
            parts = [done[operand.element_hash()] for operand in operands]
            done[node.element_hash()] = _combined(node, parts)
        elif node.element_hash() not in done:
            operands = [node.dep(k) for k in range(OPERANDS.get(node.op(), 0))]
            waiting += [(node, operands), *((operand, None) for operand in operands)]
    return [done[item.element_hash()] for item in expressions]


def _combined(node: ca.SX, parts: list[Split]) -> Split:
    operation = node.op()
    if operation == ca.OP_CONST and float(node) < 0:
        return Split(None, -node)
    if operation == ca.OP_NEG:
        return parts[0].negated()
    if operation == ca.OP_SUB:
        return parts[0].added(parts[1].negated())
    if all(part.minus is None for part in parts):
        return Split(node)
    if operation == ca.OP_MUL:
        return parts[0].times(parts[1])
    if operation == ca.OP_DIV:
        return parts[0].times(Split(1 / node.dep(1)))
    return parts[0].added(parts[-1])
