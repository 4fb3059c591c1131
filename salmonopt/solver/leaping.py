"""From the optimum of a distant scenario to near those of many new ones at once, without IPOPT.

The stocks are settled in logarithms, which crosses orders of magnitude in a few steps. Damped
Newton steps then lead downhill along the balances, taking up bounds and letting them go. Other
limits give way a little, and `refine` finishes the job and checks it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from salmonopt.solver.balances import Balances
from salmonopt.solver.linear import solve_each, sum_by
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Points, Program, is_near, rows_of
from salmonopt.solver.springs import Springs
from salmonopt.solver.survey import RELUCTANT

ROUNDS, MOST_CHOICES = 40, 20
FIRST_DAMPING, DAMPING_AFTER_A_MISS, MOST_DAMPING = 0.01, 0.3, 1e6
EASING, TIGHTENING = 4, 5
STIFF, SLACK = 1e9, 1e12  # what holds a variable to a given step, and what frees a row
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
    Gives the f that each would have within its limits: infinite where no stock can live, or where
    the way leads to an optimum in `known`, each of which has a row, or NaN, for every point.
    """
    program = balances.program
    pinned = np.zeros(points.x.shape, bool) if pinned is None else pinned.copy()
    _settle(balances, points, pinned)
    first, stiffness = points.x.copy(), np.zeros(points.y.shape)
    height, damping = np.full(len(points), np.inf), np.full(len(points), FIRST_DAMPING)
    moving = np.flatnonzero((points.x[:, program.positive] > 0).all(axis=1))
    for _ in range(ROUNDS):
        for optimum in known:
            is_met = is_near(*(rows_of(x, moving) for x in (points.x, optimum, points.typical)))
            height[moving[is_met]], moving = np.inf, moving[~is_met]
        if not moving.size:
            break
        measures, springs = _priced(program, points.take(moving), rows_of(stiffness, moving))
        stiffness[moving] = springs.stiffness
        stuck = damping[moving] > MOST_DAMPING
        still_pinned = _take_up_bounds(measures, rows_of(pinned, moving), stuck)
        damping[moving[(pinned[moving] & ~still_pinned).any(axis=1)]] = FIRST_DAMPING
        here, pinned[moving] = measures.points, still_pinned
        points.y[moving], points.side[moving] = here.y, here.side
        points.row_side[moving], points.typical[moving] = here.row_side, here.typical
        height[moving] = measures.f + springs.work_to_undo(measures.g)
        goes_on = (measures.stationarity > NEAR_ENOUGH) & (damping[moving] <= MOST_DAMPING)
        goes_on &= (here.x > DWINDLED * first[moving])[:, program.positive].all(axis=1)
        if not goes_on.any():
            break
        if not goes_on.all():
            moving, measures, springs = (
                moving[goes_on],
                measures.take(goes_on),
                springs.take(goes_on),
            )
        trial, p = _stepped(measures, springs, damping[moving]), measures.points.p
        found = balances.settle(trial, p, program.positive * 1.0, 8, last_step=LAST_STEP)
        f, g = program.values(found.x, p)
        lower = f[:, 0] + springs.energy(g) < measures.f + springs.energy(measures.g)
        better = lower & found.alive.all(axis=1)
        points.x[moving[better]] = found.x[better]
        tightened = np.maximum(TIGHTENING * damping[moving], DAMPING_AFTER_A_MISS)
        damping[moving] = np.where(better, damping[moving] / EASING, tightened)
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


def _priced(program: Program, points: Points, stiffness: np.ndarray) -> tuple[Measures, Springs]:
    """With multipliers for the balances at which the Lagrangian has no slope by any stock."""
    points.typical = np.where(program.positive, points.x, points.typical)
    bounds, first_order = program.bounds(points.p), program.first_order(points.x, points.p)
    _, g, slope, jacobian = first_order
    springs = Springs.at(program, points, bounds, first_order, stiffness)
    points.y = springs.stiffness * springs.stretch(g)
    points.row_side = np.where(program.equality, 1, np.sign(points.y)).astype(np.int8)
    if points.y.any():
        rows, columns = program.jacobian_pattern
        slope = slope + sum_by(columns, program.n, jacobian * points.y[:, rows])
    used, (of_balance, of_stock) = program.stock_pattern
    sizes = points.x[:, program.positive]
    points.y[:, program.equality] = solve_each(
        (of_stock, of_balance),
        jacobian[:, used] * sizes[:, of_stock],
        np.zeros((1, sizes.shape[1])),
        -slope[:, program.positive] * sizes,
    )
    return Measures(program, points, bounds), springs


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


def _stepped(measures: Measures, springs: Springs, damping: np.ndarray) -> np.ndarray:
    """Where a step would pass a bound or a limit, it is taken again with that in its way."""
    program, x, (lower, upper) = measures.program, measures.points.x, measures.bounds[:2]
    matrices = Matrices(measures, measures.free, np.ones(measures.g.shape, bool))
    matrices.damping = np.where(program.positive, matrices.damping, damping[:, None])
    give = np.where(program.equality, matrices.give, matrices.row_scale**2 / springs.stiffness)
    matrices.give = np.where(measures.active, give, SLACK).clip(0, SLACK)
    gap = np.where(program.equality, measures.gap, 0)
    dx = matrices.newton_step(measures.slope, gap)[0]

    stopped = np.clip(x + dx, lower, upper)
    passes = (stopped != x + dx) & ~program.positive
    rows, columns = program.jacobian_pattern
    expected = measures.g + sum_by(rows, program.m, measures.jacobian * dx[:, columns])
    meets = (springs.stretch(expected) != 0) & ~measures.active
    if passes.any() or meets.any():
        matrices.damping = np.where(passes, STIFF, matrices.damping)
        matrices.give = np.where(meets, give, matrices.give)
        pull = np.where(passes, STIFF * (x - stopped) / matrices.scale**2, measures.slope)
        gap = np.where(meets, measures.g - np.clip(expected, springs.lower, springs.upper), gap)
        dx = matrices.newton_step(pull, gap)[0]
    # No step may be expected to empty a stock.
    fall = np.where(program.positive, -dx / x, 0).max(axis=1, keepdims=True)
    length = LARGEST_FALL / np.maximum(fall, LARGEST_FALL)
    grown = x * np.exp(np.minimum(length * dx / x, LONGEST_RISE))
    moved = np.where(passes & (length == 1), stopped, (x + length * dx).clip(lower, upper))
    return np.where(program.positive, grown, moved)
