"""A proved bound on a model's global optimum, from SCIP."""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name

from salmonopt.errors import InputError
from salmonopt.solver.translate import Translation

AIMED_GAP = 2e-5
TRIAL_NODES = 300

Box = Mapping[str, tuple[float, float]]


@dataclass
class Bound:
    """In the sense of minimising: no feasible point has an f below `least`."""

    least: float
    point: np.ndarray | None = None
    problem: str = ""
    is_within_box: bool = False


def require_scip() -> None:
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise InputError(
            '--certify needs SCIP. In the salmonopt checkout, run: pip install ".[certify]"'
        ) from None


def bound(
    translation: Translation, p: np.ndarray, box: Box, incumbent: float, seconds: float
) -> Bound:
    """Stops once the bound is near `incumbent`.

    `box` narrows the variables only if SCIP finds no finite bound without it.
    """
    deadline, trial = time.monotonic() + seconds, min(seconds / 3, 1 + seconds / 60)
    near_enough = incumbent - 2 * AIMED_GAP * abs(incumbent)
    with _prepared(translation, p) as model:
        if box and 0 < abs(incumbent) < math.inf:
            with _levelled_off(translation, incumbent - abs(incumbent)):
                levelled = _solved(translation, model, incumbent, trial, TRIAL_NODES)
            if levelled.least >= near_enough:
                return levelled
        found = _solved(translation, model, incumbent, trial, TRIAL_NODES) if box else None
        if found and (found.problem or found.least >= near_enough):
            return found
        needs_box = found is not None and found.least == -math.inf
        for label, variable in zip(translation.variables, translation.free, strict=True):
            if needs_box and label.name in box:
                _narrow(variable, *box[label.name])
        found = _solved(translation, model, incumbent, max(deadline - time.monotonic(), 1e-3), -1)
    found.is_within_box = needs_box
    return found


def _narrow(variable: Any, low: float, high: float) -> None:
    # A little room, so that an optimum on the edge of the box is not lost to rounding.
    if math.isfinite(low) and (variable.lb is None or low > variable.lb):
        variable.setlb(low - 1e-9 * abs(low))
    if math.isfinite(high) and (variable.ub is None or high < variable.ub):
        variable.setub(high + 1e-9 * abs(high))


def _constant_expressions(model: Any) -> list[tuple[Any, float]]:
    """SCIP lacks some functions, such as Expr_if, but one of parameters alone is just a number."""
    found = []
    for named in model.component_data_objects(pyo.Expression):
        with suppress(ArithmeticError, TypeError):  # one that is only reported may be undefined
            if named.expr is not None and named.is_fixed():
                found.append((named, float(named(exception=False))))
    return found


@contextmanager
def _prepared(translation: Translation, p: np.ndarray) -> Iterator[Any]:
    """The model at p, and put back afterwards.

    SCIP lets any stock be zero. Where that breaks the stock's own rows, they get a switch.
    """
    model = translation.model
    translation.signature  # noqa: B018  # putting a bound back can change how it is written
    with ExitStack() as undo:
        for param, value in zip(translation.params, p, strict=False):
            undo.callback(param.set_value, param.value)
            param.set_value(float(value))
        for named, number in _constant_expressions(model):
            undo.callback(named.set_value, named.expr)
            named.set_value(number)
        for variable in translation.free:
            undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
        switches = _temporary_block(model, undo)
        switches.present = pyo.VarList(within=pyo.Binary)
        switches.rows = pyo.ConstraintList()
        for stock in (item for item in translation.stocks.each if item.balances and item.needs):
            present = switches.present.add()
            for k in stock.variables:
                switches.rows.add((1 - present) * translation.free[k] == 0)
            for row in (translation.constraints[k] for k in (*stock.balances, *stock.needs)):
                sides = row.expr.args
                for gap in (present * (left - right) for left, right in pairwise(sides)):
                    switches.rows.add(gap == 0 if row.equality else gap <= 0)
                row.deactivate()
                undo.callback(row.activate)
        yield model


@contextmanager
def _levelled_off(translation: Translation, floor: float) -> Iterator[None]:
    """With the greater of f and `floor` as the objective. A bound above `floor` holds for f too.

    SCIP's relaxation is then never unbounded; where it is, SCIP can stall until its time is up.
    """
    model, objective, sense = translation.model, translation.objective_component, translation.sense
    with ExitStack() as undo:
        levelled = _temporary_block(model, undo)
        levelled.f = pyo.Var(bounds=(floor, None))
        levelled.row = pyo.Constraint(expr=levelled.f >= sense * objective.expr)
        levelled.objective = pyo.Objective(expr=sense * levelled.f, sense=objective.sense)
        objective.deactivate()
        undo.callback(objective.activate)
        yield


def _temporary_block(model: Any, undo: ExitStack) -> Any:
    block = pyo.Block()
    model.add_component(unique_component_name(model, "certifying"), block)
    undo.callback(model.del_component, block)
    return block


@contextmanager
def _other_threads_running() -> Iterator[None]:
    """Pyomo calls SCIP with Python's lock held, yet drains its log from a pipe in another thread.

    A long search would fill that pipe and wait for ever, whatever its time limit.
    """
    import pyscipopt

    locking: Any = pyscipopt.Model

    class Unlocking(locking):
        optimize = locking.optimizeNogil

    pyscipopt.Model = Unlocking
    try:
        yield
    finally:
        pyscipopt.Model = locking


def _solved(
    translation: Translation, model: Any, incumbent: float, seconds: float, nodes: int
) -> Bound:
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import TerminationCondition

    options = {"limits/gap": AIMED_GAP, "numerics/feastol": 1e-7, "limits/totalnodes": nodes}
    if math.isfinite(incumbent):
        options["limits/dual"] = translation.sense * (incumbent - AIMED_GAP * abs(incumbent))
    try:
        with LoggingIntercept(level=logging.WARNING, module="pyomo"), _other_threads_running():
            result = SolverFactory("scip_direct").solve(
                model,
                time_limit=seconds,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options=options,
            )
    except Exception as error:  # PySCIPOpt raises plain Exceptions
        return Bound(-math.inf, problem=f"SCIP stopped with an error: {error}")
    if result.termination_condition == TerminationCondition.interrupted:
        raise KeyboardInterrupt  # SCIP catches the signal itself, and returns as if it had finished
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
