"""`run` and `compare`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from salmonopt.engine.certify.scip import require_scip
from salmonopt.engine.options import MOST_STARTS
from salmonopt.errors import InputError, require_whole
from salmonopt.inputs.cases import Case, CaseName, Settings, case_with, load_case
from salmonopt.inputs.settings import flattened, members_last
from salmonopt.interrupts import interruptible
from salmonopt.modelling.parameters import is_number
from salmonopt.output.plain import plain
from salmonopt.output.result import Answer, Answers
from salmonopt.studies.optimum.compare import compare_case
from salmonopt.studies.optimum.compare_report import comparison_content
from salmonopt.studies.optimum.idle import idle_settings, warning_of
from salmonopt.studies.optimum.run import solve_case
from salmonopt.studies.optimum.run_report import run_content
from salmonopt.studies.optimum.statics import add_statics
from salmonopt.studies.search_log import logged, wants_log


@interruptible()
def run(
    case: CaseName,
    settings: Settings = None,
    /,
    *,
    certify: bool = False,
    time_limit: float = 60,
    starts: int | None = None,
    ranges: bool = False,
    responses: bool = False,
    log: bool | None = None,
    **parameters: Any,
) -> Answer:
    """Solve a case: its optimum, harvest case, shadow prices, sensitivities and checks.

    Parameters are keywords, or dotted names in `settings`. With `certify`, SCIP bounds the
    global optimum within `time_limit` seconds. `starts` sets the number of starting points.
    `ranges` adds how far each parameter can move before the plan changes, and `responses` how
    each value and price moves with it. `log` prints the search on standard error.
    """
    if not is_number(time_limit) or not 0 < time_limit < math.inf:
        raise InputError(
            f"time_limit was given {time_limit!r}; it must be a number of seconds above 0."
        )
    if certify:
        require_scip()
    _check_starts(starts)
    with logged(wants_log(case, log, parameters)):
        loaded = case_with(case, settings, parameters)
        found = solve_case(loaded, time_limit if certify else None, starts=starts)
        found.warnings += warning_of(idle_settings(loaded, found.models))
        add_statics(found, ranges, responses)
    return Answer(run_content(found))


def _check_starts(starts: int | None) -> None:
    if starts is not None:
        require_whole("starts", starts, 1, MOST_STARTS)


@interruptible()
def compare(
    case: CaseName,
    settings: Settings = None,
    /,
    *,
    baseline: CaseName | Mapping[str, Any] | None = None,
    starts: int | None = None,
    log: bool | None = None,
    **parameters: Any,
) -> Answers:
    """Solve a case under each regime, and say what selectivity is worth.

    `baseline` is another case, or the settings that turn this case into its baseline. `log` prints
    the search on standard error.
    """
    _check_starts(starts)
    is_logged = wants_log(case, log, parameters)
    loaded = case_with(case, settings, parameters)
    if isinstance(baseline, Mapping):
        before: Case | None = loaded.changed(members_last(flattened(baseline)))
    else:
        before = None if baseline is None else load_case(baseline)
    with logged(is_logged):
        compared = compare_case(loaded, before, starts)
    runs = {
        name: Answer(replace(run_content(found), sources=compared.files))
        for name, found in compared.runs.items()
    }
    return Answers(
        comparison_content(compared), runs, plain(compared.gain and compared.gain.change)
    )
