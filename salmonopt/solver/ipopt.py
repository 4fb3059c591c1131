"""One run of IPOPT, on a problem scaled by its starting point."""

from dataclasses import dataclass

import cyipopt
import numpy as np

from salmonopt.solver.program import Program

CONVERGED, INFEASIBLE, DIVERGING = (0, 1), 2, 4
OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change results
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "check_derivatives_for_naninf": "yes",
    "tol": 1e-9,
    "max_iter": 300,
    # A small barrier keeps the search near its start, and so away from the empty river.
    "mu_init": 1e-4,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "bound_mult_init_method": "mu-based",
}


@dataclass
class Stop:
    """Where IPOPT stopped, in the problem's own units."""

    x: np.ndarray
    y: np.ndarray
    scale: np.ndarray
    status: int


def magnitudes(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    width = np.where(upper > lower, upper - lower, 1)
    return np.where(np.abs(x) > 1e-300, np.abs(x), np.minimum(width, 1))


def run_ipopt(
    program: Program, p: np.ndarray, start: np.ndarray, scale: np.ndarray | None = None
) -> Stop:
    lower, upper, row_lower, row_upper, _ = (bound[0] for bound in program.bounds(p[None]))
    scale = magnitudes(start, lower, upper) if scale is None else scale
    scaled = _Scaled(program, p, start, scale)
    problem = cyipopt.Problem(
        program.n,
        program.m,
        scaled,
        lower / scale,
        upper / scale,
        row_lower * scaled.row_factor,
        row_upper * scaled.row_factor,
    )
    for name, value in OPTIONS.items():
        problem.add_option(name, value)
    x, info = problem.solve(start / scale)
    problem.close()
    y = info["mult_g"] * scaled.row_factor / scaled.factor
    return Stop(np.clip(x * scale, lower, upper), np.nan_to_num(y), scale, info["status"])


def _reciprocal(size: np.ndarray) -> np.ndarray:
    return 1 / np.where(np.isfinite(size) & (size > 1e-300), size, 1)


class _Scaled:
    """cyipopt's callbacks, with each variable, constraint and the objective near one in size."""

    def __init__(
        self, program: Program, p: np.ndarray, start: np.ndarray, scale: np.ndarray
    ) -> None:
        self.program, self.p, self.scale = program, p[None], scale[None]
        self._at = b""
        jacobian = self._first_order(start / scale)[3]
        rows, columns = program.jacobian_pattern
        row_size = np.bincount(rows, np.abs(jacobian) * scale[columns], program.m)
        self.row_factor = _reciprocal(row_size)
        # Curvature counts too, or a start at the optimum would blow the objective up.
        given = start[None], np.zeros((1, program.m)), self.p, np.ones((1, 1)), self.scale
        self.factor = float(_reciprocal(program.conditions(*given)[3].max()))
        self._jacobian_factor = self.row_factor[rows] * scale[columns]
        rows, columns = program.hessian_pattern
        self._triangle = rows >= columns
        self._hessian_factor = (scale[rows] * scale[columns])[self._triangle]

    def _first_order(self, x: np.ndarray) -> list[np.ndarray]:
        if x.tobytes() != self._at:
            self._at = x.tobytes()
            self._found = [part[0] for part in self.program.first_order(x * self.scale, self.p)]
        return self._found

    def objective(self, x: np.ndarray) -> float:
        return self._first_order(x)[0][0] * self.factor

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._first_order(x)[1] * self.row_factor

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._first_order(x)[2] * self.scale[0] * self.factor

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._first_order(x)[3] * self._jacobian_factor

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.program.jacobian_pattern

    def hessian(self, x: np.ndarray, y: np.ndarray, factor: float) -> np.ndarray:
        given = (
            x * self.scale,
            (y * self.row_factor)[None],
            self.p,
            np.array([[factor * self.factor]]),
        )
        entries = self.program.conditions(*given, self.scale)[-1][0]
        return entries[self._triangle] * self._hessian_factor

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self.program.hessian_pattern
        return rows[self._triangle], columns[self._triangle]
