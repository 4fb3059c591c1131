"""The audit: an incumbent check of warm-started rows, like the one that a cold start makes.

A sample of those rows is tested against points from the samples of the nearest cold rows. A row
that such a point beats, or that lies far behind a neighbour with another plan, gets a cold start.
Whatever that finds is passed on to other rows.
"""

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.cold.cold_start import cold_start
from salmonopt.engine.equilibrium.projection import stocks_first
from salmonopt.engine.options import Audit, Tolerance
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.pool.problem import SearchState
from salmonopt.engine.search.sources import FROM_OTHER_ROWS, try_sources
from salmonopt.engine.starts.neighbourhoods import neighbours, some
from salmonopt.modelling import names


def audit(state: SearchState) -> None:
    branches = [k for k in state.problem.p if not k.cut_short and not k.nlp.is_linear]
    for _ in range(Audit.rounds if branches else 0):
        rows, cold = some(np.flatnonzero(state.is_warm)), state.sound_cold_rows()
        if not rows.size or not cold.size:
            return
        best = state.pool.least_f()[rows]
        nearest_two = neighbours(state.positions, rows, cold, [1, min(2, len(cold))])
        is_doubtful = _trails_a_neighbour(state, rows)
        for branch in branches:
            of_row = {row: _test_points(branch, state.cold[row]) for row in np.unique(nearest_two)}
            points = np.array([np.vstack([of_row[row] for row in pair]) for pair in nearest_two])
            is_doubtful |= _is_beaten(branch, state.problem.p[branch][rows], best, points)
        trace.note(f"Audit of {names.count(len(rows), 'row')}: {is_doubtful.sum()} in doubt")
        rows, best = rows[is_doubtful], best[is_doubtful]
        for row in rows.tolist():
            cold_start(state, row)
        if np.allclose(state.pool.least_f()[rows], best, Tolerance.clearly_better, 0):
            return
        try_sources(state, FROM_OTHER_ROWS)


def _test_points(branch: Branch, outcome: Outcome) -> np.ndarray:
    """A cold row's optima, and some of its sample from best to worst. NaN fills the rest."""
    attempts = [attempt for attempt in outcome.attempts if attempt.disjunct.branch is branch]
    points = [
        attempt.disjunct.reformulation.restore_variables(optimum.point.x)
        for attempt in attempts
        for optimum in attempt.optima
    ]
    sample = next((attempt.sample.sample for attempt in attempts if attempt.sample), None)
    if sample is not None and len(sample.points):
        order = sample.ranked(sample.points)
        chosen = np.linspace(0, len(order) - 1, max(Audit.points - len(points), 2)).astype(int)
        points.append(sample.points[order[chosen]])
    return np.vstack([*points, np.full((Audit.points, branch.nlp.n), np.nan)])[: Audit.points]


def _is_beaten(branch: Branch, p: np.ndarray, f: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether any of `points[row]`, projected onto that row's equalities, is better than its f."""
    nlp, equilibria = branch.nlp, branch.equilibria
    row, position = np.nonzero(~np.isnan(points).any(axis=2))
    x = nlp.bounds(p[row]).clip(points[row, position])
    x, alive = equilibria.survivors(x, p[row], stocks_first(nlp), Audit.limits)
    found = nlp.violations(x, p[row], equilibria.constraints_of_lost(x))
    is_better = found.f < f[row] - Tolerance.clearly_better * np.abs(f[row])
    beats = is_better & alive.any(axis=1) & (found.inequalities <= Tolerance.kkt)
    return np.bincount(row, beats, len(f)) > 0


def _trails_a_neighbour(state: SearchState, rows: np.ndarray) -> np.ndarray:
    """Across a long step, an optimum can exist and yet be out of reach of Newton's method."""
    if state.is_high_dimensional:
        return np.zeros(len(rows), bool)
    best, plan = state.pool.least_f(), state.pool.active_set_ids()
    solved = np.flatnonzero(np.isfinite(best))
    ranks = range(1, min(2 * state.positions.shape[1] + 1, len(solved)) + 1)
    near = neighbours(state.positions, rows, solved, ranks)
    is_far_better = best[near] < (best - Audit.long_step * np.abs(best))[rows, None]
    return np.asarray(((plan[near] != plan[rows, None]) & is_far_better).any(axis=1))
