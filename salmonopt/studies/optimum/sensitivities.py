"""The derivative of the optimal objective by each parameter.

The envelope theorem gives it exactly for a mutable Param. For any other use of a parameter, the
Lagrangian of the rebuilt model is differenced instead.
"""

import math
from dataclasses import replace

from salmonopt.solver.prices import without_finite_prices
from salmonopt.solver.search import Optimum
from salmonopt.studies.optimum.nudging import Nudger


def sensitivities(nudger: Nudger, optimum: Optimum) -> dict[str, float]:
    names = [*nudger.declared, *nudger.places]
    if not names or without_finite_prices(optimum.measures)[0].any():
        return dict.fromkeys(names, math.nan)
    exact = nudger.model.translation.sense * optimum.measures.by_parameter()[0]
    found = {name: float(exact[k]) + 0.0 for name, k in nudger.places.items()}
    differenced = {name: _difference(nudger, optimum, name) for name in nudger.entangled}
    return dict.fromkeys(names, 0.0) | found | differenced


def _difference(nudger: Nudger, optimum: Optimum, name: str) -> float:
    """Of the second order; NaN if the model changes form here."""

    def lagrangian(shift: float) -> float:
        if (rebuilt := nudger.rebuilt(name, shift)) is None:
            return math.nan
        model, p = rebuilt
        return float(
            model.program.lagrangian(replace(optimum.point, p=p), optimum.measures.slope)[0]
        )

    for step in nudger.steps(name):
        if math.isnan(nudged := lagrangian(step)):
            continue
        levels = [lagrangian(0), nudged, lagrangian(2 * step)]
        near, far = levels[1] - levels[0], levels[2] - levels[1]
        noise = 1e-13 * (abs(levels[0]) + optimum.measures.heaviest[0])
        if abs(far - near) <= 0.01 * abs(near) + noise:
            return nudger.model.translation.sense * (3 * near - far) / (2 * step)
    return math.nan
