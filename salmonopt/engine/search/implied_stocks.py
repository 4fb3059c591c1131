"""Starts for a model whose stocks may be zero, from a search in which they are declared as stocks.

Zero fish meet a balance at any harvest, so such a model has a poor local optimum for every set of
stocks that is needlessly absent. A search that knows the stocks passes those by. Its optima are
only starts, and are solved and checked again in the model as it was written.
"""

from dataclasses import replace

import numpy as np

from salmonopt.engine.cold.cold_start import cold_start
from salmonopt.engine.kkt.checks import refitted
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.local.results import is_better
from salmonopt.engine.nlp.points import LOWER, UPPER
from salmonopt.engine.options import Tolerance
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.problem import Problem, SearchState
from salmonopt.engine.pool.solve_starts import Distance, Starts, solve_by_ipopt, solve_starts
from salmonopt.engine.translate.implied_stocks import with_implied_stocks

SOURCE = "the search with its stocks declared"


def with_stocks_declared(problem: Problem, branch: Branch) -> Problem | None:
    """Of this branch alone. None if it implies no stocks."""
    p = problem.p[branch]
    if (nlp := with_implied_stocks(branch.nlp, p[0])) is None:
        return None
    return replace(
        problem,
        p={Branch(f"{branch.name} with its stocks declared", branch.translation, nlp=nlp): p},
        initial=lambda _, row: problem.initial(branch, row),
        hints=lambda _, row: problem.hints(branch, row),
    )


def take_over(state: SearchState, branch: Branch, declared: SearchState) -> None:
    """Start from each row's best optimum there. IPOPT has the rows that Newton's method fails."""
    local_optima, rows = state.pool.of(branch), declared.solved_rows()
    rows = rows[state.is_warm[rows] | np.isin(rows, list(state.cold))]
    for disjunct, won, optima, _ in declared.pool.winners(rows):
        points = disjunct.reformulation.restore(optima.points)
        is_absent = disjunct.branch.nlp.structure.is_stock & (points.x == 0)
        points.active_bounds[is_absent] = LOWER
        points.active_constraints[:, branch.nlp.equality] = UPPER
        points.typical[is_absent] = 1
        points = refitted(KKTResiduals(branch.nlp, points), is_absent).points
        solve_starts(local_optima, Starts(SOURCE, won, points.copy(), Distance.NEAR))
        least = state.pool.least_f()[won]
        is_ahead = np.isinf(least) | is_better(
            optima.f, least, optima.scale, Tolerance.clearly_better
        )
        for row, x in zip(won[is_ahead].tolist(), points.x[is_ahead], strict=True):
            if row not in state.cold:
                cold_start(state, row)
            attempt = local_optima.attempt_at(row)
            attempt.incumbent.offer(x[None], np.ones(len(x)))
            solve_by_ipopt(attempt, SOURCE, x)
