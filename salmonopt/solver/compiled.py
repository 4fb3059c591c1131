"""Evaluating CasADi expressions for one point or many, without CasADi's call overhead."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import casadi as ca
import numpy as np

from salmonopt.solver.vectorised import vectorise

MANY, LARGEST_BATCH = 400, 32  # points
SMALL = 400  # inputs
NOTHING = ca.SX(0, 1)


def column(items: Sequence[Any]) -> ca.SX:
    return ca.vcat([NOTHING, *items])


class Compiled:
    """Takes and returns arrays with one row for each point."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        given, found = column(inputs), ca.densify(column(outputs))
        self._small = given.numel() <= SMALL
        self.function = ca.Function("f", [given], [found])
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
                self._by_row(given, found)
        return [found[:, start:stop] for start, stop in self._spans]

    def _by_row(self, given: np.ndarray, found: np.ndarray) -> None:
        """In batches of a few sizes, since CasADi takes long to prepare each new size."""
        start, largest = 0, LARGEST_BATCH if self._small else 1
        while left := len(given) - start:
            size = min(1 << left.bit_length() - 1, largest)
            if size not in self._buffers:
                self._buffers[size] = self.function.map(size).buffer()
            buffer, evaluate = self._buffers[size]
            if given.size:
                buffer.set_arg(0, given[start : start + size].data)
            buffer.set_res(0, found[start : start + size].data)
            evaluate()
            start += size

    @cached_property
    def _by_column(self) -> Callable[[np.ndarray], np.ndarray] | None:
        given = self.function.sx_in()
        return vectorise(ca.Function("f", given, self.function.call(given), {"cse": True}))
