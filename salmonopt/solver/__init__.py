"""From a Pyomo model to a checked optimum with exact shadow prices."""

import sys
from importlib import import_module


def _import_scipy_alone() -> None:
    """Pyomo answers the import of SciPy by loading scipy.stats too: a third of our start-up.

    Without its hook, Pyomo still loads what it needs on first use.
    """
    import_module("pyomo.environ")
    finders = list(sys.meta_path)
    sys.meta_path[:] = [item for item in finders if not type(item).__module__.startswith("pyomo")]
    try:
        import_module("scipy")
    finally:
        sys.meta_path[:] = finders


_import_scipy_alone()
