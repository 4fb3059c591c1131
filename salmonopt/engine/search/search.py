"""The search. A run, a sweep, a range and the plugin all use it, and differ only in their `Effort`.

1. *Continuation* gives every row a first answer. A few rows get a cold start, as a run's one row
   does, and the others get warm starts from their neighbours.
2. A model whose stocks may be zero is searched again with them declared, for better starts.
3. Each of the `SOURCES` then proposes further starts, which may lead to better optima.
4. An *audit* tests some of the warm-started rows, and gives a cold start to any that it can beat.

Every start goes through `solve_starts`, and every optimum into the one `SolutionPool`.
"""

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.options import THOROUGH, Effort
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.pool.problem import Problem, SearchState
from salmonopt.engine.search.audit import audit
from salmonopt.engine.search.continuation import answer_every_row, mark_extinct
from salmonopt.engine.search.implied_stocks import take_over, with_stocks_declared
from salmonopt.engine.search.sources import SOURCES, try_sources
from salmonopt.modelling import names


@np.errstate(all="ignore")
def search(problem: Problem, effort: Effort) -> SearchState:
    state = SearchState(problem, effort)
    _log_problem(state)
    answer_every_row(state)
    if effort.starts > 1:
        for branch in problem.p:
            if declared := with_stocks_declared(problem, branch):
                take_over(state, branch, search(declared, effort))
        try_sources(state, SOURCES)
        audit(state)
    # A row whose only optima have no fish in them may be extinct, as a cold start would find.
    with_fish = sum(
        local_optima.count for local_optima in state.pool if local_optima.nlp.living.any()
    )
    mark_extinct(state, np.flatnonzero(state.is_warm & (with_fish == 0)))
    return state


def solve(problem: Problem, effort: Effort = THOROUGH) -> Outcome:
    """The search of a problem with one row."""
    state = search(problem, effort)
    if state.errors:
        raise state.errors[0]
    return state.cold[0]


def _log_problem(state: SearchState) -> None:
    if not trace.is_on():
        return
    trace.note(
        f"Search of {names.count(state.pool.rows, 'row')}, with effort '{state.effort.name}'"
    )
    for branch in state.problem.p:
        nlp, structure = branch.nlp, branch.nlp.structure
        sizes = {"variable": nlp.n, "constraint": nlp.m, "free decision": nlp.decisions}
        sizes |= {
            "stock": len(structure.stocks),
            "period": int(structure.variables.period.max()) + 1,
        }
        sizes["Block"] = len(set(structure.variables.block) - {""})
        listed = ", ".join(names.count(number, noun) for noun, number in sizes.items() if number)
        trace.note(f"{branch.name}: {listed}")
        if branch.cut_short and not nlp.is_linear:
            trace.note(f"{branch.name}: the search is cut short, as it has {branch.cut_short}")
