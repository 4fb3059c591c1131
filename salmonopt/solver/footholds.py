"""Starts from which a leap may reach an optimum that is not yet known."""

from typing import NamedTuple

import numpy as np

from salmonopt.solver.balances import Balances
from salmonopt.solver.leaping import LAST_STEP
from salmonopt.solver.program import Points, Program
from salmonopt.solver.survey import RELUCTANT

MOST_CHOICES = 20


class Faces(NamedTuple):
    """Starts for other optima, each made from the optimum numbered in `sources`."""

    sources: np.ndarray
    starts: Points
    pinned: np.ndarray


def faces(program: Program, optima: Points) -> Faces:
    """Each choice in turn on each bound that it is not on.

    Rival optima mostly differ in what they leave alone or take whole, as when fishing either of
    two classes hard is better than fishing both a little.
    """
    choices = np.flatnonzero(~program.positive)[:MOST_CHOICES]
    ends = np.stack(program.bounds(optima.p)[:2])[:, :, choices]
    end, sources, choice = np.nonzero(np.isfinite(ends) & (ends != optima.x[:, choices]))
    starts = optima.take(sources)
    pinned = choices[choice, None] == np.arange(program.n)
    starts.side[pinned] = 2 * end - 1
    return Faces(sources, starts, pinned)


def likeliest(balances: Balances, plans: Points, p: np.ndarray) -> Points:
    """For each row of p, the best of these plans once the stocks have settled to it there."""
    program, count = balances.program, len(plans)
    tried, p = plans.take(np.tile(np.arange(count), len(p))), np.repeat(p, count, axis=0)
    x = tried.x.clip(*program.bounds(p)[:2])
    found = balances.settle(x, p, np.where(program.positive, 1, RELUCTANT), 10, 6, LAST_STEP)
    f, _, over_limit = program.violations(found.x, p)
    usable = found.alive.all(axis=1) & np.isfinite(f)
    order = np.lexsort([part.reshape(-1, count) for part in (f, over_limit.clip(1e-3), ~usable)])
    tried.x, tried.p, tried.side = found.x, p, 0 * tried.side
    return tried.take(order[:, 0] + count * np.arange(len(order)))
