"""One Gauss-Newton step of the `Projection`, in symbols, with its tests for convergence.

For each group, with r its residuals and J their derivatives by u:

    the step is du = −J⁺r, shortened so that no entry exceeds `longest`;
    the group has converged if max |r| is small, and small beside its sensitivity too;
    its stocks are lost if no step could mend r, and the step would shrink them all.

It is compiled, since most steps move only a few points, and NumPy's calls would cost far more
than the arithmetic.

Reference: Deuflhard (2004), "Newton Methods for Nonlinear Problems", section 4.4.
"""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from salmonopt.engine import options
from salmonopt.engine.equilibrium.min_norm import Groups, min_norm_in_symbols
from salmonopt.engine.equilibrium.transforms import LogLogit
from salmonopt.engine.nlp.linear import Pattern
from salmonopt.engine.nlp.symbolic import is_finite, largest_in, only_if, pick, sum_in


class State(NamedTuple):
    x: ca.SX
    lower: ca.SX
    upper: ca.SX
    mobility: ca.SX
    alive: ca.SX  # by group
    longest: ca.SX
    last_step: ca.SX
    giving_up: ca.SX


class Convergence(NamedTuple):
    """For each group. A stock that only just fails to replace itself has a small residual on its
    way to zero, but a smaller sensitivity still, and that tells it from a true equilibrium."""

    residual: ca.SX  # the largest
    sensitivity: ca.SX  # the largest of any residual, to stock size or to the controls
    is_defined: ca.SX


class Step:
    """Three functions that know only a model's pattern of derivatives, and its stock variables.

    `measure` gives the residuals and derivatives that count, and their `Convergence`. `direction`
    turns those into du, and is None if that takes a sparse solver. `advance` takes the step, and
    gives x, which groups are alive, and whether to go on.
    """

    def __init__(self, pattern: Pattern, groups: Groups, is_stock: np.ndarray) -> None:
        self._pattern, self._groups, self._is_stock = pattern, groups, is_stock
        n, count = len(is_stock), groups.number
        self.state = State(*map(ca.SX.sym, State._fields, (n, n, n, n, count, 1, 1, 1)))
        self.convergence = Convergence(*(ca.SX.sym(name, count) for name in Convergence._fields))
        self.du = ca.SX.sym("du", n)
        residuals = ca.SX.sym("residuals", len(groups.of_equation))
        derivatives = ca.SX.sym("derivatives", len(pattern[0]))
        given = counted = [residuals, derivatives]
        du = min_norm_in_symbols(pattern, groups, derivatives, -residuals)
        convergence = self._convergence(residuals, derivatives)
        if du is None or groups.are_linked_by(pattern):
            # A group that is dead, or undefined where it stands, is left out to spare the others.
            counts = pick(self.state.alive * convergence.is_defined, groups.of_equation)
            counted = [only_if(counts, residuals), only_if(pick(counts, pattern[0]), derivatives)]
        self.measure = ca.Function("measure", [self.state.alive, *given], [*counted, *convergence])
        self.direction = None if du is None else ca.Function("direction", given, [du])
        inputs = [*self.state, *self.convergence, self.du]
        self.advance = ca.Function("advance", inputs, self._advanced())

    def _convergence(self, residuals: ca.SX, derivatives: ca.SX) -> Convergence:
        (equations, variables), (_, group, count) = self._pattern, self._groups
        holds_stock = self._is_stock[variables]
        # Where a group has more stock variables than equations, some are in effect controls.
        stocks = np.bincount(self._groups.of_variable, self._is_stock, count)
        by_stock = holds_stock & (stocks <= np.bincount(group, minlength=count))[group[equations]]
        to_crowding = sum_in(equations[by_stock], len(group), pick(derivatives, by_stock))
        to_controls = ca.fabs(pick(derivatives, ~by_stock))
        sensitivity = ca.fabs(to_crowding) + sum_in(equations[~by_stock], len(group), to_controls)
        is_balance = np.bincount(equations, holds_stock, len(group)) > 0
        largest = largest_in(group[is_balance], count, pick(sensitivity, is_balance))
        largest += 1.0 * (np.bincount(group, is_balance, count) == 0)
        is_defined = is_finite(sum_in(group, count, ca.fabs(residuals) + sensitivity))
        return Convergence(largest_in(group, count, ca.fabs(residuals)), largest, is_defined)

    def _advanced(self) -> list[ca.SX]:
        state, (residual, sensitivity, is_defined) = self.state, self.convergence
        (group, _, count), is_stock, tuning = self._groups, self._is_stock, options.Projection
        is_small = residual <= ca.fmin(tuning.tolerance, tuning.beside_sensitivity * sensitivity)
        is_met = is_defined * is_small * (sensitivity > options.Tolerance.rounding)
        unmet = state.alive * (1 - is_met)

        du = self.du * state.mobility
        length = largest_in(group, count, ca.fabs(du))
        has_a_step = is_defined * is_finite(sum_in(group, count, ca.fabs(du)))
        is_rising = largest_in(group[is_stock], count, pick(du, is_stock)) > 0
        is_falling_to_zero = (sensitivity < tuning.hopeless * residual) * (1 - is_rising)
        moves = unmet * (1 - state.giving_up) * has_a_step * (1 - is_falling_to_zero)
        is_lost = unmet - moves

        share = only_if(moves, ca.fmin(state.longest / length, 1))
        x = LogLogit(state.x, state.lower, state.upper).moved(du * pick(share, group))
        x = only_if(1 - pick(is_lost, group) * (1.0 * is_stock), x)
        alive = state.alive - is_lost
        is_trusted = moves * (ca.fmax(length, residual) < state.last_step)
        return [x, alive, ca.mmax(unmet - is_trusted) * ca.mmax(alive)]


def step_for(pattern: Pattern, groups: Groups, is_stock: np.ndarray) -> Step:
    """Shared by models of one layout, as the runs of a comparison or a range are."""
    layout = *pattern, groups.of_variable, groups.of_equation, is_stock
    return cached_step(groups.number, *(tuple(part.tolist()) for part in layout))


@lru_cache(maxsize=options.Cache.projection_steps)
def cached_step(count: int, *layout: tuple[int, ...]) -> Step:
    equations, variables, *members, is_stock = (np.array(part, int) for part in layout)
    return Step((equations, variables), Groups(members[0], members[1], count), is_stock > 0)
