"""Running IPOPT over a horizon so long that discounting hides its later years.

At 5% a year, year 1,000 weighs 1e-21 of year 0, far below any tolerance. So the years are solved
in overlapping windows, each from where the one before leaves off. Newton's method, which works
year by year in relative terms, then joins them into the optimum of the whole problem.
"""

import casadi as ca
import numpy as np

from salmonopt.solver.broods import all_but_gone, usual_sizes
from salmonopt.solver.compiled import Compiled
from salmonopt.solver.ipopt import CONVERGED, Effort, Stop, magnitudes, run_ipopt
from salmonopt.solver.linear import solve_each
from salmonopt.solver.program import Program, pick

# Ranges of discount factors: what a window holds, what IPOPT can resolve, and what is kept of it.
SEEN, RESOLVED, KEPT = 1e-10, 1e-7, 1e-3
KEPT_WITH_CARE = 3e-2  # the last years kept are then sharp enough to tell plans that nearly tie
AMONG_TIES = 1e-12  # the tolerance for a path that empties some years, which it can do in many ways
PROJECTION_STEPS = 90


def run_in_windows(
    program: Program, p: np.ndarray, start: np.ndarray, scale: np.ndarray | None, effort: Effort
) -> Stop:
    bounds = program.bounds(p[None])
    discount = bounds.discount[0]
    kept = KEPT_WITH_CARE if effort.in_windows else KEPT
    if discount.min() >= (kept if effort.in_windows else RESOLVED) * discount.max():
        return run_ipopt(program, p, start, scale, effort)
    term_discount = _latest(program.terms, program.x, discount)
    row_discount = _latest(program.g, program.x, discount)
    stop = Stop(
        start.copy(), np.zeros(program.m), magnitudes(start, bounds.lower[0], bounds.upper[0]), 0
    )
    first, guess, in_window = discount.max(), start, Effort(effort.iterations)
    while True:
        free, terms, rows = (
            (factors <= first) & (factors >= SEEN * first)
            for factors in (discount, term_discount, row_discount)
        )
        window = program.restricted(pick(program.terms, terms), rows, free)
        found = run_ipopt(window, np.r_[p, stop.x[~free]], guess[free], None, in_window)
        stop.iterations = max(stop.iterations, found.iterations)
        stop.x[free], stop.y[rows], stop.status = found.x, found.y, found.status
        stop.scale[free] = found.scale
        if found.status not in CONVERGED or discount.min() >= kept * first:
            return stop
        # Stocks may have drifted orders of magnitude from the start, so shift the rest with them.
        lately = program.positive & (discount >= kept * first) & (discount < 10 * kept * first)
        drift = np.quantile(stop.x[lately] / start[lately], 0.75) if lately.any() else 1
        guess = np.where(program.positive, drift * start, start)
        if (lately & all_but_gone(program, stop.x, usual_sizes(program, p, stop.x))).any():
            in_window = Effort(effort.iterations, tolerance=AMONG_TIES)
        first = discount[discount < kept * first].max()


def projected(program: Program, p: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The stocks that follow from the other variables. Points where that fails are left out."""
    stocks, balances = program.positive, program.equality
    if stocks.sum() != balances.sum():
        return x[:0]
    used, pattern = program.stock_pattern
    settled = [x[:0]]
    for _ in range(PROJECTION_STEPS):
        _, g, _, jacobian = program.first_order(x, np.tile(p, (len(x), 1)))
        step = solve_each(pattern, jacobian[:, used], 0 * g[:, balances], -g[:, balances])
        is_still = (np.abs(step) <= 1e-11 * x[:, stocks]).all(axis=1)
        settled.append(x[is_still])
        moving = ~is_still & ~np.isnan(step).all(axis=1)
        x, step = x[moving], step[moving]
        if not len(x):
            break
        # A dwindling stock can fall by many orders, but never past zero.
        x[:, stocks] = np.fmax(x[:, stocks] + step, 1e-12 * x[:, stocks])
    return np.vstack(settled)


def undiscounted(program: Program, x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """f at each of x, with every year given the same weight."""
    terms = Compiled([program.x, program.p], [program.terms])(x, np.tile(p, (len(x), 1)))[0]
    return (terms / _latest(program.terms, program.x, program.bounds(p[None]).discount[0])).sum(1)


def _latest(expressions: ca.SX, x: ca.SX, discount: np.ndarray) -> np.ndarray:
    """The discount factor of the latest variable in each expression."""
    rows, columns = ca.jacobian_sparsity(expressions, x).get_triplet()
    latest = np.full(expressions.numel(), discount.max())
    np.minimum.at(latest, np.array(rows, int), discount[columns])
    return latest
