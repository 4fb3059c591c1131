"""Where the rows of a sweep lie in relation to each other, as points in a unit cube.

Rows that are far apart are chosen by farthest-first traversal: each is the one whose distance to
the nearest of those already chosen is greatest.

Reference: Gonzalez (1985), "Clustering to minimize the maximum intercluster distance".
"""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from salmonopt.engine.options import Continuation


def by_rank(columns: Iterable[np.ndarray]) -> np.ndarray:
    """Positions from 0 to 1 in each column, so that a skewed one is covered evenly."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in columns]
    return np.column_stack([rank / max(rank.max(), 1) for rank in ranks])


def far_apart(positions: np.ndarray, count: int, first: int = 0) -> list[int]:
    chosen = [first]
    distance = np.full(len(positions), np.inf)
    while len(chosen) < min(count, len(positions)):
        distance = np.minimum(distance, ((positions - positions[chosen[-1]]) ** 2).sum(axis=1))
        distance[chosen] = -1
        chosen.append(int(distance.argmax()))
    return chosen


def neighbours(
    positions: np.ndarray, rows: np.ndarray, among: np.ndarray, ranks: Iterable[int]
) -> np.ndarray:
    """For each row, one of those `among` for each of `ranks`, where 1 is the nearest."""
    return np.asarray(among[KDTree(positions[among]).query(positions[rows], list(ranks))[1]])


def nearest(
    positions: np.ndarray, rows: np.ndarray, among: np.ndarray, rank: int = 1
) -> np.ndarray:
    return neighbours(positions, rows, among, [rank])[:, 0]


def some(rows: np.ndarray, share: float = Continuation.sampled_share) -> np.ndarray:
    """A seeded sample: this share of the rows, or all of them if they are few."""
    most = max(round(share * len(rows)), Continuation.fewest_sampled)
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, False)
