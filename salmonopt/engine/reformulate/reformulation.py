"""What every reformulation is: a new NLP, and the map from its solutions back to the original's.

Reference: Agrawal and others (2018), "A rewriting system for convex optimization problems".
"""

from dataclasses import replace
from typing import Any

import numpy as np

from salmonopt.engine.nlp.points import Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import pick


class Reformulation:
    """Of itself, this changes nothing. A subclass sets `nlp`, and the masks of what it keeps.

    The new problem has the kept variables and constraints in their order. Any constraints of its
    own come after them.
    """

    def __init__(self, original: NLP) -> None:
        self.original = self.nlp = original
        self.variables, self.constraints = np.ones(original.n, bool), np.ones(original.m, bool)

    def restrict(self, x: np.ndarray) -> np.ndarray:
        """The original's variables, as those of the new problem."""
        return x[..., self.variables]

    def restore_variables(self, values: np.ndarray) -> np.ndarray:
        """Anything that is given for each variable, with zeros for those that are not kept."""
        return _with_zeros(values, self.variables)

    def restore_constraints(self, values: np.ndarray) -> np.ndarray:
        """A dropped constraint has no multiplier, and is not active."""
        return _with_zeros(values[..., : self.constraints.sum()], self.constraints)

    def restore(self, points: Points) -> Points:
        """Points of the new problem, with their multipliers, as points of the original."""
        return Points(
            self.restore_variables(points.x),
            self.restore_constraints(points.y),
            self.restore_variables(points.active_bounds),
            self.restore_constraints(points.active_constraints),
            points.p,
            self.restore_variables(points.typical),
        )

    def _keep(self, variables: np.ndarray, constraints: np.ndarray) -> NLP:
        """Set the masks, and give the original with only those variables and constraints."""
        self.variables, self.constraints, original = variables, constraints, self.original

        def parts() -> dict[str, Any]:
            by_variable = {
                k: pick(getattr(original, k), variables) for k in ("x", "lower", "upper")
            }
            names = "g", "g_lower", "g_upper"
            return by_variable | {k: pick(getattr(original, k), constraints) for k in names}

        # The same objects each time, so that the derivatives are cached too.
        key = Reformulation, variables.tobytes(), constraints.tobytes()
        structure = original.structure.take(variables, constraints)
        weight = original.cache.get((*key, "weight"), lambda: structure.variables.weight)
        return replace(
            original,
            **original.cache.get(key, parts),
            positive=original.positive[variables],
            equality=original.equality[constraints],
            structure=replace(structure, variables=replace(structure.variables, weight=weight)),
            checker=None,
        )


class Chain(Reformulation):
    """One reformulation, and then another of its result. They are undone in reverse."""

    def __init__(self, first: Reformulation, second: Reformulation) -> None:
        self.first, self.second = first, second
        self.original, self.nlp = first.original, second.nlp
        self.variables = first.restore_variables(second.variables)
        self.constraints = first.restore_constraints(second.constraints)

    def restore(self, points: Points) -> Points:
        return self.first.restore(self.second.restore(points))


def _with_zeros(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    if kept.all():
        return values
    whole = np.zeros((*values.shape[:-1], len(kept)), values.dtype)
    whole[..., kept] = values
    return whole
