"""What a search is given, and what it knows as it goes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from salmonopt.engine.options import Continuation, Effort
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.local_optima import Infeasibility
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.pool.solution_pool import SolutionPool
from salmonopt.engine.starts.hints import Scan
from salmonopt.errors import InputError


@dataclass
class Problem:
    """`p` has each branch's parameters: one row for a run, and many for a sweep.

    `positions` places the rows in a unit cube, and `row_names` names them in the log. `initial`
    gives the modeller's own start at a row. `hints` may raise an InputError, which then only warns.
    The `cold_rows` get a cold start. By default, a few that are far apart do.
    """

    p: Mapping[Branch, np.ndarray]
    positions: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))
    row_names: np.ndarray | None = None
    initial: Callable[[Branch, int], Sequence[float]] = lambda branch, _: branch.translation.initial
    hints: Callable[[Branch, int], Sequence[Scan]] = lambda branch, _: ()
    cold_rows: Sequence[int] = ()


class SearchState:
    """When the search has ended, each row is in exactly one of these.

    - `cold`: it had a cold start, and its `Outcome` gives the verdict.
    - `is_warm`: its optima came from other rows', and the pool's best is its answer. If it
      `is_scanned`, they came from a scan of its own, and it needs no further starts.
    - `is_extinct`, or `infeasible` with the reason on each disjunct.
    - `errors`: its parameters cannot be used.
    """

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.problem, self.effort, self.positions = problem, effort, problem.positions
        self.pool = SolutionPool(problem.p, problem.row_names)
        self.cold: dict[int, Outcome] = {}
        self.is_warm, self.is_extinct, self.is_known_to_live = np.zeros((3, self.pool.rows), bool)
        self.is_scanned = np.zeros(self.pool.rows, bool)
        self.infeasible: dict[int, list[Infeasibility]] = {}
        self.errors: dict[int, InputError] = {}
        self.trusts_root_finding = True  # until IPOPT finds fish at a row where that found none
        self.radius = np.inf  # how far a row may be from one that passes an optimum on to it

    @property
    def is_high_dimensional(self) -> bool:
        """With so many parameters varied, no row has a neighbour that is like it."""
        return bool(self.positions.shape[1] > Continuation.most_dense_axes)

    @property
    def may_have_several_optima(self) -> bool:
        branches = list(self.problem.p)
        by_form = len(branches) > 1 or branches[0].equilibria.shared.any()
        return bool(by_form or self.pool.counts().max() > 1)

    def solved_rows(self) -> np.ndarray:
        cold = [row for row, outcome in self.cold.items() if outcome.ranked]
        return np.r_[np.flatnonzero(self.is_warm), np.array(cold, int)]

    def sound_cold_rows(self, among: Sequence[int] | None = None) -> np.ndarray:
        """Those with an exact optimum, and no disjunct on which the search failed."""
        return np.array(
            [
                row
                for row in (self.cold if among is None else among)
                if self.cold[row].status == "optimal"
                and self.cold[row].best.optimum.is_exact
                and all(attempt.status != "failed" for attempt in self.cold[row].attempts)
            ],
            int,
        )
