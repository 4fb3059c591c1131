"""Comparative statics: how each value and price moves with each parameter.

Differentiating the Kuhn-Tucker conditions gives one linear system, with a right side for each
parameter. Its solution is the tangent of the optimum, along which the reported values are read.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.modelling.names import PRICE
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Points
from salmonopt.solver.search import Optimum
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.nudging import Nudger

STEP = 1e-5  # of the variables' own size, along the tangent
JUMP = 1e7  # an elasticity


class Push(NamedTuple):
    """What a unit of each parameter does to the conditions, with the free variables held."""

    x: np.ndarray  # variables on bounds move with them
    slope: np.ndarray
    gap: np.ndarray


def responses(
    nudger: Nudger, optimum: Optimum, names: Sequence[str]
) -> dict[str, dict[str, float]]:
    model = nudger.model
    columns = ["objective", *(label.name for label in model.readings.labels)]
    columns += [PRICE + label.name for label in model.prices.labels]
    found = dict.fromkeys(names, np.zeros(len(columns)))
    plain = [name for name in names if name in nudger.places and name not in nudger.entangled]
    if plain:
        dp = np.zeros((len(plain), optimum.point.p.shape[1]))
        dp[np.arange(len(plain)), [nudger.places[name] for name in plain]] = 1
        sizes = np.array([abs(nudger.values.get(name, 0)) or 1 for name in plain])
        found |= zip(plain, _by_params(model, optimum, dp, sizes), strict=True)
    for name in set(names) & set(nudger.entangled):
        found[name] = _by_rebuilding(nudger, optimum, name) + np.zeros(len(columns))
    return {name: dict(zip(columns, row.tolist(), strict=True)) for name, row in found.items()}


def _by_params(
    model: BranchModel, optimum: Optimum, dp: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    measures = optimum.measures
    points = optimum.point.take(np.zeros(len(dp), int))
    inside = replace(points, x=measures.defined_at.repeat(len(dp), axis=0))
    dx, dy = _tangent(measures, Push(*model.program.pushed(inside, dp)))
    reach = np.max(np.abs(dx) / measures.size, axis=1, initial=0)
    step = (STEP / np.maximum(reach, 1 / sizes))[:, None]
    ahead, behind = (
        _reported(
            model, replace(points, x=points.x + by * dx, y=points.y + by * dy, p=points.p + by * dp)
        )
        for by in (step, -step)
    )
    slopes = _without_noise((ahead - behind) / (2 * step), ahead, step)
    # A parameter that breaks a tie makes the plan jump.
    return np.where((reach * sizes > JUMP)[:, None], np.nan, slopes)


def _by_rebuilding(nudger: Nudger, optimum: Optimum, name: str) -> np.ndarray | float:
    """One-sided differences of the second order; NaN if the model changes form here."""
    point = optimum.point
    for step in nudger.steps(name):
        rebuilt = [found for k in (0, 1, 2) if (found := nudger.rebuilt(name, k * step))]
        if len(rebuilt) < 3:
            continue
        weights = np.array([-1.5, 2, -0.5])[:, None, None] / step
        held = [_on_its_bounds(model, replace(point, p=p)) for model, p in rebuilt]
        parts = [[m.points.x for m in held], [m.slope for m in held], [m.gap for m in held]]
        dx, dy = _tangent(optimum.measures, Push(*((weights * part).sum(axis=0) for part in parts)))
        levels = np.array(
            [
                _reported(
                    model, replace(point, x=point.x + k * step * dx, y=point.y + k * step * dy, p=p)
                )
                for k, (model, p) in enumerate(rebuilt)
            ]
        )
        if all(found.shape == levels[0].shape for found in levels):
            return _without_noise((weights * levels).sum(axis=0), levels[0], abs(step))[0]
    return math.nan


def _on_its_bounds(model: BranchModel, points: Points) -> Measures:
    bounds = model.program.bounds(points.p)
    x = np.select([points.side < 0, points.side > 0], [bounds.lower, bounds.upper], points.x)
    return Measures(model.program, replace(points, x=x), bounds)


def _tangent(measures: Measures, push: Push) -> tuple[np.ndarray, np.ndarray]:
    dx, dy = Matrices(measures, measures.free, measures.active).newton_steps(push.slope, push.gap)
    return np.where(measures.free, dx, push.x), dy


def _reported(model: BranchModel, points: Points) -> np.ndarray:
    report = model.report(_on_its_bounds(model, points))
    return np.c_[report.objective, report.values, report.prices]


def _without_noise(slopes: np.ndarray, levels: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    return np.where(np.abs(slopes) * step <= 1e-13 * np.abs(levels), 0.0, slopes)
