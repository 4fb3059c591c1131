"""The one way into the pool: starts go to the cheapest local solver that can take them.

    starts that are                          go to
    on the right active set, or near it      ActiveSetNewton, all at once
    far, where stocks follow the controls    ReducedNewton and then ActiveSetNewton, all at once
    far, in any other model                  IPOPT with its fallbacks, one by one

Each ends with the same checks. What passes is offered to the pool, and every start is logged.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.equilibrium.reduced_newton import ReducedNewton
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.active_set_newton import ActiveSetNewton
from salmonopt.engine.local.fallbacks import LocalSolve
from salmonopt.engine.local.results import LocalResult, Optimum
from salmonopt.engine.nlp.points import Points, rows_of
from salmonopt.engine.options import Continuation, LinearAlgebra, Newton, Tolerance
from salmonopt.engine.pool import log
from salmonopt.engine.pool.local_optima import Attempt, LocalOptima


class Distance(Enum):
    """How far starts may be from an optimum."""

    SAME_ACTIVE_SET = auto()
    NEAR = auto()
    FAR = auto()


@dataclass
class Starts:
    """A start for each of `rows`, which may repeat. `source` names them in the log.

    A far start needs only its x, and `Starts.at` makes those. `held` marks variables that are to
    stay on their active bound for as long as the others can gain.
    """

    source: str
    rows: np.ndarray
    points: Points
    distance: Distance = Distance.FAR
    held: np.ndarray | None = None

    @classmethod
    def at(
        cls, source: str, local_optima: LocalOptima, rows: np.ndarray, x: np.ndarray
    ) -> "Starts":
        points = Points.at(x, local_optima.p[rows], local_optima.nlp.m)
        if local_optima.count[rows].all() and rows.size:
            points.typical = local_optima.best_at(rows).typical
        return cls(source, rows, points)

    def take(self, chosen: np.ndarray) -> "Starts":
        held = None if self.held is None else rows_of(self.held, chosen)
        return replace(self, rows=self.rows[chosen], points=self.points.take(chosen), held=held)


class Tried(NamedTuple):
    """For each start. `could_reach` is a lower bound on an optimum that it may have missed.

    That is the merit of its last point, or −inf if nothing is known, or +inf if it missed none.
    """

    is_new: np.ndarray  # whether it gave its row an optimum that the row lacked
    could_reach: np.ndarray


def solve_starts(local_optima: LocalOptima, starts: Starts) -> Tried:
    count, size = len(starts.rows), local_optima.nlp.n + local_optima.nlp.m
    tried = Tried(np.zeros(count, bool), np.full(count, np.inf))
    if starts.distance is Distance.FAR and local_optima.disjunct.projection is None:
        for k, (row, x) in enumerate(zip(starts.rows.tolist(), starts.points.x, strict=True)):
            before = local_optima.count[row]
            solve_by_ipopt(local_optima.attempt_at(row), starts.source, x)
            tried.is_new[k] = local_optima.count[row] > before
        return tried
    is_dense = size <= LinearAlgebra.largest_dense
    batch = Continuation.dense_batch(size) if is_dense else Continuation.sparse_batch
    for first in range(0, count, batch):
        chosen = np.arange(first, min(first + batch, count))
        tried.is_new[chosen], tried.could_reach[chosen] = _by_newton(
            local_optima, starts.take(chosen)
        )
    return tried


def solve_by_ipopt(
    attempt: Attempt,
    source: str,
    start: np.ndarray,
    scale: np.ndarray | None = None,
    limit: int | None = None,
    trust_region: bool = True,
) -> list[Optimum]:
    """Gives the optima that it reached, whether or not the pool took them. See `LocalSolve`."""
    solve = LocalSolve(attempt.disjunct.nlp, attempt.p, attempt.optima, attempt.incumbent, limit)
    ending = solve.solve(start, scale, trust_region)
    attempt.endings.append(ending)
    attempt.iterations += solve.iterations
    attempt.starts += 1
    is_new = take_up(attempt, solve, source)
    if trace.is_on():
        log.ipopt_start(attempt, source, solve, ending, is_new)
    return solve.optima


def take_up(attempt: Attempt, solve: LocalSolve, source: str) -> bool:
    """Offer the pool what IPOPT has reached. Says whether any exact optimum was new."""
    rough, before = solve.approximate, attempt.approximate
    is_better = rough and (before is None or before.beaten_by(rough.f + rough.error))
    if rough and is_better and attempt.disjunct.admits(rough.point.x)[0]:
        rough.source, attempt.approximate = source, rough
    are_new = [attempt.local_optima.add_optimum(attempt.row, k, source) for k in solve.optima]
    return any(are_new)


def _by_newton(local_optima: LocalOptima, starts: Starts) -> Tried:
    rows, points, count = starts.rows, starts.points, len(starts.rows)
    points.p = rows_of(local_optima.p, rows)
    newton, descent = ActiveSetNewton(local_optima.nlp), None
    could_reach, endings = np.full(count, -np.inf), np.full(count, None, object)
    is_promising = np.ones(count, bool)
    if starts.distance is Distance.FAR and (projection := local_optima.disjunct.projection):
        descent = ReducedNewton(projection, points, starts.held)
        could_reach = np.fmax(descent.solve(local_optima.known_at(rows)), -np.inf)
        endings[:], endings[could_reach == np.inf] = Termination.STALLED, Termination.NO_EQUILIBRIUM
        endings[descent.is_near_known] = Termination.NEAR_KNOWN
        # One that has not converged is worth finishing only if it is already the best of its row.
        is_promising = descent.has_converged | (could_reach < local_optima.least_f(rows))

    is_new, f = np.zeros(count, bool), np.full(count, np.inf)
    if (going := np.flatnonzero(is_promising & (could_reach < np.inf))).size:
        if starts.distance is Distance.SAME_ACTIVE_SET:
            residuals, report = newton.checked(newton.converge(points.take(going), Newton.steps))
        else:
            residuals, report = newton.solve(points.take(going), Newton.steps, Newton.revisions)
        result = LocalResult.of(residuals, report)
        # A free variable that has come to rest on a bound belongs to another active set.
        result.f[(residuals.free & (residuals.clearance <= Tolerance.exact)).any(axis=1)] = np.inf
        is_new[going], f[going] = local_optima.add(rows[going], result, starts.source), result.f
        if trace.is_on():
            endings[going] = [report.termination(k) for k in range(len(going))]
    if trace.is_on():
        log.newton_starts(local_optima, starts.source, rows, descent, newton, endings, f, is_new)

    could_reach[np.isfinite(f)] = np.inf
    for row in local_optima.attempts.keys() & set(rows.tolist()) if local_optima.attempts else ():
        local_optima.attempts[row].starts += int((rows == row).sum())
        promise = np.where((rows == row) & np.isfinite(could_reach), could_reach, np.inf)
        _hand_over(
            local_optima.attempts[row], starts.source, points.x[promise.argmin()], promise.min()
        )
    return Tried(is_new, could_reach)


def _hand_over(attempt: Attempt, source: str, x: np.ndarray, merit: float) -> None:
    """At a row with a cold start, IPOPT takes over a descent that would beat the best optimum."""
    if (best := attempt.best) is not None and best.beaten_by(merit):
        solve_by_ipopt(attempt, f"{source}, where reduced Newton left it", x)
