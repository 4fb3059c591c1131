"""Keeping what is derived from a model's expressions, for the next model that has the same.

A comparison, a range or a loop over `run` builds one model again and again with other numbers.
Those are symbols, so the derivatives are the same, and would otherwise take a fifth of each solve.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import casadi as ca

T = TypeVar("T")
MOST_SHELVES, MOST_INSTRUCTIONS = 48, 3000


class Shelf:
    """For numbers and compiled functions only, since each model has symbols of its own."""

    def __init__(self) -> None:
        self._items: dict[Hashable, Any] = {}

    @staticmethod
    def of(symbols: Sequence[ca.SX], expressions: Sequence[ca.SX]) -> "Shelf":
        """The same one for expressions that agree in every operation and constant."""
        form = ca.Function("form", symbols, expressions)
        return _shelf_of(form.serialize()) if form.n_instructions() < MOST_INSTRUCTIONS else Shelf()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._items:
            self._items[key] = make()
        return self._items[key]


@lru_cache(maxsize=MOST_SHELVES)
def _shelf_of(form: str) -> Shelf:
    return Shelf()


def shelved(make: Callable[[Any], T]) -> "cached_property[T]":
    """Like `cached_property`, and kept on the owner's `shelf` too."""
    return cached_property(lambda owner: owner.shelf.get(make, lambda: make(owner)))
