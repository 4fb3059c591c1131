"""`run`, `compare`, `policy` and `replicate`."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from salmonopt.errors import InputError, require_whole
from salmonopt.inputs.cases import Case, load_case
from salmonopt.inputs.settings import Setting, flattened, members_last
from salmonopt.modelling.parameters import is_number
from salmonopt.report.comparisons import comparison_content
from salmonopt.report.plain import plain
from salmonopt.report.result import Answer, Answers, Result
from salmonopt.report.runs import run_content
from salmonopt.solver.bounding import require_scip
from salmonopt.studies.compare import compare_case
from salmonopt.studies.run import solve_case

CaseName = str | PathLike[str]
Settings = Mapping[str, Any] | Iterable[Setting] | None


def case_with(case: CaseName, settings: Settings, keywords: Mapping[str, Any]) -> Case:
    if settings is None or isinstance(settings, Mapping):
        return load_case(case, {**(settings or {}), **keywords})
    return load_case(case, [*settings, *flattened(keywords)])


def run(
    case: CaseName,
    settings: Settings = None,
    /,
    *,
    certify: bool = False,
    time_limit: float = 60,
    **parameters: Any,
) -> Answer:
    """Solve a case: its optimum, harvest case, shadow prices, sensitivities and checks.

    Parameters are keywords, or dotted names in `settings`. With `certify`, SCIP bounds the
    global optimum within `time_limit` seconds.
    """
    if not is_number(time_limit) or not 0 < time_limit < math.inf:
        raise InputError(
            f"time_limit was given {time_limit!r}; it must be a number of seconds above 0."
        )
    if certify:
        require_scip()
    return Answer(
        run_content(
            solve_case(case_with(case, settings, parameters), time_limit if certify else None)
        )
    )


def compare(
    case: CaseName,
    settings: Settings = None,
    /,
    *,
    baseline: CaseName | Mapping[str, Any] | None = None,
    **parameters: Any,
) -> Answers:
    """Solve a case under each regime, and say what selectivity is worth.

    `baseline` is another case, or the settings that turn this case into its baseline.
    """
    loaded = case_with(case, settings, parameters)
    if isinstance(baseline, Mapping):
        before: Case | None = loaded.changed(members_last(flattened(baseline)))
    else:
        before = None if baseline is None else load_case(baseline)
    compared = compare_case(loaded, before)
    runs = {name: Answer(run_content(found)) for name, found in compared.runs.items()}
    return Answers(
        comparison_content(compared), runs, plain(compared.gain and compared.gain.change)
    )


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
    from salmonopt.report.policies import policy_content
    from salmonopt.rules.analysis import problem_of, solve_policy
    from salmonopt.rules.simulation import compare_strategies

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


def replicate() -> Result:
    """Recompute every published value. Saved as .html, the result has the papers' figures too."""
    from salmonopt.report.replications import replication_content
    from salmonopt.studies.replicate import replicate_tables

    return Result(replication_content(replicate_tables()))
