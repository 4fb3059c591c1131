"""Presolve: a constraint that holds no variable is nothing to solve for.

It keeps its place but loses its bounds. The check against the model still enforces it.
"""

import math
from dataclasses import replace

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import depends_on


def without_constant_constraints(nlp: NLP) -> NLP:
    is_constant, g_lower, g_upper = nlp.cache.get(_unbounded, lambda: _unbounded(nlp))
    if not is_constant.any():
        return nlp
    return replace(nlp, g_lower=g_lower, g_upper=g_upper, equality=nlp.equality & ~is_constant)


def _unbounded(nlp: NLP) -> tuple[np.ndarray, ca.SX, ca.SX]:
    is_constant = ~depends_on(nlp.g, nlp.x)
    g_lower, g_upper = ca.SX(nlp.g_lower), ca.SX(nlp.g_upper)
    if positions := np.flatnonzero(is_constant).tolist():
        g_lower[positions], g_upper[positions] = -math.inf, math.inf
    return is_constant, g_lower, g_upper
