"""Following an optimum along a sweep's one parameter, to where its plan changes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.engine.local.active_set_newton import ActiveSetNewton
from salmonopt.engine.options import Switches
from salmonopt.engine.parametric.event_location import Trial
from salmonopt.engine.parametric.path_following import Paths
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.recording import record_points
from salmonopt.studies.sweep.template import Template


class Crossing(NamedTuple):
    value: float
    f: float  # of the optimum that was followed, as near the end as it was solved
    label: str  # its harvest case, just short of the end


def crossing(
    template: Template, name: str, outcome: Outcome, start: float, limit: float
) -> Crossing | None:
    """None if the plan lasts all the way to `limit`."""
    paths, disjunct = Paths(outcome, 1), outcome.best.disjunct
    nlp, visited = disjunct.nlp, [paths.points.copy()]

    def p_at(value: float, of: Disjunct = disjunct) -> np.ndarray:
        return template.parameter_values(of.branch, {name: np.array([value])})

    def try_at(numbers: np.ndarray, values: np.ndarray) -> Trial:
        visited.append(paths.points.copy())
        return paths.trial(numbers, lambda of: p_at(values[0], of))

    (event,) = paths.follow(try_at, np.array([start]), np.array([limit]))
    if event.slack is None:
        return None
    before = event.value - Switches.short_of_the_end * (event.value - start)
    # Newton's method cannot climb back from a stock that has all but vanished.
    least = np.where(nlp.positive, Switches.short_of_the_end * visited[0].x, -np.inf)
    points = replace([k for k in visited if (k.x >= least).all()][-1], p=p_at(before))
    ActiveSetNewton(nlp).converge(points, Switches.newton_steps)
    block = Block(1)
    record_points(block, np.arange(1), template, {name: np.array([before])}, disjunct, points)
    f = nlp.violations(paths.points.x, p_at(event.value)).f[0]
    return Crossing(float(event.value), float(f), block.texts["harvest_case"][0])
