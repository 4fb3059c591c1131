"""A scale for each variable, which follows any change of its unit.

A variable's scale is the least size at which it matters: that at which its term is as large as
some sum that holds it, or at which the argument of an exponential or a sine is 1. So it is at
least the variable's size at the known optima, and one that is zero there still has a scale.

A forward pass through the expressions finds the magnitude of each. A backward pass then finds the
size at which each matters, much as reverse-mode differentiation finds its slope.
"""

import math

import casadi as ca
import numpy as np

from salmonopt.engine.certify.graph import SUMS, Graph, stop_at
from salmonopt.engine.nlp.points import Bounds
from salmonopt.engine.options import Scip


def power_of_two(size: float) -> float:
    """The nearest, or 1 if there is none. Dividing by it loses no digit."""
    return 2.0 ** round(math.log2(size)) if 0 < size < math.inf else 1.0


@np.errstate(all="ignore")
def variable_scales(graph: Graph, bounds: Bounds, known: np.ndarray, deadline: float) -> np.ndarray:
    """`known` has a row for each known point, and may have none."""
    reach = np.maximum(np.abs(bounds.lower), np.abs(bounds.upper))
    limits = np.abs(np.c_[bounds.g_lower, bounds.g_upper])
    limits = np.r_[0, np.where(limits < np.inf, limits, 0).max(axis=1)]
    sizes = np.abs(known).max(axis=0, initial=0)
    is_settled = np.zeros(len(sizes), bool)
    for _ in range(Scip.scaling_passes):
        found = _sizes_that_matter(graph, sizes, limits, deadline)
        found = np.where(found < np.inf, np.maximum(found, sizes), sizes)
        if (is_settled | (found == 0)).all():  # the expressions say no more, so the bounds must
            found = np.where(reach < np.inf, reach, 0)
        sizes = np.where(is_settled, sizes, np.minimum(found, reach))
        if (is_settled := sizes > 0).all():
            break
    return np.array([power_of_two(size) for size in np.where(is_settled, sizes, reach)])


def _magnitudes(graph: Graph, sizes: np.ndarray, deadline: float) -> list[float]:
    """Of each node, without cancellation. Zero stands for one that is not known."""
    found: list[float] = []
    for code, arguments, number in graph.nodes:
        stop_at(deadline)
        parts = [found[k] for k in arguments]
        if code == ca.OP_CONST:
            size = abs(number)
        elif code == ca.OP_INPUT:
            size = float(sizes[int(number)])
        elif code in (*SUMS, ca.OP_NEG, ca.OP_FABS):
            size = max(parts)
        elif code == ca.OP_MUL:
            size = parts[0] * parts[1]
        elif code == ca.OP_CONSTPOW:
            size = float(np.power(parts[0], number))
        else:
            size = 1
        found.append(size if size < math.inf else 0)
    return found


def _sizes_that_matter(
    graph: Graph, sizes: np.ndarray, limits: np.ndarray, deadline: float
) -> np.ndarray:
    """Infinite for a variable of which the expressions say nothing."""
    own, found = _magnitudes(graph, sizes, deadline), np.full(len(sizes), np.inf)
    matters = [math.inf] * len(own)
    whole = own.copy()  # for a partial sum, the magnitude of the sum that it is part of
    for k, limit in zip(graph.outputs, limits.tolist(), strict=True):
        matters[k] = min(matters[k], max(own[k], limit) or math.inf)
    for k, (code, arguments, number) in reversed(list(enumerate(graph.nodes))):
        stop_at(deadline)
        if code == ca.OP_INPUT:
            found[int(number)] = min(found[int(number)], matters[k])
        for part, other in zip(arguments, reversed(arguments), strict=True):
            if code in SUMS:
                size, whole[part] = whole[k] or matters[k], max(whole[part], whole[k])
            elif code in (ca.OP_NEG, ca.OP_FABS):
                size = matters[k]
            elif code == ca.OP_MUL:
                size = own[other] and matters[k] / own[other]
            elif code == ca.OP_CONSTPOW and number > 0:
                size = float(np.power(matters[k], 1 / number))
            elif code in (ca.OP_CONSTPOW, ca.OP_LOG, ca.OP_POW):
                size = own[part]
            else:
                size = max(own[part], 1)
            matters[part] = min(matters[part], size or math.inf)
    return found
