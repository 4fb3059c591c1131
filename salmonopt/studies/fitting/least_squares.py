"""Solving a curve's Pyomo model, for the observed recruits and for resampled ones."""

from dataclasses import dataclass

import numpy as np

from salmonopt.solver.newton import refine
from salmonopt.solver.program import Points
from salmonopt.solver.search import Search
from salmonopt.solver.translate import Translation
from salmonopt.studies.fitting.likelihood import Likelihood
from salmonopt.studies.fitting.starts import Scan, descended

NEARLY_AS_DEEP = 0.01
ROUNDING = 1e-20  # squares below this are those of a perfect fit


@dataclass
class Estimates:
    """A row for each series that was solved."""

    x: np.ndarray
    y: np.ndarray
    squares: np.ndarray
    at_limit: np.ndarray
    unique: np.ndarray

    def take(self, rows: np.ndarray) -> "Estimates":
        return Estimates(*(column[rows] for column in vars(self).values()))


class Fitter:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.scan = likelihood, Scan(likelihood)
        self.program = Translation(likelihood.model()).program
        # The likelihood in NumPy is the second opinion on each optimum: see _solved.
        self.program.witness = None

    def fit(self) -> Estimates:
        """The best optimum for the observed series, from the valleys of a scan. May be empty."""
        starts = self.scan.valleys(self.likelihood.observed)
        x = descended(self.likelihood, starts)
        depths = self.likelihood.squares(x, starts.y)
        # A valley that is plainly worse must not stand in for one that fails the checks.
        rivals = depths <= np.nanmin(depths) * (1 + NEARLY_AS_DEEP) + ROUNDING
        found = self._solved(x[rivals], starts.y[rivals], starts.p[rivals])
        as_good = found.squares <= found.squares.min(initial=np.inf) * (1 + 1e-11)
        return found.take(np.flatnonzero(as_good)[:1])

    def refit(self, y: np.ndarray) -> Estimates:
        starts = self.scan.best(y)
        return self._solved(descended(self.likelihood, starts), y, starts.p)

    def _solved(self, start: np.ndarray, y: np.ndarray, p: np.ndarray) -> Estimates:
        """All at once by Newton's method, with IPOPT for any start that it does not settle."""
        likelihood = self.likelihood
        nothing, sides = np.zeros((len(start), 0)), np.zeros(start.shape, np.int8)
        points = Points(start.copy(), nothing, sides, nothing, p, np.ones(start.shape))
        measures, checks = refine(self.program, points, steps=15, rounds=4)
        x, squares, unique = points.x, measures.f.copy(), checks.unique_optimum.copy()
        no_worse = squares <= likelihood.squares(start, y) * (1 + 1e-9) + ROUNDING
        for row in np.flatnonzero(~(checks.passed & no_worse)).tolist():
            search = Search(self.program, p[row])
            search.descend(start[row], np.ones(likelihood.size))
            squares[row] = np.nan
            for best in search.optima[:1]:
                x[row], squares[row] = best.point.x[0], best.measures.f[0]
                unique[row] = best.checks.unique_optimum[0]
        confirmed = np.isclose(likelihood.squares(x, y), squares, 1e-7, ROUNDING)
        at_limit, searched = np.zeros(x.shape, bool), x[:, likelihood.searched]
        at_limit[:, likelihood.searched] = (searched <= likelihood.low + 1e-9) | (
            searched >= likelihood.high - 1e-9
        )
        return Estimates(x, y, squares, at_limit, unique).take(confirmed)
