"""Solving a curve's Pyomo model, for the observed recruits and for resampled ones."""

from dataclasses import dataclass, replace

import numpy as np

from salmonopt.engine.local.active_set_newton import ActiveSetNewton
from salmonopt.engine.local.fallbacks import LocalSolve
from salmonopt.engine.nlp.points import Points
from salmonopt.engine.translate.translation import Translation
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
        # The likelihood in NumPy is the independent check of each optimum: see _solved.
        self.nlp = replace(Translation(likelihood.model()).nlp, checker=None)

    def fit(self) -> Estimates:
        """The best optimum for the observed series, from the valleys of a scan. May be empty."""
        starts = self.scan.valleys(self.likelihood.observed)
        x = descended(self.likelihood, starts)
        depths = self.likelihood.squares(x, starts.y)
        # A valley that is plainly worse must not stand in for one that fails the checks.
        contenders = depths <= np.nanmin(depths) * (1 + NEARLY_AS_DEEP) + ROUNDING
        found = self._solved(x[contenders], starts.y[contenders], starts.p[contenders])
        as_good = found.squares <= found.squares.min(initial=np.inf) * (1 + 1e-11)
        return found.take(np.flatnonzero(as_good)[:1])

    def refit(self, y: np.ndarray) -> Estimates:
        starts = self.scan.best(y)
        return self._solved(descended(self.likelihood, starts), y, starts.p)

    def _solved(self, start: np.ndarray, y: np.ndarray, p: np.ndarray) -> Estimates:
        """All at once by Newton's method, with IPOPT for any start that it does not settle."""
        likelihood = self.likelihood
        points = Points.at(start, p, constraints=0)
        residuals, checks = ActiveSetNewton(self.nlp).solve(points, steps=15, revisions=4)
        x, squares, unique = points.x, residuals.f.copy(), checks.unique_optimum.copy()
        no_worse = squares <= likelihood.squares(start, y) * (1 + 1e-9) + ROUNDING
        for row in np.flatnonzero(~(checks.passed & no_worse)).tolist():
            ipopt, squares[row] = LocalSolve(self.nlp, p[row]), np.nan
            ipopt.solve(start[row], np.ones(likelihood.size))
            if best := min(ipopt.optima, key=lambda optimum: optimum.f, default=None):
                x[row], squares[row], unique[row] = best.x, best.f, best.is_unique
        confirmed = np.isclose(likelihood.squares(x, y), squares, 1e-7, ROUNDING)
        at_limit, searched = np.zeros(x.shape, bool), x[:, likelihood.searched]
        at_limit[:, likelihood.searched] = (searched <= likelihood.low + 1e-9) | (
            searched >= likelihood.high - 1e-9
        )
        return Estimates(x, y, squares, at_limit, unique).take(confirmed)
