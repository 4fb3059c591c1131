"""`--log`, and the keyword `log`: the search, line by line on standard error."""

from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from salmonopt.engine import trace
from salmonopt.errors import InputError
from salmonopt.inputs.cases import CaseName, unchecked_case
from salmonopt.output.plain import printable
from salmonopt.output.progress import print_beside


def logged(wanted: bool) -> AbstractContextManager[None]:
    return trace.recording(lambda line: print_beside(printable(line))) if wanted else nullcontext()


def wants_log(case: CaseName, log: Any, parameters: dict[str, Any]) -> bool:
    """If the formulation has a parameter named `log`, the keyword is added to `parameters`."""
    if log is None:
        return False
    stored = unchecked_case(case)
    names = set(stored.formulation.parameter_class.model_fields)
    with suppress(InputError):  # it may be valid only with the other settings
        names |= {name.partition(".")[0] for name in stored.undeclared}
    if "log" in names:
        parameters["log"] = log
    return bool(log) and "log" not in names
