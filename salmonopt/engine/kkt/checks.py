"""The checks that a point must pass to be called a local optimum, wherever it came from.

1. The first-order KKT residuals are within the tolerance, and no stock has all but vanished.
2. The second-order necessary condition holds: the reduced Hessian ZᵀHZ is positive
   semidefinite, where Z spans the moves that keep every priced constraint on its bound.
3. The point is not on a kink, nor out on a tail where the objective only levels off, and the
   residuals are small beside the objective too, however large the multipliers are.
4. The Pyomo model itself confirms that it is feasible and has this objective.

The optimum is unique if ZᵀHZ is definite, and the multipliers are if LICQ holds.

Reference: Nocedal and Wright (2006), "Numerical Optimization", sections 12.3 and 12.5.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.system import KKTSystem
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.nlp.linear import largest_by, sum_by
from salmonopt.engine.nlp.points import worst
from salmonopt.engine.options import EXACT, Accuracy, Checks, LinearAlgebra, Tolerance, Zero

RESIDUALS = ("feasibility", "stationarity", "multiplier_signs", "complementarity")


@dataclass
class KKTReport:
    """One entry for each point. Results give all but `fault` as their `checks`."""

    feasibility: np.ndarray
    stationarity: np.ndarray
    multiplier_signs: np.ndarray
    complementarity: np.ndarray
    second_order: np.ndarray
    unique_optimum: np.ndarray
    unique_multipliers: np.ndarray
    passed: np.ndarray
    fault: np.ndarray  # the Termination of a point that fails only check 3 or 4, or else None

    def of(self, point: int) -> dict[str, Any]:
        return {name: part[point].item() for name, part in vars(self).items() if name != "fault"}

    def termination(self, point: int) -> Termination:
        if self.passed[point]:
            return Termination.OPTIMAL
        failed = (name for name in RESIDUALS if not getattr(self, name)[point] <= Tolerance.kkt)
        return self.fault[point] or Termination[next(failed, "second_order").upper()]


def check(residuals: KKTResiduals, held: np.ndarray | None = None) -> KKTReport:
    """Curvature is not checked along the variables that are `held`."""
    first_order = [getattr(residuals, name) for name in RESIDUALS]
    is_kkt = (np.max(first_order, axis=0) <= Tolerance.kkt) & ~vanished(residuals).any(axis=1)
    semidefinite, definite, licq = np.zeros((3, len(is_kkt)), bool)
    if is_kkt.any():
        semidefinite, definite = second_order(residuals, is_kkt, EXACT, held)
        licq = has_licq(residuals)
    passed, fault = is_kkt & semidefinite, np.full(len(is_kkt), None, object)
    if passed.any():
        fault[passed] = _faults(residuals if passed.all() else residuals.take(passed))
    passed &= ~fault.astype(bool)
    feasibility, stationarity, signs, complementarity = first_order
    return KKTReport(
        *(feasibility, stationarity, signs, complementarity),
        *(semidefinite, definite, licq, passed, fault),
    )


def second_order(
    residuals: KKTResiduals, is_kkt: np.ndarray, accuracy: Accuracy, held: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Whether the reduced Hessian is positive semidefinite, and whether it is definite."""
    nlp, bounds, signs = residuals.nlp, residuals.bounds, residuals.wrong_signs
    # A bound with no price holds nothing back, so curvature is checked across it too.
    movable = residuals.free | ((signs.bounds > -accuracy.relative) & (bounds.lower < bounds.upper))
    priced = nlp.equality | (signs.constraints < -accuracy.relative)
    system = KKTSystem(residuals, movable if held is None else movable & ~held, priced)
    definite = system.curvature_exceeds(Tolerance.flat, Checks.curvature_penalty)
    semidefinite, doubtful = definite.copy(), np.flatnonzero(is_kkt & ~definite)
    if nlp.n + nlp.m <= LinearAlgebra.largest_eigenproblem:
        least = np.array([system.least_curvature(point) for point in doubtful.tolist()])
        semidefinite[doubtful], definite[doubtful] = least > -accuracy.flat, least > Tolerance.flat
    elif len(doubtful):
        below, above = Checks.sparse_curvature_margins
        definite = system.curvature_exceeds(above, Checks.sparse_curvature_penalty)
        semidefinite = definite | ~system.hessian.any(axis=1)
        if not semidefinite.all():
            margin = min(below, -accuracy.flat)
            semidefinite = system.curvature_exceeds(margin, Checks.sparse_curvature_penalty)
    return semidefinite, definite


def has_licq(residuals: KKTResiduals) -> np.ndarray:
    touching = residuals.active | (residuals.violation > -Tolerance.kkt)
    movable = residuals.free & (residuals.clearance > Tolerance.kkt)
    system = KKTSystem(residuals, movable, touching, by_terms=False)
    is_independent = system.has_independent_constraints()
    return np.asarray(is_independent & (system.active == touching).all(axis=1))


def vanished(residuals: KKTResiduals) -> np.ndarray:
    """Which stock variables are near zero: far below their start, or lost in every balance."""
    nlp, points = residuals.nlp, residuals.points
    if not nlp.living.any():
        return np.zeros(points.x.shape, bool)
    balances, variables = (part[nlp.balance_entries] for part in nlp.jacobian_pattern)
    terms = np.abs(residuals.jacobian[:, nlp.balance_entries] * points.x[:, variables])
    share = largest_by(variables, nlp.n, terms / residuals.constraint_size[:, balances])
    negligible = (share > 0) & (share < Zero.negligible)
    negligible &= residuals.term_size < Zero.negligible * residuals.weighted_scale
    return np.asarray(nlp.living & ((points.x < Zero.negligible * points.typical) | negligible))


def _faults(residuals: KKTResiduals) -> np.ndarray:
    """What the residuals cannot see, because they are relative to the point's own size."""
    nlp, points = residuals.nlp, residuals.points
    faults = np.full(len(points), None, object)
    if (model := nlp.check_against_model(points.x, points.p, points.typical)) is None:
        return faults
    own_y = np.abs(points.y[:, : model.constraint_size.shape[1]])
    at_stake = model.f_size + (own_y * model.constraint_size).sum(axis=1)
    faults[_can_still_gain(residuals, at_stake)] = Termination.STATIONARITY
    faults[_is_hidden_by_multipliers(residuals)] = Termination.STATIONARITY
    faded = residuals.term_size < Tolerance.kkt * residuals.weighted_scale
    faults[runaways(residuals, faded).any(axis=1)] = Termination.UNATTAINED
    if nlp.has_kinks:
        on_kink = nlp.kink_distances(points.x, points.p, residuals.size) < Tolerance.kkt
        faults[on_kink.any(axis=1)] = Termination.KINK
    faults[~model.agrees(residuals.f)] = Termination.UNCONFIRMED
    return faults


def _is_hidden_by_multipliers(residuals: KKTResiduals) -> np.ndarray:
    """Whether the gradient, or its rounding error, is small only beside terms that cancel.

    Where constraints only touch, Newton's method leaves the multipliers lagging as they grow. So
    a point in doubt is tried again, with the multipliers that fit it best.
    """
    if not residuals.points.y.any():
        return np.zeros(len(residuals.points), bool)
    is_hidden = _is_large_beside_objective(residuals)
    if is_hidden.any():
        is_hidden[is_hidden] = _is_large_beside_objective(refitted(residuals.take(is_hidden)))
    return is_hidden


def refitted(residuals: KKTResiduals, unpriced: np.ndarray | bool = False) -> KKTResiduals:
    """With the multipliers that best cancel the gradient of free and `unpriced` variables."""
    system = KKTSystem(residuals, residuals.free | unpriced, residuals.active, by_terms=False)
    system.hessian = np.zeros(system.hessian.shape)  # only the multipliers are to move
    change = system.solve(residuals.gradient, 0 * residuals.g).dy
    return residuals.at(replace(residuals.points, y=residuals.points.y + change))


def _is_large_beside_objective(residuals: KKTResiduals) -> np.ndarray:
    nlp, points = residuals.nlp, residuals.points
    constraints, variables = nlp.jacobian_pattern
    terms = np.nan_to_num(np.abs(residuals.jacobian * points.y[:, constraints]), posinf=0)
    rounding = np.finfo(float).eps * sum_by(variables, nlp.n, terms)
    downhill = np.where(
        residuals.free, np.abs(residuals.gradient), points.active_bounds * residuals.gradient
    )
    can_move = (residuals.bounds.lower < residuals.bounds.upper) & ~residuals.infinite_gradient
    doubt = worst(
        np.where(can_move, downhill + rounding, 0) * residuals.size / residuals.bounds.weight
    )
    is_large = doubt > Checks.beside_objective * residuals.objective_scale
    return np.asarray(is_large | (residuals.multiplier_signs > Tolerance.kkt))


def _can_still_gain(residuals: KKTResiduals, at_stake: np.ndarray) -> np.ndarray:
    """Whether a Newton step in some free variable would lower the Lagrangian by enough to matter.

    Where the objective is zero nothing is at stake, and its curvature gives the scale instead.
    That must be no spike, as the curvature of ln x is near zero, so it is also taken further on.
    """
    nlp, points, size = residuals.nlp, residuals.points, residuals.size
    gradient, gain = np.where(residuals.free, residuals.gradient, 0), residuals.attainable_gain
    if not (gain > Checks.attainable * at_stake).any():
        return np.zeros(len(points), bool)
    further = residuals.bounds.clip(points.x - Checks.past_a_spike * size * np.sign(gradient))
    terms = np.fmin(
        residuals.term_size, nlp.second_order(further, points.y, points.p, size).term_size
    )
    return np.asarray(
        gain > Checks.attainable * (at_stake + Tolerance.kkt * worst(terms / size**2))
    )


def runaways(residuals: KKTResiduals, suspects: np.ndarray) -> np.ndarray:
    """Which of these variables are out on a tail: the gradient has faded, but it never turns."""
    nlp, points, bounds = residuals.nlp, residuals.points, residuals.bounds
    rows, columns = nlp.hessian_pattern
    curved = np.isin(np.arange(nlp.n), rows[rows == columns]) & (not nlp.has_kinks)
    endless = np.where(points.x > 0, np.isinf(bounds.upper), np.isinf(bounds.lower))
    suspects = suspects & residuals.free & curved & endless & ~nlp.structure.is_state
    found, multiples = np.zeros(suspects.shape, bool), np.array(Checks.tail_probes)
    for variable in np.flatnonzero(suspects.any(axis=0))[: Checks.most_tails]:
        chosen = suspects[:, variable]
        probes = points.take(np.repeat(np.flatnonzero(chosen), len(multiples)))
        inner = bounds.clip(0)[chosen, variable, None]
        distance = (points.x[chosen, variable, None] - inner) * multiples
        probes.x[:, variable] = (inner + distance).ravel()
        gradient = nlp.second_order(probes.x, probes.y, probes.p, np.ones(probes.x.shape)).gradient
        outward_gain = -gradient[:, variable].reshape(distance.shape) * distance
        matters = outward_gain > Tolerance.rounding * residuals.scale[chosen, None]
        turns = outward_gain[:, multiples > 1] < 0
        found[chosen, variable] = matters.any(axis=1) & ~turns.any(axis=1)
    return found
