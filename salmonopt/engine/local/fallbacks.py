"""From one start to a checked optimum: IPOPT and the polish, then a chain of fallbacks.

Each fallback is tried only if those before it have not settled the matter.

1. *Shorter windows*, on a path: some periods may have weighed too little for IPOPT.
2. *Rescaling*: the start may have been of the wrong size, so start again from where IPOPT stopped.
3. *Polishing the start*: IPOPT may have left a start that was all but exact.
4. *Plain IPOPT*, with its own defaults and without our scaling.
5. *A box trust region*: IPOPT's first steps can leave a narrow valley for a worse one. So solve
   within |x − start| ≤ radius·scale, move the box if that is a gain, and shrink it if not.

Where IPOPT converges but the polish cannot improve on its point, that point is checked as it
stands, and kept aside as an `approximate` optimum.

Reference: Conn, Gould and Toint (2000), "Trust-Region Methods", chapter 6.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from salmonopt.engine.kkt.checks import KKTReport, vanished
from salmonopt.engine.kkt.interior_checks import check_interior
from salmonopt.engine.kkt.multiplier_selection import on_its_corner
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.crossover import likely_active_set, polish
from salmonopt.engine.local.ipopt import IpoptRun, IpoptSettings
from salmonopt.engine.local.results import Incumbent, Optimum
from salmonopt.engine.local.rolling_horizon import run_in_windows
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.structure import NO_PERIOD
from salmonopt.engine.options import Ipopt, Newton, Tolerance, TrustRegion, Zero

AT_AN_OPTIMUM = Termination.OPTIMAL, Termination.NEAR_KNOWN
WITHOUT_OPTIMUM = Termination.INFEASIBLE, Termination.UNBOUNDED
REFUTED = Termination.KINK, Termination.UNATTAINED


@dataclass
class Ending:
    """How a start ended, and where."""

    termination: Termination
    x: np.ndarray
    y: np.ndarray | None = None
    vanished: np.ndarray | None = None  # the stock variables that fell toward zero

    @property
    def is_at_an_optimum(self) -> bool:
        return self.termination in AT_AN_OPTIMUM


class LocalSolve:
    """Afterwards, `optima` has what it found, and `methods` the name of each that it tried.

    `known` are the optima found so far, best first. With a `limit` on its iterations it is a
    further start, which is dropped once it stalls or nears one of those.
    """

    def __init__(
        self,
        nlp: NLP,
        p: np.ndarray,
        known: Sequence[Optimum] = (),
        incumbent: Incumbent | None = None,
        limit: int | None = None,
    ) -> None:
        self.nlp, self.p, self.known, self.limit = nlp, p, known, limit
        self.incumbent = incumbent or Incumbent(nlp, p)
        self.optima: list[Optimum] = []
        self.approximate: Optimum | None = None
        self.methods: list[str] = []
        self.iterations = 0

    def solve(
        self, start: np.ndarray, scale: np.ndarray | None = None, trust_region: bool = True
    ) -> Ending:
        """`scale` gives the variables' magnitudes, where the start itself does not."""
        is_optional = self.limit is not None and self._has_best_optimum
        ending, typical = self._scaled_ipopt(start, scale, 0 if is_optional else Ipopt.retries)
        if self._is_as_good_as_affordable:
            return ending
        if not ending.is_at_an_optimum and not is_optional:
            ending = self._polish_the_start(start, typical) or ending
        if self.nlp.structure.has_periods:  # the rest cannot resolve a path's late periods
            return ending
        if self.limit is None and not self._is_final(ending):
            ending = self._plain_ipopt(start, typical)
        is_bounded = ending.termination is not Termination.UNBOUNDED
        if trust_region and is_bounded and self._is_unexplained(start, ending.x):
            ending = self._trust_region(start, typical) or ending
        return ending

    def solve_plainly(self, start: np.ndarray) -> Ending:
        """Plain IPOPT alone. Its point is polished only if it may beat the known optima."""
        run = self._run_plainly(start)
        if self.known and not self.known[0].beaten_by(self._f_if_feasible(run)):
            return Ending(Termination.NO_BETTER, run.x)
        return self._finish(run, run.scale)

    def _f_if_feasible(self, run: IpoptRun) -> float:
        """To the first order. IPOPT gains a little by breaking constraints a little."""
        (f, g), bounds = self.nlp.values(run.x[None], self.p[None]), self.nlp.bounds_at(self.p)
        return float(
            f[0, 0] + np.abs(run.y * (g[0] - np.clip(g[0], bounds.g_lower, bounds.g_upper))).sum()
        )

    def _scaled_ipopt(
        self, start: np.ndarray, scale: np.ndarray | None, retries: int
    ) -> tuple[Ending, np.ndarray]:
        """With fallbacks 1 and 2. Also gives the variables' magnitudes at the start."""
        settings = IpoptSettings(Ipopt.first_iterations)
        if self.limit is not None:
            isolated = [optimum.x for optimum in self.known if optimum.is_unique]
            settings = IpoptSettings(self.limit, Ipopt.patience, isolated)
        run = self._ipopt("IPOPT", start, scale, settings)
        typical, is_dated = run.scale, self.nlp.structure.variables.period != NO_PERIOD
        ending = self._finish(run, typical)
        for retry in range(retries):
            if not self._deserves_a_retry(ending, run):
                break
            if is_dated.any() and not retry:
                run = self._ipopt("shorter windows", start, scale, settings, in_short_steps=True)
            elif run.is_unfinished:
                break
            else:
                run = self._ipopt("rescaling", run.x, scale, settings)
            ending = self._finish(run, np.where(is_dated, run.scale, typical))
        return ending, typical

    @property
    def _is_as_good_as_affordable(self) -> bool:
        nlp = self.nlp
        return self.approximate is not None and nlp.is_large and not nlp.structure.has_periods

    def _deserves_a_retry(self, ending: Ending, run: IpoptRun) -> bool:
        if self._is_as_good_as_affordable:
            return False
        if ending.termination in (*AT_AN_OPTIMUM, *WITHOUT_OPTIMUM, Termination.UNDEFINED):
            return False
        lost = ending.vanished is not None and ending.vanished[self.nlp.structure.in_equilibrium]
        return not np.any(lost) and bool(np.isfinite(run.x).all())

    def _polish_the_start(self, start: np.ndarray, typical: np.ndarray) -> Ending | None:
        self.methods.append("polishing the start")
        unmoved = IpoptRun(start, np.zeros(self.nlp.m), typical)
        ending = self._finish(unmoved, typical, Newton.short_steps)
        return ending if ending.is_at_an_optimum else None

    def _is_final(self, ending: Ending) -> bool:
        """Whether plain IPOPT could add nothing."""
        if ending.termination in WITHOUT_OPTIMUM:
            return self.nlp.is_linear
        return ending.termination in (*AT_AN_OPTIMUM, Termination.STOCK_VANISHED, Termination.KINK)

    def _plain_ipopt(self, start: np.ndarray, typical: np.ndarray) -> Ending:
        run = self._run_plainly(start)
        return self._finish(run, np.where(self.nlp.positive, typical, run.scale))

    def _run_plainly(self, start: np.ndarray) -> IpoptRun:
        nlp = self.nlp
        # IPOPT can hop across a kink for ever, and a stock that may be zero can leave no solution.
        may_cycle = nlp.has_kinks or (nlp.structure.is_stock & ~nlp.positive).any()
        patience = Ipopt.first_iterations if may_cycle else np.inf
        settings = IpoptSettings(self.limit or Ipopt.plain_iterations, patience, plain=True)
        return self._ipopt("plain IPOPT", start, None, settings)

    def _is_unexplained(self, start: np.ndarray, end: np.ndarray) -> bool:
        """Whether this start is feasible, and better than where it led and than every optimum."""
        found = self.nlp.violations(np.array([start, end]), self.p)
        start_f, end_f = found.f
        if not (found.worst[0] <= Tolerance.kkt and np.isfinite(start_f)):
            return False
        if found.worst[1] <= Tolerance.roughly_feasible and end_f <= start_f:
            return False
        return all(optimum.beaten_by(start_f) for optimum in (*self.known[:1], *self.optima))

    def _trust_region(self, start: np.ndarray, typical: np.ndarray) -> Ending | None:
        radius = TrustRegion.first_radius
        for _ in range(TrustRegion.rounds):
            settings = IpoptSettings(Ipopt.further_iterations, Ipopt.patience, radius=radius)
            run = self._ipopt("a trust region", start, None, settings)
            ending = self._finish(run, typical, Newton.short_steps if run.is_on_its_box else None)
            if ending.is_at_an_optimum and not self._is_unexplained(start, ending.x):
                return ending
            if self._is_unexplained(start, run.x):
                radius /= TrustRegion.shrinkage
            else:
                start = run.x
        return None

    def _ipopt(
        self,
        method: str,
        start: np.ndarray,
        scale: np.ndarray | None,
        settings: IpoptSettings,
        in_short_steps: bool = False,
    ) -> IpoptRun:
        run = run_in_windows(self.nlp, self.p, start, scale, settings, in_short_steps)
        self.methods.append(method)
        self.iterations += run.iterations
        return run

    @property
    def _has_best_optimum(self) -> bool:
        optima = *self.known[:1], *self.optima
        return any(not optimum.beaten_by(self.incumbent.f) for optimum in optima)

    def _finish(self, run: IpoptRun, typical: np.ndarray, steps: int | None = None) -> Ending:
        """Polish and check the point at which IPOPT stopped, and say how the start ended."""
        if run.heading_for is not None:
            return Ending(Termination.NEAR_KNOWN, run.heading_for)
        if run.status is Termination.DIVERGED:
            is_feasible = self.incumbent.offer(run.x[None], typical)
            return Ending(Termination.UNBOUNDED if is_feasible else Termination.DIVERGED, run.x)
        if run.status and run.is_unfinished and self._has_best_optimum:
            self.incumbent.offer(run.x[None], typical)
            if self._has_best_optimum:  # a further start that got nowhere is not worth polishing
                return Ending(run.status, run.x, run.y)
        residuals, report = on_its_corner(*polish(self.nlp, self.p, run, typical, steps))
        if report.passed[0]:
            self.optima.append(Optimum.of(residuals, report))
        if run.converged and steps is None and not run.is_on_its_box:
            self._keep_unpolished(run, typical, report)
        if report.passed[0]:
            return Ending(Termination.OPTIMAL, residuals.points.x[0])
        if residuals.feasibility[0] <= Tolerance.surely_feasible:
            self.incumbent.offer(residuals.points.x, typical)
        self.incumbent.offer(run.x[None], typical)
        return self._failure(run, typical, residuals, report)

    def _keep_unpolished(self, run: IpoptRun, typical: np.ndarray, report: KKTReport) -> None:
        """Unless an exact optimum is as good, or the polish has shown the point to be none."""
        if report.termination(0) in REFUTED:
            return
        f = self._f_if_feasible(run)
        others = *self.known[:1], *self.optima, *filter(None, [self.approximate])
        if all(other.beaten_by(f) for other in others):
            point = replace(likely_active_set(self.nlp, self.p, run)[0], typical=typical[None])
            if found := check_interior(self.nlp, point):
                self.approximate = Optimum.approximate(found)

    def _failure(
        self, run: IpoptRun, typical: np.ndarray, residuals: KKTResiduals, report: KKTReport
    ) -> Ending:
        """The most telling of the reasons that apply."""
        nlp, x, p = self.nlp, run.x[None], self.p[None]
        if run.status is Termination.INFEASIBLE and nlp.m:
            return Ending(Termination.INFEASIBLE, run.x)
        gone = nlp.living & (run.x < Zero.nearly * typical)
        if np.allclose(residuals.f, nlp.violations(x, p).f, Tolerance.roughly_equal, 0):
            gone |= vanished(residuals)[0] & (residuals.feasibility[0] <= Tolerance.near)
        if gone.any():
            return Ending(Termination.STOCK_VANISHED, run.x, run.y, gone)
        if report.fault[0]:
            return Ending(report.fault[0], residuals.points.x[0], residuals.points.y[0])
        if nlp.has_kinks and nlp.kink_distances(x, p, residuals.size).min() < Tolerance.near:
            return Ending(Termination.KINK, run.x, run.y)
        if run.status and (run.is_unfinished or run.status is Termination.UNDEFINED):
            return Ending(run.status, run.x, run.y)
        return Ending(report.termination(0), run.x, run.y)
