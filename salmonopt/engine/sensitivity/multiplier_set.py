"""One-sided prices at a corner, by linear programmes over the set of multipliers.

Where more constraints bind than are needed, the multipliers that fit are a polytope:

    y + N·t,  with every price of an inequality or bound at least zero,

where N spans the combinations of the binding constraints' gradients that sum to zero. The least
of a price over it is the gain from loosening that constraint, and the most is the cost of
tightening it.

Reference: Gauvin (1980), "Shadow prices in nonconvex mathematical programming".
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.engine import options
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.nlp.linear import as_dense
from salmonopt.engine.nlp.points import LOWER, UPPER
from salmonopt.engine.options import TINY, LinearAlgebra, Tolerance
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.sensitivity.envelope import Multipliers, envelope
from salmonopt.engine.sensitivity.reader import reader_of

TUNING = options.Multipliers


class OneSided(NamedTuple):
    """For an equality, to loosen is to add to its right side. Infinite where that is infeasible."""

    loosen: float
    tighten: float


class Corner(NamedTuple):
    prices: dict[str, OneSided]  # those that are not unique
    two_sided: np.ndarray  # which of p have another derivative up than down


class _Binding(NamedTuple):
    name: str
    normal: np.ndarray  # the direction in which it pushes back
    price: float  # as a gain from loosening
    is_signed: bool
    weight: float
    position: int  # among the constraints, and then the variables
    side: int


def corner(disjunct: Disjunct, residuals: KKTResiduals) -> Corner | None:
    """None if there is too much to work out."""
    from scipy.optimize import linprog

    if disjunct.nlp.n > TUNING.largest_set:
        return None
    binding = [*_binding_constraints(disjunct, residuals), *_binding_bounds(disjunct, residuals)]
    if not binding:
        return Corner({}, np.zeros(residuals.points.p.shape[1], bool))
    normals = np.array([item.normal for item in binding]) * residuals.size
    lengths = np.linalg.norm(normals, axis=1) + TINY
    directions, singular_values, _ = np.linalg.svd(normals / lengths[:, None])
    null_space = directions[:, int((singular_values > LinearAlgebra.rank).sum()) :]
    not_unique = np.flatnonzero(np.abs(null_space).max(axis=1, initial=0) > Tolerance.kkt).tolist()
    if len(not_unique) > TUNING.most_open:
        return None
    unit = residuals.scale[0]
    now = np.array([item.price for item in binding]) * lengths / unit
    signed = [k for k in not_unique if binding[k].is_signed]
    within = {"A_ub": -null_space[signed], "b_ub": now[signed].clip(0)} if signed else {}

    def furthest(k: int, way: int) -> float:
        cost = -way * null_space[k] / np.abs(null_space[k]).max()
        found = linprog(cost, bounds=(None, None), **within)
        level = now[k] + null_space[k] @ found.x if found.status == 0 else way * math.inf
        level = 0.0 if abs(level) < Tolerance.surely_feasible else level
        return float(level * unit / lengths[k] / binding[k].weight)

    reported = {label.name for label in reader_of(disjunct).prices.labels}
    found = {
        binding[k].name: OneSided(furthest(k, -1), furthest(k, 1))
        for k in not_unique
        if binding[k].name in reported
    }
    prices = {
        k: ends for k, ends in found.items() if not math.isclose(*ends, rel_tol=TUNING.same_price)
    }
    changes = (null_space * unit / lengths[:, None]).T if prices else np.zeros((0, len(binding)))
    return Corner(prices, _parameters_moved_by(changes, binding, residuals))


def _parameters_moved_by(
    changes: np.ndarray, binding: list[_Binding], residuals: KKTResiduals
) -> np.ndarray:
    """Which of the envelope's derivatives depend on the choice among the prices."""
    nlp, points = residuals.nlp, replace(residuals.points, x=residuals.evaluated_at)
    moved = np.zeros(points.p.shape[1], bool)
    if not len(changes):
        return moved
    size = np.where(points.p[0] != 0, np.abs(points.p[0]), 1)

    def derivatives_with(prices: np.ndarray) -> np.ndarray:
        found = Multipliers(*(np.zeros((1, k)) for k in (nlp.m, nlp.n, nlp.n, nlp.m, nlp.m)))
        for item, price in zip(binding, prices, strict=True):
            if item.position < nlp.m:
                found.g[0, item.position] += item.side * price
                of_end = found.g_lower if item.side == LOWER else found.g_upper
                of_end[0, item.position] -= item.side * price
            else:
                of_bound = found.lower if item.side == LOWER else found.upper
                of_bound[0, item.position - nlp.m] -= item.side * price
        return np.asarray(envelope(nlp, points, found).gradient[0])

    unpriced = derivatives_with(np.zeros(len(binding)))
    for change in changes:
        effect = np.abs(derivatives_with(change) - unpriced) * size
        moved |= effect > Tolerance.kkt * residuals.scale[0]
    return moved


def _binding_constraints(disjunct: Disjunct, residuals: KKTResiduals) -> list[_Binding]:
    nlp, points, bounds, g = disjunct.nlp, residuals.points, residuals.bounds, residuals.g[0]
    jacobian = as_dense(nlp.jacobian_pattern, residuals.jacobian, nlp.m, nlp.n)[0]
    weight = np.ones(nlp.m)
    if disjunct.translation.periods.exist:
        weight = disjunct.translation.weights(points.p)[0][0]
    nearer = np.where(g - bounds.g_lower[0] > bounds.g_upper[0] - g, UPPER, LOWER)
    sides = np.where(
        nlp.equality, UPPER, np.where(residuals.active, points.active_constraints, nearer)
    )
    found = []
    for k in np.flatnonzero(
        residuals.active[0] | (residuals.violation[0] > -Tolerance.kkt)
    ).tolist():
        name, side = disjunct.constraint_labels[k].name, sides[0, k]
        normal, price = side * jacobian[k], side * points.y[0, k]
        found.append(_Binding(name, normal, price, not nlp.equality[k], weight[k], k, side))
    return found


def _binding_bounds(disjunct: Disjunct, residuals: KKTResiduals) -> list[_Binding]:
    nlp, bounds, found = disjunct.nlp, residuals.bounds, []
    for side, word, ends in ((LOWER, "lower", bounds.lower), (UPPER, "upper", bounds.upper)):
        touching = (np.abs(residuals.points.x - ends) <= Tolerance.kkt * residuals.size)[0]
        for k in np.flatnonzero(touching & ~nlp.positive).tolist():
            name = f"{disjunct.variable_labels[k].name}.{word}"
            normal, price = side * (np.arange(nlp.n) == k), max(-side * residuals.gradient[0, k], 0)
            found.append(_Binding(name, normal, price, True, bounds.weight[0, k], nlp.m + k, side))
    return found
