"""Projection onto a model's equalities, by minimum-norm Gauss-Newton steps, for a batch of points.

A balance is solved as ln(left side) = ln(right side), so that zero fish cannot be a solution. The
steps are taken in `LogLogit` coordinates, so they cross orders of magnitude and keep within the
bounds. Where the equalities leave a choice, the shortest weighted step is taken. It serves
equilibria and paths alike.

Reference: Deuflhard (2004), "Newton Methods for Nonlinear Problems", section 4.4.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from salmonopt.engine import options
from salmonopt.engine.equilibrium.balance_sides import split
from salmonopt.engine.equilibrium.min_norm import Groups, min_norm
from salmonopt.engine.equilibrium.projection_step import State, step_for
from salmonopt.engine.equilibrium.transforms import LogLogit
from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.linear import Pattern, largest_by
from salmonopt.engine.nlp.points import rows_of
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import column, constant, entries_of, only_if, pattern_of, pick
from salmonopt.engine.options import TINY, StepLimits
from salmonopt.interrupts import stop_if_pending


class Projected(NamedTuple):
    x: np.ndarray
    alive: np.ndarray  # [point, group]: whether its equalities hold with its stocks present


def stocks_first(nlp: NLP) -> np.ndarray:
    """The mobility with which stocks follow the controls, and those give way only if they must."""
    return np.where(nlp.structure.is_stock, 1.0, options.Projection.control_mobility)


class Projection:
    """Onto these `equalities`; by default, all. The variables that are `held` never move."""

    def __init__(
        self,
        nlp: NLP,
        equalities: np.ndarray | None = None,
        groups: Groups | None = None,
        held: np.ndarray | None = None,
    ) -> None:
        self.nlp, self._is_stock = nlp, nlp.structure.is_stock
        self.equalities = nlp.equality if equalities is None else equalities
        self.groups = groups or Groups.one(nlp.n, nlp.m)
        self.count = int(self.equalities.sum())
        self._movable = np.arange(nlp.n) if held is None else np.flatnonzero(~held)

    @np.errstate(all="ignore")
    def __call__(
        self, x: np.ndarray, p: np.ndarray, mobility: np.ndarray | float, limits: StepLimits
    ) -> Projected:
        """`mobility` weighs each variable's share of a step, and 0 holds it.

        A group whose stocks are zero is left out, and one that cannot be met is given zero stocks.
        """
        groups = self.groups
        found = Projected(np.array(x, float, order="F"), np.ones((len(x), groups.number), bool))
        if not self.count or not len(x):
            return found
        x, moving = found.x, np.arange(len(x))
        alive = ~largest_by(groups.of_variable, groups.number, self._is_stock & (x <= 0))
        # One array, so that points leave it together: p, mobility, longest, last_step, giving_up.
        width, rules = np.shape(p)[-1], (limits.longest, limits.last_step, 0)
        given = np.empty((len(x), width + self.nlp.n + len(rules)), order="F")
        given[:, :width], given[:, width : -len(rules)] = p, mobility
        given[:, -len(rules) :] = rules
        # Groups that have not converged are given up early, so that the rest can settle alone.
        early = options.Projection.steps_for_survivors if groups.number > 1 else 0
        for steps_left in range(limits.steps, -1, -1):
            stop_if_pending()
            given[:, -1] = steps_left in (0, early)
            x, alive, goes_on = self._step(x, alive, given)
            if not (steps_left and goes_on.all()):
                found.x[moving], found.alive[moving] = x, alive
                if not (steps_left and goes_on.any()):
                    break
                left = goes_on[:, 0].nonzero()[0]
                moving, x, alive, given = (rows_of(k, left) for k in (moving, x, alive, given))
        return found

    @cached_property
    def _step(self) -> Callable[..., list[np.ndarray]]:
        """(x, alive, what is laid out as `given` above) -> x, alive, and whether to go on."""
        layout = self.equalities, self._movable, self._is_stock, *self.groups
        key = Projection, *(np.asarray(part).tobytes() for part in layout)
        return self.nlp.cache.get(key, self._compiled_step)

    def _compiled_step(self) -> Callable[..., list[np.ndarray]]:
        nlp = self.nlp
        groups = self.groups._replace(of_equation=self.groups.of_equation[self.equalities])
        upper = ca.SX(nlp.upper)
        upper[np.flatnonzero(self._is_stock).tolist()] = np.inf  # a stock's cap is only a limit
        mobility, alive = ca.SX.sym("mobility", nlp.n), ca.SX.sym("alive", groups.number)
        rules = [ca.SX.sym(name) for name in ("longest", "last_step", "giving_up")]
        state = State(nlp.x, nlp.lower, upper, mobility, alive, *rules)
        inputs = [nlp.x, alive, nlp.p, mobility, *rules]

        *raw, pattern = self._residuals(LogLogit(nlp.x, nlp.lower, upper).dx_du * mobility)
        step = step_for(pattern, groups, self._is_stock)
        residuals, derivatives, *convergence = step.measure.call([alive, *raw])
        if step.direction:
            du = step.direction.call([residuals, derivatives])
            return Compiled(inputs, ca.cse(step.advance.call([*state, *convergence, *du])))

        measure = Compiled(inputs, [residuals, derivatives, *convergence])
        later = [*step.convergence, step.du]
        advance = Compiled([*inputs, *later], step.advance.call([*state, *later]))
        return partial(_with_a_sparse_solver, measure, advance, pattern)

    def _residuals(self, dx_du: ca.SX) -> tuple[ca.SX, ca.SX, Pattern]:
        """Each equality's relative residual, its derivatives by u, and their pattern."""
        left, right = self._sides()
        movable = pick(self.nlp.x, self._movable)
        jacobians = ca.vertsplit(ca.jacobian(column([left, right]), movable), self.count)
        sparsity = jacobians[0].sparsity() + jacobians[1].sparsity()
        equations, movables = pattern_of(sparsity)
        of_left, of_right = (entries_of(ca.project(part, sparsity)) for part in jacobians)
        reach = pick(dx_du, self._movable[movables])
        can_move = reach > 0

        # Where a side is not positive, the residual is the difference over the size of its terms.
        terms = only_if(can_move, ca.fabs((of_left - of_right) * reach))
        size = ca.sum2(ca.SX(sparsity, terms)) + ca.fabs(left) + ca.fabs(right) + TINY
        as_ratio = ca.fmin(left, right) > 0
        residuals = ca.if_else(as_ratio, ca.log(left / right), (left - right) / size)
        gain = of_left / pick(ca.if_else(as_ratio, left, size), equations)
        loss = of_right / pick(ca.if_else(as_ratio, right, size), equations)
        pattern = equations, self._movable[movables]
        return residuals, only_if(can_move, (gain - loss) * reach), pattern

    def _sides(self) -> tuple[ca.SX, ca.SX]:
        """An equality that holds no stock is left whole."""
        nlp = self.nlp
        equalities = pick(nlp.g, self.equalities).elements()
        tagged = list(zip(equalities, nlp.involves(self._is_stock)[self.equalities], strict=True))
        balances = [item for item, is_balance in tagged if is_balance]
        parts = iter(split(balances, pick(nlp.x, self._is_stock).elements()))
        pairs = [next(parts) if is_balance else (item, None) for item, is_balance in tagged]
        left, right = (
            column([constant(0.0) if side is None else side for side in sides])
            for sides in zip(*pairs, strict=True)
        )
        return left, right


def _with_a_sparse_solver(
    measure: Compiled, advance: Compiled, pattern: Pattern, x: np.ndarray, *others: np.ndarray
) -> list[np.ndarray]:
    residuals, derivatives, *convergence = measure(x, *others)
    du = min_norm(pattern, x.shape[1], derivatives, -residuals)
    return advance(x, *others, *convergence, du)
