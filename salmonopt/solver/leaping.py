"""From the optimum of a distant scenario to near those of many new ones at once, without IPOPT.

The stocks are settled in logarithms, which crosses orders of magnitude in a few steps. Damped
Newton steps then lead downhill along the balances, taking up bounds and letting them go. Other
limits give way a little, and `refine` finishes the job and checks it.
"""

from collections.abc import Sequence

import numpy as np

from salmonopt.solver.balances import Balances
from salmonopt.solver.linear import solve_each, sum_by
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Points, Program, is_near, rows_of
from salmonopt.solver.springs import Springs
from salmonopt.solver.survey import RELUCTANT

ROUNDS = 40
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
    descent = _Descent(balances, points, pinned)
    for _ in range(ROUNDS):
        descent.drop_those_near(known)
        if not descent.moving.size:
            break
        measures, springs = descent.appraise()
        if descent.moving.size:
            descent.step(measures, springs)
    return descent.height


class _Descent:
    """`moving` numbers the points that are still under way."""

    def __init__(self, balances: Balances, points: Points, pinned: np.ndarray | None) -> None:
        self.balances, self.program, self.points = balances, balances.program, points
        self.pinned = np.zeros(points.x.shape, bool) if pinned is None else pinned.copy()
        _settle(balances, points, self.pinned)
        self.dwindled = np.where(self.program.positive, DWINDLED * points.x, -np.inf)
        self.stiffness = np.zeros(points.y.shape)
        self.damping = np.full(len(points), FIRST_DAMPING)
        self.height = np.full(len(points), np.inf)
        self.moving = np.flatnonzero((points.x > self.dwindled).all(axis=1))

    def drop_those_near(self, known: Sequence[np.ndarray]) -> None:
        for optimum in known:
            given = self.points.x, optimum, self.points.typical
            is_met = is_near(*(rows_of(values, self.moving) for values in given))
            self.height[self.moving[is_met]], self.moving = np.inf, self.moving[~is_met]

    def appraise(self) -> tuple[Measures, Springs]:
        """Price the points and revise their bounds. Gives what those that go on need next."""
        points, moving = self.points, self.moving
        here = points.take(moving)
        measures, springs = _priced(self.program, here, rows_of(self.stiffness, moving))
        was_pinned = rows_of(self.pinned, moving)
        pinned = _take_up_bounds(measures, was_pinned, self.damping[moving] > MOST_DAMPING)
        self.damping[moving[(was_pinned & ~pinned).any(axis=1)]] = FIRST_DAMPING
        self.pinned[moving], self.stiffness[moving] = pinned, springs.stiffness
        self.height[moving] = measures.f + springs.work_to_undo(measures.g)
        points.y[moving], points.typical[moving] = here.y, here.typical
        points.side[moving], points.row_side[moving] = here.side, here.row_side

        goes_on = (measures.stationarity > NEAR_ENOUGH) & (self.damping[moving] <= MOST_DAMPING)
        goes_on &= (here.x > self.dwindled[moving]).all(axis=1)
        self.moving = moving[goes_on]
        return (
            (measures, springs)
            if goes_on.all()
            else (measures.take(goes_on), springs.take(goes_on))
        )

    def step(self, measures: Measures, springs: Springs) -> None:
        """Kept where it leads lower, and else damped harder for the next try."""
        moving, p, damping = self.moving, measures.points.p, self.damping[self.moving]
        trial, only_stocks = _stepped(measures, springs, damping), self.program.positive * 1.0
        found = self.balances.settle(trial, p, only_stocks, 8, last_step=LAST_STEP)
        f, g = self.program.values(found.x, p)
        is_lower = f[:, 0] + springs.energy(g) < measures.f + springs.energy(measures.g)
        kept = is_lower & found.alive.all(axis=1)
        self.points.x[moving[kept]] = found.x[kept]
        tightened = np.maximum(TIGHTENING * damping, DAMPING_AFTER_A_MISS)
        self.damping[moving] = np.where(kept, damping / EASING, tightened)


def _settle(balances: Balances, points: Points, pinned: np.ndarray) -> None:
    """Under the same plan if the stocks can bear it, and else under one that does little."""
    program = balances.program
    bounds = program.bounds(points.p)
    x = bounds.placed(points.x, points.side).clip(bounds.lower, bounds.upper)
    ease = np.where(program.positive, 1, RELUCTANT)
    found = balances.settle(x, points.p, ease, 12, 6, LAST_STEP)
    dead = np.flatnonzero(~found.alive.all(axis=1))
    least = np.clip(0, bounds.lower, bounds.upper)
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
