"""Walking an optimum along a sweep's one parameter, to where one of its conditions gives way."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.solver.following import Trial, follow
from salmonopt.solver.newton import converge
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.outcome import Outcome
from salmonopt.studies.optimum.walking import Walkers
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.recording import record_points
from salmonopt.studies.sweep.template import Template

SHORT_OF_THE_END = 1e-4  # of the way there, as the end itself is a tie


class Crossing(NamedTuple):
    value: float
    f: float  # of the optimum that was walked, as near the end as it was solved
    label: str  # its harvest case, just short of the end


def crossing(
    template: Template, name: str, outcome: Outcome, start: float, limit: float
) -> Crossing | None:
    """None if every condition holds all the way to `limit`."""
    walkers, model = Walkers(outcome, 1), outcome.ranked[0].model

    def p_at(values: np.ndarray, of: BranchModel = model) -> np.ndarray:
        return template.parameter_values(of.whole, {name: values})

    only = np.arange(1)
    trail = [walkers.points.take(only)]  # where the walk stood before each step

    def try_at(walks: np.ndarray, values: np.ndarray) -> Trial:
        trail.append(walkers.points.take(only))
        return walkers.try_at(walks, lambda attempt: p_at(values, attempt.model))

    (end,) = follow(
        try_at, np.array([start]), np.array([limit]), walkers.first_slacks, walkers.dwindling
    )
    if end.condition is None:
        return None
    before = np.array([end.value - SHORT_OF_THE_END * (end.value - start)])
    # Newton's method cannot climb back from a stock that has all but vanished.
    stocks = model.program.positive
    sound = [k for k in trail if (k.x >= SHORT_OF_THE_END * trail[0].x)[:, stocks].all()]
    points, block = replace(sound[-1], p=p_at(before)), Block(1)
    converge(model.program, points, model.program.bounds(points.p), 40)
    record_points(block, only, template, {name: before}, model, points)
    f = model.program.violations(walkers.points.x, p_at(np.array([end.value])))[0]
    return Crossing(float(end.value), float(f[0]), block.texts["harvest_case"][0])
