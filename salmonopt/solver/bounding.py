"""A proved bound on a model's global optimum, from SCIP."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pyomo.common.log import LoggingIntercept

from salmonopt.errors import InputError
from salmonopt.solver.translate import Translation

AIMED_GAP = 2e-5


@dataclass
class Bound:
    """In the sense of minimising: no feasible point has an f below `least`."""

    least: float
    point: np.ndarray | None = None
    problem: str = ""


def require_scip() -> None:
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise InputError(
            '--certify needs SCIP. In the salmonopt checkout, run: pip install ".[certify]"'
        ) from None


def bound(
    translation: Translation,
    p: np.ndarray,
    box: Mapping[str, tuple[float, float]],
    incumbent: float,
    seconds: float,
) -> Bound:
    """Stops once the bound is near `incumbent`. The model's bounds are narrowed to `box`."""
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import TerminationCondition

    for param, value in zip(translation.params, p, strict=False):
        param.set_value(float(value))
    for label, variable in zip(translation.variables, translation.free, strict=True):
        low, high = box.get(label.name, (-math.inf, math.inf))
        # A little room, so that an optimum on the edge of the box is not lost to rounding.
        if math.isfinite(low) and (variable.lb is None or low > variable.lb):
            variable.setlb(float(low - 1e-9 * abs(low)))
        if math.isfinite(high) and (variable.ub is None or high < variable.ub):
            variable.setub(float(high + 1e-9 * abs(high)))
    options = {"limits/gap": AIMED_GAP, "numerics/feastol": 1e-7}
    if math.isfinite(incumbent):
        options["limits/dual"] = translation.sense * (incumbent - AIMED_GAP * abs(incumbent))
    try:
        with LoggingIntercept(level=logging.WARNING, module="pyomo"):
            result = SolverFactory("scip_direct").solve(
                translation.model,
                time_limit=seconds,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options=options,
            )
    except Exception as error:  # PySCIPOpt raises plain Exceptions
        return Bound(-math.inf, problem=f"SCIP stopped with an error: {error}")
    if result.termination_condition == TerminationCondition.provenInfeasible:
        return Bound(math.inf)
    least = (
        -math.inf if result.objective_bound is None else translation.sense * result.objective_bound
    )
    found = Bound(least if least > -1e19 else -math.inf)
    if result.incumbent_objective is not None:
        values = result.solution_loader.get_vars()
        found.point = np.array([values.get(variable, 1.0) for variable in translation.free], float)
    return found
