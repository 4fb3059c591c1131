"""The independent check of a point: the Pyomo model itself is evaluated there.

It shares no arithmetic with the solvers, so a fault in translation cannot confirm itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from salmonopt.engine import options
from salmonopt.engine.nlp.problem import NLP, ModelCheck
from salmonopt.engine.options import EXACT, Accuracy
from salmonopt.engine.translate.evaluation import Evaluation, Sized
from salmonopt.modelling.structure import is_absent


@dataclass(frozen=True, eq=False)
class ModelChecker:
    """x has a column for each of the `free` variables that is `kept`, and the others are zero."""

    objective: Any
    sense: float
    constraints: Sequence[Any]
    free: Sequence[Any]
    given: Sequence[Any]  # the Params and fixed variables, which p stands for
    initial: np.ndarray
    kept: np.ndarray

    def keeping(self, variables: np.ndarray, constraints: np.ndarray) -> "ModelChecker":
        kept = self.kept.copy()
        kept[self.kept] = variables
        return replace(self, kept=kept, constraints=list(compress(self.constraints, constraints)))

    @property
    def variables(self) -> list[Any]:
        """Those whose bounds apply."""
        fixed = (item for item in self.given if item.is_variable_type() and not is_absent(item))
        return [*self.free, *fixed]

    def __call__(
        self,
        x: np.ndarray,
        p: np.ndarray,
        typical: np.ndarray,
        positive: np.ndarray,
        accuracy: Accuracy = EXACT,
    ) -> ModelCheck:
        evaluate, constraints = self.evaluation(x, p, typical, positive, accuracy), self.constraints
        with np.errstate(all="ignore"):
            excess = [*map(evaluate.excess, constraints), *map(evaluate.outside, self.variables)]
            sizes = [sum(evaluate(side).size for side in item.expr.args) for item in constraints]
            value, size = evaluate(self.objective.expr)
        excesses, constraint_size = _table(excess, len(x)), _table(sizes, len(x))
        worst, culprit = excesses.max(axis=1), excesses.argmax(axis=1)
        return ModelCheck(self.sense * value, size, worst, culprit, constraint_size)

    def evaluation(
        self,
        x: np.ndarray,
        p: np.ndarray,
        typical: np.ndarray,
        positive: np.ndarray,
        accuracy: Accuracy = EXACT,
    ) -> Evaluation:
        # A variable that should be zero is so only to within rounding of its usual size.
        sizes = np.abs(x) + accuracy.size_at_zero * np.minimum(typical, 1)
        # One that has diverged must not let rounding excuse whatever it is in.
        largest = options.Checks.largest_size * np.fmax(np.abs(self.initial[self.kept]), 1)
        sizes = np.where(positive, np.abs(x), np.minimum(sizes, largest))
        whole, whole_sizes = np.zeros((2, len(x), len(self.kept)))
        whole[:, self.kept], whole_sizes[:, self.kept] = x, sizes
        leaves = {
            id(item): Sized(value, size)
            for items, *columns in ((self.free, whole, whole_sizes), (self.given, p, np.abs(p)))
            for item, value, size in zip(
                items, *(k.T if len(x) > 1 else k[0] for k in columns), strict=True
            )
        }
        return Evaluation(leaves, accuracy)


def checker_of(nlp: NLP) -> ModelChecker:
    """Of a translated model, or of one with stocks dropped."""
    assert isinstance(nlp.checker, ModelChecker)
    return nlp.checker


def _table(columns: Sequence[Any], points: int) -> np.ndarray:
    table = np.zeros((len(columns), points))
    for k, values in enumerate(columns):
        table[k] = values
    return table.T
