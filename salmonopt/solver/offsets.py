"""Slopes of a model by any of its variables or named expressions, as if each could move alone."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import Compiled, column
from salmonopt.solver.translate import Translation


class Slopes(NamedTuple):
    of_f: np.ndarray
    of_rows: np.ndarray  # weighted by y


class Offsets:
    """The model walked again, with a symbol added to each of `items`."""

    def __init__(
        self, translation: Translation, items: Sequence[Any], with_rows: bool = True
    ) -> None:
        program, self.count = translation.program, len(items)
        offsets = ca.SX.sym("offset", self.count)
        f, g = translation.offset(
            dict(zip(map(id, items), offsets.nonzeros(), strict=True)), with_rows
        )
        y = ca.SX.sym("y", g.numel())
        slopes = [ca.gradient(part, offsets) for part in (f, ca.dot(y, g))]
        self._slopes = Compiled([program.x, program.p, y, offsets], slopes)
        self._translation, self._items, self._moved = translation, items, (offsets, f)

    @cached_property
    def _f(self) -> Compiled:
        program, (offsets, f) = self._translation.program, self._moved
        return Compiled([program.x, program.p, offsets], [f])

    @cached_property
    def _symbols(self) -> ca.SX:
        return column([self._translation.symbol(item) for item in self._items])

    @cached_property
    def levels(self) -> Compiled:
        program = self._translation.program
        return Compiled([program.x, program.p], [self._symbols])

    @cached_property
    def _depends(self) -> ca.Sparsity:
        return ca.jacobian_sparsity(self._symbols, self._translation.program.x)

    @cached_property
    def can_vary(self) -> np.ndarray:
        return np.isin(np.arange(self.count), self._depends.row())

    @property
    def can_move_apart(self) -> bool:
        return bool(ca.sprank(self._depends) == self.can_vary.sum())

    def f(self, x: np.ndarray, p: np.ndarray, moved: float) -> np.ndarray:
        return self._f(x, p, np.full((len(x), self.count), moved))[0][:, 0]

    def slopes(self, x: np.ndarray, p: np.ndarray, y: np.ndarray, moved: Any = 0.0) -> Slopes:
        """With the items `moved` by so much."""
        y = np.broadcast_to(y, (len(x), y.shape[-1]))
        return Slopes(*self._slopes(x, p, y, np.broadcast_to(moved, (len(x), self.count))))
