"""Choosing IPOPT's next start from the sample, by the hill-valley test.

A few waypoints are placed between a sampled point and the end of an earlier start, on the
equalities. If the objective improves at each, there is no hill between the two, and the point is
passed over as being in a basin that is already known.

Reference: Ursem (1999), "Multinational evolutionary algorithms".
"""

from collections.abc import Sequence

import numpy as np

from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Multistart, Tolerance
from salmonopt.engine.reformulate.window import period_weights, term_periods
from salmonopt.engine.starts.sampling import Subsample


class Candidates:
    """The `feasible` points of a sample, best first, and those `outside`, nearest first.

    `exact` has those that are feasible to within rounding.
    """

    def __init__(self, nlp: NLP, p: np.ndarray, sample: Subsample, starts: int) -> None:
        self.nlp, self.p, self.sample = nlp, p, sample
        points = sample.points
        found = nlp.violations(points, p)
        defined = np.isfinite(found.f + found.inequalities)
        feasible = defined & (found.inequalities <= Tolerance.kkt)
        self.exact = points[feasible & (found.worst <= Tolerance.surely_feasible)]
        outside = defined & ~feasible
        self.outside = points[outside][np.argsort(found.inequalities[outside])]
        # Discounting would favour a path that runs the stock down, which is a poor start.
        rank = _undiscounted(nlp, points, p) if nlp.structure.has_periods else found.f
        order = np.flatnonzero(feasible)[np.argsort(rank[feasible], kind="stable")]
        half = Multistart.candidates_per_start * starts // 2
        if len(order) > 2 * half:  # the best, and as many again from evenly among the rest
            order = np.r_[order[:half], order[np.linspace(half, len(order) - 1, half).astype(int)]]
        self.feasible, self._f, self.count = points[order], found.f[order], len(order)

    def take(self) -> np.ndarray:
        first, self.feasible, self._f = self.feasible[0], self.feasible[1:], self._f[1:]
        return np.asarray(first)

    def drop_basins_of(self, ends: Sequence[np.ndarray]) -> None:
        for end in reversed(ends):  # latest first: an optimum rules out more than its start does
            if len(self.feasible):
                stays = ~self._lead_down_to(end)
                self.feasible, self._f = self.feasible[stays], self._f[stays]

    def _lead_down_to(self, end: np.ndarray) -> np.ndarray:
        goals = np.broadcast_to(end, self.feasible.shape)
        waypoints = self.sample.between(self.feasible, goals, np.array(Multistart.waypoints))
        path = np.concatenate([waypoints, goals[:, None]], axis=1)
        found = self.nlp.violations(path.reshape(-1, self.nlp.n), self.p)
        f = np.where(found.inequalities <= Tolerance.roughly_feasible, found.f, np.nan)
        f = np.c_[self._f, f.reshape(path.shape[:2])]
        noise = Tolerance.kkt * (np.abs(f[:, :1]) + np.abs(f[:, -1:]))
        return np.asarray((np.diff(f, axis=1) <= noise).all(axis=1))


def _undiscounted(nlp: NLP, x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """f at each point, with every period given the same weight."""
    terms = nlp.cache.get(_undiscounted, lambda: Compiled([nlp.x, nlp.p], [nlp.terms]))
    weights = period_weights(nlp, p)[term_periods(nlp)]
    return np.asarray((terms(x, np.tile(p, (len(x), 1)))[0] / weights).sum(axis=1))
