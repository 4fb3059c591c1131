"""The verdict at one row of the pool: its best optimum, or the reason that there is none."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.results import Optimum
from salmonopt.engine.options import Effort
from salmonopt.engine.pool.disjunct import Branch, Disjunct
from salmonopt.engine.pool.local_optima import Attempt, best_first
from salmonopt.engine.pool.solution_pool import SolutionPool


class Ranked(NamedTuple):
    """A disjunct's best optimum."""

    disjunct: Disjunct
    optimum: Optimum
    attempt: Attempt

    @property
    def objective(self) -> float:
        return self.disjunct.sense * self.optimum.f + 0.0


@dataclass
class Outcome:
    """A view of the pool, so it follows whatever is found later.

    `doubts` are warnings about the search, and `unsolved` counts the disjuncts that it left out.
    """

    pool: SolutionPool
    row: int
    effort: Effort
    doubts: list[str] = field(default_factory=list)
    unsolved: int = 0

    @property
    def attempts(self) -> list[Attempt]:
        row = self.row
        return [k.attempt_at(row) for k in self.pool if row in k.attempts or k.count[row]]

    @property
    def branches(self) -> list[Branch]:
        return list(self.pool.p)

    @property
    def ranked(self) -> list[Ranked]:
        """The disjuncts that have an optimum, best first."""
        solved = [Ranked(a.disjunct, optima[0], a) for a in self.attempts if (optima := a.reported)]
        solved = [item for item in solved if not _is_superseded(item, solved)]
        return [solved[k] for k in best_first([item.optimum for item in solved])]

    @property
    def optima(self) -> list[Optimum]:
        """Every local optimum of those disjuncts."""
        return [optimum for item in self.ranked for optimum in item.attempt.reported]

    @property
    def best(self) -> Ranked:
        return self.ranked[0]

    @property
    def status(self) -> str:
        attempts = self.attempts
        best_seen = min(attempt.incumbent.f for attempt in attempts)
        if ranked := self.ranked:
            # A better feasible point that fails the checks means that the optimum was not found.
            return "failed" if ranked[0].optimum.beaten_by(best_seen) else "optimal"
        alive = [attempt for attempt in attempts if not attempt.is_extinct]
        if not alive:
            return "extinct"
        is_refuted = any(a.status == "infeasible" or _ipopt_finds_it_infeasible(a) for a in alive)
        return "infeasible" if best_seen == math.inf and is_refuted else "failed"


def _is_superseded(item: Ranked, solved: list[Ranked]) -> bool:
    """Whether it is approximate, and another disjunct of its branch has as good an exact one."""
    rough = item.optimum
    rivals = (k.optimum for k in solved if k.disjunct.branch is item.disjunct.branch)
    return not rough.is_exact and any(
        rival.is_exact and not rival.beaten_by(rough.f + rough.error) for rival in rivals
    )


def _ipopt_finds_it_infeasible(attempt: Attempt) -> bool:
    """Whether IPOPT gave up on feasibility from several starts, or from the only one."""
    gave_up = len(attempt.ended(Termination.INFEASIBLE))
    others = len(attempt.endings) - gave_up - len(attempt.ended(Termination.STOCK_VANISHED))
    return gave_up > 1 or (gave_up == 1 and not others)
