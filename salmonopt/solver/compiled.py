"""Evaluating CasADi expressions for one point or many, without CasADi's call overhead."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import casadi as ca
import numpy as np

from salmonopt.solver.vectorised import vectorise

MANY = 600  # points
SMALL = 400  # inputs
MOST_BUFFERS = 150
NOTHING = ca.SX(0, 1)


def column(items: Sequence[Any]) -> ca.SX:
    return ca.vcat([NOTHING, *items])


class Compiled:
    """Takes and returns arrays with one row for each point."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        given, found = column(inputs), ca.densify(column(outputs))
        self._small = given.numel() <= SMALL  # sharing subexpressions takes long in a large model
        self.function = ca.Function("f", [given], [found], {"cse": self._small})
        self._spans = list(pairwise(accumulate((out.numel() for out in outputs), initial=0)))
        self._buffers = {1: self.function.buffer()}

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        if len(inputs[0]) >= MANY and self._small and self._by_column:
            found = self._by_column(
                np.ascontiguousarray(np.concatenate([part.T for part in inputs], dtype=float))
            ).T
        else:
            given = np.ascontiguousarray(np.concatenate(inputs, axis=1, dtype=float))
            found = np.empty((len(given), self._spans[-1][1]))
            if found.size:
                buffer, evaluate = self._buffer_for(len(given))
                if given.size:
                    buffer.set_arg(0, given.data)
                buffer.set_res(0, found.data)
                evaluate()
        return [found[:, start:stop] for start, stop in self._spans]

    def _buffer_for(self, count: int) -> tuple[Any, Callable[[], None]]:
        if count not in self._buffers:
            if len(self._buffers) > (MOST_BUFFERS if self._small else 1):
                self._buffers = {1: self._buffers[1]}
            self._buffers[count] = self.function.map(count).buffer()
        return self._buffers[count]

    @cached_property
    def _by_column(self) -> Callable[[np.ndarray], np.ndarray] | None:
        return vectorise(self.function)
