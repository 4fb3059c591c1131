"""Looking for a better point than a carried optimum, as a run does with its survey."""

from collections.abc import Collection

import numpy as np

from salmonopt.solver.measures import TOLERANCE
from salmonopt.solver.search import CLEARLY_BETTER
from salmonopt.solver.survey import RELUCTANT
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.outcome import Outcome
from salmonopt.studies.sweep.places import is_sparse, neighbours
from salmonopt.studies.sweep.tracks import Tracks, kinds, least

POINTS_PER_ANCHOR = 12
LONG_STEP = 0.1  # as a share of the objective


def telling_points(whole: BranchModel, outcome: Outcome) -> np.ndarray:
    """An anchor's optima, and a sample of its survey from best to worst; NaN fills the rest."""
    attempts = [attempt for attempt in outcome.attempts if attempt.model.whole is whole]
    points = [
        attempt.model.translation.widened(optimum.point.x)
        for attempt in attempts
        for optimum in attempt.search.optima
    ]
    survey = next((attempt.starts.spread.survey for attempt in attempts if attempt.starts), None)
    if survey is not None and len(survey.points):
        order = survey.ranked(survey.points)
        sample = np.linspace(0, len(order) - 1, max(POINTS_PER_ANCHOR - len(points), 2)).astype(int)
        points.append(survey.points[order[sample]])
    points.append(np.full((POINTS_PER_ANCHOR, whole.program.n), np.nan))
    return np.vstack(points)[:POINTS_PER_ANCHOR]


def beaten(whole: BranchModel, p: np.ndarray, f: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether any of `points[row]`, once moved onto that row's equalities, is better than its f."""
    program, stocks = whole.program, whole.translation.stocks
    row, place = np.nonzero(~np.isnan(points).any(axis=2))
    x = np.clip(points[row, place], *program.bounds(p[row])[:2])
    found = stocks.survivors(x, p[row], np.where(program.positive, 1, RELUCTANT), steps=10)
    value, _, over_limit = program.violations(found.x, p[row], stocks.lifted(found.x))
    better = value < f[row] - CLEARLY_BETTER * np.abs(f[row])
    hit = better & found.alive.any(axis=1) & (over_limit <= TOLERANCE)
    return np.bincount(row, hit, len(f)) > 0


def trail_an_unlike_neighbour(
    places: np.ndarray, tracks: Collection[Tracks], rows: np.ndarray
) -> np.ndarray:
    """Across a long step, an optimum can exist and yet be out of reach of Newton's method."""
    if is_sparse(places):
        return np.zeros(len(rows), bool)
    best, kind = least(tracks), kinds(tracks)
    solved = np.flatnonzero(np.isfinite(best))
    ranks = range(1, min(2 * places.shape[1] + 1, len(solved)) + 1)
    near = neighbours(places, rows, solved, ranks)
    far_better = best[near] < (best - LONG_STEP * np.abs(best))[rows, None]
    return np.asarray(((kind[near] != kind[rows, None]) & far_better).any(axis=1))
