"""The envelope theorem: the derivative of the optimal objective by the parameters.

    d(least f)/dp = ∂L/∂p,  with x and the multipliers held

Here L is the whole Lagrangian, with a term for each active bound, since bounds depend on p too.

Reference: Fiacco (1983), "Introduction to Sensitivity and Stability Analysis in Nonlinear
Programming", section 3.4.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from salmonopt.engine.kkt.multiplier_set import side_by_side
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.linear import Pattern
from salmonopt.engine.nlp.points import LOWER, UPPER, Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import column, entries_of, is_finite


class Multipliers(NamedTuple):
    """What multiplies g, and each kind of bound, in L."""

    g: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    g_lower: np.ndarray
    g_upper: np.ndarray

    @classmethod
    def at(cls, points: Points, gradient: np.ndarray) -> "Multipliers":
        """`gradient` is that of f + y·g, which an active bound's multiplier balances."""
        lower, upper = (np.where(points.active_bounds == k, gradient, 0) for k in (LOWER, UPPER))
        g_lower, g_upper = (-points.y * (points.active_constraints == k) for k in (LOWER, UPPER))
        return cls(points.y, lower, upper, g_lower, g_upper)


class Envelope(NamedTuple):
    value: np.ndarray  # of the parts of L that depend on p
    gradient: np.ndarray  # by p


def envelope(nlp: NLP, points: Points, multipliers: Multipliers) -> Envelope:
    compiled = nlp.cache.get(envelope, lambda: _compiled(nlp))
    value, gradient = compiled(points.x, points.p, *multipliers)
    return Envelope(value[:, 0], gradient)


def by_parameter(residuals: KKTResiduals) -> np.ndarray:
    """The derivative of the least f by each of p."""
    nlp, points = residuals.nlp, residuals.points
    multipliers = Multipliers.at(points, residuals.gradient)
    exact = envelope(nlp, points, multipliers).gradient
    if not np.isnan(exact).any():
        return exact
    inside = envelope(nlp, replace(points, x=residuals.evaluated_at), multipliers).gradient
    return np.where(np.isnan(exact), inside, exact)


def by_multiplier(residuals: KKTResiduals) -> Any:
    """The sparse derivative of `by_parameter` by the w of a `MultiplierSet`, for all the points."""
    nlp, points = residuals.nlp, residuals.points
    (p, end), compiled = nlp.cache.get(by_multiplier, lambda: _gaps_by_parameter(nlp))
    entries = np.nan_to_num(compiled(residuals.evaluated_at, points.p)[0])
    active = np.c_[points.active_constraints, points.active_bounds]
    is_upper, k = np.divmod(end, nlp.m + nlp.n)
    entries = entries * (active[:, k] == np.where(is_upper, UPPER, LOWER))
    return side_by_side((p, k), entries, points.p.shape[1], nlp.m + nlp.n)


def _gaps_by_parameter(nlp: NLP) -> tuple[Pattern, Compiled]:
    """Of each constraint and variable less its lower end, and then less its upper end."""
    gaps = column([nlp.g - nlp.g_lower, -nlp.lower, nlp.g - nlp.g_upper, -nlp.upper])
    jacobian = ca.jacobian(gaps, nlp.p)
    rows, columns = (np.array(part, int) for part in jacobian.sparsity().get_triplet())
    return (columns, rows), Compiled([nlp.x, nlp.p], [entries_of(jacobian)])


def _compiled(nlp: NLP) -> Compiled:
    parts = [getattr(nlp, name) for name in Multipliers._fields]
    multipliers = [ca.SX.sym("multiplier", part.numel()) for part in parts]
    total = nlp.f
    for multiplier, part in zip(multipliers, parts, strict=True):
        if part.numel():
            total += ca.dot(multiplier, ca.if_else(is_finite(part), part, 0))
    return Compiled([nlp.x, nlp.p, *multipliers], [total, ca.gradient(total, nlp.p)])
