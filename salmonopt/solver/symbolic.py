"""NumPy's habits for CasADi's columns of symbols, in which 1 and 0 stand for true and false."""

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import column
from salmonopt.solver.program import pick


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
