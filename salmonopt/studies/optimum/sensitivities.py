"""The derivative of the optimal objective by each parameter.

The envelope theorem gives it exactly for a mutable Param. For a structural parameter, the
Lagrangian of the rebuilt model is differenced instead.
"""

import math
from dataclasses import replace

from salmonopt.engine.local.results import Optimum
from salmonopt.engine.options import Responses, Tolerance
from salmonopt.engine.sensitivity.envelope import Multipliers, by_parameter, envelope
from salmonopt.engine.sensitivity.prices import without_finite_prices
from salmonopt.engine.sensitivity.responses import one_sided
from salmonopt.studies.optimum.rebuilding import Rebuilder


def sensitivities(rebuilder: Rebuilder, optimum: Optimum) -> dict[str, float]:
    names = [*rebuilder.declared, *rebuilder.positions]
    if not names or without_finite_prices(optimum.residuals)[0].any():
        return dict.fromkeys(names, math.nan)
    exact = rebuilder.disjunct.sense * by_parameter(optimum.residuals)[0]
    found = {name: float(exact[k]) + 0.0 for name, k in rebuilder.positions.items()}
    differenced = {name: _difference(rebuilder, optimum, name) for name in rebuilder.structural}
    return dict.fromkeys(names, 0.0) | found | differenced


def _difference(rebuilder: Rebuilder, optimum: Optimum, name: str) -> float:
    """NaN if the model changes form here."""
    multipliers = Multipliers.at(optimum.point, optimum.residuals.gradient)
    for step, models in rebuilder.stencils(name):
        levels = [
            float(envelope(disjunct.nlp, replace(optimum.point, p=p), multipliers).value[0])
            for disjunct, p in models
        ]
        near, far = levels[1] - levels[0], levels[2] - levels[1]
        noise = Tolerance.rounding * (abs(levels[0]) + optimum.residuals.scale[0])
        if abs(far - near) <= Responses.steady * abs(near) + noise:
            return rebuilder.disjunct.sense * float(one_sided(levels, step))
    return math.nan
