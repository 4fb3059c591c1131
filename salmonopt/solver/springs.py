"""Limits as stiff springs, so that a descent can meet and leave them with no active set to keep."""

from dataclasses import dataclass

import numpy as np

from salmonopt.solver.linear import sum_by
from salmonopt.solver.program import Bounds, Points, Program, rows_of

STIFFNESS = 300  # a limit that matters as much as the objective gives way by one part in this
BROKEN = 0.05  # of a row's size


@dataclass
class Springs:
    """Each row adds stiffness·stretch²/2 to f, so that its multiplier is stiffness·stretch."""

    stiffness: np.ndarray  # zero for an equality
    size: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def at(
        cls,
        program: Program,
        points: Points,
        bounds: Bounds,
        first_order: list[np.ndarray],
        so_far: np.ndarray,
    ) -> "Springs":
        """No less stiff than `so_far`, or a descent could go round in circles."""
        _, g, gradient, jacobian = first_order
        rows, columns = program.jacobian_pattern
        size = np.maximum(np.abs(points.x), np.minimum(points.typical, 1))
        at_stake = np.abs(gradient * size).max(axis=1, keepdims=True)
        row_size = np.abs(g) + np.abs(np.clip(g, bounds.row_lower, bounds.row_upper))
        row_size += sum_by(rows, program.m, np.abs(jacobian) * size[:, columns])
        stiffness = np.nan_to_num(STIFFNESS * at_stake / row_size**2, posinf=0) * ~program.equality
        return cls(np.maximum(stiffness, so_far), row_size, bounds.row_lower, bounds.row_upper)

    def take(self, rows: np.ndarray) -> "Springs":
        return Springs(*(rows_of(values, rows) for values in vars(self).values()))

    def stretch(self, g: np.ndarray) -> np.ndarray:
        """How far each row is above its upper limit, or with a minus sign below its lower."""
        return np.where(self.stiffness > 0, g - np.clip(g, self.lower, self.upper), 0)

    def energy(self, g: np.ndarray) -> np.ndarray:
        return np.asarray((self.stiffness * self.stretch(g) ** 2).sum(axis=1) / 2)

    def work_to_undo(self, g: np.ndarray) -> np.ndarray:
        """What f would lose if the limits were met; infinite if one is far from it."""
        broken = (np.abs(self.stretch(g)) > BROKEN * self.size).any(axis=1)
        return np.where(broken, np.inf, 2 * self.energy(g))
