"""Crossover: from IPOPT's interior point to the exact optimum. Results call this the polish.

An interior-point method ends a little inside every bound. A bound or inequality is taken to be
active if its scaled multiplier is larger than its scaled slack. Newton's method then solves the
KKT conditions of that active set to rounding error.

Reference: El-Bakry, Tapia and Zhang (1994), "A study of indicators for identifying zero variables
in interior-point methods".
"""

from dataclasses import replace

import numpy as np

from salmonopt.engine.kkt.checks import KKTReport, runaways, vanished
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.local.active_set_newton import ActiveSetNewton, Checked
from salmonopt.engine.local.ipopt import IpoptRun
from salmonopt.engine.local.zero_states import solve_with_zero_states
from salmonopt.engine.nlp.points import INACTIVE, LOWER, UPPER, Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Newton, Tolerance
from salmonopt.engine.reformulate.domains import KeepPositive


def polish(
    nlp: NLP, p: np.ndarray, run: IpoptRun, typical: np.ndarray, steps: int | None = None
) -> Checked:
    """With a number of `steps`, or if IPOPT did not converge, only a short polish is tried."""
    point, doubtful = likely_active_set(nlp, p, run)
    point.typical = typical[None]
    # A path has no other way to its late periods, which IPOPT cannot resolve.
    is_rationed = nlp.is_large and not nlp.structure.has_periods
    newton = ActiveSetNewton(nlp, Newton.large_polish_steps if is_rationed else np.inf)
    if steps or not run.converged:
        return newton.solve(point, steps or Newton.unconverged_steps, Newton.releases)
    if found := solve_with_zero_states(nlp, point):
        return found
    residuals, report = newton.solve(point.copy(), Newton.polish_steps, Newton.polish_revisions)
    if report.passed[0]:
        return residuals, report
    if (repelled := _repelled_from_zero(residuals)).any():
        return polish(KeepPositive(nlp, repelled).nlp, p, run, typical)
    if newton.is_spent or vanished(residuals).any() or _has_diverged(residuals, report):
        return residuals, report
    # Next to a corner, more can seem to be active than can hold at once: release each in turn.
    for k in doubtful[: Newton.releases]:
        trial = point.copy()
        if k < nlp.n:
            trial.active_bounds[0, k] = INACTIVE
        else:
            trial.active_constraints[0, k - nlp.n] = INACTIVE
        found = newton.solve(trial, Newton.polish_steps, Newton.polish_revisions)
        if found[1].passed[0]:
            return found
    return residuals, report


def likely_active_set(nlp: NLP, p: np.ndarray, run: IpoptRun) -> tuple[Points, np.ndarray]:
    """Also gives its doubtful members, least sure first, counting variables, then constraints."""
    point = replace(Points.at(run.x[None], p[None], nlp.m), y=run.y[None].copy())
    point.typical = run.scale[None]
    found = KKTResiduals(nlp, point)
    bounds, size = found.bounds, np.maximum(found.size, run.scale)
    at_lower = found.relative_gradient > (point.x - bounds.lower) / size
    at_upper = -found.relative_gradient > (bounds.upper - point.x) / size
    point.active_bounds[at_lower & ~nlp.positive] = LOWER
    point.active_bounds[at_upper | (bounds.lower == bounds.upper)] = UPPER
    at_lower = -found.relative_y > (found.g - bounds.g_lower) / found.constraint_size
    at_upper = found.relative_y > (bounds.g_upper - found.g) / found.constraint_size
    point.active_constraints[at_lower] = LOWER
    point.active_constraints[at_upper | nlp.equality] = UPPER

    to_bounds = np.abs(point.x - bounds.onto_active(point.x, point.active_bounds)) / size
    gaps = np.abs(found.gap_to(point.active_constraints)) / found.constraint_size
    slack = np.nan_to_num(np.c_[to_bounds, gaps * ~nlp.equality][0], posinf=0)
    return point, np.argsort(-slack)[: np.count_nonzero(slack)]


def _has_diverged(residuals: KKTResiduals, report: KKTReport) -> bool:
    """With every active constraint met and rightly priced, so that no other set would help."""
    others = np.max([report.feasibility, report.complementarity, report.multiplier_signs])
    return bool(others <= Tolerance.kkt and runaways(residuals, residuals.free).any())


def _repelled_from_zero(residuals: KKTResiduals) -> np.ndarray:
    """The variables for which f falls infinitely steeply away from zero, as x·ln x does."""
    nlp, points = residuals.nlp, residuals.points
    if not (residuals.infinite_gradient & (residuals.gradient < 0)).any():
        return np.zeros(nlp.n, bool)
    at_zero = (residuals.bounds.lower == 0) & ~nlp.positive
    active = np.where(at_zero, LOWER, points.active_bounds).astype(np.int8)
    there = residuals.at(replace(points, x=np.where(at_zero, 0, points.x), active_bounds=active))
    return np.asarray((at_zero & there.infinite_gradient & (there.gradient < 0))[0])
