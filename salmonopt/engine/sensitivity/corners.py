"""One-sided prices at a corner, by linear programmes over the set of multipliers.

The optimal objective has only directional derivatives there. Along a change d in the problem,

    d(least f) = the largest, over the multipliers that fit, of ∂L/∂d

So the gain from loosening a constraint is the least of its multiplier, and the cost of tightening
it is the most. No one set of multipliers need give all those gains at once.

Reference: Gauvin (1980), "Shadow prices in nonconvex mathematical programming".
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from salmonopt.engine.kkt.multiplier_set import MultiplierSet
from salmonopt.engine.kkt.polytope import without_noise
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.nlp.points import LOWER, UPPER
from salmonopt.engine.sensitivity.envelope import by_multiplier, by_parameter

LOOSEN, TIGHTEN = 1, -1


class OneSided(NamedTuple):
    """For an equality, to loosen is to add to its right side. Infinite where that is infeasible."""

    loosen: float
    tighten: float


class Gains(NamedTuple):
    """The fall in f per unit, for each point. Only those that the `Corner` has open are filled."""

    lower: np.ndarray  # from lowering the lower end of each constraint, and then of each variable
    upper: np.ndarray  # from raising its upper end, or an equality's right side
    fixed: np.ndarray  # from raising each of p that is the value of a fixed variable


class Corner:
    """Optima with open multipliers. `fixed` says which of p have a price."""

    def __init__(self, multipliers: MultiplierSet, fixed: np.ndarray) -> None:
        self.multipliers, self.residuals = multipliers, multipliers.vertex
        lower, upper = (
            k & multipliers.is_open for k in (multipliers.on_lower, multipliers.on_upper)
        )
        self.is_open = Gains(lower, upper, fixed & self.two_sided if fixed.any() else fixed)

    @classmethod
    def at(cls, residuals: KKTResiduals, fixed: np.ndarray) -> "Corner | None":
        """None if every multiplier is unique."""
        multipliers = MultiplierSet(residuals)
        fixed = np.broadcast_to(fixed, residuals.points.p.shape)
        return cls(multipliers, fixed) if multipliers.is_open.any() else None

    @cached_property
    def _by_multiplier(self) -> Any:
        return by_multiplier(self.residuals)

    @cached_property
    def two_sided(self) -> np.ndarray:
        """Which of p may have another derivative up than down."""
        moves = self.multipliers.changes(self._by_multiplier).getnnz(axis=1) > 0
        return np.asarray(moves.reshape(self.residuals.points.p.shape))

    @cached_property
    def loosening(self) -> Gains:
        return self.gains(LOOSEN)

    def gains(self, way: int) -> Gains:
        """The least of each for LOOSEN, and the most for TIGHTEN."""
        w, nlp = self.multipliers.w, self.residuals.nlp
        is_equality = np.r_[nlp.equality, np.zeros(nlp.n, bool)]
        # An inequality with no price at the vertex can have no lower one.
        may_differ = ((side * w > 0) | is_equality | (way == TIGHTEN) for side in (LOWER, UPPER))
        lower, upper = (
            np.flatnonzero(a & b) for a, b in zip(self.is_open, may_differ, strict=False)
        )
        places, sides = np.r_[lower, upper], np.repeat([LOWER, UPPER], [len(lower), len(upper)])
        weights = sparse.csr_matrix(
            (sides * 1.0, (np.arange(len(places)), places)), (len(places), w.size)
        )
        ends, is_bound = sides * w.flat[places], places % (nlp.m + nlp.n) >= nlp.m
        # Bounds can be very many, and must not use up the work that is allowed for constraints.
        for chosen in (~is_bound, is_bound):
            ends[chosen] = self.furthest(ends[chosen], weights[chosen], way)
        found = Gains(*(np.zeros(mask.shape) for mask in self.is_open))
        found.lower.flat[lower], found.upper.flat[upper] = np.split(ends, [len(lower)])
        if len(fixed := np.flatnonzero(self.is_open.fixed)):
            levels = -by_parameter(self.residuals).flat[fixed]
            found.fixed.flat[fixed] = self.furthest(levels, -self._by_multiplier[fixed], way)
        return found

    def furthest(self, levels: np.ndarray, weights: Any, way: int) -> np.ndarray:
        """The least or the most of sums of the multipliers, which have `levels` at the vertex."""
        change = way * self.multipliers.least_change(way * weights)
        return without_noise(levels + change, np.abs(change))

    @property
    def loosening_y(self) -> np.ndarray:
        """Each constraint's multiplier as its price has it. Together they need not fit."""
        y, (lower, upper, _) = self.residuals.points.y, self.loosening
        m, equality = y.shape[1], self.residuals.nlp.equality
        ends = np.where(equality, upper[:, :m], upper[:, :m].clip(0) - lower[:, :m].clip(0))
        return np.where(self.multipliers.is_open[:, :m], ends, y)
