"""From the optimum of a distant scenario to near those of many new ones at once, without IPOPT.

The stocks are settled in logarithms, which crosses orders of magnitude in a few steps. Damped
Newton steps then lead downhill along the balances, taking up bounds and letting them go. Other
limits are left to `refine`, which finishes the job and checks it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from salmonopt.solver.balances import Balances
from salmonopt.solver.linear import solve_each
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Points, Program, is_near, rows_of
from salmonopt.solver.survey import RELUCTANT

ROUNDS, MOST_CHOICES = 40, 20
FIRST_DAMPING, EASING, TIGHTENING = 0.01, 6, 8
NEAR_ENOUGH = 2e-3  # in relative slope
DWINDLED = 1e-7
LONGEST_FALL, LAST_STEP = 3, 3e-4  # of a stock, in logarithms


def can_leap(program: Program) -> bool:
    """Whether the stocks follow from the other variables, by a balance each."""
    balanced = 0 < program.positive.sum() == program.equality.sum() < program.n
    return bool(balanced and program.small and not program.dated)


def leap(balances: Balances, points: Points, known: Sequence[np.ndarray] = ()) -> np.ndarray:
    """Move the points in place; their p is already the new one.

    Gives the f that each has come down to. That is infinite where no stock can live, and where
    the way leads to an optimum in `known`, each of which has a row, or NaN, for every point.
    """
    program = balances.program
    _settle(balances, points)
    points.row_side[:], first = program.equality, points.x.copy()
    height = np.full(len(points), np.inf)
    moving = np.flatnonzero((points.x[:, program.positive] > 0).all(axis=1))
    damping = np.full(len(points), FIRST_DAMPING)
    for _ in range(ROUNDS):
        for optimum in known:
            is_met = is_near(*(rows_of(x, moving) for x in (points.x, optimum, points.typical)))
            height[moving[is_met]], moving = np.inf, moving[~is_met]
        if not moving.size:
            break
        measures = _with_bounds_that_hold(program, points.take(moving))
        here, height[moving] = measures.points, measures.f
        points.y[moving], points.side[moving] = here.y, here.side
        points.typical[moving] = here.typical
        goes_on = (measures.stationarity > NEAR_ENOUGH) & (damping[moving] < 1e6)
        goes_on &= (here.x > DWINDLED * first[moving])[:, program.positive].all(axis=1)
        if not goes_on.any():
            break
        if not goes_on.all():
            moving, measures = moving[goes_on], measures.take(goes_on)
        x, f = _balanced(balances, _stepped(measures, damping[moving]), measures.points.p)
        better = f < measures.f
        points.x[moving[better]], height[moving[better]] = x[better], f[better]
        damping[moving] *= np.where(better, 1 / EASING, TIGHTENING)
    return height


def _balanced(balances: Balances, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the stocks that follow from the other variables; and f, infinite if there are none."""
    program = balances.program
    found = balances.settle(x, p, program.positive * 1.0, 8, last_step=LAST_STEP)
    return found.x, np.where(found.alive.all(axis=1), program.height(found.x, p), np.inf)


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
                starts.x, height = _balanced(balances, starts.x, starts.p)
                heights.append(height)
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
    found = balances.settle(x, points.p, ease, 12, 6, LAST_STEP)
    dead = np.flatnonzero(~found.alive.all(axis=1))
    least = np.clip(0, lower, upper)
    gentle = np.where(program.positive, x, least + 0.1 * (x - least))[dead]
    found.x[dead] = balances.settle(gentle, points.p[dead], ease, 20, 6, LAST_STEP).x
    points.x = found.x


def _with_bounds_that_hold(program: Program, points: Points) -> Measures:
    """With the multipliers that the stocks' own conditions give."""
    bounds = program.bounds(points.p)
    points.typical = np.where(program.positive, points.x, points.typical)
    points.y = _stock_prices(program, points)
    measures = Measures(program, points, bounds)
    held = [
        (points.x <= bounds.lower) & (measures.slope > 0),
        (points.x >= bounds.upper) & (measures.slope < 0),
    ]
    points.side = np.select(held, [-1, 1], 0).astype(np.int8)
    measures.free = points.side == 0
    return measures


def _stock_prices(program: Program, points: Points) -> np.ndarray:
    """The multipliers of the balances at which the Lagrangian has no slope by any stock."""
    _, _, gradient, jacobian = program.first_order(points.x, points.p)
    used, (of_balance, of_stock) = program.stock_pattern
    sizes = points.x[:, program.positive]
    entries = jacobian[:, used] * sizes[:, of_stock]
    no_diagonal, y = np.zeros((1, sizes.shape[1])), np.zeros(points.y.shape, order="F")
    y[:, program.equality] = solve_each(
        (of_stock, of_balance), entries, no_diagonal, -gradient[:, program.positive] * sizes
    )
    return y


def _stepped(measures: Measures, damping: np.ndarray) -> np.ndarray:
    program, x = measures.program, measures.points.x
    matrices = Matrices(measures, measures.free, measures.active)
    matrices.damping = np.where(program.positive, matrices.damping, damping[:, None])
    dx = matrices.newton_step(measures.slope, measures.gap)[0]
    grown = x * np.exp(np.clip(dx / x, -LONGEST_FALL, LONGEST_FALL))
    return np.where(program.positive, grown, np.clip(x + dx, *measures.bounds[:2]))
