"""Slopes of a model by any of its variables or named expressions, as if each could move alone."""

from collections.abc import Sequence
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

    def __init__(self, translation: Translation, items: Sequence[Any]) -> None:
        program, self.count = translation.program, len(items)
        offsets = ca.SX.sym("offset", self.count)
        f, g = translation.offset(dict(zip(map(id, items), offsets.nonzeros(), strict=True)))
        y = ca.SX.sym("y", program.m)
        slopes = [ca.gradient(part, offsets) for part in (f, ca.dot(y, g))]
        self._slopes = Compiled([program.x, program.p, y, offsets], slopes)
        self._f = Compiled([program.x, program.p, offsets], [f])
        levels = column([translation.symbol(item) for item in items])
        self.levels = Compiled([program.x, program.p], [levels])
        depends = ca.jacobian_sparsity(levels, program.x)
        self.can_vary = np.isin(np.arange(self.count), depends.row())
        self.can_move_apart = ca.sprank(depends) == self.can_vary.sum()

    def f(self, x: np.ndarray, p: np.ndarray, moved: float) -> np.ndarray:
        return self._f(x, p, np.full((len(x), self.count), moved))[0][:, 0]

    def slopes(self, x: np.ndarray, p: np.ndarray, y: np.ndarray, moved: Any = 0.0) -> Slopes:
        """With the items `moved` by so much."""
        y = np.broadcast_to(y, (len(x), y.shape[-1]))
        return Slopes(*self._slopes(x, p, y, np.broadcast_to(moved, (len(x), self.count))))
