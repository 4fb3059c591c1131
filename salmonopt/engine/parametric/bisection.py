"""Bisection: halving the interval in which a condition stops holding.

Reference: Press and others (2007), "Numerical Recipes", section 9.1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from salmonopt.engine.options import Bisection


class Bracket(NamedTuple):
    holding: Any
    failing: Any


def bisect(
    holds: Callable[[Any], Any], holding: Any, failing: Any, precision: float, scale: float = 0.0
) -> Bracket:
    """For numbers, or for arrays of them side by side. The two ends are not tried.

    `precision` is relative to the larger end, or to `scale` if that is larger.
    """
    for _ in range(Bisection.most_steps):
        size = np.fmax(np.maximum(np.abs(holding), np.abs(failing)), scale)
        if not np.any(np.abs(failing - holding) > precision * size):
            break
        middle = (holding + failing) / 2
        if np.ndim(inside := holds(middle)):
            holding, failing = np.where(inside, middle, holding), np.where(inside, failing, middle)
        else:
            holding, failing = (middle, failing) if inside else (holding, middle)
    return Bracket(holding, failing)
