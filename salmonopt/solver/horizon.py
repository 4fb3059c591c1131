"""Running IPOPT over a horizon so long that discounting hides its later years.

At 5% a year, year 1,000 weighs 1e-21 of year 0, far below any tolerance. So the years are solved
in overlapping windows, each from where the one before leaves off. Newton's method, which works
year by year in relative terms, then joins them into the optimum of the whole problem.
"""

import casadi as ca
import numpy as np

from salmonopt.solver.ipopt import Stop, magnitudes, run_ipopt
from salmonopt.solver.program import Program, pick

SEEN = 1e-7  # the range of discount factors in a window
KEPT = 1e-3  # the range that is kept; the rest only looks ahead


def run_in_windows(
    program: Program, p: np.ndarray, start: np.ndarray, scale: np.ndarray | None
) -> Stop:
    bounds = program.bounds(p[None])
    discount = bounds.discount[0]
    if discount.min() >= SEEN * discount.max():
        return run_ipopt(program, p, start, scale)
    term_discount = _latest(program.terms, program.x, discount)
    row_discount = _latest(program.g, program.x, discount)
    stop = Stop(
        start.copy(), np.zeros(program.m), magnitudes(start, bounds.lower[0], bounds.upper[0]), 0
    )
    first = discount.max()
    while True:
        free, terms, rows = (
            (factors <= first) & (factors >= SEEN * first)
            for factors in (discount, term_discount, row_discount)
        )
        window = program.restricted(pick(program.terms, terms), rows, free)
        found = run_ipopt(window, np.r_[p, stop.x[~free]], start[free])
        stop.x[free], stop.y[rows], stop.status = found.x, found.y, found.status
        if found.status not in (0, 1) or discount.min() >= SEEN * first:
            return stop
        first = discount[discount < KEPT * first].max()


def _latest(expressions: ca.SX, x: ca.SX, discount: np.ndarray) -> np.ndarray:
    """The discount factor of the latest variable in each expression."""
    rows, columns = ca.jacobian_sparsity(expressions, x).get_triplet()
    latest = np.full(expressions.numel(), discount.max())
    np.minimum.at(latest, np.array(rows, int), discount[columns])
    return latest
