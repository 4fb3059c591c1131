"""A cold start: solving one row with no help from any other. A run is one of these.

For each branch:

1. Rule it out if its bounds contradict each other, or if no stock can persist.
2. Draw a sample. It gives the starts, and shows which sets of stocks may be lost.
3. Run a multistart on the disjunct of each such set, and then on the neighbouring disjuncts that
   those starts were pressing toward.
4. Run plain IPOPT from the modeller's own start, unless it has gone first.

If no branch has an optimum, phase I looks for the inequality that cannot be met.
"""

import math
from dataclasses import replace

import numpy as np

from salmonopt.engine.cold.contradictions import contradiction
from salmonopt.engine.cold.infeasibility import FeasibilitySearch
from salmonopt.engine.cold.multistart import Multistart
from salmonopt.engine.cold.neighbouring_disjuncts import Lead, likely_losses, neighbours_of
from salmonopt.engine.cold.plain_ipopt import OWN_START, try_plain_ipopt
from salmonopt.engine.equilibrium.equilibria import Equilibria
from salmonopt.engine.equilibrium.persistence import all_are_protected, is_extinct
from salmonopt.engine.options import THOROUGH, Disjuncts, Ipopt
from salmonopt.engine.pool import log
from salmonopt.engine.pool.disjunct import Branch, Losses
from salmonopt.engine.pool.local_optima import Attempt, Start
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.pool.problem import SearchState
from salmonopt.engine.pool.solve_starts import solve_by_ipopt
from salmonopt.engine.starts.designs import inside
from salmonopt.engine.starts.hints import peaks_of_scans
from salmonopt.engine.starts.sampling import Sample, Subsample
from salmonopt.errors import InputError


def cold_start(state: SearchState, row: int) -> None:
    """Puts the row among the state's `cold` rows, or among its `errors`."""
    outcome, state.is_warm[row] = Outcome(state.pool, row, state.effort), False
    try:
        searches = [BranchSearch(state, outcome, branch) for branch in state.problem.p]
    except InputError as error:
        state.errors[row] = error
        return
    possible = [item for item in searches if not item.contradiction]
    may_skip = len(searches) > 1 and len(state.cold) >= state.effort.rows_with_every_branch
    skipped = [item for item in possible if not item.run(unless_unpromising=may_skip)]
    if not outcome.ranked:
        for item in skipped:
            item.run()
    if not outcome.ranked:
        for attempt in outcome.attempts:
            _look_for_a_feasible_point(attempt, state)
    state.cold[row] = outcome


def _look_for_a_feasible_point(attempt: Attempt, state: SearchState) -> None:
    has_inequalities = not attempt.local_optima.nlp.equality.all()
    if not (attempt.sample and has_inequalities and attempt.incumbent.x is None):
        return
    if start := FeasibilitySearch(attempt, attempt.given, attempt.sample, state.effort).run():
        solve_by_ipopt(attempt, *start)


class BranchSearch:
    """Steps 1 to 4, for one branch at one row."""

    def __init__(self, state: SearchState, outcome: Outcome, branch: Branch) -> None:
        self.state, self.effort, self.outcome, self.branch = state, state.effort, outcome, branch
        self.row, self.p = outcome.row, state.problem.p[branch][outcome.row]
        self.done: dict[Losses, Attempt] = {}
        self.contradiction = contradiction(branch, self.p)
        if self.contradiction:
            self._rule_out(self._attempt(Losses()), self.contradiction)
        else:
            self._prepare_starts()

    def _attempt(self, losses: Losses) -> Attempt:
        return self.state.pool.of(self.branch.with_losses(losses)).attempt_at(self.row)

    def _rule_out(self, attempt: Attempt, problem: str) -> None:
        attempt.contradiction = problem
        log.note(attempt.local_optima, self.row, f"ruled out. {problem}")

    def _prepare_starts(self) -> None:
        nlp, bounds = self.branch.nlp, self.branch.nlp.bounds_at(self.p)
        self.own = own = np.array(self.state.problem.initial(self.branch, self.row), float)
        is_given = ~np.isnan(own) & ~(nlp.positive & (own <= 0))
        centre = bounds.clip(np.where(is_given, own, inside(bounds.lower, bounds.upper)))
        self.has_stock_sizes = bool(is_given[nlp.living].all())
        hints, self.given = self._hints(centre), list[Start]()
        # A stock without a starting value could be of any size, and the sample does better.
        has_a_start = self.has_stock_sizes and (is_given.any() or not hints)
        if has_a_start or not (hints or nlp.equality.any()):
            self.given.append(Start(OWN_START, centre))
        if not (nlp.living.any() and nlp.equality.any()):  # otherwise the sample projects them
            self.given += [Start("a hint", x) for x in hints]

        equilibria = self.branch.equilibria
        if equilibria.can_be_lost.any() and all_are_protected(nlp, self.p):
            every = np.ones(nlp.n, bool)
            equilibria = Equilibria(replace(nlp, structure=nlp.structure.never_losing(every)))
        size = math.ceil(self.effort.starts / THOROUGH.starts)
        self.sample = Sample(equilibria, self.p, centre, hints, size, bool(self.branch.cut_short))

    def _hints(self, centre: np.ndarray) -> list[np.ndarray]:
        """An edit can break a formulation's hints, and the search does not depend on them."""
        try:
            scans = self.state.problem.hints(self.branch, self.row)
        except InputError as error:
            self.outcome.doubts.append(str(error))
            return []
        names = [label.name for label in self.branch.variable_labels]
        return peaks_of_scans(self.branch.nlp, self.p, scans, names, centre)

    def run(self, unless_unpromising: bool = False) -> bool:
        """False if it was left unsolved, as having no start and no equilibrium in its sample."""
        nlp, is_cut_short = self.branch.nlp, bool(self.branch.cut_short)
        needs_few_starts = (nlp.is_large or nlp.is_linear) and not nlp.structure.has_periods
        is_plain_first = needs_few_starts and self.has_stock_sizes
        if is_plain_first:
            try_plain_ipopt(self.outcome, self.branch, self.own)
        if is_cut_short and self.given and not self.effort.uses_every_start:
            self._solve_disjuncts()  # which shows that it lives more cheaply than the test would
        is_extinct_now = not self._lives() and is_extinct(self.branch.equilibria, self.p[None])[0]
        if not is_extinct_now and not self.done:
            if unless_unpromising and not (is_cut_short or self.given or len(self.sample.points)):
                log.note(self._attempt(Losses()).local_optima, self.row, "the sample is empty")
                return False
            self._solve_disjuncts()
        # With no sizes for the stocks, IPOPT would start from the empty river.
        if not is_plain_first and (self.has_stock_sizes or self._may_gain_from_any_start()):
            try_plain_ipopt(self.outcome, self.branch, self.own)
        if is_extinct_now:
            self._confirm_extinct()
        return True

    def _lives(self) -> bool:
        """Whether the model itself has confirmed a feasible point with fish in it."""
        seen = (k for k in self.outcome.attempts if k.reported or k.incumbent.x is not None)
        return any(k.disjunct.branch is self.branch and k.disjunct.nlp.living.any() for k in seen)

    def _confirm_extinct(self) -> None:
        """Root finding can miss fish whose number no crowding sets, and IPOPT does not."""
        if not self.has_stock_sizes:
            try_plain_ipopt(self.outcome, self.branch, self.sample.centre, Ipopt.further_iterations)
        if self._lives():
            self.state.trusts_root_finding = False
        else:
            self._declare_extinct()

    def _may_gain_from_any_start(self) -> bool:
        """Whether the search was thin, or has ended with no optimum and no reason."""
        is_thin = self.branch.cut_short and not self.branch.nlp.structure.has_periods
        has_failed = any(attempt.status == "failed" for attempt in self.done.values())
        return bool(self.done and (is_thin or has_failed))

    def _declare_extinct(self) -> None:
        """Whatever has been found on this branch has no fish in it, and is set aside."""
        for local_optima in self.state.pool:
            if local_optima.disjunct.branch is self.branch:
                local_optima.forget(np.array([self.row]))
                local_optima.attempts.pop(self.row, None)
        attempt = self._attempt(Losses())
        attempt.is_extinct = True
        log.note(
            attempt.local_optima, self.row, "extinct, as the balances have no root with fish in it"
        )

    def _solve_disjuncts(self) -> None:
        waiting = [Lead(k, [] if k else self.given) for k in likely_losses(self.sample)]
        while waiting and len(self.done) < Disjuncts.most:
            losses, given = waiting.pop(0)
            if losses not in self.done and self._needs_solving(losses):
                self.done[losses] = attempt = self._solve(losses, given)
                waiting += neighbours_of(attempt, list(self.done.values()), self.sample)
        self.outcome.unsolved += len({lead.losses for lead in waiting} - self.done.keys())
        if not self.done:
            self._attempt(Losses())  # so that the outcome has the branch, with nothing found

    def _needs_solving(self, losses: Losses) -> bool:
        """Not if the formulation has a branch for it, nor if it would leave nothing to choose."""
        branch = self.branch
        if not losses:
            return True
        if (absent := branch.absent_with(losses)) in branch.siblings:
            return False
        if branch.holds_only_as_built and not branch.translation.absent:
            self.outcome.doubts.append(
                f"The search may be incomplete: the model can lose {', '.join(sorted(absent))} "
                "alone, and the formulation has no branch for that."
            )
        lost = sum(len(branch.nlp.structure.stocks[k].variables) for k in losses.lost)
        return not branch.holds_only_as_built and lost < branch.nlp.n

    def _solve(self, losses: Losses, given: list[Start]) -> Attempt:
        attempt = self._attempt(losses)
        disjunct, reformulation = attempt.disjunct, attempt.disjunct.reformulation
        if losses and (problem := contradiction(disjunct, self.p)):
            self._rule_out(attempt, problem)
            return attempt
        given = [Start(source, reformulation.restrict(x)) for source, x in given]
        sample = Subsample(self.sample, reformulation.variables)
        if losses.emptied:
            self._solve_with_empty_stocks(attempt, given[0])
            return attempt
        feasible = None
        if not given and self._has_only_infeasible_equilibria(attempt, sample):
            screening = replace(self.effort, trust_region=False)
            feasible = FeasibilitySearch(attempt, given, sample, screening).run()
        if not attempt.infeasibility:
            attempt.given, attempt.sample = given, sample
            Multistart(attempt, [feasible] if feasible else given, sample, self.effort).run()
        return attempt

    def _has_only_infeasible_equilibria(self, attempt: Attempt, sample: Subsample) -> bool:
        nlp = attempt.local_optima.nlp
        if not nlp.structure.stocks or not len(sample.points):
            return False
        return not (nlp.violations(sample.points, self.p).inequalities <= 0).any()

    def _solve_with_empty_stocks(self, attempt: Attempt, start: Start) -> None:
        """One start is enough, since a search has already led here."""
        disjunct, nlp = attempt.disjunct, attempt.local_optima.nlp
        # A stock that has all but vanished says nothing of its scale, but the sample does.
        points = disjunct.reformulation.restrict(self.sample.points)
        usual = np.median(np.abs(points), axis=0) if len(points) else np.ones(nlp.n)
        scale = np.maximum(np.abs(start.x), Disjuncts.least_scale * usual * ~nlp.positive)
        is_unknown = (nlp.structure.is_stock & ~nlp.positive) | (scale == 0)
        scale = np.where(is_unknown, usual + (usual == 0), scale)
        for optimum in solve_by_ipopt(attempt, *start, scale):
            parent = self.done.get(Losses(disjunct.losses.lost))
            if parent and not disjunct.admits(optimum.point.x)[0]:
                solve_by_ipopt(parent, "an optimum that was set aside", optimum.x)
