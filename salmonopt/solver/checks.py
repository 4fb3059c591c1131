"""The checks that a point must pass to be called optimal, for a run and a sweep alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from salmonopt.solver.broods import best_sides_of_idle
from salmonopt.solver.linear import largest_by
from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import TOLERANCE, Measures
from salmonopt.solver.program import worst

RESIDUALS = ("feasibility", "stationarity", "multiplier_signs", "complementarity")
FLAT = 1e-8
LARGEST_EIGENPROBLEM = 1200
VANISHED = 1e-9
ROUNDING = 1e-13
MOST_TAILS = 30
TAIL_PROBES = np.r_[4, 2, 1.1, 1.001, 0.5 ** np.r_[1:12, 12:70:4]]  # times the variable's value


@dataclass
class Checks:
    """One entry for each point."""

    feasibility: np.ndarray
    stationarity: np.ndarray
    multiplier_signs: np.ndarray
    complementarity: np.ndarray
    second_order: np.ndarray
    unique_optimum: np.ndarray
    unique_multipliers: np.ndarray
    passed: np.ndarray
    fault: np.ndarray  # why a point that meets these conditions is still no optimum

    def of(self, point: int) -> dict[str, Any]:
        return {
            name: values[point].item() for name, values in vars(self).items() if name != "fault"
        }


def vanished(measures: Measures) -> np.ndarray:
    """Which stocks have slid toward zero: far below their start, or out of every balance."""
    program, points = measures.program, measures.points
    if not program.positive.any():
        return np.zeros(points.x.shape, bool)
    rows, columns = program.jacobian_pattern
    used = program.stock_pattern[0]
    rows, columns = rows[used], columns[used]
    shares = np.abs(measures.jacobian[:, used] * points.x[:, columns]) / measures.row_size[:, rows]
    share = largest_by(columns, program.n, shares)
    negligible = (share > 0) & (share < VANISHED)
    negligible &= measures.weight < VANISHED * measures.reference
    stocks = program.positive if program.repelled is None else program.positive & ~program.repelled
    return stocks & ((points.x < VANISHED * points.typical) | negligible)


def _faults(measures: Measures) -> np.ndarray:
    """What the residuals cannot see, because they are relative to the point's own size."""
    program, points = measures.program, measures.points
    faults = np.full(len(points), "", object)
    if program.witness is None:
        return faults
    opinion = program.witness(points.x, points.p, points.typical)
    rows, columns = program.hessian_pattern
    curvature = np.zeros(points.x.shape)
    curvature[:, rows[rows == columns]] = np.abs(measures.hessian[:, rows == columns])
    slope = np.where(measures.free, np.abs(measures.slope), 0)
    attainable = worst(slope * np.fmin(slope / curvature, measures.size))
    priced = (np.abs(points.y[:, : opinion.row_sizes.shape[1]]) * opinion.row_sizes).sum(axis=1)
    at_stake = opinion.objective.size + priced + 1e-9 * worst(measures.weight / measures.size**2)
    faults[attainable > 1e-8 * at_stake] = "stationarity"
    faded = measures.weight < TOLERANCE * measures.reference
    faults[runaways(measures, faded).any(axis=1)] = "runaway"
    if program.kinked:
        faults[(program.on_kinks(points.x, points.p, measures.size) < 1e-9).any(axis=1)] = "kink"
    faults[~opinion.agrees(measures.f)] = "unconfirmed"
    return faults


def runaways(measures: Measures, suspects: np.ndarray) -> np.ndarray:
    """Which of these variables are out on a tail: the slope has faded, but it never turns."""
    program, points, bounds = measures.program, measures.points, measures.bounds
    rows, columns = program.hessian_pattern
    curved = np.isin(np.arange(program.n), rows[rows == columns]) & (not program.kinked)
    endless = np.where(points.x > 0, np.isinf(bounds.upper), np.isinf(bounds.lower))
    suspects = suspects & measures.free & curved & endless & ~(program.positive & program.dated)
    found = np.zeros(suspects.shape, bool)
    for variable in np.flatnonzero(suspects.any(axis=0))[:MOST_TAILS]:
        chosen = suspects[:, variable]
        probes = points.take(np.repeat(np.flatnonzero(chosen), len(TAIL_PROBES)))
        inner = np.clip(0, bounds.lower, bounds.upper)[chosen, variable, None]
        distance = (points.x[chosen, variable, None] - inner) * TAIL_PROBES
        probes.x[:, variable] = (inner + distance).ravel()
        slope = program.conditions(probes.x, probes.y, probes.p, np.ones(probes.x.shape)).slope
        outward_gain = -slope[:, variable].reshape(distance.shape) * distance
        matters = outward_gain > ROUNDING * measures.heaviest[chosen, None]
        turns = outward_gain[:, TAIL_PROBES > 1] < 0
        found[chosen, variable] = matters.any(axis=1) & ~turns.any(axis=1)
    return found


def check(measures: Measures) -> Checks:
    on_bounds, on_rows = measures.wrong_sign
    signs = np.maximum(worst(on_bounds), worst(on_rows))
    residuals = (measures.feasibility, measures.stationarity, signs, measures.complementarity)
    first_order = (np.max(residuals, axis=0) <= TOLERANCE) & ~vanished(measures).any(axis=1)

    # A bound with no price holds nothing back, so curvature is checked across it too.
    bounds = measures.bounds
    loose = measures.free | ((on_bounds > -TOLERANCE) & (bounds.lower < bounds.upper))
    if measures.program.floating.any():
        best = best_sides_of_idle(measures)
        loose &= best == 0
        first_order &= ((best == 0) | (best == measures.points.side)).all(axis=1)
    binding = measures.program.equality | (on_rows < -TOLERANCE)
    matrices = Matrices(measures, loose, binding)
    strict = matrices.curves_upward(FLAT, penalty=1e5)
    upward = strict.copy()
    doubtful = np.flatnonzero(first_order & ~strict)
    if measures.program.n <= LARGEST_EIGENPROBLEM:
        least = np.array([matrices.least_curvature(point) for point in doubtful.tolist()])
        strict[doubtful], upward[doubtful] = least > FLAT, least > -FLAT
    elif len(doubtful):
        strict, upward = matrices.curves_upward(10 * FLAT, 1e7), matrices.curves_upward(-1e-5, 1e7)

    touching = measures.active | (measures.row_violation > -TOLERANCE)
    matrices = Matrices(measures, measures.clearance > TOLERANCE, touching, weighted=False)
    independent = matrices.independent_rows(1e-14) & (matrices.active == touching).all(axis=1)
    passed, fault = first_order & upward, np.full(len(upward), "", object)
    if passed.any():
        fault[passed] = _faults(measures if passed.all() else measures.take(passed))
    return Checks(*residuals, upward, strict, independent, passed & (fault == ""), fault)
