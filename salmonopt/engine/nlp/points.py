"""Batches of points. Every array has a row for each point, so one method serves one or many."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from salmonopt.engine import options

LOWER, INACTIVE, UPPER = -1, 0, 1  # the entries of an active set


class Bounds(NamedTuple):
    """What follows from the parameters alone."""

    lower: np.ndarray
    upper: np.ndarray
    g_lower: np.ndarray
    g_upper: np.ndarray
    weight: np.ndarray  # of each variable: see `Structure`

    def take(self, rows: np.ndarray) -> "Bounds":
        return Bounds(*(rows_of(values, rows) for values in self))

    def clip(self, x: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.clip(x, self.lower, self.upper))

    def onto_active(self, x: np.ndarray, active: np.ndarray) -> np.ndarray:
        """With each variable that has an active bound put exactly on it."""
        return np.where(active == LOWER, self.lower, np.where(active == UPPER, self.upper, x))


@dataclass
class Points:
    """Variables x and multipliers y, with their active set and their parameters p.

    An equality counts as active at its upper bound.
    """

    x: np.ndarray
    y: np.ndarray
    active_bounds: np.ndarray
    active_constraints: np.ndarray
    p: np.ndarray
    typical: np.ndarray  # the magnitude of each variable, for when it is at or near zero

    @classmethod
    def at(cls, x: np.ndarray, p: np.ndarray, constraints: int) -> Self:
        """With nothing active, and no multipliers."""
        y = np.zeros((len(x), constraints))
        inactive = np.zeros(x.shape, np.int8), np.zeros(y.shape, np.int8)
        return cls(x.copy(), y, *inactive, p, np.ones(x.shape))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.vstack, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(rows_of(values, rows) for values in vars(self).values()))

    def copy(self) -> Self:
        return self.take(np.arange(len(self)))

    def repeated(self, count: int) -> Self:
        """The first point, so many times."""
        return self.take(np.zeros(count, int))

    def put(self, rows: np.ndarray, other: "Points") -> None:
        """Overwrite these rows with the other points, but keep their own p."""
        for name, values in vars(other).items():
            if name != "p":
                getattr(self, name)[rows] = values

    @property
    def active_set(self) -> np.ndarray:
        return np.hstack([self.active_bounds, self.active_constraints])


def rows_of(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Laid out column by column, which makes sums and maxima along a short row fast."""
    return (
        values.T.compress(rows, axis=-1) if rows.dtype == bool else values.T.take(rows, axis=-1)
    ).T


def worst(residuals: np.ndarray) -> np.ndarray:
    """The largest in each row, or 0."""
    return np.maximum.reduce(residuals, axis=1, initial=0.0)


def is_near(x: np.ndarray, optimum: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """The distance filter of a multistart: a descent that has come this near will end there."""
    allowed = options.Multistart.near_share * np.abs(optimum)
    allowed = allowed + options.Multistart.near_zero * np.minimum(typical, 1)
    return np.asarray((np.abs(x - optimum) <= allowed).all(axis=-1))
