"""`policy`."""

from typing import Any

from salmonopt.errors import require_whole
from salmonopt.inputs.cases import CaseName, Settings, case_with
from salmonopt.interrupts import interruptible
from salmonopt.output.result import Result
from salmonopt.studies.policy.analysis import equilibria, problem_of, solve_policy
from salmonopt.studies.policy.disturbances import Disturbances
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
    run_error: float = 0.0,
    rate_error: float = 0.0,
    correlation: float = 0.0,
    autocorrelation: float = 0.0,
    **parameters: Any,
) -> Result:
    """The optimal harvest rule for one to three stocks with random runs, and a simulation of it.

    The last four options disturb only the simulation. The errors are standard deviations of the
    logarithms of the estimated run and of the fishing mortality achieved. The correlations are
    those of the shocks, between stocks and from one year to the next.
    """

    require_whole("seed", seed, 0)
    loaded = case_with(case, settings, parameters)
    problem = problem_of(loaded, levels, rates, shocks)
    disturbances = Disturbances(run_error, rate_error, correlation, autocorrelation)
    disturbances.check(len(problem.stocks), problem.sigma)
    solved = solve_policy(problem)
    msy, lacking = equilibria(loaded)
    simulated = {
        conditions: compare_strategies(problem, solved.rule, seed, conditions)
        for conditions in dict.fromkeys([disturbances, Disturbances()])
    }
    content = policy_content(loaded, solved, msy, simulated, seed)
    content.warnings += lacking
    return Result(content)
