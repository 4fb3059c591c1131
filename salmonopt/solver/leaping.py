"""From the optimum of a distant scenario to near those of many new ones at once, without IPOPT.

The stocks are settled in logarithms, which crosses orders of magnitude in a few steps. Damped
Newton steps then lead downhill along the balances, taking up bounds and letting them go. Other
limits are left to `refine`, which finishes the job and checks it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from salmonopt.solver.balances import Balances
from salmonopt.solver.linear import solve_each
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Points, Program, is_near, rows_of
from salmonopt.solver.survey import RELUCTANT

ROUNDS, MOST_CHOICES = 40, 20
FIRST_DAMPING, MOST_DAMPING, EASING, TIGHTENING = 0.01, 1e6, 6, 8
STIFF = 1e9  # a damping that holds a variable to the step that it is given
NEAR_ENOUGH = 2e-3  # in relative slope
DWINDLED = 1e-7
LARGEST_FALL = 0.99
LONGEST_RISE, LAST_STEP = 3, 3e-4  # of a stock, in logarithms


def can_leap(program: Program) -> bool:
    """Whether the stocks follow from the other variables, by a balance each."""
    balanced = 0 < program.positive.sum() == program.equality.sum() < program.n
    return bool(balanced and program.small and not program.dated)


def leap(
    balances: Balances,
    points: Points,
    known: Sequence[np.ndarray] = (),
    pinned: np.ndarray | None = None,
) -> np.ndarray:
    """Move the points in place; their p is already the new one.

    A `pinned` variable stays on its bound until the others can gain no more.
    Gives the f that each has come down to. That is infinite where no stock can live, and where
    the way leads to an optimum in `known`, each of which has a row, or NaN, for every point.
    """
    program = balances.program
    pinned = np.zeros(points.x.shape, bool) if pinned is None else pinned.copy()
    _settle(balances, points, pinned)
    points.row_side[:], first = program.equality, points.x.copy()
    height, damping = np.full(len(points), np.inf), np.full(len(points), FIRST_DAMPING)
    moving = np.flatnonzero((points.x[:, program.positive] > 0).all(axis=1))
    for _ in range(ROUNDS):
        for optimum in known:
            is_met = is_near(*(rows_of(x, moving) for x in (points.x, optimum, points.typical)))
            height[moving[is_met]], moving = np.inf, moving[~is_met]
        if not moving.size:
            break
        measures = _priced(program, points.take(moving))
        stuck = damping[moving] > MOST_DAMPING
        still_pinned = _take_up_bounds(measures, rows_of(pinned, moving), stuck)
        damping[moving[(pinned[moving] & ~still_pinned).any(axis=1)]] = FIRST_DAMPING
        here, height[moving], pinned[moving] = measures.points, measures.f, still_pinned
        points.y[moving], points.side[moving] = here.y, here.side
        points.typical[moving] = here.typical
        goes_on = (measures.stationarity > NEAR_ENOUGH) & (damping[moving] <= MOST_DAMPING)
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


def _balanced(balances: Balances, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the stocks that follow from the other variables; and f, infinite if there are none."""
    program = balances.program
    found = balances.settle(x, p, program.positive * 1.0, 8, last_step=LAST_STEP)
    return found.x, np.where(found.alive.all(axis=1), program.height(found.x, p), np.inf)


def _settle(balances: Balances, points: Points, pinned: np.ndarray) -> None:
    """Under the same plan if the stocks can bear it, and else under one that does little."""
    program = balances.program
    lower, upper = program.bounds(points.p)[:2]
    x = np.select([points.side < 0, points.side > 0], [lower, upper], points.x).clip(lower, upper)
    ease = np.where(program.positive, 1, RELUCTANT)
    found = balances.settle(x, points.p, ease, 12, 6, LAST_STEP)
    dead = np.flatnonzero(~found.alive.all(axis=1))
    least = np.clip(0, lower, upper)
    gentle = np.where(program.positive | pinned, x, least + 0.1 * (x - least))[dead]
    found.x[dead] = balances.settle(gentle, points.p[dead], ease, 20, 6, LAST_STEP).x
    points.x = found.x


def _priced(program: Program, points: Points) -> Measures:
    points.typical = np.where(program.positive, points.x, points.typical)
    points.y = _stock_prices(program, points)
    return Measures(program, points, program.bounds(points.p))


def _take_up_bounds(measures: Measures, pinned: np.ndarray, stuck: np.ndarray) -> np.ndarray:
    """Those that hold a variable back, or that it is pinned to. Gives the pins that stay."""
    points, bounds = measures.points, measures.bounds
    sides = [
        (points.x <= bounds.lower) & ((measures.slope > 0) | (points.x < bounds.upper)),
        points.x >= bounds.upper,
    ]
    side = np.select(sides, [-1, 1], 0).astype(np.int8)
    holds = side * measures.slope < 0
    could_gain = ((np.abs(measures.relative_slope) > NEAR_ENOUGH) & ~holds & ~pinned).any(axis=1)
    pinned = pinned & (could_gain & ~stuck)[:, None]
    points.side = side * (holds | pinned)
    measures.free = points.side == 0
    return pinned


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
    """A choice that would pass a bound stops on it, and the others make the best of that."""
    program, x, (lower, upper) = measures.program, measures.points.x, measures.bounds[:2]
    matrices = Matrices(measures, measures.free, measures.active)
    matrices.damping = np.where(program.positive, matrices.damping, damping[:, None])
    dx = matrices.newton_step(measures.slope, measures.gap)[0]
    stopped = np.clip(x + dx, lower, upper)
    passes = (stopped != x + dx) & ~program.positive
    if passes.any():
        matrices.damping = np.where(passes, STIFF, matrices.damping)
        pull = np.where(passes, STIFF * (x - stopped) / matrices.scale**2, measures.slope)
        dx = matrices.newton_step(pull, measures.gap)[0]
    # No step may be expected to empty a stock.
    fall = np.where(program.positive, -dx / x, 0).max(axis=1, keepdims=True)
    length = LARGEST_FALL / np.maximum(fall, LARGEST_FALL)
    grown = x * np.exp(np.minimum(length * dx / x, LONGEST_RISE))
    moved = np.where(passes & (length == 1), stopped, (x + length * dx).clip(lower, upper))
    return np.where(program.positive, grown, moved)
