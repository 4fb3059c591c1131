"""Paths that fish out a brood year, so that some stocks along them are exactly zero.

The balances alone hold such a stock at zero, so it is left free, and its multiplier is then the
value of one more fish. That value depends on rates that have no fish to act on, and these are set
to what would be best if they had one.
"""

from copy import copy

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from salmonopt.solver.linear import largest_by, sum_by
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Program

NEARBY_YEARS = 6
ALL_BUT_GONE, GONE = 1e-5, 1e-13  # of the largest stock in nearby years
NO_EFFECT = GONE**2


def usual_sizes(program: Program, p: np.ndarray, x: np.ndarray) -> np.ndarray:
    """For each variable, the largest stock in the years around its own."""
    factors, year = np.unique(program.bounds(p[None]).discount[0], return_inverse=True)
    by_year = largest_by(year, len(factors), np.where(program.positive, x, 0)[None])[0]
    around = sliding_window_view(np.pad(by_year, NEARBY_YEARS), 2 * NEARBY_YEARS + 1)
    return np.asarray(around.max(axis=1)[year])


def all_but_gone(program: Program, x: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return program.positive & (x < ALL_BUT_GONE * usual)


def with_empty_years(program: Program) -> Program:
    loosened = copy(program)
    loosened.floating, loosened.positive = program.positive, np.zeros(program.n, bool)
    return loosened


def best_sides_of_idle(measures: Measures) -> np.ndarray:
    """The bound at which each variable with nothing to act on would do most good; else 0."""
    program, points, bounds = measures.program, measures.points, measures.bounds
    rows, columns = program.hessian_pattern
    one_more = np.where(program.floating & (points.x == 0), points.typical, 0)
    slope = sum_by(rows, program.n, measures.hessian * one_more[:, columns])
    rows, columns = program.jacobian_pattern
    # As a share of each row, since a dwindling stock makes any effect small in fish.
    shares = np.abs(measures.jacobian) * measures.size[:, columns] / measures.row_size[:, rows]
    idle = ~program.floating & (sum_by(columns, program.n, shares) <= NO_EFFECT)
    idle &= np.abs(measures.slope) <= NO_EFFECT * np.abs(slope)
    idle &= np.isfinite(np.where(slope > 0, bounds.lower, bounds.upper))
    return np.where(idle, -np.sign(slope), 0).astype(np.int8)
