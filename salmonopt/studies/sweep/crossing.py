"""Walking an optimum along a sweep's one parameter, to where one of its conditions gives way."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.solver.following import follow
from salmonopt.solver.newton import converge
from salmonopt.solver.program import Points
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

    (end,) = follow(
        lambda walks, values: walkers.try_at(walks, lambda attempt: p_at(values, attempt.model)),
        np.array([start]),
        np.array([limit]),
        walkers.first_slacks,
        walkers.dwindling,
    )
    if end.condition is None:
        return None

    def solved_at(value: float) -> Points:
        points = replace(walkers.points.take(np.arange(1)), p=p_at(np.array([value])))
        converge(model.program, points, model.program.bounds(points.p), 40)
        return points

    before, block = end.value - SHORT_OF_THE_END * (end.value - start), Block(1)
    record_points(
        block, np.arange(1), template, {name: np.array([before])}, model, solved_at(before)
    )
    f = model.program.violations(walkers.points.x, p_at(np.array([end.value])))[0]
    return Crossing(float(end.value), float(f[0]), block.texts["harvest_case"][0])
