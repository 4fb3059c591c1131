"""Where to start the solver: a scan of the whole range of a curve, then steps downhill."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from salmonopt.engine.local.damping import Damping
from salmonopt.engine.options import DampingRule
from salmonopt.studies.fitting.likelihood import Likelihood

VALLEYS = 4
ROWS_AT_ONCE = 50  # so that their squares over the whole grid stay in the processor's cache
MOST_STEPS, NUDGE, SETTLED = 60, 1e-6, 1e-11
DAMPING = DampingRule(first=1e-3, fall=5, rise=6, least_after_rejection=0, limits=(1e-10, 1e10))
TIE, ROUNDING = 1e-9, 1e-13  # as shares of the squares


@dataclass
class Starts:
    """A row for each start: the searched coordinates, their bounds, and the model's Params."""

    searched: np.ndarray
    low: np.ndarray
    high: np.ndarray
    y: np.ndarray
    p: np.ndarray


class Scan:
    """Candidate shapes, each tried at every φ of a grid with its best ln a and γ.

    Ricker's shape is linear in b, and the hockey stick's is linear in its break between two
    observed stocks. Those candidates are segments, whose best point has a closed form.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        curve, logs = likelihood.curve, np.log(likelihood.stock)
        self.axes = [np.linspace(item.low, item.high, item.steps) for item in curve.coordinates]
        self.directions: np.ndarray | None = None
        if curve.name == "ricker":
            self.shapes, self.directions = logs[None], -likelihood.stock[None]
            self.ends = np.array([[0, np.inf]])
        elif curve.name == "hockey_stick":
            above = np.flatnonzero(np.diff(logs) > 0) + 1
            self.below = np.arange(len(logs)) < above[:, None]
            self.shapes, self.directions = logs * self.below, 1.0 - self.below
            self.ends = np.c_[logs[above - 1], logs[above]]
        else:
            mesh = np.meshgrid(*self.axes, indexing="ij")
            self.grid = np.stack(mesh, axis=-1).reshape(-1, len(mesh))
            self.shapes = curve.shape(np, likelihood.stock, *self.grid.T[..., None])
        self.tilt = np.ones(len(self.shapes))
        if self.directions is None:
            # On a flat ridge the end of the range wins, and not whatever rounding favours.
            place = (self.grid - self.grid[0]) / (self.grid[-1] - self.grid[0])
            self.tilt += TIE * (np.minimum(place[:, 0], 1 - place[:, 0]) + place[:, -1] / 300)
        self.phis = np.zeros(1)
        if likelihood.correlated:
            steps = 61 if len(self.axes) == 1 else 15
            # Closer together near ±1, where the likelihood changes fastest.
            low, high = np.arcsin([likelihood.low[-1], likelihood.high[-1]])
            self.phis = np.sin(np.linspace(low, high, 2 * steps + 1)[1::2])

    def best(self, y: np.ndarray) -> Starts:
        """The best point for each series."""
        least, chosen = np.full(len(y), np.inf), np.zeros(len(y), int)
        along, phis = np.zeros((2, len(y)))
        for phi, rows, squares, positions in self._tried(y):
            at = np.arange(len(rows)), squares.argmin(axis=1)
            better = squares[at] < least[rows]
            won = rows[better]
            least[won], chosen[won] = squares[at][better], at[1][better]
            along[won], phis[won] = positions[at][better], phi
        return self._starts(y, chosen, along, phis)

    def valleys(self, y: np.ndarray) -> Starts:
        """For one series, the best points of several valleys, or of several segments."""
        tried = [(squares[0], positions[0]) for *_, squares, positions in self._tried(y[None])]
        by_phi, positions = np.stack(tried, axis=1)
        squares, best_phi = by_phi.min(axis=0), by_phi.argmin(axis=0)
        chosen = np.arange(len(squares))
        if self.directions is None:
            surface = squares.reshape([len(axis) for axis in self.axes])
            around = sliding_window_view(np.pad(surface, 1, "edge"), (3,) * surface.ndim)
            chosen = np.flatnonzero(squares == around.reshape(len(squares), -1).min(axis=1))
        chosen = chosen[squares[chosen].argsort(kind="stable")[:VALLEYS]]
        at = best_phi[chosen]
        return self._starts(
            np.tile(y, (len(chosen), 1)), chosen, positions[at, chosen], self.phis[at]
        )

    def _tried(self, y: np.ndarray) -> Iterator[tuple[float, np.ndarray, np.ndarray, np.ndarray]]:
        """A φ, some rows of y, their squares by candidate, and the best point of each segment."""
        for phi in self.phis:
            shapes, left = self._unexplained(self.shapes, phi), self._unexplained(y, phi)
            # |left − shape|², for every pair, as one product.
            of_rows = np.c_[-2 * left, np.ones(len(y)), (left**2).sum(axis=1)]
            of_shapes = np.c_[shapes, (shapes**2).sum(axis=1), self.tilt]
            undefined = ~np.isfinite(of_shapes[:, -2])
            of_shapes[undefined], of_shapes[undefined, -2] = 0, 1e300
            if self.directions is not None:
                directions = self._unexplained(self.directions, phi)
                lengths, offsets = (directions**2).sum(axis=1), (shapes * directions).sum(axis=1)
            for rows in np.array_split(np.arange(len(y)), 1 + len(y) // ROWS_AT_ONCE):
                squares = of_rows[rows] @ of_shapes.T
                positions = np.broadcast_to(0.0, squares.shape)
                if self.directions is not None:
                    pull = left[rows] @ directions.T - offsets
                    positions = np.clip(pull / np.maximum(lengths, 1e-300), *self.ends.T)
                    squares += positions * (positions * lengths - 2 * pull)
                yield phi, rows, squares, positions

    def _unexplained(self, values: np.ndarray, phi: float) -> np.ndarray:
        """Whitened, less all that ln a and the covariates can account for."""
        values = self.likelihood.whitened(values, phi)
        basis = np.linalg.qr(self.likelihood.whitened(self.likelihood.design, phi).T)[0]
        return values - values @ basis @ basis.T

    def _starts(
        self, y: np.ndarray, chosen: np.ndarray, along: np.ndarray, phis: np.ndarray
    ) -> Starts:
        likelihood, p = self.likelihood, y
        shape = self.grid[chosen] if self.directions is None else along[:, None]
        low, high = (np.tile(ends, (len(y), 1)) for ends in (likelihood.low, likelihood.high))
        if likelihood.curve.name == "hockey_stick":
            low[:, 0], high[:, 0] = self.ends[chosen].T
            p = np.c_[y, self.below[chosen], self.ends[chosen]]
        return Starts(np.c_[shape, phis] if likelihood.correlated else shape, low, high, y, p)


def descended(likelihood: Likelihood, starts: Starts) -> np.ndarray:
    """x after Levenberg-Marquardt steps, which go downhill where Newton's own need not."""
    searched, damping = starts.searched.copy(), Damping(len(starts.y), DAMPING)
    residuals = likelihood.completed(searched, starts.y)[1]
    rows, identity = np.arange(len(searched)), np.eye(searched.shape[1])
    for _ in range(MOST_STEPS):
        at, now, y = searched[rows], residuals[rows], starts.y[rows]
        low, high = starts.low[rows], starts.high[rows]
        nudges = np.where(at + NUDGE > high, -NUDGE, NUDGE)
        nudged = [likelihood.completed(at + nudges * unit, y)[1] for unit in identity]
        slopes = (np.stack(nudged, axis=1) - now[:, None]) / nudges[..., None]
        downhill = -(slopes @ now[..., None])[..., 0]
        blocked = ((at <= low) & (downhill < 0)) | ((at >= high) & (downhill > 0))
        slopes[blocked] = downhill[blocked] = 0
        normal = slopes @ slopes.transpose(0, 2, 1)
        normal += identity * (damping.values[rows, None, None] * normal + 1e-18)
        trial = np.clip(at + np.linalg.solve(normal, downhill[..., None])[..., 0], low, high)
        then = likelihood.completed(trial, y)[1]
        squares = (now**2).sum(axis=1)
        gain = squares - (then**2).sum(axis=1)
        better = gain > ROUNDING * squares
        searched[rows[better]], residuals[rows[better]] = trial[better], then[better]
        damping.update(rows, better)
        rows = rows[~(np.abs(gain) <= SETTLED * squares)]
        if not len(rows):
            break
    return likelihood.completed(searched, starts.y)[0]
