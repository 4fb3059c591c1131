"""Space-filling designs: seeded points across the variables' ranges, before any projection.

A design is made of shares from 0 to 1. A share maps linearly onto a range with two ends, and
onto orders of magnitude around the `centre` where a range has no end.

Reference: McKay, Beckman and Conover (1979), "A comparison of three methods for selecting values
of input variables", on Latin hypercube sampling.
"""

import numpy as np

from salmonopt.engine.options import Sampling


def inside(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A start for variables that have none."""
    below, above = np.isfinite(lower), np.isfinite(upper)
    choices = [
        (lower + upper) / 2,
        lower + np.maximum(abs(lower), 1),
        upper - np.maximum(abs(upper), 1),
    ]
    return np.select([below & above, below, above], choices, 1.0)


def evenly(count: int) -> np.ndarray:
    """The middles of so many equal parts."""
    return (np.arange(count) + 0.5) / count


class Designs:
    def __init__(self, lower: np.ndarray, upper: np.ndarray, centre: np.ndarray) -> None:
        self.lower, self.upper, self.centre = lower, upper, centre
        self._random = np.random.default_rng(0)

    def at(self, shares: np.ndarray) -> np.ndarray:
        """A row of shares for each point. A single column serves for all the variables."""
        lower, upper, centre = self.lower, self.upper, self.centre
        off_centre = 2 * shares - 1
        stretch = Sampling.one_sided_factor ** (off_centre * abs(off_centre))
        stretch = stretch * np.minimum(shares / Sampling.share_near_bound, 1)
        below, above = np.isfinite(lower), np.isfinite(upper)
        choices = [
            lower + shares * (upper - lower),
            lower + np.where(centre > lower, centre - lower, 1) * stretch,
            upper - np.where(centre < upper, upper - centre, 1) * stretch,
        ]
        near, far, sharpness = Sampling.unbounded_reach
        reach = np.maximum(abs(centre), 1) * near * off_centre * far ** (off_centre**sharpness)
        return np.select([below & above, below, above], choices, centre + reach)

    def latin_hypercube(self, count: int) -> np.ndarray:
        ranks = self._random.permuted(np.tile(np.arange(count), (len(self.centre), 1)), axis=1).T
        return self.at(evenly(count)[ranks])

    def shares_on_faces(self, count: int, overshoot: float) -> np.ndarray:
        """Uniform shares that reach this far past each end, and are clipped onto it."""
        shape = count, len(self.centre)
        return self._random.uniform(-overshoot, 1 + overshoot, shape).clip(0, 1)
