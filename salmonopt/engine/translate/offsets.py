"""Derivatives of a model by its variables or named expressions, as if each could move alone."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.expression_cache import Cache, cached, symbols
from salmonopt.engine.nlp.linear import as_sparse
from salmonopt.engine.nlp.symbolic import depends_on, entries_of, interned_column, pick
from salmonopt.engine.translate.translation import Translation


class Gradients(NamedTuple):
    of_f: np.ndarray
    of_constraints: np.ndarray  # weighted by y


class Offsets:
    """The model walked again, with a symbol added to each of `items`."""

    def __init__(
        self, translation: Translation, items: Sequence[Any], with_constraints: bool = True
    ) -> None:
        self.count, self._nlp = len(items), translation.nlp
        self._offsets, each = symbols("offset", self.count)
        offsets = dict(zip(map(id, items), each, strict=True))
        self._objective, self._constraints = translation.offset(offsets, with_constraints)
        self._items = interned_column([translation.symbol(item) for item in items])
        given = self._nlp.x, self._nlp.p, self._offsets
        self.cache = Cache.of(*given, self._objective, self._constraints, self._items)

    @cached
    def _gradients(self) -> Compiled:
        y = ca.SX.sym("y", self._constraints.numel())
        gradients = [self._gradient_of(part) for part in (self._objective, y * self._constraints)]
        return Compiled([self._nlp.x, self._nlp.p, y, self._offsets], gradients)

    def _gradient_of(self, terms: ca.SX) -> ca.SX:
        """Of their sum. CasADi would work through those that no offset moves, too."""
        moved = pick(terms, depends_on(terms, self._offsets))
        return ca.gradient(ca.sum1(moved), self._offsets)

    @cached
    def _f(self) -> Compiled:
        return Compiled([self._nlp.x, self._nlp.p, self._offsets], [self._objective])

    @cached
    def levels(self) -> Compiled:
        return Compiled([self._nlp.x, self._nlp.p], [self._items])

    @cached
    def _depends(self) -> ca.Sparsity:
        return ca.jacobian_sparsity(self._items, self._nlp.x)

    @cached_property
    def can_vary(self) -> np.ndarray:
        return np.isin(np.arange(self.count), self._depends.row())

    @property
    def can_move_apart(self) -> bool:
        return bool(ca.sprank(self._depends) == self.can_vary.sum())

    def f(self, x: np.ndarray, p: np.ndarray, moved: float) -> np.ndarray:
        return self._f(x, p, np.full((len(x), self.count), moved))[0][:, 0]

    def jacobian(self, x: np.ndarray, p: np.ndarray) -> Any:
        """Of the constraints by the items, at one point, as a sparse matrix."""
        found = ca.jacobian(self._constraints, self._offsets)
        compiled = Compiled([self._nlp.x, self._nlp.p, self._offsets], [entries_of(found)])
        entries = compiled(x, p, np.zeros((1, self.count)))[0][0]
        return as_sparse(found.sparsity().get_triplet(), entries, *found.shape)

    def gradients(self, x: np.ndarray, p: np.ndarray, y: np.ndarray, moved: Any = 0.0) -> Gradients:
        """With the items `moved` by so much."""
        y = np.broadcast_to(y, (len(x), y.shape[-1]))
        return Gradients(*self._gradients(x, p, y, np.broadcast_to(moved, (len(x), self.count))))
