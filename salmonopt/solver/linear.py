"""A small linear system for each of many points, all with one pattern of entries."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from salmonopt.interrupts import stop_if_pending

Pattern = tuple[np.ndarray, np.ndarray]  # the row and the column of each entry
LARGEST_DENSE_SOLVE = 40


def solve_each(
    pattern: Pattern, entries: np.ndarray, diagonal: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """`diagonal` is added to the entries. A singular system gives NaN, and spares the others."""
    stop_if_pending()
    count, size = targets.shape
    try:
        if size <= LARGEST_DENSE_SOLVE:
            matrices = plus_diagonal(as_dense(pattern, entries, size, size), diagonal)
            return np.linalg.solve(matrices, targets[..., None])[..., 0]
        # The systems stand along the diagonal of one sparse matrix.
        offsets = size * np.arange(count)[:, None]
        rows, columns = ((offsets + np.r_[part, :size]).ravel() for part in pattern)
        whole = as_sparse((rows, columns), np.c_[entries, diagonal].ravel(), *[count * size] * 2)
        return splu(whole).solve(targets.ravel()).reshape(targets.shape)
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
        return combine.reduce(values, axis=1, initial=0.0, keepdims=True)
    found = np.zeros((count, len(values)))
    if 20 * len(values) > len(labels):
        for label, column in zip(labels.tolist(), values.T, strict=True):
            combine(found[label], column, out=found[label])
    else:
        combine.at(found, labels, values.T)
    return found.T
