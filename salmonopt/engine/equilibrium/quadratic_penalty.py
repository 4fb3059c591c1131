"""The quadratic penalty for inequality constraints.

Each adds weight·violation²/2 to the objective, so its multiplier is about weight·violation. A
descent can then meet and leave an inequality with no active set to keep.

Reference: Nocedal and Wright (2006), "Numerical Optimization", section 17.1.
"""

from dataclasses import dataclass

import numpy as np

from salmonopt.engine import options
from salmonopt.engine.nlp.points import Bounds, Points, rows_of
from salmonopt.engine.nlp.problem import NLP, FirstOrder


@dataclass
class QuadraticPenalty:
    weight: np.ndarray  # zero for an equality
    size: np.ndarray  # of each constraint's terms
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def at(
        cls, nlp: NLP, points: Points, bounds: Bounds, found: FirstOrder, so_far: np.ndarray
    ) -> "QuadraticPenalty":
        """No weight falls below what it was `so_far`, or a descent could go round in circles."""
        size = np.maximum(np.abs(points.x), np.minimum(points.typical, 1))
        at_stake = np.abs(found.gradient * size).max(axis=1, keepdims=True)
        terms = np.abs(found.g) + np.abs(np.clip(found.g, bounds.g_lower, bounds.g_upper))
        terms += nlp.jacobian_times(np.abs(found.jacobian), size)
        weight = np.nan_to_num(options.ReducedNewton.penalty * at_stake / terms**2, posinf=0)
        return cls(
            np.maximum(weight * ~nlp.equality, so_far), terms, bounds.g_lower, bounds.g_upper
        )

    def take(self, rows: np.ndarray) -> "QuadraticPenalty":
        return QuadraticPenalty(*(rows_of(values, rows) for values in vars(self).values()))

    def violation(self, g: np.ndarray) -> np.ndarray:
        """How far each inequality is above its upper bound, or, if negative, below its lower."""
        return np.where(self.weight > 0, g - np.clip(g, self.lower, self.upper), 0)

    def value(self, g: np.ndarray) -> np.ndarray:
        return np.asarray((self.weight * self.violation(g) ** 2).sum(axis=1) / 2)

    def cost_of_meeting(self, g: np.ndarray) -> np.ndarray:
        """What f would rise by if the inequalities were met. It is infinite if one is far off."""
        is_far = np.abs(self.violation(g)) > options.ReducedNewton.far_violation * self.size
        return np.where(is_far.any(axis=1), np.inf, 2 * self.value(g))
