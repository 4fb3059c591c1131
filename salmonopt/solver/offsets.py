"""Slopes of a model by any of its variables or named expressions, as if each could move alone."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import Compiled
from salmonopt.solver.expressions import stacked
from salmonopt.solver.program import pick
from salmonopt.solver.shelves import Shelf, shelved, symbols
from salmonopt.solver.translate import Translation


class Slopes(NamedTuple):
    of_f: np.ndarray
    of_rows: np.ndarray  # weighted by y


class Offsets:
    """The model walked again, with a symbol added to each of `items`."""

    def __init__(
        self, translation: Translation, items: Sequence[Any], with_rows: bool = True
    ) -> None:
        self.count, self._program = len(items), translation.program
        self._offsets, each = symbols("offset", self.count)
        offsets = dict(zip(map(id, items), each, strict=True))
        self._objective, self._rows = translation.offset(offsets, with_rows)
        self._items = stacked([translation.symbol(item) for item in items])
        given = self._program.x, self._program.p, self._offsets
        self.shelf = Shelf.of(*given, self._objective, self._rows, self._items)

    @shelved
    def _slopes(self) -> Compiled:
        y = ca.SX.sym("y", self._rows.numel())
        slopes = [self._slopes_of(part) for part in (self._objective, y * self._rows)]
        return Compiled([self._program.x, self._program.p, y, self._offsets], slopes)

    def _slopes_of(self, terms: ca.SX) -> ca.SX:
        """Of their sum. CasADi would work through those that no offset moves, too."""
        moved = ca.which_depends(terms, self._offsets, 1, True) if terms.numel() else []
        return ca.gradient(ca.sum1(pick(terms, np.array(moved, bool))), self._offsets)

    @shelved
    def _f(self) -> Compiled:
        return Compiled([self._program.x, self._program.p, self._offsets], [self._objective])

    @shelved
    def levels(self) -> Compiled:
        return Compiled([self._program.x, self._program.p], [self._items])

    @shelved
    def _depends(self) -> ca.Sparsity:
        return ca.jacobian_sparsity(self._items, self._program.x)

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
