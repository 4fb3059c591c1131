"""Newton's method on the Kuhn-Tucker conditions of an active set."""

from copy import copy
from dataclasses import replace

import numpy as np

from salmonopt.solver import broods
from salmonopt.solver.checks import Checks, check, runaways, vanished
from salmonopt.solver.ipopt import CONVERGED, GONE, Stop
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import TOLERANCE, Measures
from salmonopt.solver.program import Bounds, Points, Program
from salmonopt.solver.repricing import with_empty_stocks_priced

EXACT = 1e-14
ON_BOUND = 1e-14
LARGEST_FALL = 0.9  # of a variable that must stay positive, in one step
POLISH_STEPS, BRIEF_POLISH, ACTIVE_SETS, RELEASES = 60, 25, 12, 3


def converge(
    program: Program, points: Points, bounds: Bounds, steps: int, stop_at_bounds: bool = False
) -> Measures | None:
    """Move all the points, in place, until rounding error is all that is left.

    If they all get there at the same step, gives their measures there.
    """
    points.x = bounds.placed(points.x, points.side)
    points.y = np.where(points.row_side != 0, points.y, 0)
    moving = np.arange(len(points))
    current, previous = points.take(moving), np.full(len(points), np.inf)
    may_vanish = stop_at_bounds and not program.dated and program.repelled is None
    for _ in range(steps):
        measures = Measures(program, current, bounds)
        error = measures.error
        goes_on = (
            np.isfinite(error) & (error > EXACT) & ((error > TOLERANCE) | (error < 0.7 * previous))
        )
        if may_vanish:
            goes_on &= (current.x >= GONE * current.typical)[:, program.positive].all(axis=1)
        if not goes_on.any():
            measures.points = points
            return measures if len(moving) == len(points) else None
        if not goes_on.all():
            moving, measures = moving[goes_on], measures.take(goes_on)
            current, bounds = measures.points, measures.bounds
        previous = error[goes_on]
        _step(measures, stop_at_bounds)
        points.x[moving], points.y[moving], points.side[moving] = current.x, current.y, current.side
    return None


def _step(measures: Measures, stop_at_bounds: bool) -> None:
    points, bounds, floating = measures.points, measures.bounds, measures.program.floating
    matrices = Matrices(measures, measures.free, measures.active)
    if floating.any():
        # Far below capacity a path is linear, and many orders of the same moves are equally good.
        matrices.damping += measures.error[:, None] * ~floating
    dx, dy = matrices.newton_step(measures.slope, measures.gap)
    room = np.where(measures.program.positive & (dx < 0), -LARGEST_FALL * points.x / dx, np.inf)
    length = room.min(axis=1, initial=1.0, keepdims=True)
    if stop_at_bounds:
        edge = np.where(dx < 0, bounds.lower, bounds.upper)
        room = np.where((dx != 0) & ~(floating & (dx < 0)), (edge - points.x) / dx, np.inf)
        length = np.minimum(length, room.min(axis=1, keepdims=True))
        blocked = room <= length
        points.side = np.where(blocked, np.sign(dx), points.side).astype(np.int8)
        points.x = np.where(
            blocked, edge, np.clip(points.x + length * dx, bounds.lower, bounds.upper)
        )
    else:
        points.x = points.x + length * dx
    if floating.any():
        points.x = np.where(floating & (points.x < broods.GONE * points.typical), 0, points.x)
    points.y = points.y + length * dy


def polish(
    program: Program, p: np.ndarray, stop: Stop, typical: np.ndarray, steps: int | None = None
) -> tuple[Measures, Checks]:
    """From near the optimum to exactly on it: find the active set, and solve its equations."""
    point, doubtful = _with_likely_active_set(program, p, stop)
    point.typical = typical[None]
    whole = np.arange(1)
    if steps or stop.status not in CONVERGED:  # far from an optimum, more steps seldom help
        return refine(program, point, steps or BRIEF_POLISH, RELEASES)
    if program.dated and (found := _with_empty_years(program, point.take(whole))):
        return found
    measures, checks = refine(program, point.take(whole), POLISH_STEPS, ACTIVE_SETS)
    if checks.passed[0]:
        return measures, checks
    if kept_off := _kept_off_zero(program, measures):
        return polish(kept_off, p, stop, typical)
    if vanished(measures).any() or _has_run_off(measures, checks):
        return measures, checks
    # Next to a corner, more can seem to bind than can hold at once: let each go in turn.
    for k in doubtful[:RELEASES]:
        trial = point.take(whole)
        if k < program.n:
            trial.side[0, k] = 0
        else:
            trial.row_side[0, k - program.n] = 0
        found = refine(program, trial, POLISH_STEPS, ACTIVE_SETS)
        if found[1].passed[0]:
            return found
    return measures, checks


def _has_run_off(measures: Measures, checks: Checks) -> bool:
    """With every active limit met and rightly priced, so that no other active set would help."""
    residuals = checks.feasibility, checks.complementarity, checks.multiplier_signs
    return bool(np.max(residuals) <= TOLERANCE and runaways(measures, measures.free).any())


def _with_empty_years(program: Program, point: Points) -> tuple[Measures, Checks] | None:
    """None unless some stocks are all but gone, and the path is an optimum without them."""
    usual = broods.usual_sizes(program, point.p[0], point.x[0])
    gone = broods.all_but_gone(program, point.x, usual)
    if not gone.any():
        return None
    point.typical = np.where(gone, usual, np.where(program.positive, point.x, point.typical))
    point.x = np.where(gone, 0, point.x)
    loosened = broods.with_empty_years(program)
    _set_idle(Measures(loosened, point, program.bounds(point.p)))
    found = refine(loosened, point, POLISH_STEPS, ACTIVE_SETS)
    return found if found[1].passed[0] else None


def _set_idle(measures: Measures) -> np.ndarray:
    """Says which of them it has moved."""
    best = broods.best_sides_of_idle(measures)
    moved = (best != 0) & (best != measures.points.side)
    measures.points.side = np.where(moved, best, measures.points.side)
    return moved


def _kept_off_zero(program: Program, measures: Measures) -> Program | None:
    """A variable such as x in x·ln x can be tiny at the optimum, but is never zero there."""
    points, at_zero = measures.points, (measures.bounds.lower == 0) & ~program.positive
    if program.repelled is not None or not (measures.infinite_slope & (measures.slope < 0)).any():
        return None
    sides = np.where(at_zero, -1, points.side).astype(np.int8)
    emptied = Measures(
        program, replace(points, x=np.where(at_zero, 0, points.x), side=sides), measures.bounds
    )
    repelled = (at_zero & emptied.infinite_slope & (emptied.slope < 0))[0]
    kept_off = copy(program)
    kept_off.positive, kept_off.repelled = program.positive | repelled, repelled
    return kept_off


def refine(program: Program, points: Points, steps: int, rounds: int) -> tuple[Measures, Checks]:
    """Converge in place, revising the active sets up to `rounds` times."""
    bounds = program.bounds(points.p)
    points.x = np.clip(points.x, bounds.lower, bounds.upper)
    for revisions_left in range(rounds, -1, -1):
        at_hand = converge(program, points, bounds, steps, stop_at_bounds=True)
        measures = at_hand or Measures(program, points, bounds)
        if not revisions_left or not _revise_active_set(measures):
            break
    measures = with_empty_stocks_priced(measures)
    return measures, check(measures)


def _with_likely_active_set(
    program: Program, p: np.ndarray, stop: Stop
) -> tuple[Points, np.ndarray]:
    """A bound is active if its multiplier outweighs the distance to it.

    Also gives the doubtful ones, least sure first, counting variables and then constraints.
    """
    bounds = program.bounds(p[None])
    point = Points(
        stop.x[None].copy(),
        stop.y[None].copy(),
        np.zeros((1, program.n), np.int8),
        np.zeros((1, program.m), np.int8),
        p[None],
        stop.scale[None],
    )
    measures = Measures(program, point, bounds)
    size = np.maximum(measures.size, stop.scale)
    lower = measures.relative_slope > (point.x - bounds.lower) / size
    upper = -measures.relative_slope > (bounds.upper - point.x) / size
    point.side[lower & ~program.positive] = -1
    point.side[upper | (bounds.lower == bounds.upper)] = 1
    point.row_side[-measures.relative_y > (measures.g - bounds.row_lower) / measures.row_size] = -1
    point.row_side[measures.relative_y > (bounds.row_upper - measures.g) / measures.row_size] = 1
    point.row_side[:, program.equality] = 1
    distance = np.c_[
        np.abs(point.x - np.where(point.side < 0, bounds.lower, bounds.upper))
        / size
        * (point.side != 0),
        np.abs(measures.gap_to(point.row_side)) / measures.row_size * ~program.equality,
    ][0]
    distance = np.nan_to_num(distance, posinf=0)
    return point, np.argsort(-distance)[: np.count_nonzero(distance)]


def _revise_active_set(measures: Measures) -> bool:
    point, bounds = measures.points, measures.bounds
    on_bounds, on_rows = (wrong > TOLERANCE / 100 for wrong in measures.wrong_sign)
    violated = ~measures.active & (measures.row_violation > EXACT)
    near, stocks = ON_BOUND * measures.size, measures.program.positive | measures.program.floating
    low = measures.free & (point.x - bounds.lower <= near) & ~stocks
    high = measures.free & (bounds.upper - point.x <= near)
    # Bounds that meet cannot be left: the multiplier belongs to the other one.
    point.side = np.where(on_bounds, -point.side * (bounds.lower == bounds.upper), point.side)
    point.side[low], point.side[high] = -1, 1
    pinned = bounds.row_lower == bounds.row_upper
    point.row_side = np.where(on_rows, -point.row_side * pinned, point.row_side)
    point.row_side[violated] = np.where(measures.g < bounds.row_lower, -1, 1)[violated]
    idle = _set_idle(measures) if measures.program.floating.any() else low
    return any(change.any() for change in (on_bounds, on_rows, violated, low, high, idle))
