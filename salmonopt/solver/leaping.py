"""From the optimum of a distant scenario to near those of many new ones at once, without IPOPT.

The stocks are settled in logarithms, which crosses orders of magnitude in a few steps. Damped
Newton steps then lead downhill along the balances, taking up bounds and letting them go. Other
limits are left to `refine`, which finishes the job and checks it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from salmonopt.solver.balances import Balances
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Points, Program
from salmonopt.solver.survey import RELUCTANT

ROUNDS, MOST_CHOICES = 40, 20
FIRST_DAMPING, EASING, TIGHTENING = 0.01, 6, 8
NEAR_ENOUGH = 2e-3  # in relative slope
DWINDLED = 1e-7
LONGEST_FALL = 3  # of a stock, in logarithms


def can_leap(program: Program) -> bool:
    """Whether the stocks follow from the other variables, by a balance each."""
    balanced = 0 < program.positive.sum() == program.equality.sum() < program.n
    return bool(balanced and program.small and not program.dated)


def leap(balances: Balances, points: Points) -> np.ndarray:
    """Move the points in place; their p is already the new one.

    Gives the f that each has come down to, which is infinite where no stock can live.
    """
    program = balances.program
    _settle(balances, points)
    points.row_side[:], first = program.equality, points.x.copy()
    moving, damping = np.arange(len(points)), np.full(len(points), FIRST_DAMPING)
    for _ in range(ROUNDS):
        measures = _with_bounds_that_hold(program, points.take(moving))
        here = measures.points
        points.y[moving], points.side[moving] = here.y, here.side
        points.typical[moving] = here.typical
        goes_on = (measures.stationarity > NEAR_ENOUGH) & (damping[moving] < 1e6)
        goes_on &= (here.x > DWINDLED * first[moving])[:, program.positive].all(axis=1)
        if not goes_on.any():
            break
        moving, measures = moving[goes_on], measures.take(goes_on)
        trial = _stepped(measures, damping[moving])
        found = balances.settle(trial, measures.points.p, program.positive * 1.0, 8)
        f = program.first_order(found.x, measures.points.p)[0][:, 0]
        better = np.asarray(found.alive.all(axis=1) & (f < measures.f))
        points.x[moving[better]] = found.x[better]
        damping[moving] *= np.where(better, 1 / EASING, TIGHTENING)
    alive = (points.x[:, program.positive] > 0).all(axis=1)
    return np.where(alive, program.first_order(points.x, points.p)[0][:, 0], np.inf)


def far_ends(
    balances: Balances, points: Points, f: np.ndarray
) -> Iterator[tuple[np.ndarray, Points]]:
    """Starts for other optima: each choice in turn at a far bound, where that is no dead end.

    Along the way to a bound the objective may dip and rise again. Gives the rows, and the starts.
    """
    program, bounds = balances.program, balances.program.bounds(points.p)
    for choice in np.flatnonzero(~program.positive)[:MOST_CHOICES]:
        for ends in (bounds.lower[:, choice], bounds.upper[:, choice]):
            rows = np.flatnonzero(np.isfinite(ends) & (ends != points.x[:, choice]))
            starts, heights = points.take(rows), []
            way = ends[rows] - starts.x[:, choice]
            for left in (0.15, 0):
                starts.x[:, choice] = ends[rows] - left * way
                found = balances.settle(starts.x, starts.p, program.positive * 1.0, 8)
                height = program.first_order(found.x, starts.p)[0][:, 0]
                starts.x = found.x
                heights.append(np.where(found.alive.all(axis=1), height, np.inf))
            promising = heights[1] < np.maximum(f[rows], heights[0])
            starts.side[:, choice] = 0
            if (promising := promising & np.isfinite(heights[0])).any():
                yield rows[promising], starts.take(promising)


def _settle(balances: Balances, points: Points) -> None:
    """Under the same plan if the stocks can bear it, and else under one that does little."""
    program = balances.program
    lower, upper = program.bounds(points.p)[:2]
    x = np.select([points.side < 0, points.side > 0], [lower, upper], points.x).clip(lower, upper)
    ease = np.where(program.positive, 1, RELUCTANT)
    found = balances.settle(x, points.p, ease, 12, 6)
    dead = np.flatnonzero(~found.alive.all(axis=1))
    least = np.clip(0, lower, upper)
    gentle = np.where(program.positive, x, least + 0.1 * (x - least))[dead]
    found.x[dead] = balances.settle(gentle, points.p[dead], ease, 20, 6).x
    points.x = found.x


def _with_bounds_that_hold(program: Program, points: Points) -> Measures:
    """With the multipliers that the stocks' own conditions give."""
    bounds = program.bounds(points.p)
    points = replace(
        points, y=0 * points.y, typical=np.where(program.positive, points.x, points.typical)
    )
    unpriced = Measures(program, points, bounds)
    stocks = np.broadcast_to(program.positive, points.x.shape)
    matrices = Matrices(unpriced, stocks, unpriced.active, weighted=False)
    matrices.hessian = np.zeros(matrices.hessian.shape)
    points.y = matrices.newton_step(unpriced.slope, 0 * unpriced.g)[1]
    measures = Measures(program, points, bounds)
    held = [
        (points.x <= bounds.lower) & (measures.slope > 0),
        (points.x >= bounds.upper) & (measures.slope < 0),
    ]
    points.side = np.select(held, [-1, 1], 0).astype(np.int8)
    measures.free = points.side == 0
    return measures


def _stepped(measures: Measures, damping: np.ndarray) -> np.ndarray:
    program, x = measures.program, measures.points.x
    matrices = Matrices(measures, measures.free, measures.active)
    matrices.damping = np.where(program.positive, matrices.damping, damping[:, None])
    dx = matrices.newton_step(measures.slope, measures.gap)[0]
    grown = x * np.exp(np.clip(dx / x, -LONGEST_FALL, LONGEST_FALL))
    return np.where(program.positive, grown, np.clip(x + dx, *measures.bounds[:2]))
