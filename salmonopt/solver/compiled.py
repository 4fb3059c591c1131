"""Evaluating CasADi expressions for one point or many, without CasADi's call overhead."""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import casadi as ca
import numpy as np

from salmonopt.solver.shelves import charge
from salmonopt.solver.vectorised import vectorise

MANY, BATCH = 180, 8  # points
SMALL = 400  # inputs
NOTHING = ca.SX(0, 1)


def column(items: Sequence[Any]) -> ca.SX:
    return ca.vcat([NOTHING, *items])


class _Tied:
    """A function of `size` points, tied to arrays of its own since tying costs more than a call."""

    def __init__(self, function: ca.Function, size: int) -> None:
        self.given = np.zeros((size, function.numel_in(0)))
        self.found = np.zeros((size, function.numel_out(0)))
        self._buffer, self.evaluate = (function.map(size) if size > 1 else function).buffer()
        if self.given.size:
            self._buffer.set_arg(0, self.given.data)
        if self.found.size:
            self._buffer.set_res(0, self.found.data)


class Compiled:
    """Takes and returns arrays with one row for each point."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        given, found = column(inputs), ca.densify(column(outputs))
        self._small = given.numel() <= SMALL
        self.function = ca.Function("f", [given], [found])
        charge(self.function)
        self._spans = list(pairwise(accumulate((out.numel() for out in outputs), initial=0)))
        self._one, self._in_use = _Tied(self.function, 1), threading.Lock()

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        if len(inputs[0]) == 1:
            with self._in_use:
                np.concatenate(inputs, axis=1, out=self._one.given)
                self._one.evaluate()
                found = self._one.found.copy()
        elif len(inputs[0]) >= MANY and self._small and self.by_column:
            found = self.by_column(
                np.ascontiguousarray(np.concatenate([part.T for part in inputs], dtype=float))
            ).T
        else:
            with self._in_use:
                found = self._by_row(np.concatenate(inputs, axis=1, dtype=float))
        return [found[:, start:stop] for start, stop in self._spans]

    def _by_row(self, given: np.ndarray) -> np.ndarray:
        found = np.empty((len(given), self._spans[-1][1]))
        size = BATCH if self._small and len(given) > BATCH else 1
        tied = self._batch if size > 1 else self._one
        for start in range(0, len(given), size):
            start = min(start, len(given) - size)  # the last batch overlaps the one before
            tied.given[:] = given[start : start + size]
            tied.evaluate()
            found[start : start + size] = tied.found
        return found

    @cached_property
    def _batch(self) -> _Tied:
        return _Tied(self.function, BATCH)

    @cached_property
    def by_column(self) -> Callable[..., Any] | None:
        return vectorise(self.function)


def elementwise(inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> Callable[..., list[Any]]:
    """Scalar expressions as a function of arrays, which are broadcast together."""
    compiled = Compiled(inputs, outputs)
    by_column = compiled.by_column

    def evaluate(*arguments: Any) -> list[np.ndarray]:
        arrays = [np.asarray(argument, float) for argument in arguments]
        shape = np.broadcast_shapes(*{array.shape for array in arrays})
        if by_column is None:
            columns = (np.broadcast_to(array, shape).reshape(-1, 1) for array in arrays)
            return [part.reshape(shape) for part in compiled(*columns)]
        found = by_column(arrays, [None] * len(outputs))
        return [part if part.shape == shape else np.full(shape, part) for part in found]

    return evaluate
