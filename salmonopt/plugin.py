"""Importing this registers `SolverFactory("salmonopt")`, for use in any Pyomo script."""

import time
import warnings
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from salmonopt.errors import require_whole
from salmonopt.inputs.cases import load_case
from salmonopt.interrupts import interruptible
from salmonopt.solver.prices import pyomo_duals
from salmonopt.solver.starts import MOST_STARTS
from salmonopt.studies.optimum.run import Run, solve_case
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
        began = time.perf_counter()
        run = solve_case(load_case(model), detailed=False, starts=starts)
        results = _results(run, time.perf_counter() - began)
        if tee:
            print(f"salmonopt: {results.solver.message}")
        if run.status == "optimal":
            values, suffixes = _solution(run)
            if load_solutions:
                _load(model, values, suffixes)
            else:
                results.solution.insert(_unloaded(values, suffixes))
        return results


def _results(run: Run, seconds: float) -> SolverResults:
    results = SolverResults()
    endings = {e.kind for attempt in run.outcome.attempts for e in attempt.search.endings}
    if run.status == "optimal":
        status, condition = SolverStatus.ok, TerminationCondition.optimal
        results.problem.lower_bound = results.problem.upper_bound = run.objective
    elif run.status != "failed":
        status, condition = SolverStatus.warning, TerminationCondition.infeasible
    elif "unbounded" in endings:
        status, condition = SolverStatus.warning, TerminationCondition.unbounded
    elif endings == {"iterations"}:
        status, condition = SolverStatus.warning, TerminationCondition.maxIterations
    else:
        status, condition = SolverStatus.error, TerminationCondition.solverFailure
    results.solver.name, results.solver.time = "salmonopt", seconds
    results.solver.status, results.solver.termination_condition = status, condition
    results.solver.message = " ".join([run.message or "Optimal (best found).", *run.warnings])
    results.problem.sense = pyo.maximize if run.sense == "maximize" else pyo.minimize
    return results


Pairs = list[tuple[Any, float]]


def _solution(run: Run) -> tuple[Pairs, dict[str, Pairs]]:
    """A variable that appears in no constraint or objective keeps its value, as with IPOPT."""
    leader = run.outcome.ranked[0]
    translation, measures = leader.model.translation, leader.search.optima[0].measures
    whole = leader.model.whole.program
    used = whole.in_objective | np.isin(np.arange(whole.n), whole.jacobian_pattern[1])
    x = translation.widened(measures.points.x)[0]
    rows, on_lower, on_upper = pyomo_duals(translation, measures)

    def by_variable(numbers: np.ndarray) -> Pairs:
        return [
            pair
            for pair, keep in zip(
                zip(translation.free, numbers.tolist(), strict=True), used, strict=True
            )
            if keep
        ]

    return by_variable(x), {
        "dual": list(zip(translation.constraints, rows.tolist(), strict=True)),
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
