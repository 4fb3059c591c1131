"""`run` and `compare`."""

import math
from collections.abc import Mapping
from typing import Any

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case, CaseName, Settings, case_with, load_case
from salmonopt.inputs.settings import flattened, members_last
from salmonopt.modelling.parameters import is_number
from salmonopt.output.plain import plain
from salmonopt.output.result import Answer, Answers
from salmonopt.solver.bounding import require_scip
from salmonopt.studies.optimum.compare import compare_case
from salmonopt.studies.optimum.compare_report import comparison_content
from salmonopt.studies.optimum.run import solve_case
from salmonopt.studies.optimum.run_report import run_content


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
