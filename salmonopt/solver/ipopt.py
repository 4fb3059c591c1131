"""One run of IPOPT, on a problem scaled by its starting point."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cyipopt
import numpy as np

from salmonopt.interrupts import is_pending, stop_if_pending
from salmonopt.solver.linear import as_dense
from salmonopt.solver.program import Program, is_near

CONVERGED, INFEASIBLE, DIVERGING, STOPPED = (0, 1), 2, 4, 5
OUT_OF_ITERATIONS, UNDEFINED = -1, -13
IPOPTS_OWN_LIMIT = 3000
QUIET = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change results
    "check_derivatives_for_naninf": "yes",
}
NEAR_THE_START = {
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "min_refinement_steps": 0,  # a step is still refined if its residual is poor
    # A small barrier keeps the search near its start, and so away from the empty river.
    "mu_init": 1e-4,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "bound_mult_init_method": "mu-based",
}
GONE, FAR = 1e-12, 1e6  # times its start: a stock has vanished, or a variable has run off
LONG_GONE = 20  # iterations


@dataclass(frozen=True)
class Effort:
    """A start is dropped if it stalls, or nears one of the `known` optima."""

    iterations: int
    patience: float = np.inf  # iterations without progress
    known: Sequence[np.ndarray] = ()
    tolerance: float = 1e-9
    ipopts_defaults: bool = False
    in_windows: bool = False  # short ones, even if one run could resolve all of a path
    radius: float = np.inf  # how far a stock may go, as a share of its size; others go further

    @classmethod
    def plain(cls, patience: float) -> "Effort":
        return cls(IPOPTS_OWN_LIMIT, patience, ipopts_defaults=True)


@dataclass
class Stop:
    """Where IPOPT stopped, in the problem's own units."""

    x: np.ndarray
    y: np.ndarray
    scale: np.ndarray
    status: int = 0
    iterations: int = 0
    known: np.ndarray | None = None  # the optimum that it was heading for
    was_dropped: bool = False  # before its iterations ran out
    was_held: bool = False  # by its radius


def magnitudes(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A bounded variable that is all but zero counts as zero, unless the others are too."""
    width = np.where(upper > lower, upper - lower, 1)
    shares = np.where(np.isfinite(width), np.abs(x) / width, 0)
    tiny = np.isfinite(width) & (shares < 1e-6 * min(shares.max(initial=0), 1))
    usual = np.minimum(width, 1)
    return np.where((np.abs(x) > 1e-300) & ~tiny, np.abs(x), np.maximum(np.abs(x), usual))


def run_ipopt(
    program: Program, p: np.ndarray, start: np.ndarray, scale: np.ndarray | None, effort: Effort
) -> Stop:
    if program.m and not len(program.jacobian_pattern[0]):  # IPOPT refuses such constraints
        unconstrained = program.restricted(program.terms, np.zeros(program.m, bool))
        return replace(run_ipopt(unconstrained, p, start, scale, effort), y=np.zeros(program.m))
    lower, upper, row_lower, row_upper, _ = (bound[0] for bound in program.bounds(p[None]))
    if effort.ipopts_defaults:
        scale = np.ones(program.n)
    elif scale is None:
        scale = magnitudes(start, lower, upper)
    reach = effort.radius * scale * np.where(program.positive, 1, 4)
    lower, upper = np.maximum(lower, start - reach), np.minimum(upper, start + reach)
    scaled = _Scaled(program, p, start, scale, effort)
    give = 1e-9 * program.equality * _repeats_itself(program, p, start, lower < upper)
    # cyipopt logs each callback to the root logger, unless its own threshold is above that.
    cyipopt.set_logging_level(logging.WARNING)
    problem = cyipopt.Problem(
        program.n,
        program.m,
        scaled,
        lower / scale,
        upper / scale,
        row_lower * scaled.row_factor - give,
        row_upper * scaled.row_factor + give,
    )
    options = QUIET | {"max_iter": effort.iterations}
    if not effort.ipopts_defaults:
        options |= NEAR_THE_START | {"tol": effort.tolerance}
    for name, value in options.items():
        problem.add_option(name, value)
    x, info = problem.solve(start / scale)
    problem.close()
    stop_if_pending()
    x = np.clip(x * scale, lower, upper)
    y = np.nan_to_num(info["mult_g"] * scaled.row_factor / scaled.factor)
    status = OUT_OF_ITERATIONS if info["status"] == STOPPED else info["status"]
    scale = np.maximum(np.abs(x), 1) if effort.ipopts_defaults else scale
    was_dropped, was_held = info["status"] == STOPPED, (abs(x - start) > 0.999 * reach).any()
    return Stop(x, y, scale, status, scaled.iterations, scaled.known, was_dropped, bool(was_held))


def _repeats_itself(program: Program, p: np.ndarray, x: np.ndarray, free: np.ndarray) -> bool:
    """With as many equalities as variables IPOPT ignores the objective, and with more it refuses.

    If some only repeat others, they are given to it as narrow ranges instead.
    """
    surplus = program.equality.sum() - free.sum()
    if surplus or not program.small:
        return bool(surplus > 0)
    entries = np.nan_to_num(program.first_order(x[None], p[None])[3])
    slopes = as_dense(program.jacobian_pattern, entries, program.m, program.n)[0]
    slopes = slopes[program.equality][:, free] * (np.abs(x[free]) + 1e-9)
    slopes /= np.abs(slopes).max(axis=1, keepdims=True, initial=1e-300)
    return bool(free.any() and np.linalg.matrix_rank(slopes, 1e-14) < free.sum())


def _reciprocal(size: np.ndarray) -> np.ndarray:
    return 1 / np.where(np.isfinite(size) & (size > 1e-300), size, 1)


class _Scaled:
    """cyipopt's callbacks, with each variable, constraint and the objective near one in size."""

    def __init__(
        self, program: Program, p: np.ndarray, start: np.ndarray, scale: np.ndarray, effort: Effort
    ) -> None:
        self.program, self.p, self.scale = program, p[None], scale[None]
        self.effort, self.iterations = effort, 0
        self.known: np.ndarray | None = None
        self._records, self._last_progress = (np.inf, np.inf, np.inf), 0
        # Along a path, a stock may rightly dwindle far below its start.
        self._gone_below = np.where(program.positive & (not program.dated), GONE * start, -np.inf)
        self._gone_for = 0
        self._at = b""
        jacobian = self._first_order(start / scale)[3]
        rows, columns = program.jacobian_pattern
        row_size = np.bincount(rows, np.abs(jacobian) * scale[columns], program.m)
        self.row_factor = _reciprocal(row_size)
        # Curvature counts too, or a start at the optimum would blow the objective up.
        unpriced = program.conditions(start[None], np.zeros((1, program.m)), self.p, self.scale)
        self.factor = float(_reciprocal(unpriced.weight.max()))
        if effort.ipopts_defaults:
            self.factor, self.row_factor = 1.0, np.ones(program.m)
        self._jacobian_factor = self.row_factor[rows] * scale[columns]
        rows, columns = program.hessian_pattern
        self._triangle = rows >= columns
        self._hessian_factor = (scale[rows] * scale[columns])[self._triangle]

    def _first_order(self, x: np.ndarray) -> list[np.ndarray]:
        if x.tobytes() != self._at:
            self._at = x.tobytes()
            self._found = [part[0] for part in self.program.first_order(x * self.scale, self.p)]
        return self._found

    def intermediate(
        self, restoring: int, iteration: int, f: float, missed: float, slope: float, *_: float
    ) -> bool:
        """Whether to go on."""
        self.iterations = iteration
        if is_pending() or self._has_run_its_course(np.frombuffer(self._at) * self.scale[0]):
            return False
        # Progress is a lower objective, or a residual that has halved.
        objective, least_missed, least_slope = self._records
        improved = f + 1e-4 * abs(f) < objective or 2 * slope < least_slope
        if 2 * missed < least_missed or (improved and not restoring):
            self._records = min(objective, f), min(least_missed, missed), min(least_slope, slope)
            self._last_progress = iteration
        return iteration - self._last_progress < self.effort.patience

    def _has_run_its_course(self, x: np.ndarray) -> bool:
        """A stock is long gone; or a spare start has run off, or come near a known optimum."""
        self._gone_for = self._gone_for + 1 if (x < self._gone_below).any() else 0
        if self._gone_for > LONG_GONE:
            return True
        known = self.effort.known
        if known and (np.abs(x) > FAR * np.maximum(self.scale[0], 1)).any():
            return True
        self.known = next(
            (optimum for optimum in known if is_near(x, optimum, self.scale[0])), None
        )
        return self.known is not None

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
        given = x * self.scale, (y * self.row_factor)[None], self.p, factor * self.factor
        return self.program.hessian(*given)[0, self._triangle] * self._hessian_factor

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self.program.hessian_pattern
        return rows[self._triangle], columns[self._triangle]
