"""Phase I, one inequality at a time: how near can a plan come to meeting it?

For a floor g_k(x) ≥ b, maximise g_k(x) subject to the equalities and to the inequalities that are
`kept`. If the most is below b, those constraints conflict, and the maximum says by how much.

Reference: Chinneck (2008), "Feasibility and Infeasibility in Optimization", the additive method.
"""

from collections.abc import Sequence
from dataclasses import replace

from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.reformulate.reformulation import Reformulation


class DropInequalities(Reformulation):
    """The same objective, under the equalities and the `kept` inequalities alone."""

    def __init__(self, original: NLP, kept: Sequence[int] = ()) -> None:
        super().__init__(original)
        constraints = original.equality.copy()
        constraints[list(kept)] = True
        self.nlp = self._keep(self.variables, constraints)


class PhaseOne(DropInequalities):
    """Its f is `sign` times the body of the `constraint`."""

    def __init__(self, original: NLP, constraint: int, is_floor: bool, kept: Sequence[int]) -> None:
        super().__init__(original, kept)
        self.sign = -1 if is_floor else 1
        key = PhaseOne, constraint, is_floor
        body = original.cache.get(key, lambda: original.g[constraint] * self.sign)
        self.nlp = replace(self.nlp, terms=body)
