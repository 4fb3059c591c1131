"""Newton's method on the KKT conditions of an active set, for a batch of points.

Each step solves the `KKTSystem`, and is cut short at the first bound in its way. Once the steps
have converged, the active set is revised: a violated constraint joins it, and one whose multiplier
has the wrong sign leaves. From a good start, it ends exactly on its bounds.

Reference: Nocedal and Wright (2006), "Numerical Optimization", sections 18.1 and 18.2.
"""

import numpy as np

from salmonopt.engine.kkt.checks import KKTReport, check
from salmonopt.engine.kkt.multiplier_selection import with_empty_stocks_priced
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.system import KKTSystem
from salmonopt.engine.nlp.points import INACTIVE, LOWER, UPPER, Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Newton, Tolerance, Zero

Checked = tuple[KKTResiduals, KKTReport]


class ActiveSetNewton:
    """Its methods move the points in place. `iterations` counts the steps of the slowest.

    All its calls together take no more steps than its `budget`.
    """

    residuals_type = KKTResiduals

    def __init__(self, nlp: NLP, budget: float = np.inf) -> None:
        self.nlp, self.budget, self.iterations = nlp, budget, 0

    @property
    def is_spent(self) -> bool:
        return self.iterations >= self.budget

    def solve(self, points: Points, steps: int, revisions: int) -> Checked:
        """Converge in up to so many steps, as often as the active set is revised; then check."""
        bounds = self.nlp.bounds(points.p)
        points.x = bounds.clip(points.x)
        for revisions_left in range(revisions, -1, -1):
            residuals = self.converge(points, steps, stop_at_bounds=True)
            if not revisions_left or self.is_spent or not self._revise_active_set(residuals):
                break
        return self.checked(residuals)

    def checked(self, residuals: KKTResiduals) -> Checked:
        residuals = with_empty_stocks_priced(residuals)
        return residuals, check(residuals)

    def converge(self, points: Points, steps: int, stop_at_bounds: bool = False) -> KKTResiduals:
        """Step until rounding error is all that is left. Gives the residuals at the end."""
        nlp = self.nlp
        bounds = every_bound = nlp.bounds(points.p)
        points.x = bounds.onto_active(points.x, points.active_bounds)
        points.y = np.where(points.active_constraints != INACTIVE, points.y, 0)
        moving, current = np.arange(len(points)), points.copy()
        previous = np.full(len(points), np.inf)
        may_vanish = nlp.structure.in_equilibrium & nlp.positive & stop_at_bounds
        for _ in range(steps):
            residuals = self.residuals_type(nlp, current, bounds)
            error = residuals.error
            is_gaining = (error > Tolerance.kkt) | (error < Newton.least_progress * previous)
            goes_on = np.isfinite(error) & (error > Tolerance.exact) & is_gaining
            goes_on &= (current.x >= Zero.gone * current.typical)[:, may_vanish].all(axis=1)
            if self.is_spent or not goes_on.any():
                if len(moving) < len(points):
                    break
                residuals.points = points
                return residuals
            if not goes_on.all():
                moving, residuals = moving[goes_on], residuals.take(goes_on)
                current, bounds = residuals.points, residuals.bounds
            previous = error[goes_on]
            self._step(residuals, stop_at_bounds)
            self.iterations += 1
            points.x[moving], points.y[moving] = current.x, current.y
            points.active_bounds[moving] = current.active_bounds
        return self.residuals_type(nlp, points, every_bound)

    def _system(self, residuals: KKTResiduals) -> KKTSystem:
        return KKTSystem.of_active_set(residuals)

    def _step(self, residuals: KKTResiduals, stop_at_bounds: bool) -> None:
        points, bounds = residuals.points, residuals.bounds
        dx, dy = self._system(residuals).solve(residuals.gradient, residuals.gap)
        # The fraction-to-the-boundary rule keeps a positive variable above zero.
        to_zero = np.where(self.nlp.positive & (dx < 0), -points.x / dx, np.inf)
        length = (Newton.largest_fall * to_zero).min(axis=1, initial=1.0, keepdims=True)
        if stop_at_bounds:
            in_the_way = np.where(dx < 0, residuals.blocking_lower, bounds.upper)
            to_bound = np.where(dx != 0, (in_the_way - points.x) / dx, np.inf)
            length = np.minimum(length, to_bound.min(axis=1, keepdims=True))
            blocked = to_bound <= length
            active = np.where(blocked, np.sign(dx), points.active_bounds)
            points.active_bounds = active.astype(np.int8)
            points.x = np.where(blocked, in_the_way, bounds.clip(points.x + length * dx))
        else:
            points.x = points.x + length * dx
        points.y = points.y + length * dy

    def _revise_active_set(self, residuals: KKTResiduals) -> bool:
        """Says whether anything changed."""
        points, bounds = residuals.points, residuals.bounds
        leaves_bound, leaves_constraint = (k > Newton.wrong_sign for k in residuals.wrong_signs)
        violated = ~residuals.active & (residuals.violation > Tolerance.exact)
        near = Tolerance.exact * residuals.size
        low = residuals.free & (points.x - residuals.blocking_lower <= near) & ~self.nlp.positive
        high = residuals.free & (bounds.upper - points.x <= near)

        # Bounds that meet cannot be left: the multiplier belongs to the other one.
        released = -points.active_bounds * (bounds.lower == bounds.upper)
        points.active_bounds = np.where(leaves_bound, released, points.active_bounds)
        points.active_bounds[low], points.active_bounds[high] = LOWER, UPPER
        released = -points.active_constraints * (bounds.g_lower == bounds.g_upper)
        points.active_constraints = np.where(leaves_constraint, released, points.active_constraints)
        broken_side = np.where(residuals.g < bounds.g_lower, LOWER, UPPER)
        points.active_constraints[violated] = broken_side[violated]
        return any(k.any() for k in (leaves_bound, leaves_constraint, violated, low, high))
