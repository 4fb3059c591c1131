"""The economics of salmon fisheries. Each command is a function here, loaded when first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from salmonopt.errors import InputError, SalmonoptError, SolverError
from salmonopt.version import __version__

if TYPE_CHECKING:
    from salmonopt.output.result import Result
    from salmonopt.studies.assessment.api import abundance, assess
    from salmonopt.studies.cases.api import list_cases, new, show
    from salmonopt.studies.cases.doctor import doctor
    from salmonopt.studies.fitting.api import fit
    from salmonopt.studies.optimum.api import compare, run
    from salmonopt.studies.policy.api import policy
    from salmonopt.studies.replication.api import replicate
    from salmonopt.studies.sweep.api import sweep

__all__ = [
    "InputError",
    "Result",
    "SalmonoptError",
    "SolverError",
    "__version__",
    "abundance",
    "assess",
    "compare",
    "doctor",
    "fit",
    "list_cases",
    "new",
    "policy",
    "replicate",
    "run",
    "show",
    "sweep",
]

_HOMES = {
    "output.result": ("Result",),
    "studies.assessment.api": ("abundance", "assess"),
    "studies.cases.api": ("list_cases", "new", "show"),
    "studies.cases.doctor": ("doctor",),
    "studies.fitting.api": ("fit",),
    "studies.optimum.api": ("compare", "run"),
    "studies.policy.api": ("policy",),
    "studies.replication.api": ("replicate",),
    "studies.sweep.api": ("sweep",),
}


def __getattr__(name: str) -> Any:
    wanted = "list_cases" if name == "list" else name  # the command's own name works too
    for home, names in _HOMES.items():
        if wanted in names:
            return getattr(import_module(f"salmonopt.{home}"), wanted)
    raise AttributeError(f"module 'salmonopt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)
