"""Helpers for CasADi's columns of symbols, in which 1 and 0 stand for true and false."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np

from salmonopt.engine import options
from salmonopt.engine.nlp.expression_cache import intern
from salmonopt.engine.nlp.linear import Pattern

EMPTY = ca.SX(0, 1)
# Several times as fast as CasADi's operators, which first try every kind of operand.
plus, minus, times, over, power = (
    partial(ca.SX.binary, code) for code in (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_POW)
)


@lru_cache(maxsize=options.Cache.constants)
def constant(value: float) -> ca.SX:
    """Converting a number costs CasADi more than the operation that uses it."""
    return ca.SX(value)


def column(items: Sequence[Any]) -> ca.SX:
    return ca.vcat([EMPTY, *items])


def interned_column(items: Sequence[ca.SX]) -> ca.SX:
    """A column that is the same object for the same items, as the expression cache needs."""
    return intern(_column, *items, cost=1 + len(items) // options.Cache.instructions_per_operation)


def _column(*items: ca.SX) -> ca.SX:
    return column(items)


def pick(symbols: ca.SX, chosen: np.ndarray) -> ca.SX:
    """Some of a column's members, by a mask or by their positions."""
    positions = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    return symbols[positions.tolist(), 0] if len(positions) else EMPTY


def entries_of(matrix: ca.SX) -> ca.SX:
    return ca.vec(matrix.nz[:]) if matrix.nnz() else EMPTY


def pattern_of(sparsity: ca.Sparsity) -> Pattern:
    rows, columns = sparsity.get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)


def depends_on(expressions: ca.SX, symbols: ca.SX) -> np.ndarray:
    """Which of the expressions hold any of the symbols."""
    if not expressions.numel() or not symbols.numel():
        return np.zeros(expressions.numel(), bool)
    return np.array(ca.which_depends(expressions, symbols, 1, True), bool)


def only_if(condition: ca.SX, values: ca.SX) -> ca.SX:
    """Zero elsewhere, even where the value is undefined."""
    return ca.SX.binary(ca.OP_IF_ELSE_ZERO, condition, values)


def is_finite(values: ca.SX) -> ca.SX:
    return ca.fabs(values) < np.inf


def sum_in(labels: np.ndarray, count: int, values: ca.SX) -> ca.SX:
    """The sum of the values under each of `count` labels."""
    members = ca.Sparsity.triplet(count, len(labels), labels.tolist(), list(range(len(labels))))
    return ca.densify(ca.SX.ones(members) @ values)


def largest_in(labels: np.ndarray, count: int, values: ca.SX) -> ca.SX:
    """The largest of the values, or 0, under each label. NaN is passed over."""
    labels = np.r_[labels, :count]
    in_order = pick(column([values, ca.SX.zeros(count)]), np.argsort(labels, kind="stable"))
    ends = [0, *np.bincount(labels).cumsum().tolist()]
    return column([ca.mmax(part) for part in ca.vertsplit(in_order, ends)])
