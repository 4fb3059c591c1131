"""Comparative statics: how each value and price moves with each parameter.

Differentiating the KKT conditions of the active set gives the `KKTSystem`, with the right side

    −(∂(gradient of the Lagrangian)/∂p, ∂(gap of each active constraint)/∂p)

for each parameter. Its solution is the tangent of the optimum, and the reported values are read
along that.

Reference: Fiacco (1983), "Introduction to Sensitivity and Stability Analysis in Nonlinear
Programming", section 3.2.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.system import KKTSystem, Step
from salmonopt.engine.local.results import Optimum
from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.points import LOWER, UPPER, Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import column, entries_of, is_finite
from salmonopt.engine.options import Responses, Tolerance
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.sensitivity.reader import reader_of


class Perturbation(NamedTuple):
    """What a unit of each parameter does to the conditions, with the free variables held."""

    x: np.ndarray  # variables on bounds move with them
    gradient: np.ndarray
    gap: np.ndarray


def responses_to(disjunct: Disjunct, optimum: Optimum, positions: Sequence[int]) -> np.ndarray:
    """For each of these members of p: of the objective, of each value, and of each price."""
    residuals, points = optimum.residuals, optimum.point.repeated(len(positions))
    dp = np.zeros(points.p.shape)
    dp[np.arange(len(dp)), positions] = 1
    sizes = np.abs(points.p[0, positions])
    sizes[sizes == 0] = 1
    inside = replace(points, x=residuals.evaluated_at.repeat(len(dp), axis=0))
    dx, dy = _tangent(residuals, _perturbation(disjunct.nlp, inside, dp))
    speed = np.max(np.abs(dx) / residuals.size, axis=1, initial=0)
    step = (Responses.step / np.maximum(speed, 1 / sizes))[:, None]
    ahead, behind = (
        _reported(
            disjunct, replace(points, x=points.x + h * dx, y=points.y + h * dy, p=points.p + h * dp)
        )
        for h in (step, -step)
    )
    found = _without_noise((ahead - behind) / (2 * step), ahead, step)
    return np.where((speed * sizes > Responses.jump)[:, None], np.nan, found)


def response_across(
    models: Sequence[tuple[Disjunct, np.ndarray]], optimum: Optimum, step: float
) -> np.ndarray | None:
    """From a model and its p as built at 0, 1 and 2 steps of a parameter.

    None if they do not report the same things.
    """
    point = optimum.point
    held = [_on_its_bounds(disjunct, replace(point, p=p)) for disjunct, p in models]
    parts = [[k.points.x for k in held], [k.gradient for k in held], [k.gap for k in held]]
    dx, dy = _tangent(optimum.residuals, Perturbation(*(one_sided(k, step) for k in parts)))
    levels = [
        _reported(
            disjunct, replace(point, x=point.x + k * step * dx, y=point.y + k * step * dy, p=p)
        )
        for k, (disjunct, p) in enumerate(models)
    ]
    if len({found.shape for found in levels}) > 1:
        return None
    return np.asarray(_without_noise(one_sided(levels, step), levels[0], abs(step))[0])


def one_sided(levels: Sequence[np.ndarray] | Sequence[float], step: float) -> np.ndarray:
    """A derivative to the second order, from levels at 0, 1 and 2 steps."""
    near, far = np.diff(levels, axis=0)
    return np.asarray((near + (near - far) / 2) / step)


def _perturbation(nlp: NLP, points: Points, dp: np.ndarray) -> Perturbation:
    of_bounds, of_conditions = nlp.cache.get(_compiled, lambda: _compiled(nlp))
    lower, upper, g_lower, g_upper = of_bounds(points.p, dp)
    dx = np.select(
        [points.active_bounds == LOWER, points.active_bounds == UPPER], [lower, upper], 0.0
    )
    gradient, g = of_conditions(points.x, points.y, points.p, np.ones((len(dp), 1)), dx, dp)
    return Perturbation(
        dx, gradient, g - np.where(points.active_constraints == LOWER, g_lower, g_upper)
    )


def _compiled(nlp: NLP) -> tuple[Compiled, Compiled]:
    """Directional derivatives of the bounds, and of the Lagrangian's gradient and g."""
    y, factor, gradient, _ = nlp.lagrangian
    dx, dp = ca.SX.sym("dx", nlp.n), ca.SX.sym("dp", nlp.p.numel())
    bounds = [_along(end, nlp.p, dp) for end in (nlp.lower, nlp.upper, nlp.g_lower, nlp.g_upper)]
    conditions = [_along(k, column([nlp.x, nlp.p]), column([dx, dp])) for k in (gradient, nlp.g)]
    return Compiled([nlp.p, dp], bounds), Compiled([nlp.x, y, nlp.p, factor, dx, dp], conditions)


def _along(expressions: ca.SX, symbols: ca.SX, direction: ca.SX) -> ca.SX:
    """An infinite derivative counts for nothing in a direction that does not move its symbol."""
    if not expressions.numel():
        return expressions
    jacobian = ca.jacobian(expressions, symbols)
    entries = entries_of(jacobian)
    finite = ca.if_else(is_finite(entries), entries, 0) if jacobian.nnz() else entries
    return ca.SX(jacobian.sparsity(), finite) @ direction


def _tangent(residuals: KKTResiduals, by: Perturbation) -> Step:
    dx, dy = KKTSystem.of_active_set(residuals).solve_many(by.gradient, by.gap)
    return Step(np.where(residuals.free, dx, by.x), dy)


def _on_its_bounds(disjunct: Disjunct, points: Points) -> KKTResiduals:
    bounds = disjunct.nlp.bounds(points.p)
    x = bounds.onto_active(points.x, points.active_bounds)
    return KKTResiduals(disjunct.nlp, replace(points, x=x), bounds)


def _reported(disjunct: Disjunct, points: Points) -> np.ndarray:
    reading = reader_of(disjunct).read(_on_its_bounds(disjunct, points))
    return np.c_[reading.objective, reading.values, reading.prices]


def _without_noise(found: np.ndarray, levels: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    return np.where(np.abs(found) * step <= Tolerance.rounding * np.abs(levels), 0.0, found)
