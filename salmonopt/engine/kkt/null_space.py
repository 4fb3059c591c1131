"""A sparse basis of the dependencies among a matrix's rows, by a randomised range finder.

The projection of a vector v on the null space of Bᵀ is α²(BBᵀ + α²I)⁻¹v for a small α. It is the
u of the sparse system

    [ αI   Bᵀ ] [s]     [  0  ]
    [ B   −αI ] [u]  =  [ −αv ]

The rows on which a projected random vector is not zero are the dependent ones. Those that share no
column fall into independent blocks, and a few more projected vectors span each block. Gauss-Jordan
elimination then makes the basis sparse: each vector is 1 on its own pivot row, and 0 on the others.

Reference: Halko, Martinsson and Tropp (2011), "Finding structure with randomness", section 4.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from salmonopt.engine.options import LinearAlgebra, Multipliers
from salmonopt.interrupts import stop_if_pending


def blocks_of(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row and for each column, shared by those that entries connect."""
    from scipy.sparse.csgraph import connected_components

    (height, width), (rows, columns) = matrix.shape, matrix.nonzero()
    graph = sparse.csr_matrix((np.ones(len(rows)), (rows, height + columns)), [height + width] * 2)
    labels = connected_components(graph, directed=False)[1].astype(int)
    return labels[:height], labels[height:]


class NullSpace:
    """Of the transpose of a `matrix` whose rows have entries of at most 1.

    `basis` has a column for each of `pivots`. A block of too many dimensions has a single column,
    which shows the rows that it moves, and for which `is_spanned` is false. `size` is that of one
    problem, where the matrix holds many.
    """

    def __init__(self, matrix: Any, size: int) -> None:
        self._height, self._width = matrix.shape
        alpha = LinearAlgebra.rank * np.r_[np.ones(self._width), -np.ones(self._height)]
        saddle = sparse.bmat([[None, matrix.T], [matrix, None]]) + sparse.diags(alpha)
        self._factors = splu(saddle.tocsc(), relax=1, panel_size=1)
        self._random = np.random.default_rng(0)
        samples = self._sampled(Multipliers.first_samples)
        rows = np.flatnonzero(np.abs(samples).max(axis=1) > Multipliers.negligible)
        block = blocks_of(matrix[rows])[0]
        order = np.argsort(block, kind="stable")
        rows, block = rows[order], block[order]
        self._found: list[tuple[np.ndarray, np.ndarray, bool]] = []
        while len(rows):
            more = samples.shape[1] * Multipliers.first_samples
            is_last = more > min(Multipliers.most_samples, Multipliers.most_sampled / size)
            left = self._span(samples, rows, block, is_last)
            rows, block = rows[left], block[left]
            if len(rows):
                samples = np.c_[samples, self._sampled(more - samples.shape[1])]
        self._assemble()

    def least_squares(self, target: np.ndarray) -> np.ndarray:
        """The u, with zeros on the pivots, for which Bᵀu is nearest to `target`."""
        found = self._factors.solve(np.r_[target, np.zeros(self._height)])[self._width :]
        return np.asarray(found - self.basis @ (found[self.pivots] * self.is_spanned))

    def _sampled(self, count: int) -> np.ndarray:
        samples = self._random.standard_normal((count, self._height))
        for sample in samples:
            stop_if_pending()
            for _ in range(Multipliers.projections):
                right_side = np.r_[np.zeros(self._width), -LinearAlgebra.rank * sample]
                sample[:] = self._factors.solve(right_side)[self._width :]
        return samples.T

    def _span(
        self, samples: np.ndarray, rows: np.ndarray, block: np.ndarray, is_last: bool
    ) -> np.ndarray:
        """Blocks of one height are done together. Says which rows need more samples."""
        heights, left = np.bincount(block)[block], np.zeros(len(rows), bool)
        for height in np.unique(heights).tolist():
            members = rows[heights == height].reshape(-1, height)
            vectors, singular_values, _ = np.linalg.svd(samples[members], full_matrices=False)
            ranks = (singular_values > Multipliers.spanning).sum(axis=1)
            for rank in np.unique(ranks[ranks > 0]).tolist():
                chosen = ranks == rank
                if rank < samples.shape[1] or rank == height:
                    self._found.append((members[chosen], vectors[chosen, :, :rank], True))
                elif is_last:
                    self._found.append((members[chosen], samples[members[chosen], :1], False))
                else:
                    left[heights == height] |= chosen.repeat(height)
        return left

    def _assemble(self) -> None:
        columns, pivots = [sparse.csc_matrix((self._height, 0))], [np.zeros(0, int)]
        spanned = [np.zeros(0, bool)]
        for members, vectors, is_spanned in self._found:
            own = np.take_along_axis(members, _eliminate(vectors), axis=1).ravel()
            least = Multipliers.negligible if is_spanned else 0
            block, row, vector = np.nonzero(np.abs(vectors) > least)
            places = members[block, row], block * vectors.shape[2] + vector
            entries = vectors[block, row, vector]
            columns.append(sparse.csc_matrix((entries, places), (self._height, len(own))))
            pivots.append(own)
            spanned.append(np.full(len(own), is_spanned))
        self.basis = sparse.hstack(columns).tocsr()
        self.pivots, self.is_spanned = np.concatenate(pivots), np.concatenate(spanned)


def _eliminate(vectors: np.ndarray) -> np.ndarray:
    """Reduce each block's columns in place, with partial pivoting. Gives their pivot rows."""
    each, pivots = np.arange(len(vectors)), []
    for k in range(vectors.shape[2]):
        pivot = np.abs(vectors[:, :, k]).argmax(axis=1)
        column = vectors[:, :, k] / vectors[each, pivot, k, None]
        vectors -= column[:, :, None] * vectors[each, pivot][:, None, :]
        vectors[:, :, k] = column
        pivots.append(pivot)
    return np.transpose(pivots)
