"""Active-set Newton for a path that fishes out a brood year, so that some states are exactly zero.

The balances alone hold such a state at zero, and its bound is degenerate. So the bound is left
out of the active set, and the balance's multiplier is then the value of one more fish. A control
that has no fish to act on is *idle*. It is put on the bound that would be best if there were one
fish, which the sign of Σ ∂²L/∂control∂state over the empty states gives.

Reference: Wright (1998), "Superlinear convergence of a stabilized SQP method to a degenerate
solution", for regularising a step in proportion to the residual.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from salmonopt.engine.kkt.checks import check
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.system import KKTSystem
from salmonopt.engine.local.active_set_newton import ActiveSetNewton, Checked
from salmonopt.engine.nlp.linear import largest_by, sum_by
from salmonopt.engine.nlp.points import INACTIVE, Points
from salmonopt.engine.nlp.problem import NLP, SecondOrder
from salmonopt.engine.options import Newton, Persistence, Zero, ZeroStates
from salmonopt.engine.reformulate.domains import AllowZero
from salmonopt.engine.reformulate.window import variable_periods


def usual_sizes(nlp: NLP, x: np.ndarray) -> np.ndarray:
    """For each variable, the largest state in the periods around its own, in its own scenario."""
    period, nearby = variable_periods(nlp), ZeroStates.nearby_periods
    scenarios, scenario = np.unique(nlp.structure.variables.scenario, return_inverse=True)
    shape = len(scenarios), period.max() + 1
    states = np.where(nlp.structure.is_state, x, 0)[None]
    largest = largest_by(scenario * shape[1] + period, shape[0] * shape[1], states).reshape(shape)
    around = sliding_window_view(np.pad(largest, [(0, 0), (nearby, nearby)]), 2 * nearby + 1, 1)
    return np.asarray(around.max(axis=2)[scenario, period])


def nearly_empty(nlp: NLP, x: np.ndarray) -> np.ndarray:
    """The states that are all but zero beside those of nearby periods."""
    is_state = nlp.structure.is_state
    return is_state & (x < Zero.nearly * usual_sizes(nlp, x)) if is_state.any() else is_state


def solve_with_zero_states(nlp: NLP, point: Points) -> Checked | None:
    """None unless some states are nearly empty, and the path is an optimum with them at zero."""
    if not (empty := nearly_empty(nlp, point.x[0])).any():
        return None
    point, is_state = point.copy(), nlp.structure.is_state
    typical = np.where(is_state, point.x, point.typical)
    point.typical = np.where(empty, usual_sizes(nlp, point.x[0]), typical)
    point.x = np.where(empty, 0, point.x)
    relaxed = AllowZero(nlp, is_state)
    _place_idle_controls(ZeroStateResiduals(relaxed.nlp, point))
    found = ZeroStateNewton(relaxed.nlp).solve(point, Newton.polish_steps, Newton.polish_revisions)
    return found if found[1].passed[0] else None


class ZeroStateResiduals(KKTResiduals):
    def _largest(self, term_size: np.ndarray) -> np.ndarray:
        """One term beside an empty period can be all but infinite, and excuse any residual."""
        return np.asarray(np.quantile(term_size, ZeroStates.scale_quantile, axis=1))

    def _trace(self) -> np.ndarray:
        """It must be negligible even beside a stock that has dwindled for centuries."""
        of_states = np.where(self.nlp.structure.is_state, ZeroStates.trace * self.size, 1)
        return np.minimum(Persistence.trace, of_states)

    def _limits(self, exact: SecondOrder, moved: np.ndarray) -> SecondOrder:
        """An empty state's own curvature may be infinite, and nothing depends on it."""
        nlp, points = self.nlp, self.points
        empty = nlp.structure.is_state & (points.x == 0)
        shrink = np.where(empty, ZeroStates.smallest_size, 1)
        inside = nlp.second_order(self.evaluated_at, points.y, points.p, self.size * shrink)
        rows, columns = nlp.hessian_pattern
        return inside._replace(
            f=np.where(np.isnan(exact.f), inside.f, exact.f),
            g=np.where(np.isfinite(exact.g), exact.g, inside.g),
            term_size=inside.term_size / shrink,
            constraint_size=nlp.jacobian_times(np.abs(inside.jacobian), self.size),
            hessian=np.where(empty[:, rows] & empty[:, columns], 0, inside.hessian),
        )

    @property
    def blocking_lower(self) -> np.ndarray:
        return np.where(self.nlp.structure.is_state, -np.inf, self.bounds.lower)


class ZeroStateNewton(ActiveSetNewton):
    residuals_type = ZeroStateResiduals

    def checked(self, residuals: KKTResiduals) -> Checked:
        best = _best_bounds_of_idle(residuals)
        idle = best != INACTIVE
        report = check(residuals, held=idle)
        report.passed &= (~idle | (best == residuals.points.active_bounds)).all(axis=1)
        return residuals, report

    def _system(self, residuals: KKTResiduals) -> KKTSystem:
        """Far below capacity a path is linear, and many orders of the same moves are as good."""
        system = super()._system(residuals)
        system.primal_regularisation += residuals.error[:, None] * ~self.nlp.structure.is_state
        return system

    def _step(self, residuals: KKTResiduals, stop_at_bounds: bool) -> None:
        super()._step(residuals, stop_at_bounds)
        points = residuals.points
        is_gone = self.nlp.structure.is_state & (points.x < ZeroStates.empty * points.typical)
        points.x = np.where(is_gone, 0, points.x)

    def _revise_active_set(self, residuals: KKTResiduals) -> bool:
        was_revised = super()._revise_active_set(residuals)
        return _place_idle_controls(residuals) or was_revised


def _place_idle_controls(residuals: KKTResiduals) -> bool:
    """Says whether any was moved."""
    best, points = _best_bounds_of_idle(residuals), residuals.points
    moved = (best != INACTIVE) & (best != points.active_bounds)
    points.active_bounds = np.where(moved, best, points.active_bounds)
    return bool(moved.any())


def _best_bounds_of_idle(residuals: KKTResiduals) -> np.ndarray:
    """The bound on which each idle control would do most good. For the others, INACTIVE."""
    nlp, points, bounds = residuals.nlp, residuals.points, residuals.bounds
    is_state, no_effect = nlp.structure.is_state, ZeroStates.empty**2
    rows, columns = nlp.hessian_pattern
    some_fish = np.where(is_state & (points.x == 0), points.typical, 0)
    gradient = sum_by(rows, nlp.n, residuals.hessian * some_fish[:, columns])
    constraints, variables = nlp.jacobian_pattern
    # As a share of each constraint, since a dwindling stock makes any effect small in fish.
    shares = np.abs(residuals.jacobian) * residuals.size[:, variables]
    shares = shares / residuals.constraint_size[:, constraints]
    idle = ~is_state & (sum_by(variables, nlp.n, shares) <= no_effect)
    idle &= np.abs(residuals.gradient) <= no_effect * np.abs(gradient)
    idle &= np.isfinite(np.where(gradient > 0, bounds.lower, bounds.upper))
    return np.where(idle, -np.sign(gradient), INACTIVE).astype(np.int8)
