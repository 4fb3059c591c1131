"""Keeping what is derived from a model's expressions, for the next model that has the same.

A comparison, a range or a loop over `run` builds one model again and again with other numbers.
Those are symbols, and each operation on the same symbols gives the very same object as before.
So two models that agree in every operation and constant end as the same objects, and share a shelf.
"""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import casadi as ca

T = TypeVar("T")
# In scalar operations, each of which takes about 300 bytes to keep.
ROOM, SHELF, FOR_EACH_VARIABLE = 100_000, 300, 15
INSTRUCTIONS_TO_AN_OPERATION = 4


class Symbols(NamedTuple):
    vector: ca.SX
    members: list[ca.SX]


@lru_cache(maxsize=128)
def symbols(name: str, count: int) -> Symbols:
    vector = ca.SX.sym(name, count)
    return Symbols(vector, vector.nonzeros())


class _Memory:
    """Whatever has not been asked for since the room was last filled is dropped when it next is."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._recent: dict[Hashable, tuple[Any, ...]] = {}
        self._older: dict[Hashable, tuple[Any, ...]] = {}
        self._filled = 0

    def recall(self, make: Callable[..., T], *operands: ca.SX, weight: int = 1) -> T:
        """`make(*operands)`, which must depend on nothing else and must never be changed."""
        key = (make, *map(id, operands))
        if (kept := self._recent.get(key)) is None:
            # The operands are kept too, so that their ids stay theirs.
            kept = self._older.get(key) or (make(*operands), operands)
            if self._filled > ROOM:
                self._older, self._recent, self._filled = self._recent, {}, 0
            if weight < ROOM:
                self._recent[key] = kept
                self._filled += weight
        return kept[0]

    def charge(self, function: ca.Function) -> None:
        """Compiled derivatives can outweigh their model by far, and may be on any shelf."""
        self._filled += function.n_instructions() // INSTRUCTIONS_TO_AN_OPERATION


_MEMORY = _Memory()
recall, charge, forget = _MEMORY.recall, _MEMORY.charge, _MEMORY.forget


class Shelf:
    """For whatever follows from some expressions in `x` alone."""

    def __init__(self, *_expressions: ca.SX) -> None:
        self._items: dict[Hashable, Any] = {}

    @staticmethod
    def of(x: ca.SX, *expressions: ca.SX) -> "Shelf":
        return recall(Shelf, x, *expressions, weight=SHELF + FOR_EACH_VARIABLE * x.numel())

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._items:
            self._items[key] = make()
        return self._items[key]


def shelved(make: Callable[[Any], T]) -> "cached_property[T]":
    """Like `cached_property`, and kept on the owner's `shelf` too."""
    return cached_property(lambda owner: owner.shelf.get(make, lambda: make(owner)))
