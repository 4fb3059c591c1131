"""The checks that a point must pass to be called optimal, for a run and a sweep alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from salmonopt.solver.matrices import Matrices
from salmonopt.solver.measures import TOLERANCE, Measures, worst

RESIDUALS = ("feasibility", "stationarity", "multiplier_signs", "complementarity")
FLAT = 1e-8
LARGEST_EIGENPROBLEM = 1200
VANISHED = 1e-9


@dataclass
class Checks:
    """One entry for each point."""

    feasibility: np.ndarray
    stationarity: np.ndarray
    multiplier_signs: np.ndarray
    complementarity: np.ndarray
    second_order: np.ndarray
    unique_optimum: np.ndarray
    unique_multipliers: np.ndarray
    passed: np.ndarray

    def of(self, point: int) -> dict[str, Any]:
        return {name: values[point].item() for name, values in vars(self).items()}


def vanished(measures: Measures) -> np.ndarray:
    """Whether a variable that must be positive has slid toward zero from where it started."""
    points = measures.points
    return (measures.program.positive & (points.x < VANISHED * points.typical)).any(axis=1)


def check(measures: Measures) -> Checks:
    on_bounds, on_rows = measures.wrong_sign
    signs = np.maximum(worst(on_bounds), worst(on_rows))
    residuals = (measures.feasibility, measures.stationarity, signs, measures.complementarity)
    first_order = (np.max(residuals, axis=0) <= TOLERANCE) & ~vanished(measures)

    # A bound with no price holds nothing back, so curvature is checked across it too.
    bounds = measures.bounds
    loose = measures.free | ((on_bounds > -TOLERANCE) & (bounds.lower < bounds.upper))
    binding = measures.program.equality | (on_rows < -TOLERANCE)
    matrices = Matrices(measures, loose, binding)
    strict = matrices.curves_upward(FLAT, penalty=1e5)
    upward = strict.copy()
    doubtful = np.flatnonzero(first_order & ~strict)
    if measures.program.n <= LARGEST_EIGENPROBLEM:
        least = np.array([matrices.least_curvature(point) for point in doubtful.tolist()])
        strict[doubtful], upward[doubtful] = least > FLAT, least > -FLAT
    elif len(doubtful):
        strict, upward = matrices.curves_upward(10 * FLAT, 1e7), matrices.curves_upward(-1e-5, 1e7)

    touching = measures.active | (measures.row_violation > -TOLERANCE)
    matrices = Matrices(measures, measures.clearance > TOLERANCE, touching, weighted=False)
    independent = matrices.independent_rows(1e-14) & (matrices.active == touching).all(axis=1)
    return Checks(*residuals, upward, strict, independent, first_order & upward)
