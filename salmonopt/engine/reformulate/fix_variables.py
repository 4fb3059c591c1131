"""Fixing variables: each becomes a further parameter, so one NLP serves for any fixed values.

minimise f(x, p) over the other variables,  with p' = (p, the fixed values)
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.points import Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import column, pick
from salmonopt.engine.reformulate.reformulation import Reformulation


class FixVariables(Reformulation):
    """It keeps these `constraints` and these `terms` of the objective; by default, all."""

    def __init__(
        self,
        original: NLP,
        fixed: np.ndarray,
        constraints: np.ndarray | None = None,
        terms: ca.SX | None = None,
    ) -> None:
        super().__init__(original)
        kept = self._keep(~fixed, self.constraints if constraints is None else constraints)
        p = original.cache.get(
            (FixVariables, fixed.tobytes()), lambda: column([original.p, pick(original.x, fixed)])
        )
        self.nlp = replace(kept, p=p, terms=original.terms if terms is None else terms)

    def parameters(self, p: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The new problem's p, which fixes the variables at their values in the original's x."""
        return np.concatenate([p, x[..., ~self.variables]], axis=-1)

    def restore(self, points: Points) -> Points:
        restored, count = super().restore(points), self.original.p.numel()
        x = restored.x.copy()
        x[:, ~self.variables] = points.p[:, count:]
        return replace(restored, x=x, p=points.p[:, :count])
