"""A proved bound on a model's global optimum, from SCIP."""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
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
    """In the sense of minimising: no feasible point has an f below `least`.

    SCIP's best `points`, of which the last has an f of at most `reached`, are yet to be checked.
    """

    least: float
    points: list[np.ndarray] = field(default_factory=list)
    reached: float = math.inf
    problem: str = ""
    is_within_box: bool = False

    def is_near(self, f: float) -> bool:
        return self.least >= f - 2 * AIMED_GAP * abs(f)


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
    """Stops once the bound is near `incumbent`, or at a point that is better by its whole size.

    `box` narrows the variables only if SCIP finds no finite bound without it.
    """
    deadline, trial = time.monotonic() + seconds, min(seconds / 2, 1 + seconds / 60)
    floor = on_the_floor = -math.inf
    if 0 < abs(incumbent) < math.inf:
        floor = incumbent - abs(incumbent)
        on_the_floor = floor + 0.01 * abs(incumbent)  # a bound this low says nothing of f
    found = Bound(-math.inf)
    with _prepared(translation, p) as model, _levelled_off(translation, floor):
        if box:
            found = _solved(translation, model, incumbent, trial, TRIAL_NODES)
        if not (found.problem or found.is_near(min(incumbent, found.reached))):
            needs_box = bool(box) and found.least <= on_the_floor
            if needs_box:
                _narrow(translation, box)
            left = max(deadline - time.monotonic(), 1e-3)
            final = _solved(translation, model, incumbent, left, -1)
            found = replace(final, points=found.points + final.points, is_within_box=needs_box)
    return replace(found, least=-math.inf) if found.least <= on_the_floor else found


def _narrow(translation: Translation, box: Box) -> None:
    for label, variable in zip(translation.variables, translation.free, strict=True):
        low, high = box.get(label.name, (-math.inf, math.inf))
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

    Without a floor, SCIP can stall until its time is up, or call a feasible model infeasible.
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
        found.points = [np.array([values.get(item, 1.0) for item in translation.free], float)]
        found.reached = translation.sense * result.incumbent_objective
    return found
