"""A curve as a Pyomo model, solved for the observed recruits and for resampled ones."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy.ndimage import minimum_filter

from salmonopt.solver.newton import refine
from salmonopt.solver.program import Points
from salmonopt.solver.search import Search
from salmonopt.solver.translate import Translation
from salmonopt.studies.fitting.curves import Curve

STARTS = 3


@dataclass
class Estimates:
    """A row for each series: ln a and the curve's coordinates. NaN where no optimum was found."""

    x: np.ndarray
    squares: np.ndarray
    at_limit: np.ndarray
    unique: np.ndarray


def build(curve: Curve, stock: np.ndarray) -> pyo.ConcreteModel:
    """Lognormal errors make the likelihood a sum of squares in ln R."""
    m = pyo.ConcreteModel()
    m.years = pyo.RangeSet(0, len(stock) - 1)
    m.log_recruits = pyo.Param(m.years, initialize=0.0, mutable=True)
    m.log_a = pyo.Var()
    if curve.name == "hockey_stick":
        # The likelihood is smooth while the break stays between two observed stocks.
        m.below_break = pyo.Param(m.years, initialize=0.0, mutable=True)
        m.interval = pyo.Param([0, 1], initialize=0.0, mutable=True)
        m.log_break = pyo.Var(bounds=(m.interval[0], m.interval[1]))
        shapes = [
            m.log_break + m.below_break[t] * (float(np.log(s)) - m.log_break)
            for t, s in enumerate(stock)
        ]
    else:
        limits = {k: (item.low, item.high) for k, item in enumerate(curve.coordinates)}
        m.shape = pyo.Var(list(limits), bounds=limits)
        shapes = [curve.shape(pyo, float(s), *m.shape.values()) for s in stock]
    m.squares = pyo.Objective(
        expr=sum((m.log_recruits[t] - m.log_a - shapes[t]) ** 2 for t in m.years)
    )
    return m


class Fitter:
    """`stock` is sorted, and scaled so that its largest value is 1."""

    def __init__(self, curve: Curve, stock: np.ndarray) -> None:
        self.curve, self.stock = curve, stock
        self.program = Translation(build(curve, stock)).program

    def predict(self, x: np.ndarray, stock: np.ndarray) -> np.ndarray:
        return x[:, :1] + self.curve.shape(
            np, stock, *(x[:, k, None] for k in range(1, x.shape[1]))
        )

    def fit(self, log_recruits: np.ndarray) -> Estimates:
        """The observed series, by IPOPT from the best points of a scan."""
        candidates = [self._starts(log_recruits[None], rank) for rank in range(STARTS)]
        x, p = (np.vstack(parts) for parts in zip(*candidates, strict=True))
        found = self._blank(len(x))
        for row in range(len(x)):
            self._by_ipopt(found, row, self._nearer(x[[row]], log_recruits[None])[0], p[row])
        best = [int(np.nan_to_num(found.squares, nan=np.inf).argmin())]
        return Estimates(*(values[best] for values in vars(found).values()))

    def refit(self, log_recruits: np.ndarray) -> Estimates:
        """Many series at once by Newton's method, with IPOPT for any that it does not settle."""
        x, p = self._starts(log_recruits, 0)
        found = self._blank(len(x))
        scanned = self.program.first_order(x, p)[0][:, 0]
        nothing = np.zeros((len(x), 0))
        points = Points(
            self._nearer(x, log_recruits),
            nothing,
            np.zeros(x.shape, np.int8),
            nothing,
            p,
            np.ones(x.shape),
        )
        start = points.x.copy()
        measures, checks = refine(self.program, points, steps=15, rounds=4)
        settled = checks.passed & (measures.f <= scanned * (1 + 1e-9) + 1e-20)
        self._record(
            found,
            np.flatnonzero(settled),
            points.take(settled),
            measures.f[settled],
            checks.unique_optimum[settled],
        )
        for row in np.flatnonzero(~settled).tolist():
            self._by_ipopt(found, row, start[row], p[row])
        return found

    def _blank(self, count: int) -> Estimates:
        shape = (count, self.program.n)
        return Estimates(
            np.full(shape, np.nan),
            np.full(count, np.nan),
            np.zeros(shape, bool),
            np.zeros(count, bool),
        )

    def _by_ipopt(self, found: Estimates, row: int, start: np.ndarray, p: np.ndarray) -> None:
        search = Search(self.program, p)
        search.descend(start, np.ones(len(start)))
        for best in search.optima[:1]:
            self._record(
                found, np.array([row]), best.point, best.measures.f, best.checks.unique_optimum
            )

    def _record(
        self,
        found: Estimates,
        rows: np.ndarray,
        points: Points,
        squares: np.ndarray,
        unique: np.ndarray,
    ) -> None:
        found.x[rows], found.squares[rows], found.unique[rows] = points.x, squares, unique
        low, high = np.array([(item.low, item.high) for item in self.curve.coordinates]).T
        if self.curve.name == "hockey_stick":
            low = np.log(self.stock[:1])
        found.at_limit[rows, 1:] = (points.x[:, 1:] <= low + 1e-9) | (
            points.x[:, 1:] >= high - 1e-9
        )

    def _starts(self, y: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """For each series, the scan's best point (or second best, ...) and the model's Params."""
        if self.curve.name == "hockey_stick":
            shape, extra = self._best_interval(y, rank)
        elif self.curve.name == "ricker":
            slopes = np.polyfit(self.stock, (y - np.log(self.stock)).T, 1)[0]
            shape, extra = np.maximum(-slopes, 0)[:, None], y[:, :0]
        else:
            shape, extra = self._best_of_grid(y, rank), y[:, :0]
        return self._with_level(shape, y), np.c_[y, extra]

    def _with_level(self, shape: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whatever the shape, the best ln a is the mean residual."""
        x = np.c_[np.zeros(len(y)), shape]
        x[:, 0] = (y - self.predict(x, self.stock)).mean(axis=1)
        return x

    def _best_of_grid(self, y: np.ndarray, rank: int) -> np.ndarray:
        axes = [np.linspace(item.low, item.high, item.steps) for item in self.curve.coordinates]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        shapes = self.predict(np.c_[np.zeros(len(grid)), grid], self.stock)
        shapes -= shapes.mean(axis=1, keepdims=True)
        squares = np.nan_to_num((shapes**2).sum(axis=1) - 2 * y @ shapes.T, nan=np.inf)
        if rank:  # the other starts lie in other valleys
            surface = squares.reshape([len(axis) for axis in axes])
            valleys = np.flatnonzero(surface == minimum_filter(surface, size=3, mode="nearest"))
            order = valleys[squares[0, valleys].argsort()]
            return grid[order[[min(rank, len(order) - 1)]]]
        return grid[squares.argmin(axis=1)]

    def _nearer(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Damped Gauss-Newton steps, which go downhill where Newton's own need not."""
        if not self.curve.coordinates[0].steps:
            return x
        low, high = np.array([(item.low, item.high) for item in self.curve.coordinates]).T
        shape, damping = x[:, 1:], np.full(len(x), 1e-3)
        identity = np.eye(shape.shape[1])

        def residuals(shape: np.ndarray) -> np.ndarray:
            left = y - self.predict(np.c_[np.zeros(len(y)), shape], self.stock)
            return left - left.mean(axis=1, keepdims=True)

        now = residuals(shape)
        for _ in range(40):
            slopes = np.stack(
                [(residuals(shape + 1e-6 * unit) - now) / 1e-6 for unit in identity], axis=1
            )
            downhill = -(slopes @ now[..., None])[..., 0]
            slopes[((shape <= low) & (downhill < 0)) | ((shape >= high) & (downhill > 0))] = 0
            normal = slopes @ slopes.transpose(0, 2, 1)
            normal += identity * (damping[:, None, None] * normal + 1e-18)
            trial = np.clip(
                shape - np.linalg.solve(normal, slopes @ now[..., None])[..., 0], low, high
            )
            then = residuals(trial)
            better = (then**2).sum(axis=1) < (now**2).sum(axis=1)
            shape, now = (
                np.where(better[:, None], trial, shape),
                np.where(better[:, None], then, now),
            )
            damping = np.clip(damping * np.where(better, 0.2, 6), 1e-10, 1e10)
        return self._with_level(shape, y)

    def _best_interval(self, y: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """Every interval's least squares, from running sums on either side of the break."""
        logs = np.log(self.stock)
        below = np.flatnonzero(np.diff(logs) > 0) + 1
        above = len(logs) - below
        ratios = y - logs
        left = np.cumsum(ratios, axis=1)[:, below - 1]
        right = np.cumsum(y[:, ::-1], axis=1)[:, above - 1]
        breaks = np.clip(right / above - left / below, logs[below - 1], logs[below])
        squares = (
            np.cumsum(ratios**2, axis=1)[:, below - 1]
            + np.cumsum(y[:, ::-1] ** 2, axis=1)[:, above - 1]
        )
        squares += (
            above * breaks**2
            - 2 * breaks * right
            - (left + right - above * breaks) ** 2 / len(logs)
        )
        chosen = squares.argsort(axis=1, kind="stable")[:, min(rank, len(below) - 1)]
        count = below[chosen]
        extra = np.c_[np.arange(len(logs)) < count[:, None], logs[count - 1], logs[count]]
        return breaks[np.arange(len(y)), chosen, None], extra
