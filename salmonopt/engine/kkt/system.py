"""The KKT system of an active set, equilibrated and regularised.

    [ H + δI   Jᵀ ] [dx]     [ gradient of the Lagrangian ]
    [ J       −γI ] [dy] = − [ gap of each active constraint ]

H is the Lagrangian's Hessian and J the Jacobian, on the free variables and active constraints.
δ and γ keep a step finite where the optimum, or its multipliers, are not unique. The matrices
are dense and batched when small, and sparse when large.

Reference: Nocedal and Wright (2006), "Numerical Optimization", sections 16.1 and 18.1.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.nlp import linear
from salmonopt.engine.options import LinearAlgebra


class Step(NamedTuple):
    dx: np.ndarray
    dy: np.ndarray


class KKTSystem:
    """With `by_terms`, each variable is scaled by the terms of its own condition too."""

    def __init__(
        self, residuals: KKTResiduals, free: np.ndarray, active: np.ndarray, by_terms: bool = True
    ) -> None:
        self.nlp = nlp = residuals.nlp
        self.free = free
        self.primal_regularisation: Any = LinearAlgebra.primal_regularisation
        self.dual_regularisation: Any = LinearAlgebra.dual_regularisation
        terms = residuals.term_size + LinearAlgebra.least_terms * residuals.weighted_scale
        scale = residuals.size / np.sqrt(terms) if by_terms else residuals.size
        self.scale = np.where(free, scale, 0)
        constraints, variables = nlp.jacobian_pattern
        jacobian = np.where(free[:, variables], residuals.jacobian * self.scale[:, variables], 0)
        norm = nlp.largest_by_constraint(np.abs(jacobian))
        self.active = active & (norm > 0)
        self.constraint_scale = np.where(self.active, 1 / norm, 0)
        jacobian = jacobian * self.constraint_scale[:, constraints]
        self.jacobian = np.where(self.active[:, constraints], jacobian, 0)
        rows, columns = nlp.hessian_pattern
        self.hessian = residuals.hessian * self.scale[:, rows] * self.scale[:, columns]
        self._is_dense = nlp.n + nlp.m <= LinearAlgebra.largest_dense

    @classmethod
    def of_active_set(cls, residuals: KKTResiduals) -> "KKTSystem":
        return cls(residuals, residuals.free, residuals.active)

    def solve(self, gradient: np.ndarray, gap: np.ndarray) -> Step:
        """The changes in x and y that would cancel each point's `gradient` and `gap`."""
        return self._unscaled(linear.solve_each(*self._matrix(), self._right_side(gradient, gap)))

    def solve_many(self, gradients: np.ndarray, gaps: np.ndarray) -> Step:
        """For a single point, and many right sides."""
        pattern, entries, diagonal = self._matrix()
        size = diagonal.shape[1]
        matrix = linear.as_sparse(pattern, entries[0], size, size) + sparse.diags(diagonal[0])
        return self._unscaled(linear.solve_sparse(matrix, self._right_side(gradients, gaps).T).T)

    def _matrix(self) -> tuple[linear.Pattern, np.ndarray, np.ndarray]:
        """Its pattern, its entries, and what is added to its diagonal."""
        nlp = self.nlp
        pattern = linear.saddle_pattern(nlp.jacobian_pattern, nlp.n, nlp.hessian_pattern)
        entries = np.concatenate([self.hessian, self.jacobian, self.jacobian], axis=1)
        primal = np.where(self.free, self.primal_regularisation, 1)
        dual = np.where(self.active, -self.dual_regularisation, 1)
        return pattern, entries, np.concatenate([primal, dual], axis=1)

    def _right_side(self, gradient: np.ndarray, gap: np.ndarray) -> np.ndarray:
        scaled = (
            np.where(self.free, gradient * self.scale, 0),
            np.where(self.active, gap * self.constraint_scale, 0),
        )
        return -np.concatenate(scaled, axis=1)

    def _unscaled(self, step: np.ndarray) -> Step:
        step, n = np.asfortranarray(step), self.nlp.n
        return Step(step[:, :n] * self.scale, step[:, n:] * self.constraint_scale)

    def curvature_exceeds(self, margin: float, penalty: float) -> np.ndarray:
        """Whether H + penalty·JᵀJ exceeds `margin`, which proves it of the reduced Hessian."""
        shift = np.where(self.free, -margin, 1)
        if self._is_dense:
            hessian, jacobian = self._dense_pair(slice(None))
            penalised = hessian + penalty * np.einsum("kri,krj->kij", jacobian, jacobian)
            return linear.is_definite_dense(linear.plus_diagonal(penalised, shift))
        pairs = zip(map(self._sparse_pair, range(len(shift))), shift, strict=True)
        return np.array([_is_definite_with(h + sparse.diags(s), j, penalty) for (h, j), s in pairs])

    def has_independent_constraints(self) -> np.ndarray:
        """The linear independence constraint qualification (LICQ), from the pivots of JJᵀ."""
        shift = np.where(self.active, -LinearAlgebra.dependent, 1)
        if self._is_dense:
            jacobian = self._dense_pair(slice(None))[1]
            products = np.einsum("kir,kjr->kij", jacobian, jacobian)
            return linear.is_definite_dense(linear.plus_diagonal(products, shift))
        are_few = self.active.sum(axis=1) <= self.free.sum(axis=1)
        return np.array(
            [
                are_few[k]
                and _is_definite_with(sparse.diags(shift[k]), self._sparse_pair(k)[1].T, 1)
                for k in range(len(shift))
            ]
        )

    def least_curvature(self, point: int) -> float:
        """The smallest eigenvalue of the reduced Hessian itself."""
        hessian, jacobian = (matrix[0] for matrix in self._dense_pair(slice(point, point + 1)))
        free = self.free[point]
        hessian, jacobian = hessian[free][:, free], jacobian[self.active[point]][:, free]
        _, singular_values, directions = np.linalg.svd(jacobian)
        null_space = directions[int((singular_values > LinearAlgebra.rank).sum()) :]
        return float(np.linalg.eigvalsh(null_space @ hessian @ null_space.T).min(initial=np.inf))

    def _dense_pair(self, points: slice) -> tuple[np.ndarray, np.ndarray]:
        nlp = self.nlp
        return (
            linear.as_dense(nlp.hessian_pattern, self.hessian[points], nlp.n, nlp.n),
            linear.as_dense(nlp.jacobian_pattern, self.jacobian[points], nlp.m, nlp.n),
        )

    def _sparse_pair(self, point: int) -> tuple[Any, Any]:
        nlp = self.nlp
        return (
            linear.as_sparse(nlp.hessian_pattern, self.hessian[point], nlp.n, nlp.n),
            linear.as_sparse(nlp.jacobian_pattern, self.jacobian[point], nlp.m, nlp.n),
        )


def _is_definite_with(matrix: Any, rows: Any, penalty: float) -> bool:
    """Whether matrix + penalty·rowsᵀ·rows is positive definite.

    A dense row would make that product dense, so it borders the matrix instead. Each such row
    then accounts for exactly one negative eigenvalue.
    """
    rows = rows.tocsr()
    rows.eliminate_zeros()
    is_dense = linear.are_dense(rows)
    thin, border = rows[~is_dense], rows[is_dense] * np.sqrt(penalty)
    matrix = matrix + penalty * (thin.T @ thin)
    if is_dense.any():
        matrix = sparse.bmat([[matrix, border.T], [border, -sparse.identity(is_dense.sum())]])
    return linear.nonpositive_eigenvalues(matrix) == is_dense.sum()
