"""One run of IPOPT, a primal-dual interior-point method, through cyipopt.

IPOPT is given the problem in the variables x/scale, with each constraint and the objective divided
by the size of their terms at the start. A run is stopped early if it stalls, if a stock has long
vanished, or if it comes near an optimum that is already known.

Reference: Wächter and Biegler (2006), "On the implementation of an interior-point filter
line-search algorithm for large-scale nonlinear programming".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cyipopt
import numpy as np

from salmonopt.engine import options
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.nlp.linear import as_dense
from salmonopt.engine.nlp.points import is_near
from salmonopt.engine.nlp.problem import NLP, FirstOrder
from salmonopt.engine.options import TINY, LinearAlgebra, Tolerance, Zero
from salmonopt.engine.reformulate.phase_one import DropInequalities
from salmonopt.interrupts import is_pending, stop_if_pending
from salmonopt.patches import cyipopt_quiet

# IPOPT's return codes. Any other means that it could get no further, for no reason that we use.
STATUS = {
    0: Termination.OPTIMAL,
    1: Termination.OPTIMAL,
    2: Termination.INFEASIBLE,
    4: Termination.DIVERGED,
    5: Termination.STALLED,
    -1: Termination.ITERATION_LIMIT,
    -13: Termination.UNDEFINED,
}
QUIET = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change results
    "check_derivatives_for_naninf": "yes",
}


@dataclass(frozen=True)
class IpoptSettings:
    iterations: int
    patience: float = np.inf  # iterations without progress
    known: Sequence[np.ndarray] = ()  # optima that need not be found again
    tolerance: float = Tolerance.kkt
    plain: bool = False  # with IPOPT's own defaults, and without our scaling
    radius: float = np.inf  # of a box around the start, as a share of each variable's scale


@dataclass
class IpoptRun:
    """Where IPOPT stopped, in the problem's own units. Nothing has been checked yet."""

    x: np.ndarray
    y: np.ndarray
    scale: np.ndarray
    status: Termination | None = Termination.OPTIMAL
    iterations: int = 0
    heading_for: np.ndarray | None = None  # a known optimum
    is_on_its_box: bool = False

    @property
    def converged(self) -> bool:
        return self.status is Termination.OPTIMAL

    @property
    def is_unfinished(self) -> bool:
        return self.status in (Termination.ITERATION_LIMIT, Termination.STALLED)


def magnitudes(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A bounded variable that is all but zero counts as zero, unless the others are too."""
    width = np.where(upper > lower, upper - lower, 1)
    shares = np.where(np.isfinite(width), np.abs(x) / width, 0)
    tiny = np.isfinite(width) & (shares < options.Ipopt.tiny_share * min(shares.max(initial=0), 1))
    usual = np.minimum(width, 1)
    return np.where((np.abs(x) > TINY) & ~tiny, np.abs(x), np.maximum(np.abs(x), usual))


def run_ipopt(
    nlp: NLP, p: np.ndarray, start: np.ndarray, scale: np.ndarray | None, settings: IpoptSettings
) -> IpoptRun:
    """`scale` gives the variables' magnitudes, where the start itself does not."""
    if nlp.m and not len(nlp.jacobian_pattern[0]):  # IPOPT refuses constraints on no variable
        unconstrained = DropInequalities(nlp)
        run = run_ipopt(unconstrained.nlp, p, start, scale, settings)
        return replace(run, y=unconstrained.restore_constraints(run.y))
    lower, upper, g_lower, g_upper, _ = nlp.bounds_at(p)
    if settings.plain:
        scale = np.ones(nlp.n)
    elif scale is None:
        scale = magnitudes(start, lower, upper)
    reach = settings.radius * scale * np.where(nlp.positive, 1, options.TrustRegion.control_reach)
    lower, upper = np.maximum(lower, start - reach), np.minimum(upper, start + reach)
    callbacks = Callbacks(nlp, p, start, scale, settings)
    slack = Tolerance.kkt * nlp.equality * _has_redundant_equalities(nlp, p, start, lower < upper)
    chosen = QUIET | {"max_iter": settings.iterations}
    if not settings.plain:
        chosen |= options.Ipopt.near_the_start | {"tol": settings.tolerance}
    with cyipopt_quiet():
        problem = cyipopt.Problem(
            *(nlp.n, nlp.m, callbacks, lower / scale, upper / scale),
            *(g_lower * callbacks.g_factor - slack, g_upper * callbacks.g_factor + slack),
        )
        for name, value in chosen.items():
            problem.add_option(name, value)
        x, info = problem.solve(start / scale)
        problem.close()
    stop_if_pending()
    x = np.clip(x * scale, lower, upper)
    return IpoptRun(
        x,
        np.nan_to_num(info["mult_g"] * callbacks.g_factor / callbacks.f_factor),
        np.maximum(np.abs(x), 1) if settings.plain else scale,
        STATUS.get(info["status"]),
        callbacks.iterations,
        callbacks.heading_for,
        bool((abs(x - start) > options.TrustRegion.on_the_box * reach).any()),
    )


def _has_redundant_equalities(nlp: NLP, p: np.ndarray, x: np.ndarray, free: np.ndarray) -> bool:
    """With as many equalities as variables IPOPT ignores the objective, and with more it refuses.

    If some only repeat others, they are given to it as narrow ranges instead.
    """
    surplus = nlp.equality.sum() - free.sum()
    if surplus or nlp.n + nlp.m > LinearAlgebra.largest_dense:
        return bool(surplus > 0)
    entries = np.nan_to_num(nlp.first_order(x[None], p[None]).jacobian)
    jacobian = as_dense(nlp.jacobian_pattern, entries, nlp.m, nlp.n)[0]
    jacobian = jacobian[nlp.equality][:, free] * (np.abs(x[free]) + Tolerance.kkt)
    jacobian /= np.abs(jacobian).max(axis=1, keepdims=True, initial=TINY)
    return bool(free.any() and np.linalg.matrix_rank(jacobian, Tolerance.exact) < free.sum())


def _reciprocal(size: np.ndarray) -> np.ndarray:
    return 1 / np.where(np.isfinite(size) & (size > TINY), size, 1)


class Callbacks:
    """For cyipopt, with each variable, each constraint and the objective near one in size."""

    def __init__(
        self, nlp: NLP, p: np.ndarray, start: np.ndarray, scale: np.ndarray, settings: IpoptSettings
    ) -> None:
        self.nlp, self.p, self.scale, self.settings = nlp, p[None], scale, settings
        self.iterations = 0
        self.heading_for: np.ndarray | None = None
        self._least_f = self._least_violation = self._least_gradient = np.inf
        self._last_progress = self._gone_for = 0
        living = nlp.structure.in_equilibrium & nlp.positive
        self._gone_below = np.where(living, Zero.gone * start, -np.inf)
        self._last_x = b""

        constraints, variables = nlp.jacobian_pattern
        terms = np.abs(self._first_order(start / scale).jacobian) * scale[variables]
        self.g_factor = _reciprocal(np.bincount(constraints, terms, nlp.m))
        # Curvature counts too, or a start at the optimum would blow the objective up.
        unpriced = nlp.second_order(start[None], np.zeros((1, nlp.m)), self.p, scale[None])
        self.f_factor = float(_reciprocal(unpriced.term_size.max()))
        if settings.plain:
            self.f_factor, self.g_factor = 1.0, np.ones(nlp.m)
        self._jacobian_factor = self.g_factor[constraints] * scale[variables]
        rows, columns = nlp.hessian_pattern
        self._triangle = rows >= columns
        self._hessian_factor = (scale[rows] * scale[columns])[self._triangle]

    def _first_order(self, x: np.ndarray) -> FirstOrder:
        if x.tobytes() != self._last_x:
            self._last_x = x.tobytes()
            found = self.nlp.first_order((x * self.scale)[None], self.p)
            self._last = FirstOrder(*(part[0] for part in found))
        return self._last

    def intermediate(
        self, restoring: int, iteration: int, f: float, violation: float, gradient: float, *_: float
    ) -> bool:
        """Whether to go on. Progress is a lower objective, or a residual that has halved."""
        self.iterations = iteration
        if is_pending() or self._is_pointless(np.frombuffer(self._last_x) * self.scale):
            return False
        is_lower = f + options.Ipopt.least_progress * abs(f) < self._least_f
        has_improved = is_lower or 2 * gradient < self._least_gradient
        if 2 * violation < self._least_violation or (has_improved and not restoring):
            self._least_f, self._last_progress = min(self._least_f, f), iteration
            self._least_violation = min(self._least_violation, violation)
            self._least_gradient = min(self._least_gradient, gradient)
        return iteration - self._last_progress < self.settings.patience

    def _is_pointless(self, x: np.ndarray) -> bool:
        """A stock is long gone; or a further start has diverged, or is near a known optimum."""
        self._gone_for = self._gone_for + 1 if (x < self._gone_below).any() else 0
        if self._gone_for > options.Ipopt.patience:
            return True
        known = self.settings.known
        if known and (np.abs(x) > options.Ipopt.diverged * np.maximum(self.scale, 1)).any():
            return True
        self.heading_for = next((item for item in known if is_near(x, item, self.scale)), None)
        return self.heading_for is not None

    def objective(self, x: np.ndarray) -> float:
        return float(self._first_order(x).f[0] * self.f_factor)

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._first_order(x).g * self.g_factor

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._first_order(x).gradient * self.scale * self.f_factor

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._first_order(x).jacobian * self._jacobian_factor

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.nlp.jacobian_pattern

    def hessian(self, x: np.ndarray, y: np.ndarray, factor: float) -> np.ndarray:
        given = (x * self.scale)[None], (y * self.g_factor)[None], self.p, factor * self.f_factor
        return self.nlp.hessian(*given)[0, self._triangle] * self._hessian_factor

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self.nlp.hessian_pattern
        return rows[self._triangle], columns[self._triangle]
