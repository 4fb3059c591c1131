"""What the local solvers give: checked optima, and feasible points that are not optima."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from salmonopt.engine.kkt.checks import KKTReport
from salmonopt.engine.kkt.interior_checks import Approximate
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.local.active_set_newton import ActiveSetNewton, Checked
from salmonopt.engine.nlp.points import Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Multistart, Tolerance


def is_better(
    f: np.ndarray | float, than: np.ndarray | float, scale: np.ndarray | float, margin: float
) -> np.ndarray:
    """By this share of `than`. An objective near zero is judged against its terms' `scale`."""
    return np.asarray(f < than - margin * (np.abs(than) + Tolerance.least_objective * scale))


@dataclass
class LocalResult:
    """A batch of points. f is infinite for each that did not pass every check."""

    points: Points
    f: np.ndarray
    scale: np.ndarray
    unique_optimum: np.ndarray
    unique_multipliers: np.ndarray

    @classmethod
    def of(cls, residuals: KKTResiduals, report: KKTReport) -> Self:
        f, unique = np.where(report.passed, residuals.f, np.inf), report.unique_optimum
        return cls(residuals.points, f, residuals.rounding_scale, unique, report.unique_multipliers)

    @classmethod
    def empty(cls, nlp: NLP, p: np.ndarray) -> Self:
        """It is made of zeros, which take no memory until their row is filled."""
        x, y = (len(p), nlp.n), (len(p), nlp.m)
        active = np.zeros(x, np.int8), np.zeros(y, np.int8)
        points = Points(np.zeros(x), np.zeros(y), *active, p, np.zeros(x))
        return cls(points, np.full(len(p), np.inf), np.ones(len(p)), *np.ones((2, len(p)), bool))

    def take(self, rows: np.ndarray) -> Self:
        points, *others = vars(self).values()
        return type(self)(points.take(rows), *(values[rows] for values in others))

    def put(self, rows: np.ndarray, other: "LocalResult") -> None:
        self.points.put(rows, other.points)
        for name, values in vars(other).items():
            if name != "points":
                getattr(self, name)[rows] = values


@dataclass(eq=False)
class Optimum:
    """One point that passed every check, as a `result` of one row, and the source of its start.

    One that could not be polished is not exact, and its f may be off by its `error`.
    """

    nlp: NLP
    result: LocalResult
    source: str = ""
    is_exact: bool = True
    error: float = 0.0

    @classmethod
    def of(cls, residuals: KKTResiduals, report: KKTReport) -> "Optimum":
        optimum = cls(residuals.nlp, LocalResult.of(residuals, report))
        optimum._checked = residuals, report
        return optimum

    @classmethod
    def approximate(cls, found: Approximate) -> "Optimum":
        optimum = cls.of(found.residuals, found.report)
        optimum.is_exact, optimum.error = False, found.error
        return optimum

    @cached_property
    def _checked(self) -> Checked:
        return ActiveSetNewton(self.nlp).checked(KKTResiduals(self.nlp, self.point))

    @property
    def residuals(self) -> KKTResiduals:
        return self._checked[0]

    @property
    def report(self) -> KKTReport:
        return self._checked[1]

    @property
    def point(self) -> Points:
        return self.result.points

    @property
    def x(self) -> np.ndarray:
        return np.asarray(self.point.x[0])

    @property
    def f(self) -> float:
        return float(self.result.f[0])

    @property
    def is_unique(self) -> bool:
        return bool(self.result.unique_optimum[0])

    def beaten_by(self, f: float, margin: float = Tolerance.clearly_better) -> bool:
        return bool(is_better(f, self.f - self.error, self.result.scale[0], margin))


class Incumbent:
    """The best feasible point seen that is not an optimum. If it beats them all, a run fails."""

    def __init__(self, nlp: NLP, p: np.ndarray) -> None:
        self.nlp, self.p, self.f = nlp, p, np.inf
        self.x: np.ndarray | None = None

    def offer(self, x: np.ndarray, typical: np.ndarray) -> bool:
        """Says whether any of the points is feasible. Only one that the model confirms counts."""
        nlp, found = self.nlp, self.nlp.violations(x, self.p)
        f, feasible = found.f, (found.worst <= Tolerance.kkt) & np.isfinite(found.f)
        feasible &= ~(nlp.positive & (x <= 0)).any(axis=1)
        for row in np.flatnonzero(feasible)[np.argsort(f[feasible])][: Multistart.confirmations]:
            if f[row] >= self.f:
                return True
            model = nlp.check_against_model(x[[row]], self.p[None], typical[None])
            if model is None or model.agrees(f[[row]])[0]:
                self.f, self.x = float(f[row]), x[row]
                return True
        return False
