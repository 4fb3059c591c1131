"""A small linear system for each of many points, all with one pattern of entries."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from salmonopt.interrupts import stop_if_pending

Pattern = tuple[np.ndarray, np.ndarray]  # the row and the column of each entry
LARGEST_DENSE_SOLVE = 40
FEW_SYSTEMS, LARGEST_OF_A_FEW = 16, 90  # for these, setting up a sparse solver is the dearer part


def solve_each(
    pattern: Pattern, entries: np.ndarray, diagonal: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """`diagonal` is added to the entries. A singular system gives NaN, and spares the others."""
    stop_if_pending()
    count, size = targets.shape
    diagonal = np.broadcast_to(diagonal, targets.shape)
    try:
        if size <= (LARGEST_OF_A_FEW if count <= FEW_SYSTEMS else LARGEST_DENSE_SOLVE):
            matrices = plus_diagonal(as_dense(pattern, entries, size, size), diagonal)
            return np.linalg.solve(matrices, targets[..., None])[..., 0]
        # The systems stand along the diagonal of one sparse matrix.
        offsets = size * np.arange(count)[:, None]
        rows, columns = ((offsets + np.r_[part, :size]).ravel() for part in pattern)
        whole = as_sparse((rows, columns), np.c_[entries, diagonal].ravel(), *[count * size] * 2)
        # Such sparse factors have no dense panels, and looking for them takes 40% of the time.
        return splu(whole, relax=1, panel_size=1).solve(targets.ravel()).reshape(targets.shape)
    except (np.linalg.LinAlgError, RuntimeError):
        if count == 1:
            return np.full(targets.shape, np.nan)
        halves = slice(count // 2), slice(count // 2, None)
        return np.vstack([solve_each(pattern, entries[k], diagonal[k], targets[k]) for k in halves])


def saddle_pattern(jacobian: Pattern, variables: int, hessian: Pattern | None = None) -> Pattern:
    """Of [[H, Aᵀ], [A, 0]], for the entries of H, then of A, then of A again."""
    rows, columns = jacobian
    left, right = hessian or (rows[:0], rows[:0])
    below = variables + rows
    return np.concatenate([left, below, columns]), np.concatenate([right, columns, below])


def as_dense(pattern: Pattern, entries: np.ndarray, height: int, width: int) -> np.ndarray:
    matrices = np.zeros((height, width, len(entries)))
    matrices[pattern] = entries.T
    return matrices.transpose(2, 0, 1)


def as_sparse(pattern: Pattern, entries: np.ndarray, height: int, width: int) -> Any:
    return sparse.csc_matrix((entries, pattern), shape=(height, width))


def plus_diagonal(matrices: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    np.einsum("kii->ki", matrices)[...] += diagonal
    return matrices


def largest_by(labels: np.ndarray, count: int, values: np.ndarray) -> np.ndarray:
    """For each point, the largest of its values (or 0) under each of `count` labels."""
    return _gathered(np.maximum, labels, count, values)


def sum_by(labels: np.ndarray, count: int, values: np.ndarray) -> np.ndarray:
    return _gathered(np.add, labels, count, values)


def _gathered(combine: np.ufunc, labels: np.ndarray, count: int, values: np.ndarray) -> np.ndarray:
    if count == 1:
        return combine.reduce(values, axis=1, initial=0, keepdims=True)
    padded = np.zeros((len(labels) + 1, len(values)), values.dtype)
    padded[:-1] = values.T
    if (places := _places_by_label(labels.tobytes(), count)) is not None:
        return combine.reduce(padded.take(places, axis=0), axis=0, initial=0).T
    found = np.zeros((count, len(values)), values.dtype)
    combine.at(found, labels, padded[:-1])
    return found.T


@lru_cache(maxsize=256)
def _places_by_label(packed: bytes, count: int) -> np.ndarray | None:
    """A column for each label, filled up with −1; None if it would be mostly filling."""
    labels = np.frombuffer(packed, int)
    sizes = np.bincount(labels, minlength=count)
    if sizes.max(initial=0) * count > 4 * len(labels) + 100:
        return None
    places = np.full((sizes.max(initial=0), count), -1)
    places[places_within(labels), labels] = np.arange(len(labels))
    return places


def places_within(labels: np.ndarray) -> np.ndarray:
    """How many of the same label come before each."""
    order = np.argsort(labels, kind="stable")
    places = np.empty(len(labels), int)
    places[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return places
