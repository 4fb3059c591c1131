"""A reduced-space projected Newton method: a cheap descent from many distant starts at once.

With a balance for each stock variable, the stocks s follow from the controls u, and the problem is

    minimise f(s(u), u) + penalty(s(u), u)  subject to  lower ≤ u ≤ upper.

Each round (1) finds the balances' multipliers from the adjoint equations ∂L/∂s = 0, (2) takes as
active the bounds that hold a control back, (3) takes a Newton step with Levenberg-Marquardt
damping on the controls, and (4) projects the stocks onto their balances. It stops near an
optimum, and `ActiveSetNewton` then finishes and checks it.

References: Bertsekas (1982), "Projected Newton methods for optimization problems with simple
constraints"; Biegler (2010), "Nonlinear Programming", on reduced-space methods.
"""

from collections.abc import Sequence

import numpy as np

from salmonopt.engine import options
from salmonopt.engine.equilibrium.projection import Projection, stocks_first
from salmonopt.engine.equilibrium.quadratic_penalty import QuadraticPenalty
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.system import KKTSystem
from salmonopt.engine.local.damping import Damping
from salmonopt.engine.nlp.linear import solve_each, sum_by
from salmonopt.engine.nlp.points import INACTIVE, LOWER, UPPER, Points, is_near, rows_of
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import TINY

TUNING = options.ReducedNewton


def is_reducible(nlp: NLP) -> bool:
    """Whether living stocks in equilibrium follow from the controls, by a balance each."""
    stocks = (nlp.structure.in_equilibrium & nlp.positive).sum()
    return bool(0 < stocks == nlp.structure.is_stock.sum() == nlp.equality.sum() < nlp.n)


class ReducedNewton:
    """Moves the points in place. A variable that is `held` stays on its bound until the others
    can gain no more, and is then released.

    `merit` is the f that each point would have with its inequalities met. It is infinite where no
    stock can live, and where the point `is_near_known`.
    """

    def __init__(
        self, projection: Projection, points: Points, held: np.ndarray | None = None
    ) -> None:
        self.projection, self.nlp, self.points = projection, projection.nlp, points
        self.is_stock = self.nlp.structure.is_stock
        self.held = np.zeros(points.x.shape, bool) if held is None else held.copy()
        self._find_first_equilibria()
        self.vanished_below = np.where(self.is_stock, TUNING.dwindled * points.x, -np.inf)
        self.penalty_weight = np.zeros(points.y.shape)
        self.damping = Damping(len(points), TUNING.damping)
        self.merit, self.is_near_known = np.full(len(points), np.inf), np.zeros(len(points), bool)
        self.moving = np.flatnonzero((points.x > self.vanished_below).all(axis=1))
        self.has_converged, self.iterations = np.zeros(len(points), bool), 0

    def solve(self, known: Sequence[np.ndarray] = ()) -> np.ndarray:
        """Gives the `merit`. Each of the `known` optima has a row, or NaN, for every point."""
        for _ in range(TUNING.rounds):
            self._drop_those_near(known)
            if not self.moving.size:
                break
            residuals, penalty = self._measure()
            if self.moving.size:
                self._try_a_step(residuals, penalty)
        return self.merit

    def _find_first_equilibria(self) -> None:
        """Under each start's own plan if the stocks can bear it, and else under a gentler one."""
        points, mobility = self.points, stocks_first(self.nlp)
        bounds = self.nlp.bounds(points.p)
        x = bounds.clip(bounds.onto_active(points.x, points.active_bounds))
        found = self.projection(x, points.p, mobility, TUNING.first_projection)
        dead, least = np.flatnonzero(~found.alive.all(axis=1)), bounds.clip(0)
        gentle = np.where(self.is_stock | self.held, x, least + TUNING.gentle_share * (x - least))
        again = self.projection(gentle[dead], points.p[dead], mobility, TUNING.gentle_projection)
        found.x[dead] = again.x
        points.x = found.x

    def _drop_those_near(self, known: Sequence[np.ndarray]) -> None:
        for optimum in known:
            given = self.points.x, optimum, self.points.typical
            near = is_near(*(rows_of(values, self.moving) for values in given))
            dropped, self.moving = self.moving[near], self.moving[~near]
            self.merit[dropped], self.is_near_known[dropped] = np.inf, True

    def _measure(self) -> tuple[KKTResiduals, QuadraticPenalty]:
        """Steps 1 and 2, and the test for stopping. Gives what the points that go on need next."""
        moving, here = self.moving, self.points.take(self.moving)
        residuals, penalty = self._with_multipliers(here, rows_of(self.penalty_weight, moving))
        was_held = rows_of(self.held, moving)
        held = _choose_active_bounds(residuals, was_held, self.damping.is_exhausted(moving))
        self.damping.reset(moving[(was_held & ~held).any(axis=1)])
        self.held[moving], self.penalty_weight[moving] = held, penalty.weight
        self.merit[moving] = residuals.f + penalty.cost_of_meeting(residuals.g)
        self.points.put(moving, here)

        goes_on = (residuals.stationarity > TUNING.tolerance) & ~self.damping.is_exhausted(moving)
        goes_on &= (here.x > self.vanished_below[moving]).all(axis=1)
        if goes_on.all():
            return residuals, penalty
        # Beside a spike of curvature, as of ln x near zero, a steep gradient also looks small.
        at_stake = np.abs(residuals.f) + (np.abs(here.y) * residuals.constraint_size).sum(axis=1)
        left = np.maximum(residuals.stationarity, residuals.attainable_gain / (at_stake + TINY))
        self.has_converged[moving], self.moving = left <= TUNING.tolerance, moving[goes_on]
        return residuals.take(goes_on), penalty.take(goes_on)

    def _with_multipliers(
        self, points: Points, penalty_weight: np.ndarray
    ) -> tuple[KKTResiduals, QuadraticPenalty]:
        """The penalty gives those of the inequalities, and the adjoint equations the rest."""
        nlp, is_stock = self.nlp, self.is_stock
        points.typical = np.where(is_stock, points.x, points.typical)
        bounds, found = nlp.bounds(points.p), nlp.first_order(points.x, points.p)
        penalty = QuadraticPenalty.at(nlp, points, bounds, found, penalty_weight)
        points.y = penalty.weight * penalty.violation(found.g)
        points.active_constraints = np.where(nlp.equality, UPPER, np.sign(points.y)).astype(np.int8)
        (constraints, variables), gradient = nlp.jacobian_pattern, found.gradient
        if points.y.any():
            gradient = gradient + sum_by(
                variables, nlp.n, found.jacobian * points.y[:, constraints]
            )
        stock = (np.cumsum(is_stock) - 1)[variables[nlp.balance_entries]]
        balance = (np.cumsum(nlp.equality) - 1)[constraints[nlp.balance_entries]]
        sizes = points.x[:, is_stock]
        points.y[:, nlp.equality] = solve_each(
            (stock, balance),
            found.jacobian[:, nlp.balance_entries] * sizes[:, stock],
            np.zeros((1, sizes.shape[1])),
            -gradient[:, is_stock] * sizes,
        )
        return KKTResiduals(nlp, points, bounds), penalty

    def _try_a_step(self, residuals: KKTResiduals, penalty: QuadraticPenalty) -> None:
        """Steps 3 and 4. The step is kept only if it lowers the penalised objective."""
        moving, p = self.moving, residuals.points.p
        trial = _newton_step(residuals, penalty, self.damping.values[moving])
        found = self.projection(trial, p, self.is_stock * 1.0, TUNING.step_projection)
        f, g = self.nlp.values(found.x, p)
        is_lower = f[:, 0] + penalty.value(g) < residuals.f + penalty.value(residuals.g)
        accepted = is_lower & found.alive.all(axis=1)
        self.points.x[moving[accepted]] = found.x[accepted]
        self.damping.update(moving, accepted)
        self.iterations += 1


def _choose_active_bounds(
    residuals: KKTResiduals, held: np.ndarray, is_stuck: np.ndarray
) -> np.ndarray:
    """Those that hold a variable back, or that it is held to. Gives those that stay held."""
    points, bounds, gradient = residuals.points, residuals.bounds, residuals.gradient
    at_lower = (points.x <= bounds.lower) & ((gradient > 0) | (points.x < bounds.upper))
    touched = np.select([at_lower, points.x >= bounds.upper], [LOWER, UPPER], INACTIVE)
    binds = touched * gradient < 0
    can_gain = (np.abs(residuals.relative_gradient) > TUNING.tolerance) & ~binds & ~held
    held = held & (can_gain.any(axis=1) & ~is_stuck)[:, None]
    points.active_bounds = (touched * (binds | held)).astype(np.int8)
    residuals.free = points.active_bounds == INACTIVE
    return held


def _newton_step(
    residuals: KKTResiduals, penalty: QuadraticPenalty, damping: np.ndarray
) -> np.ndarray:
    """The new x. A step that would pass a bound or an inequality is retaken with that active."""
    nlp, x, bounds = residuals.nlp, residuals.points.x, residuals.bounds
    is_stock = nlp.structure.is_stock
    system = KKTSystem(residuals, residuals.free, np.ones(residuals.g.shape, bool))
    system.primal_regularisation = np.where(
        is_stock, system.primal_regularisation, damping[:, None]
    )
    # A penalised constraint is one whose dual regularisation is the inverse of its weight.
    penalised = system.constraint_scale**2 / penalty.weight
    if_active = np.where(nlp.equality, system.dual_regularisation, penalised)
    inactive = TUNING.inactive_regularisation
    system.dual_regularisation = np.where(residuals.active, if_active, inactive).clip(0, inactive)
    gap = np.where(nlp.equality, residuals.gap, 0)
    dx = system.solve(residuals.gradient, gap).dx

    stopped = bounds.clip(x + dx)
    passes = (stopped != x + dx) & ~is_stock
    expected = residuals.g + nlp.jacobian_times(residuals.jacobian, dx)
    meets = (penalty.violation(expected) != 0) & ~residuals.active
    if passes.any() or meets.any():
        fixing = TUNING.fixing_regularisation
        system.primal_regularisation = np.where(passes, fixing, system.primal_regularisation)
        system.dual_regularisation = np.where(meets, if_active, system.dual_regularisation)
        gradient = np.where(passes, fixing * (x - stopped) / system.scale**2, residuals.gradient)
        gap = np.where(meets, residuals.g - np.clip(expected, penalty.lower, penalty.upper), gap)
        dx = system.solve(gradient, gap).dx

    # No step may be expected to empty a stock, and stocks move by factors.
    fall = np.where(is_stock, -dx / x, 0).max(axis=1, keepdims=True)
    length = TUNING.largest_fall / np.maximum(fall, TUNING.largest_fall)
    stocks = x * np.exp(np.minimum(length * dx / x, TUNING.step_projection.longest))
    controls = np.where(passes & (length == 1), stopped, bounds.clip(x + length * dx))
    return np.where(is_stock, stocks, controls)
