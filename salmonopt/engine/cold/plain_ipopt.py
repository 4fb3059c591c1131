"""Plain IPOPT from the modeller's own start, with its default options, as Pyomo would run it.

Whatever it reaches is a candidate, so that the search can add a better optimum but never lose
that one. It is the first start of a large or a linear model, and the last of any other.
"""

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.local.fallbacks import LocalSolve
from salmonopt.engine.pool import log
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.local_optima import Attempt
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.pool.solve_starts import take_up

OWN_START = "the model's own start"


def try_plain_ipopt(
    outcome: Outcome, branch: Branch, own: np.ndarray, limit: int | None = None
) -> None:
    """`own` has NaN for a variable with no starting value, which IPOPT starts at zero."""
    local_optima, row = outcome.pool.of(branch), outcome.row
    attempt = local_optima.attempts.get(row) or Attempt.new(local_optima, row)
    known = [ranked.optimum for ranked in outcome.ranked if ranked.disjunct.branch is branch]
    solve = LocalSolve(branch.nlp, attempt.p, known[:1], attempt.incumbent, limit)
    ending = solve.solve_plainly(np.nan_to_num(own))
    attempt.starts += 1
    if solve.optima or solve.approximate or attempt.incumbent.x is not None:
        local_optima.attempts[row] = attempt
    is_new = take_up(attempt, solve, OWN_START)
    if trace.is_on():
        log.ipopt_start(attempt, OWN_START, solve, ending, is_new)
