"""Evaluating CasADi expressions at one point or many, without CasADi's call overhead."""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import casadi as ca
import numpy as np

from salmonopt.engine import options
from salmonopt.engine.nlp.expression_cache import charge
from salmonopt.engine.nlp.symbolic import column
from salmonopt.engine.nlp.vectorised import vectorise


class _Buffered:
    """A function of `size` points with arrays of its own. Binding arrays costs more than a call."""

    def __init__(self, function: ca.Function, size: int) -> None:
        self.inputs = np.zeros((size, function.numel_in(0)))
        self.outputs = np.zeros((size, function.numel_out(0)))
        self._buffer, self.evaluate = (function.map(size) if size > 1 else function).buffer()
        if self.inputs.size:
            self._buffer.set_arg(0, self.inputs.data)
        if self.outputs.size:
            self._buffer.set_res(0, self.outputs.data)


class Compiled:
    """Takes and returns arrays with one row for each point, by the quickest of three routes."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        given, found = column(inputs), ca.densify(column(outputs))
        self._suits_batches = given.numel() <= options.Evaluation.most_batched_inputs
        self.function = ca.Function("f", [given], [found])
        charge(self.function)
        self._spans = list(pairwise(accumulate((out.numel() for out in outputs), initial=0)))
        self._single, self._in_use = _Buffered(self.function, 1), threading.Lock()

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        count = len(inputs[0])
        if count == 1:
            with self._in_use:
                np.concatenate(inputs, axis=1, out=self._single.inputs)
                self._single.evaluate()
                found = self._single.outputs.copy()
        elif count >= options.Evaluation.numpy_from and self._suits_batches and self.by_column:
            found = self.by_column(
                np.ascontiguousarray(np.concatenate([part.T for part in inputs], dtype=float))
            ).T
        else:
            with self._in_use:
                found = self._by_row(np.concatenate(inputs, axis=1, dtype=float))
        return [found[:, start:stop] for start, stop in self._spans]

    def _by_row(self, given: np.ndarray) -> np.ndarray:
        found = np.empty((len(given), self._spans[-1][1]))
        is_batched = self._suits_batches and len(given) > options.Evaluation.batch
        buffered = self._batch if is_batched else self._single
        size = len(buffered.inputs)
        for start in range(0, len(given), size):
            start = min(start, len(given) - size)  # the last batch overlaps the one before
            buffered.inputs[:] = given[start : start + size]
            buffered.evaluate()
            found[start : start + size] = buffered.outputs
        return found

    @cached_property
    def _batch(self) -> _Buffered:
        return _Buffered(self.function, options.Evaluation.batch)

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
