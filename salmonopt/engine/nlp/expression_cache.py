"""Hash consing: keeping what is derived from expressions, for the next model that has the same.

A comparison, a range or a loop over `run` builds one model again and again with other numbers.
Those numbers are symbols, and `intern` gives the very same object for the same operation on the
same symbols. So two models that agree in every operation and constant end as the same objects,
and share their derivatives. The cache saves time and never changes a result.

Reference: Filliâtre and Conchon (2006), "Type-safe modular hash-consing".
"""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import casadi as ca

from salmonopt.engine import options

T = TypeVar("T")


class Symbols(NamedTuple):
    vector: ca.SX
    members: list[ca.SX]


@lru_cache(maxsize=options.Cache.layouts)
def symbols(name: str, count: int) -> Symbols:
    vector = ca.SX.sym(name, count)
    return Symbols(vector, vector.nonzeros())


class _TwoGenerations:
    """When the newer generation is full, the older one is dropped and the newer takes its place."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._newer: dict[Hashable, tuple[Any, ...]] = {}
        self._older: dict[Hashable, tuple[Any, ...]] = {}
        self._filled = 0

    def intern(self, make: Callable[..., T], *operands: Any, cost: int = 1) -> T:
        """`make(*operands)`, which must depend on nothing else and must never be changed."""
        key = (make, *map(id, operands))
        if (kept := self._newer.get(key)) is None:
            # The operands are kept too, so that their ids stay theirs.
            kept = self._older.get(key) or (make(*operands), operands)
            if self._filled > options.Cache.capacity:
                self._older, self._newer, self._filled = self._newer, {}, 0
            if cost < options.Cache.capacity:
                self._newer[key] = kept
                self._filled += cost
        return kept[0]

    def charge(self, function: ca.Function) -> None:
        """Count a compiled function toward the capacity, as it can far outweigh its model."""
        self._filled += function.n_instructions() // options.Cache.instructions_per_operation


_CACHE = _TwoGenerations()
intern, charge, clear = _CACHE.intern, _CACHE.charge, _CACHE.clear


class Cache:
    """Holds whatever follows from some expressions in `x` alone."""

    def __init__(self, *_expressions: ca.SX) -> None:
        self._items: dict[Hashable, Any] = {}

    @staticmethod
    def of(x: ca.SX, *expressions: ca.SX) -> "Cache":
        cost = options.Cache.cost_per_model + options.Cache.cost_per_variable * x.numel()
        return intern(Cache, x, *expressions, cost=cost)

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._items:
            self._items[key] = make()
        return self._items[key]


def cached(make: Callable[[Any], T]) -> "cached_property[T]":
    """Like `cached_property`, and kept in the owner's `cache` too."""
    return cached_property(lambda owner: owner.cache.get(make, lambda: make(owner)))
