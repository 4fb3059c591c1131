"""Closing or opening a variable's bound at zero. Points mean the same before and after."""

from dataclasses import replace

import numpy as np

from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.reformulate.reformulation import Reformulation


class AllowZero(Reformulation):
    """From x > 0 to x ≥ 0, with the balances kept: a stocked river needs no spawners."""

    def __init__(self, original: NLP, variables: np.ndarray) -> None:
        super().__init__(original)
        self.nlp = replace(original, positive=original.positive & ~variables)


class KeepPositive(Reformulation):
    """From x ≥ 0 to x > 0: the x of x·ln x can be tiny at the optimum, but is never zero."""

    def __init__(self, original: NLP, variables: np.ndarray) -> None:
        super().__init__(original)
        self.nlp = replace(original, positive=original.positive | variables)
