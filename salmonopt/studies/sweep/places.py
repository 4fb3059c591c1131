"""Where scenarios lie in relation to each other."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from salmonopt.studies.sweep.design import Table

MOST_DENSE_AXES = 3
SAMPLED_ROWS, SAMPLED_SHARE = 120, 0.015


def positions(rows: Table) -> np.ndarray:
    """Scenarios as points in a unit cube."""
    numbers = [column for column in rows.values() if column.dtype == float]
    return by_rank(numbers or [np.zeros(len(next(iter(rows.values()))))])


def by_rank(columns: Iterable[np.ndarray]) -> np.ndarray:
    """From 0 to 1 in each column, so that a skewed one is covered evenly."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in columns]
    return np.column_stack([rank / max(rank.max(), 1) for rank in ranks])


def far_apart(places: np.ndarray, count: int, first: int = 0) -> list[int]:
    chosen = [first]
    distance = np.full(len(places), np.inf)
    while len(chosen) < min(count, len(places)):
        distance = np.minimum(distance, ((places - places[chosen[-1]]) ** 2).sum(axis=1))
        distance[chosen] = -1
        chosen.append(int(distance.argmax()))
    return chosen


def neighbours(
    places: np.ndarray, rows: np.ndarray, sources: np.ndarray, ranks: Iterable[int]
) -> np.ndarray:
    """For each row, a source for each of `ranks`, where 1 is the nearest."""
    return sources[KDTree(places[sources]).query(places[rows], list(ranks))[1]]


def nearest(places: np.ndarray, rows: np.ndarray, sources: np.ndarray, rank: int = 1) -> np.ndarray:
    return neighbours(places, rows, sources, [rank])[:, 0]


def is_sparse(places: np.ndarray) -> bool:
    """With so many parameters, no row has a neighbour that is like it."""
    return places.shape[1] > MOST_DENSE_AXES


def some(rows: np.ndarray, share: float = SAMPLED_SHARE) -> np.ndarray:
    """A seeded sample: this share of them, and no fewer than SAMPLED_ROWS."""
    most = max(round(share * len(rows)), SAMPLED_ROWS)
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, False)
