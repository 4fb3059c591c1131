"""From a Pyomo model to checked optima with exact shadow prices. See docs/architecture.md."""

from salmonopt.patches import import_scipy_alone

import_scipy_alone()
