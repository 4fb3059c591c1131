"""Importing this registers `SolverFactory("salmonopt")`, for use in any Pyomo script."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr import EqualityExpression
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from salmonopt.engine.diagnosis import caveats
from salmonopt.engine.diagnosis.verdicts import verdict_of
from salmonopt.engine.kkt.multiplier_set import MultiplierSet
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.results import Optimum
from salmonopt.engine.nlp.points import LOWER, UPPER
from salmonopt.engine.options import MOST_STARTS, THOROUGH
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.outcome import Outcome, Ranked
from salmonopt.engine.pool.problem import Problem
from salmonopt.engine.search.search import solve
from salmonopt.engine.sensitivity.prices import without_finite_prices
from salmonopt.engine.sensitivity.reader import reader_of
from salmonopt.engine.translate.translation import Translation
from salmonopt.errors import InputError, require_whole
from salmonopt.interrupts import interruptible
from salmonopt.version import __version__

__all__: list[str] = []


@pyo.SolverFactory.register("salmonopt", doc="IPOPT, polished to exact corners and duals")
class _Solver:
    """Its one option is `starts`."""

    name = "salmonopt"

    def __init__(self, options: dict[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    @interruptible()
    @np.errstate(all="ignore")
    def solve(
        self,
        model: Any,
        tee: bool = False,
        load_solutions: bool = True,
        options: dict[str, Any] | None = None,
        **others: Any,
    ) -> SolverResults:
        """A model that has no optimum is left as it was."""
        given = {**self.options, **(options or {})}
        starts = given.pop("starts", None)
        if starts is not None:
            require_whole("starts", starts, 1, MOST_STARTS)
        if unused := [*given, *(name for name in others if name == "timelimit")]:
            warnings.warn(f"salmonopt makes no use of {', '.join(unused)}.", stacklevel=3)
        if not isinstance(model, pyo.Model) or not model.is_constructed():
            raise InputError(
                f"solve() needs a ConcreteModel, but was given a {type(model).__name__}."
            )
        with _without_new_members(model):
            began, branch = time.perf_counter(), Branch("main", Translation(model))
            problem = Problem({branch: branch.translation.parameter_values({})[None]})
            outcome = solve(problem, THOROUGH.with_starts(starts))
            is_optimal = outcome.status == "optimal"
            least = _least_multipliers(outcome.best.optimum) if is_optimal else None
            results = _results(outcome, least, time.perf_counter() - began)
        if tee:
            print(f"salmonopt: {results.solver.message}")
        if least is not None:
            values, suffixes = _solution(outcome.best, least)
            if load_solutions:
                _load(model, values, suffixes)
            else:
                results.solution.insert(_unloaded(values, suffixes))
        return results


@contextmanager
def _without_new_members(model: Any) -> Iterator[None]:
    """Reading a Param's default makes a member for it, which is taken out again."""
    params = [param for param in model.component_objects(pyo.Param) if param.is_indexed()]
    before = [(param, set(param.sparse_keys())) for param in params if param.mutable]
    try:
        yield
    finally:
        for param, keys in before:
            for key in set(param.sparse_keys()) - keys:
                del param[key]


def _least_multipliers(optimum: Optimum) -> KKTResiduals:
    """At a corner, duals are one set that fits, and not each price of loosening."""
    is_kept = optimum.report.unique_multipliers[0] or not optimum.is_exact
    return optimum.residuals if is_kept else MultiplierSet(optimum.residuals).vertex


def _results(outcome: Outcome, least: KKTResiduals | None, seconds: float) -> SolverResults:
    results, verdict, remarks = SolverResults(), verdict_of(outcome), []
    endings = {k.termination for attempt in outcome.attempts for k in attempt.endings}
    if least is not None:
        status, condition = SolverStatus.ok, TerminationCondition.optimal
        best = outcome.best
        results.problem.lower_bound = results.problem.upper_bound = best.objective
        remarks = caveats.warnings_of(outcome, reader_of(best.disjunct).read(least))
    elif verdict.status != "failed":
        status, condition = SolverStatus.warning, TerminationCondition.infeasible
    elif Termination.UNBOUNDED in endings:
        status, condition = SolverStatus.warning, TerminationCondition.unbounded
    elif endings == {Termination.ITERATION_LIMIT}:
        status, condition = SolverStatus.warning, TerminationCondition.maxIterations
    else:
        status, condition = SolverStatus.error, TerminationCondition.solverFailure
    results.solver.name, results.solver.time = "salmonopt", seconds
    results.solver.status, results.solver.termination_condition = status, condition
    message = verdict.message or "Optimal (best found)."
    results.solver.message = " ".join([message, *remarks, *caveats.cut_short(outcome)])
    results.problem.sense = pyo.maximize if outcome.branches[0].sense < 0 else pyo.minimize
    return results


Pairs = list[tuple[Any, float]]


def _solution(best: Ranked, residuals: KKTResiduals) -> tuple[Pairs, dict[str, Pairs]]:
    """A variable that appears in no constraint or objective keeps its value, as with IPOPT.

    A dual is the derivative of the objective by a bound. Pyomo takes an equality's bound to be
    whichever side is constant, even the left.
    """
    translation, reformulation = best.disjunct.translation, best.disjunct.reformulation
    whole, sense = translation.nlp, translation.sense
    used = whole.in_objective | np.isin(np.arange(whole.n), whole.jacobian_pattern[1])
    point = residuals.points
    y = np.where(without_finite_prices(residuals)[0], np.inf * point.y, point.y)
    is_turned = [
        isinstance(item.expr, EqualityExpression)
        and item.to_bounded_expression()[1] is item.expr.args[1]
        for item in translation.constraints
    ]
    duals = sense * np.where(is_turned, 1, -1) * reformulation.restore_constraints(y)[0] + 0.0
    x, on_lower, on_upper = (
        reformulation.restore_variables(part)[0] + 0.0
        for part in (
            point.x,
            *(
                np.where(point.active_bounds == k, sense * residuals.gradient, 0)
                for k in (LOWER, UPPER)
            ),
        )
    )

    def by_variable(numbers: np.ndarray) -> Pairs:
        return [
            pair
            for pair, keep in zip(
                zip(translation.free, numbers.tolist(), strict=True), used, strict=True
            )
            if keep
        ]

    return by_variable(x), {
        "dual": list(zip(translation.constraints, duals.tolist(), strict=True)),
        "ipopt_zL_out": by_variable(on_lower),
        "ipopt_zU_out": by_variable(on_upper),
        "rc": by_variable(on_lower + on_upper),
    }


def _load(model: Any, values: Pairs, suffixes: dict[str, Pairs]) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)
    if not hasattr(model, "dual"):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    for name, pairs in suffixes.items():
        suffix = model.component(name)
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear()
            suffix.update(pairs)


def _unloaded(values: Pairs, suffixes: dict[str, Pairs]) -> Solution:
    """In the form that `model.solutions.load_from(results)` reads."""
    solution = Solution()
    solution.status, solution._cuid = SolutionStatus.optimal, False
    for variable, value in values:
        solution.variable[variable.name] = {"Value": value}
    for name, pairs in suffixes.items():
        for item, value in pairs:
            entries = solution.constraint if name == "dual" else solution.variable
            entries.setdefault(item.name, {})["Dual" if name == "dual" else name] = value
    return solution
