"""The Levenberg-Marquardt rule for damping the steps of a batch of descents.

A step solves (H + λD)·dx = −gradient. If it lowers the objective it is kept and λ falls, toward
Newton's step. If not it is rejected and λ rises, toward a short step of steepest descent.

Reference: Marquardt (1963), "An algorithm for least-squares estimation of nonlinear parameters".
"""

import numpy as np

from salmonopt.engine.options import DampingRule


class Damping:
    """`values` has λ for each descent."""

    def __init__(self, count: int, rule: DampingRule) -> None:
        self.rule, self.values = rule, np.full(count, rule.first, float)

    def update(self, rows: np.ndarray, accepted: np.ndarray) -> None:
        rule, now = self.rule, self.values[rows]
        raised = np.maximum(now * rule.rise, rule.least_after_rejection)
        self.values[rows] = np.where(accepted, now / rule.fall, raised).clip(*rule.limits)

    def reset(self, rows: np.ndarray) -> None:
        self.values[rows] = self.rule.first

    def is_exhausted(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(self.values[rows] >= self.rule.limits[1])
