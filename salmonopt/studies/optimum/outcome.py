"""The best point of a case over all its branches, or the reason that there is none."""

import math
from dataclasses import dataclass

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.solver.search import SAME_VALUE
from salmonopt.studies.optimum.attempts import Attempt, solve_branch
from salmonopt.studies.optimum.branches import BranchModel, declared_models


@dataclass
class Outcome:
    attempts: list[Attempt]

    @property
    def ranked(self) -> list[Attempt]:
        """The branches that have an optimum, best first; of equals, the one solved first."""
        ranked: list[Attempt] = []
        for attempt in self.attempts:
            if (best := attempt.best) is not None:
                ahead = sum(not a.search.optima[0].beaten_by(best.f, SAME_VALUE) for a in ranked)
                ranked.insert(ahead, attempt)
        return ranked

    @property
    def status(self) -> str:
        if ranked := self.ranked:
            # A better feasible point that fails the checks means that the optimum was not found.
            best_seen = min(attempt.search.best_seen for attempt in self.attempts)
            return "failed" if ranked[0].search.optima[0].beaten_by(best_seen) else "optimal"
        alive = [attempt for attempt in self.attempts if not attempt.extinct]
        if not alive:
            return "extinct"
        if all(attempt.search.best_seen == math.inf for attempt in alive) and any(
            attempt.status == "infeasible" or _only_infeasible(attempt) for attempt in alive
        ):
            return "infeasible"
        return "failed"

    def looked_further(self) -> "Outcome":
        for attempt in self.attempts:
            attempt.look_further()
        return self

    def diagnosed(self) -> "Outcome":
        if not self.ranked:
            for attempt in self.attempts:
                attempt.diagnose()
        if len({attempt.model.translation.sense for attempt in self.attempts}) > 1:
            raise InputError("The branches must all maximise or all minimise.")
        return self


def _only_infeasible(attempt: Attempt) -> bool:
    """Whether IPOPT gave up on feasibility from several starts, or from the only one."""
    search = attempt.search
    gave_up = len(search.ended("infeasible"))
    return gave_up > 1 or gave_up == len(search.endings) - len(search.ended("vanished")) == 1


def first_model(case: Case) -> BranchModel:
    return BranchModel.built(case.formulation, *next(iter(case.branches().items())))


def find_optimum(case: Case, starts: int | None = None, thorough: bool = True) -> Outcome:
    with np.errstate(all="ignore"):
        attempts = [
            attempt
            for model in declared_models(case.formulation, case.branches())
            for attempt in solve_branch(
                model, case.parameters, model.parameter_values(case.direct), starts=starts
            )
        ]
        outcome = Outcome(attempts).diagnosed()
        return outcome.looked_further() if thorough and starts != 1 else outcome
