"""The best point of a case over all its branches, or the reason that there is none."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.formulations import Formulation
from salmonopt.modelling import Branch
from salmonopt.solver import starts
from salmonopt.solver.prices import Prices
from salmonopt.solver.program import Program
from salmonopt.solver.reach import Shortfall, find_shortfall
from salmonopt.solver.search import SAME_VALUE, Optimum, Search
from salmonopt.solver.translate import ModelError, Translation

ON_THE_EDGE = 1e-6  # so near extinction, a vanishing stock can pass for a living one
ALWAYS_SOLVED = 8  # with no more branches than this, ceilings are not relied on


@contextmanager
def located(formulation: Formulation) -> Iterator[None]:
    """Add the file and line to a fault that translation finds."""
    try:
        yield
    except ModelError as error:
        raise InputError(f"{formulation.locate(error.component)}: {error}") from None


class BranchModel:
    """A translated branch, which can be solved again for any values of its parameters."""

    def __init__(self, formulation: Formulation, name: str, branch: Branch) -> None:
        self.formulation, self.name = formulation, name
        with located(formulation):
            self.translation = Translation(branch.build())
            self.given = self.translation.given
        self.program = self.translation.program

    @cached_property
    def prices(self) -> Prices:
        return Prices(self.translation)

    def parameter_values(self, direct: Mapping[str, float]) -> np.ndarray:
        pairs = zip(self.translation.parameters, self.given, strict=True)
        return np.array([direct.get(label.name, value) for label, value in pairs], float)

    def solve(self, parameters: BaseModel, p: np.ndarray, initial: Any = None) -> "Attempt":
        attempt = Attempt(self, Search(self.program, p))
        if (margin := self.translation.persistence(p[None])[0]) <= 0:
            if margin > -ON_THE_EDGE or not self._lives_anyway(attempt.search):
                return Attempt(self, Search(self.program, p), extinct=True)
            attempt.defies_condition = True
        bounds = self.program.bounds(p[None])
        for labels, lower, upper in (
            (self.translation.variables, bounds.lower[0], bounds.upper[0]),
            (self.translation.rows, bounds.row_lower[0], bounds.row_upper[0]),
        ):
            for k in np.flatnonzero(~(lower <= upper)):
                attempt.contradiction = (
                    f"{labels[k].name} must be at least {lower[k]:g} and at most {upper[k]:g}."
                )
                return attempt
        scans = self.formulation.call("starts", parameters, self.name, otherwise=[])
        with self.formulation.running():
            laid = starts.lay_out(scans, [label.name for label in self.translation.variables])
        centre = np.array(self.translation.initial if initial is None else initial, float)
        attempt.starts_for = lambda program: starts.choose(program, p, laid, centre)
        attempt.search.run(attempt.starts_for(self.program))
        return attempt

    def _lives_anyway(self, search: Search) -> bool:
        """An edit to the biology can leave `persists_if` behind, so look for a living stock."""
        if not self.program.positive.any():
            return False
        lower, upper = (bound[0] for bound in self.program.bounds(search.p[None])[:2])
        empty = self.program.first_order(np.clip(0.0, lower, upper)[None], search.p[None])[1][0]
        if (np.abs(empty[self.program.equality]) > 0).any():
            return True  # an empty river does not stay empty
        lightly_fished = np.where(np.isfinite(upper), 0.98 * lower + 0.02 * upper, lower + 1)
        for size in (1e2, 1e6):
            start = np.where(self.program.positive, size, np.nan_to_num(lightly_fished, neginf=1))
            search.descend(start)
        return bool(search.optima)


@dataclass
class Attempt:
    """What came of solving one branch."""

    model: BranchModel
    search: Search
    extinct: bool = False
    defies_condition: bool = False  # it has an optimum although `persists_if` says otherwise
    contradiction: str = ""
    shortfall: Shortfall | None = None
    starts_for: Callable[[Program], starts.Starts] | None = None

    @property
    def best(self) -> Optimum | None:
        return self.search.optima[0] if self.search.optima else None

    @property
    def objective(self) -> float:
        return self.model.translation.sense * self.best.f + 0.0 if self.best else math.nan

    @property
    def status(self) -> str:
        if self.extinct:
            return "extinct"
        if self.search.settled:
            return "optimal"
        if self.contradiction or self.shortfall:
            return "infeasible"
        if self.search.best_seen == math.inf:
            return "no_feasible_point"
        return "edge" if "vanished" in self.search.endings else "failed"

    def diagnose(self) -> None:
        """Find the limit that cannot be met, or else solve again from a point that meets all."""
        program = self.model.program
        if self.starts_for is None or program.equality.all() or self.search.optima:
            return
        found = find_shortfall(program, self.search.p, self.starts_for)
        if isinstance(found, Shortfall):
            self.shortfall = found if self.search.best_seen == math.inf else None
        elif found is not None:
            self.search.descend(found)


@dataclass
class Outcome:
    attempts: list[Attempt]
    skipped: list[str] = field(default_factory=list)  # branches that cannot win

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
            attempt.status == "infeasible"
            or set(attempt.search.endings) - {"vanished"} == {"infeasible"}
            for attempt in alive
        ):
            return "infeasible"
        return "failed"

    def rules_out(self, ceiling: float) -> bool:
        """Only once the runner-up is out of reach too, so that it can be reported."""
        ranked = self.ranked
        if len(ranked) > 1 and ceiling < ranked[1].objective:
            return True
        return bool(ranked) and ceiling == -math.inf

    def diagnosed(self) -> "Outcome":
        if not self.ranked:
            for attempt in self.attempts:
                attempt.diagnose()
        if len({attempt.model.translation.sense for attempt in self.attempts}) > 1:
            raise InputError("The branches must all maximise or all minimise.")
        return self


def find_optimum(case: Case, every_branch: bool = False) -> Outcome:
    branches = case.branches()
    screened = len(branches) > ALWAYS_SOLVED and not every_branch
    ceilings = {
        name: branch.ceiling() if screened else math.inf for name, branch in branches.items()
    }
    outcome = Outcome([])
    with np.errstate(all="ignore"):
        for name in sorted(branches, key=lambda name: -ceilings[name]):
            if screened and outcome.rules_out(ceilings[name]):
                outcome.skipped.append(name)
                continue
            model = BranchModel(case.formulation, name, branches[name])
            attempt = model.solve(case.parameters, model.parameter_values(case.direct))
            outcome.attempts.append(attempt)
            if model.translation.sense > 0 or attempt.objective > ceilings[name]:
                screened = False  # the ceilings belong to some other objective
        return outcome.diagnosed()
