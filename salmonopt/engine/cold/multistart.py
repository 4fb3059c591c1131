"""Multistart: the local optima of one disjunct at one row, from given and sampled starts.

IPOPT takes the first start, with all its fallbacks. Once there is an optimum, the reduced Newton
method takes a batch of other sampled points at once, if the model allows. Otherwise IPOPT goes on,
one start at a time, past those that the hill-valley test puts in a known basin. These further
starts share a budget of iterations, so a result never depends on the speed of the machine.

It stops after two starts that find nothing new, or three that find only worse optima. A better
optimum resets the count.

Reference: Ugray and others (2007), "Scatter search and local NLP solvers: a multistart framework
for global optimization".
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from salmonopt.engine import options
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.results import Optimum
from salmonopt.engine.options import Effort, Tolerance
from salmonopt.engine.pool import log
from salmonopt.engine.pool.local_optima import Attempt, Start
from salmonopt.engine.pool.solve_starts import Starts, solve_by_ipopt, solve_starts
from salmonopt.engine.starts.hill_valley import Candidates
from salmonopt.engine.starts.sampling import Subsample
from salmonopt.modelling.names import count

TUNING = options.Multistart
# With no optimum, the search ends once two starts have ended in one of these ways.
CONCLUSIVE = (
    Termination.STOCK_VANISHED,
    Termination.INFEASIBLE,
    Termination.UNBOUNDED,
    Termination.KINK,
)


class Multistart:
    """The `given` starts come first: the modeller's own, hints, or the end of another search."""

    def __init__(
        self, attempt: Attempt, given: Sequence[Start], sample: Subsample, effort: Effort
    ) -> None:
        self.attempt, self.given, self.sample, self.effort = attempt, given, sample, effort
        self.disjunct, self.nlp = attempt.disjunct, attempt.local_optima.nlp
        self._can_batch = self.disjunct.projection is not None and effort.starts > 1
        self._unconfirmed: np.ndarray | None = None

    def run(self) -> None:
        attempt, queue = self.attempt, self._in_order()
        # Plain IPOPT has gone first on a large or a linear model, and a second run is costly.
        if not (self.nlp.is_large or self.nlp.is_linear) or not self._needs_no_more():
            self._ipopt(next(queue), None)
        if self._needs_no_more():
            return
        further = self.effort.starts - 1
        budget = attempt.iterations + further * TUNING.iterations_per_start
        patience_used = Fraction(0)
        for _ in range(further):
            if self._batch_settles_it():
                return
            if attempt.iterations >= budget:
                break
            if (start := next(queue, None)) is None:
                return self._offer_sample()
            known, spent = attempt.optima, attempt.iterations
            self._ipopt(start, min(self._iterations_for_a_start(), budget - spent))
            attempt.iterations = max(attempt.iterations, spent + TUNING.least_iterations)
            patience_used = self._patience_used(patience_used, known)
            is_concluded = attempt.has_best_optimum or len(attempt.ended(*CONCLUSIVE)) > 1
            if is_concluded and patience_used >= 1 and not self.effort.uses_every_start:
                self._batch_settles_it()
                return
        if not self._batch_settles_it() and not self.effort.uses_every_start:
            attempt.has_starts_left = len(self._candidates.feasible) > 0
            log.note(attempt.local_optima, attempt.row, "no starts or iterations are left")

    def _needs_no_more(self) -> bool:
        attempt = self.attempt
        if self.nlp.is_linear:
            return bool(
                attempt.reported or attempt.ended(Termination.INFEASIBLE, Termination.UNBOUNDED)
            )
        # A sample of so large a model would cost much and find little.
        is_large = bool(self.disjunct.cut_short) and not self.effort.uses_every_start
        return is_large and bool(attempt.reported and self.given)

    def _ipopt(self, start: Start, limit: int | None) -> None:
        solve_by_ipopt(self.attempt, *start, limit=limit, trust_region=self.effort.trust_region)
        self._offer_sample()

    def _iterations_for_a_start(self) -> int:
        self._offer_sample()
        is_optional = self.attempt.has_best_optimum
        return TUNING.iterations_per_start if is_optional else options.Ipopt.further_iterations

    def _batch_settles_it(self) -> bool:
        """Try the sample by the reduced Newton method, once, as soon as there is an optimum."""
        attempt = self.attempt
        if not self._can_batch or not attempt.optima:
            return False
        self._can_batch, points = False, self.sample.points
        spread = np.linspace(0, len(points) - 1, min(TUNING.batch, len(points))).astype(int)
        best = self._candidates.feasible[: TUNING.best_in_batch]
        x = np.vstack([*(start.x for start in self.given[1:]), best, points[np.unique(spread)]])
        rows = np.full(len(x), attempt.row)
        solve_starts(attempt.local_optima, Starts.at("the sample", attempt.local_optima, rows, x))
        self._offer_sample()
        return attempt.has_best_optimum and not self.effort.uses_every_start

    def _offer_sample(self) -> None:
        """Confirming a point is costly, so only one that would beat the optimum is offered."""
        points, self._unconfirmed = self._unconfirmed, None
        if points is not None and (best := self.attempt.best):
            points = points[self.nlp.violations(points, self.attempt.p).f < best.f]
        if points is not None and len(points):
            self.attempt.incumbent.offer(points, np.ones(self.nlp.n))

    def _patience_used(self, so_far: Fraction, known: list[Optimum]) -> Fraction:
        optima = self.attempt.optima
        if optima and (not known or known[0].beaten_by(optima[0].f)):
            return Fraction(0)
        values = np.array([optimum.f for optimum in known])
        is_new = any(not np.isclose(values, k.f, Tolerance.flat, 0).any() for k in optima)
        return so_far + Fraction(1, TUNING.worse_starts if is_new else TUNING.fruitless_starts)

    @cached_property
    def _candidates(self) -> Candidates:
        """Made only when needed, so that a model which its own start settles is not sampled."""
        candidates = Candidates(self.nlp, self.attempt.p, self.sample, self.effort.starts)
        self._unconfirmed = candidates.exact
        size = count(len(self.sample.points), "point")
        log.note(self.attempt.local_optima, self.attempt.row, f"the sample has {size}")
        return candidates

    def _in_order(self) -> Iterator[Start]:
        yield from self.given[:1]
        candidates, endings = self._candidates, self.attempt.endings
        yield from self.given[1:]
        seen, ends = 0, list[np.ndarray]()
        while len(candidates.feasible):
            ends += [k.x for k in endings[seen:] if k.is_at_an_optimum or k.vanished is not None]
            if ends and self.disjunct.cut_short:  # each start is costly, and the few look alike
                break
            candidates.drop_basins_of(ends[-TUNING.compared_ends :])
            if len(candidates.feasible):
                seen, ends = len(endings), [candidates.take()]
                yield Start("the sample", ends[0])
        yield from self._last_resorts()

    def _last_resorts(self) -> Iterator[Start]:
        """Infeasible starts, while there is no conclusion or the sample was too thin for one."""
        attempt, candidates, is_large = self.attempt, self._candidates, self.disjunct.cut_short
        outside = candidates.outside[: TUNING.infeasible_starts]
        unprojected = self.sample.unprojected(1 if is_large else self.effort.starts)
        starts = [Start("the sample, outside a limit", x) for x in outside]
        starts += [Start("an unprojected point", x) for x in unprojected[bool(self.given) :]]
        is_thin = candidates.count < TUNING.fewest_feasible and not is_large
        for tried, start in enumerate(starts):
            loses_a_stock = attempt.ended(Termination.STOCK_VANISHED) and candidates.count
            is_concluded = attempt.has_best_optimum or loses_a_stock
            if is_concluded and not self.effort.uses_every_start and (tried or not is_thin):
                return
            yield start
