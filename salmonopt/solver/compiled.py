"""Evaluating CasADi expressions for one point or many, without CasADi's call overhead."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import casadi as ca
import numpy as np


def column(items: Sequence[Any]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *items)


class Compiled:
    """Takes and returns arrays with one row for each point."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self.function = ca.Function("f", [column(inputs)], [ca.densify(column(outputs))])
        self._spans = list(pairwise(accumulate((out.numel() for out in outputs), initial=0)))
        self._single = self.function.buffer()

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        given = np.ascontiguousarray(np.concatenate(inputs, axis=1, dtype=float))
        count = len(given)
        found = np.empty((count, self._spans[-1][1]))
        if found.size:
            function = self.function if count == 1 else self.function.map(count)
            buffer, evaluate = self._single if count == 1 else function.buffer()
            if given.size:
                buffer.set_arg(0, memoryview(given.reshape(-1)))
            buffer.set_res(0, memoryview(found.reshape(-1)))
            evaluate()
        return [found[:, start:stop] for start, stop in self._spans]
