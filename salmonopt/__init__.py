"""The economics of salmon fisheries. Each command is a function here, loaded when first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from salmonopt.errors import InputError, SalmonoptError, SolverError
from salmonopt.version import __version__

if TYPE_CHECKING:
    from salmonopt.api.cases import list_cases, new, show
    from salmonopt.api.fitting import fit
    from salmonopt.api.health import doctor
    from salmonopt.api.rivers import abundance, assess
    from salmonopt.api.solving import compare, policy, replicate, run
    from salmonopt.api.sweeping import sweep
    from salmonopt.report.result import Result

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
    "api.cases": ("list_cases", "new", "show"),
    "api.fitting": ("fit",),
    "api.health": ("doctor",),
    "api.rivers": ("abundance", "assess"),
    "api.solving": ("compare", "policy", "replicate", "run"),
    "api.sweeping": ("sweep",),
    "report.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    wanted = "list_cases" if name == "list" else name  # the command's own name works too
    for home, names in _HOMES.items():
        if wanted in names:
            return getattr(import_module(f"salmonopt.{home}"), wanted)
    raise AttributeError(f"module 'salmonopt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)
