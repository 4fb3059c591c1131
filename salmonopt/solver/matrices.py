"""The scaled Kuhn-Tucker matrices: dense and batched when small, sparse when large."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from salmonopt.solver.linear import (
    Pattern,
    as_dense,
    as_sparse,
    plus_diagonal,
    saddle_pattern,
    solve_each,
)
from salmonopt.solver.measures import Measures

LARGEST_DENSE = 150
LIGHTEST_SCALE = 1e-10
# These keep a step finite where the optimum, or its multipliers, are not unique.
PRIMAL_DAMPING, DUAL_DAMPING = 1e-11, 1e-14


class Matrices:
    """The Hessian and Jacobian on the given free variables and active rows, scaled to order one."""

    def __init__(
        self, measures: Measures, free: np.ndarray, active: np.ndarray, weighted: bool = True
    ) -> None:
        self.program = program = measures.program
        self.free = free
        self.damping: Any = PRIMAL_DAMPING
        self.give: Any = DUAL_DAMPING  # how far a row yields to its multiplier
        weight = measures.weight + LIGHTEST_SCALE * measures.reference
        self.scale = np.where(
            free, measures.size / np.sqrt(weight) if weighted else measures.size, 0
        )
        rows, columns = program.jacobian_pattern
        jacobian = np.where(free[:, columns], measures.jacobian * self.scale[:, columns], 0)
        norm = program.largest_by_row(np.abs(jacobian))
        self.active = active & (norm > 0)
        self.row_scale = np.where(self.active, 1 / norm, 0)
        self.jacobian = np.where(self.active[:, rows], jacobian * self.row_scale[:, rows], 0)
        rows, columns = program.hessian_pattern
        self.hessian = measures.hessian * self.scale[:, rows] * self.scale[:, columns]
        self.dense = program.n + program.m <= LARGEST_DENSE

    def newton_step(self, slope: np.ndarray, gap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes in x and y that would cancel each point's `slope` and `gap`."""
        return self._unscaled(solve_each(*self._system(), self._target(slope, gap)))

    def newton_steps(self, slopes: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a single point, and many right sides."""
        pattern, entries, diagonal = self._system()
        size = diagonal.shape[1]
        matrix = as_sparse(pattern, entries[0], size, size) + sparse.diags(diagonal[0])
        return self._unscaled(splu(matrix.tocsc()).solve(self._target(slopes, gaps).T).T)

    def _system(self) -> tuple[Pattern, np.ndarray, np.ndarray]:
        program = self.program
        pattern = saddle_pattern(program.jacobian_pattern, program.n, program.hessian_pattern)
        entries = np.concatenate([self.hessian, self.jacobian, self.jacobian], axis=1)
        damping = np.where(self.free, self.damping, 1), np.where(self.active, -self.give, 1)
        return pattern, entries, np.concatenate(damping, axis=1)

    def _target(self, slope: np.ndarray, gap: np.ndarray) -> np.ndarray:
        scaled = (
            np.where(self.free, slope * self.scale, 0),
            np.where(self.active, gap * self.row_scale, 0),
        )
        return -np.concatenate(scaled, axis=1)

    def _unscaled(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step, n = np.asfortranarray(step), self.program.n
        return step[:, :n] * self.scale, step[:, n:] * self.row_scale

    def curves_upward(self, margin: float, penalty: float) -> np.ndarray:
        """Whether H + penalty·AᵀA exceeds `margin`, which proves it of the reduced Hessian."""
        shift = np.where(self.free, -margin, 1)
        if self.dense:
            hessian, jacobian = self.dense_pair(slice(None))
            penalised = hessian + penalty * np.einsum("kri,krj->kij", jacobian, jacobian)
            return _definite_dense(plus_diagonal(penalised, shift))
        pairs = map(self._sparse_pair, range(len(shift)))
        return np.array(
            [
                _definite_sparse(hessian + penalty * (jacobian.T @ jacobian) + sparse.diags(extra))
                for (hessian, jacobian), extra in zip(pairs, shift, strict=True)
            ],
            bool,
        )

    def independent_rows(self, margin: float) -> np.ndarray:
        shift = np.where(self.active, -margin, 1)
        if self.dense:
            jacobian = self.dense_pair(slice(None))[1]
            return _definite_dense(
                plus_diagonal(np.einsum("kir,kjr->kij", jacobian, jacobian), shift)
            )
        jacobians = (self._sparse_pair(point)[1] for point in range(len(shift)))
        return np.array(
            [
                _definite_sparse(a @ a.T + sparse.diags(extra))
                for a, extra in zip(jacobians, shift, strict=True)
            ],
            bool,
        )

    def least_curvature(self, point: int) -> float:
        """The smallest eigenvalue of the reduced Hessian itself."""
        hessian, jacobian = (matrix[0] for matrix in self.dense_pair(slice(point, point + 1)))
        free = self.free[point]
        hessian, jacobian = hessian[free][:, free], jacobian[self.active[point]][:, free]
        _, strengths, directions = np.linalg.svd(jacobian)
        along = directions[int((strengths > 1e-11).sum()) :]
        return float(np.linalg.eigvalsh(along @ hessian @ along.T).min(initial=np.inf))

    def dense_pair(self, points: slice) -> tuple[np.ndarray, np.ndarray]:
        program = self.program
        return (
            as_dense(program.hessian_pattern, self.hessian[points], program.n, program.n),
            as_dense(program.jacobian_pattern, self.jacobian[points], program.m, program.n),
        )

    def _sparse_pair(self, point: int) -> tuple[Any, Any]:
        program = self.program
        return (
            as_sparse(program.hessian_pattern, self.hessian[point], program.n, program.n),
            as_sparse(program.jacobian_pattern, self.jacobian[point], program.m, program.n),
        )


def _definite_dense(matrices: np.ndarray) -> np.ndarray:
    """Cholesky's pivots, by hand because NumPy's raises at the first failure in a batch."""
    work = np.ascontiguousarray(matrices.transpose(1, 2, 0))
    definite = np.ones(len(matrices), bool)
    for k in range(len(work)):
        definite &= work[k, k] > 0
        work[k + 1 :, k + 1 :] -= work[k + 1 :, k, None] * (work[k, k + 1 :] / work[k, k])
    return definite


def _definite_sparse(matrix: Any) -> bool:
    if not matrix.shape[0]:
        return True
    try:
        factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
