"""Prices at a corner, where more constraints bind than are needed.

The multipliers are then a polytope. The least of a price over it is the gain from loosening that
constraint, and the most is the cost of tightening it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from salmonopt.solver.linear import as_dense
from salmonopt.solver.measures import TOLERANCE, Measures
from salmonopt.studies.optimum.branches import BranchModel

LARGEST, MOST_PRICES = 2500, 400


class OneSided(NamedTuple):
    """For an equality, to loosen is to add to its right side. Infinite where that is infeasible."""

    loosen: float
    tighten: float


class _Binding(NamedTuple):
    name: str  # empty for one that is not reported
    normal: np.ndarray  # the direction in which it pushes back
    price: float
    is_signed: bool
    discount: float
    place: int  # among the rows, and then the variables
    side: int


class Corner(NamedTuple):
    prices: dict[str, OneSided]  # those that are not unique
    two_sided: np.ndarray  # which of p have another slope up than down


def corner(model: BranchModel, measures: Measures) -> Corner | None:
    """None if there is too much to work out."""
    from scipy.optimize import linprog

    if model.program.n > LARGEST:
        return None
    binding = _binding(model, measures)
    if not binding:
        return Corner({}, np.zeros(measures.points.p.shape[1], bool))
    normals = np.array([item.normal for item in binding]) * measures.size
    lengths = np.linalg.norm(normals, axis=1) + 1e-300
    directions, strengths, _ = np.linalg.svd(normals / lengths[:, None])
    # The ways in which the prices can change together, and leave every condition as it is.
    shifts = directions[:, int((strengths > 1e-11).sum()) :]
    open_prices = np.flatnonzero(np.abs(shifts).max(axis=1, initial=0) > 1e-9).tolist()
    if len(open_prices) > MOST_PRICES:
        return None
    unit = measures.heaviest[0]
    now = np.array([item.price for item in binding]) * lengths / unit
    signed = [k for k in open_prices if binding[k].is_signed]
    within = {"A_ub": -shifts[signed], "b_ub": now[signed].clip(0)} if signed else {}

    def furthest(k: int, way: int) -> float:
        found = linprog(-way * shifts[k] / np.abs(shifts[k]).max(), bounds=(None, None), **within)
        level = now[k] + shifts[k] @ found.x if found.status == 0 else way * math.inf
        return (0.0 if abs(level) < 1e-12 else level) * unit / lengths[k] / binding[k].discount

    found = {binding[k].name: OneSided(furthest(k, -1), furthest(k, 1)) for k in open_prices}
    differing = {
        name: ends for name, ends in found.items() if name and not math.isclose(*ends, rel_tol=1e-7)
    }
    changes = (shifts * unit / lengths[:, None]).T if differing else np.zeros((0, len(binding)))
    return Corner(differing, _moved_by(changes, binding, measures))


def _moved_by(changes: np.ndarray, binding: list[_Binding], measures: Measures) -> np.ndarray:
    """Which of the envelope's derivatives depend on the choice among the prices."""
    program, points = measures.program, measures.points
    moved = np.zeros(points.p.shape[1], bool)
    if not len(changes):
        return moved
    size = np.where(points.p[0] != 0, np.abs(points.p[0]), 1)

    def slopes_with(change: np.ndarray) -> np.ndarray:
        y = np.zeros((1, program.m))
        on_bounds = {side: np.zeros((1, program.n)) for side in (-1, 1)}
        on_rows = {side: np.zeros((1, program.m)) for side in (-1, 1)}
        for item, amount in zip(binding, change, strict=True):
            if item.place < program.m:
                y[0, item.place] += item.side * amount
                on_rows[item.side][0, item.place] -= item.side * amount
            else:
                on_bounds[item.side][0, item.place - program.m] -= item.side * amount
        multipliers = y, *on_bounds.values(), *on_rows.values()
        return program.envelope(measures.defined_at, points.p, *multipliers)[1][0]

    unpriced = slopes_with(np.zeros(len(binding)))
    for change in changes:
        effect = np.abs(slopes_with(change) - unpriced) * size
        moved |= effect > 1e-9 * measures.heaviest[0]
    return moved


def _binding(model: BranchModel, measures: Measures) -> list[_Binding]:
    """Every row and bound that the point touches, with its price as a gain from loosening."""
    translation, program, points = model.translation, model.program, measures.points
    bounds, priced = measures.bounds, {label.name for label in model.prices.labels}
    jacobian = as_dense(program.jacobian_pattern, measures.jacobian, program.m, program.n)[0]
    discounts = translation.discounts(points.p)[0][0] if translation.dated else np.ones(program.m)
    found = []

    def add(name: str, *rest: Any) -> None:
        found.append(_Binding(name if name in priced else "", *rest))

    for k in np.flatnonzero(measures.active[0] | (measures.row_violation[0] > -TOLERANCE)):
        nearer_upper = (
            measures.g[0, k] - bounds.row_lower[0, k] > bounds.row_upper[0, k] - measures.g[0, k]
        )
        side = 1 if program.equality[k] else points.row_side[0, k] or (1 if nearer_upper else -1)
        name = translation.rows[k].name
        add(
            name,
            side * jacobian[k],
            side * points.y[0, k],
            not program.equality[k],
            discounts[k],
            k,
            side,
        )
    for side, word, ends in ((-1, "lower", bounds.lower), (1, "upper", bounds.upper)):
        touching = (np.abs(points.x - ends) <= TOLERANCE * measures.size)[0] & ~program.positive
        for k in np.flatnonzero(touching):
            price = max(-side * measures.slope[0, k], 0)
            normal = side * (np.arange(program.n) == k)
            add(
                f"{translation.variables[k].name}.{word}",
                normal,
                price,
                True,
                bounds.discount[0, k],
                program.m + k,
                side,
            )
    return found
