"""Linear algebra for a batch: a matrix for each point, all with one pattern of entries."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from salmonopt.engine.options import Cache, LinearAlgebra
from salmonopt.interrupts import stop_if_pending

Pattern = tuple[np.ndarray, np.ndarray]  # the row and the column of each entry


def solve_each(
    pattern: Pattern, entries: np.ndarray, diagonal: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """`diagonal` is added to the entries. A singular system gives NaN, and spares the others."""
    stop_if_pending()
    count, size = targets.shape
    diagonal = np.broadcast_to(diagonal, targets.shape)
    are_few = count <= LinearAlgebra.few_systems
    try:
        if size <= (LinearAlgebra.dense_if_few if are_few else LinearAlgebra.dense_if_many):
            matrices = plus_diagonal(as_dense(pattern, entries, size, size), diagonal)
            return np.linalg.solve(matrices, targets[..., None])[..., 0]
        # The systems stand along the diagonal of one sparse matrix.
        offsets = size * np.arange(count)[:, None]
        rows, columns = ((offsets + np.r_[part, :size]).ravel() for part in pattern)
        whole = as_sparse((rows, columns), np.c_[entries, diagonal].ravel(), *[count * size] * 2)
        return solve_sparse(whole, targets.reshape(-1, 1)).reshape(targets.shape)
    except (np.linalg.LinAlgError, RuntimeError):
        if count == 1:
            return np.full(targets.shape, np.nan)
        halves = slice(count // 2), slice(count // 2, None)
        return np.vstack([solve_each(pattern, entries[k], diagonal[k], targets[k]) for k in halves])


def solve_sparse(matrix: Any, targets: np.ndarray) -> np.ndarray:
    """By LU with partial pivoting, for each column of `targets`.

    A dense row would fill the factors if it were a pivot early on, so it is scaled down.
    """
    matrix = matrix.tocsc()
    matrix.eliminate_zeros()
    weight = np.where(are_dense(matrix), LinearAlgebra.dense_row_weight, 1)
    matrix.data *= weight[matrix.indices]
    # Such sparse factors have no dense panels, and looking for them takes 40% of the time.
    return np.asarray(splu(matrix, relax=1, panel_size=1).solve(targets * weight[:, None]))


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
    if (positions := _positions_by_label(labels.tobytes(), count)) is not None:
        return combine.reduce(padded.take(positions, axis=0), axis=0, initial=0).T
    found = np.zeros((count, len(values)), values.dtype)
    combine.at(found, labels, padded[:-1])
    return found.T


@lru_cache(maxsize=Cache.layouts)
def _positions_by_label(packed: bytes, count: int) -> np.ndarray | None:
    """A column for each label, filled up with −1; None if it would be mostly filling."""
    labels = np.frombuffer(packed, int)
    sizes = np.bincount(labels, minlength=count)
    if sizes.max(initial=0) * count > LinearAlgebra.most_padding * (len(labels) + count):
        return None
    positions = np.full((sizes.max(initial=0), count), -1)
    positions[ranks_within(labels), labels] = np.arange(len(labels))
    return positions


def ranks_within(labels: np.ndarray) -> np.ndarray:
    """How many of the same label come before each."""
    order = np.argsort(labels, kind="stable")
    positions = np.empty(len(labels), int)
    positions[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return positions


def is_definite_dense(matrices: np.ndarray) -> np.ndarray:
    """By Cholesky's pivots, written out because NumPy raises at the first failure in a batch."""
    work = np.ascontiguousarray(matrices.transpose(1, 2, 0))
    definite = np.ones(len(matrices), bool)
    for k in range(len(work)):
        definite &= work[k, k] > 0
        work[k + 1 :, k + 1 :] -= work[k + 1 :, k, None] * (work[k, k + 1 :] / work[k, k])
    return definite


def are_dense(rows: Any) -> np.ndarray:
    """Which rows of a sparse matrix have so many entries that its factors would fill up."""
    return np.asarray(rows.getnnz(axis=1) > LinearAlgebra.dense_line * np.sqrt(rows.shape[1]))


def nonpositive_eigenvalues(matrix: Any) -> int | None:
    """Their number, for a sparse symmetric matrix, by Sylvester's law of inertia.

    The signs are those of the pivots of its sparse part, and of the eigenvalues of the Schur
    complement of its dense rows. It is None if a pivot is zero.
    """
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    is_dense = are_dense(matrix)
    thin, complement, count = matrix[~is_dense], matrix[is_dense][:, is_dense].toarray(), 0
    if thin.shape[0]:
        try:
            square, symmetric = thin[:, ~is_dense].tocsc(), {"SymmetricMode": True}
            factors = splu(square, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=symmetric)
        except RuntimeError:
            return None
        if (factors.perm_r != factors.perm_c).any():
            return None
        border, count = thin[:, is_dense].toarray(), int((~(factors.U.diagonal() > 0)).sum())
        complement = complement - border.T @ factors.solve(border)
    if not np.isfinite(complement).all():
        return None
    return count + int((np.linalg.eigvalsh(complement) <= 0).sum())
