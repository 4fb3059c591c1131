"""Moving variables within their bounds: by factors from one bound, and by odds between two."""

from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import elementwise


class Ranges:
    """`room` is the change in each variable for a small step in its logarithm or log-odds."""

    def __init__(self, x: ca.SX, lower: ca.SX, upper: ca.SX) -> None:
        self.x, self.lower, self.upper = x, lower, upper
        # Tests of the bounds alone drop out where those are constants.
        has_floor, has_top = lower > -np.inf, upper < np.inf
        self._nearness_to_top = has_top / (upper - x)
        room = 1 / (has_floor / (x - lower) + self._nearness_to_top)
        self._has_an_end = 1 - (1 - has_floor) * (1 - has_top)
        self.room = ca.if_else(self._has_an_end, room, ca.fmax(ca.fabs(x), 1))

    def moved(self, change: ca.SX) -> ca.SX:
        """A change that is NaN is none."""
        growth = ca.expm1(change)
        growth /= 1 + self.room * self._nearness_to_top * growth
        growth = ca.if_else(self._has_an_end, growth, change)
        x = ca.fmin(ca.fmax(self.x + self.room * growth, self.lower), self.upper)
        return ca.if_else(ca.fabs(growth) > 0, x, self.x)


def jittered(
    x: np.ndarray, spread: np.ndarray, lower: np.ndarray, upper: np.ndarray, seed: int = 0
) -> np.ndarray:
    """Random steps of about `spread`."""
    change = spread * np.random.default_rng(seed).standard_normal(x.shape)
    return _mover()(x, lower, upper, change)[0]


@cache
def _mover() -> Callable[..., list[np.ndarray]]:
    x, lower, upper, change = given = ca.SX.sym("given", 4).elements()
    return elementwise(given, [Ranges(x, lower, upper).moved(change)])
