"""`policy`."""

from typing import Any

from salmonopt.errors import require_whole
from salmonopt.inputs.cases import CaseName, Settings, case_with
from salmonopt.interrupts import interruptible
from salmonopt.output.result import Result
from salmonopt.studies.optimum.run import solve_case
from salmonopt.studies.policy.analysis import problem_of, solve_policy
from salmonopt.studies.policy.report import policy_content
from salmonopt.studies.policy.simulation import compare_strategies


@interruptible()
def policy(
    case: CaseName,
    settings: Settings = None,
    /,
    *,
    levels: int | None = None,
    rates: int = 101,
    shocks: int = 20,
    seed: int = 0,
    **parameters: Any,
) -> Result:
    """The optimal harvest rule for one to three stocks with random runs, and a simulation of it."""

    require_whole("seed", seed, 0)
    loaded = case_with(case, settings, parameters)
    problem = problem_of(loaded, levels, rates, shocks)
    solved = solve_policy(problem)
    msy = {
        regime: solve_case(loaded.changed([("regime", regime)]))
        for regime in ("selective", "uniform")
    }
    return Result(
        policy_content(loaded, solved, msy, compare_strategies(problem, solved.rule, seed), seed)
    )
