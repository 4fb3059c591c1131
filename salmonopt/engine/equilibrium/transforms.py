"""Log and logit coordinates, in which no step can leave a variable's bounds.

    one bound:   u = ln(x − lower), or −ln(upper − x)
    two bounds:  u = ln((x − lower)/(upper − x))
    none:        du = dx / max(|x|, 1)

A variable that starts on a bound has dx/du = 0, and so stays there.

Reference: Box (1966), "A comparison of several current optimization methods, and the use of
transformations in constrained problems".
"""

from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.compiled import elementwise


class LogLogit:
    def __init__(self, x: ca.SX, lower: ca.SX, upper: ca.SX) -> None:
        self.x, self.lower, self.upper = x, lower, upper
        # Tests of the bounds alone drop out where those are constants.
        has_lower, has_upper = lower > -np.inf, upper < np.inf
        self._nearness_to_upper = has_upper / (upper - x)
        self._is_bounded = 1 - (1 - has_lower) * (1 - has_upper)
        if_bounded = 1 / (has_lower / (x - lower) + self._nearness_to_upper)
        self.dx_du = ca.if_else(self._is_bounded, if_bounded, ca.fmax(ca.fabs(x), 1))

    def moved(self, du: ca.SX) -> ca.SX:
        """x after this step. A step that is NaN is none."""
        growth = ca.expm1(du)
        growth /= 1 + self.dx_du * self._nearness_to_upper * growth
        growth = ca.if_else(self._is_bounded, growth, du)
        x = ca.fmin(ca.fmax(self.x + self.dx_du * growth, self.lower), self.upper)
        return ca.if_else(ca.fabs(growth) > 0, x, self.x)


def perturb(
    x: np.ndarray, spread: np.ndarray, lower: np.ndarray, upper: np.ndarray, seed: int = 0
) -> np.ndarray:
    """Random normal steps in u, with the standard deviation `spread`."""
    du = spread * np.random.default_rng(seed).standard_normal(x.shape)
    return _mover()(x, lower, upper, du)[0]


@cache
def _mover() -> Callable[..., list[np.ndarray]]:
    x, lower, upper, du = given = [ca.SX.sym(name) for name in ("x", "lower", "upper", "du")]
    return elementwise(given, [LogLogit(x, lower, upper).moved(du)])
