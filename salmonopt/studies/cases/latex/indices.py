"""Index sets, the letters that run over them, and the ways one index follows from others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

Binding = tuple[Any, ...]  # the value of each dummy in scope, outermost first


@dataclass(eq=False)
class IndexSet:
    members: tuple[Any, ...]
    name: str = ""
    letters: Sequence[str] = ()  # as declared

    @cached_property
    def places(self) -> dict[Any, int]:
        return {member: place for place, member in enumerate(self.members, 1)}

    @cached_property
    def is_integer(self) -> bool:
        return all(type(member) is int for member in self.members)

    def rank(self, member: Any) -> int:
        """An integer stands for itself, and any other member for its place, from 1."""
        return member if self.is_integer else self.places[member]


@dataclass(frozen=True)
class Dummy:
    level: int
    over: IndexSet

    def at(self, binding: Binding) -> Any:
        return binding[self.level]


@dataclass(frozen=True)
class Linear:
    """Such as t − ord(i) + 1."""

    signed: tuple[tuple[int, Dummy], ...]
    constant: int = 0

    def at(self, binding: Binding) -> int:
        ranks = (sign * dummy.over.rank(binding[dummy.level]) for sign, dummy in self.signed)
        return sum(ranks) + self.constant


@dataclass(frozen=True)
class Neighbour:
    """The member after a dummy's own, or before it."""

    dummy: Dummy
    step: int

    def at(self, binding: Binding) -> Any:
        over = self.dummy.over
        place = over.places[self.dummy.at(binding)] + self.step
        return over.members[place - 1] if 1 <= place <= len(over.members) else None


@dataclass(eq=False)
class Family:
    """What one symbol stands for: a component, a constraint's multipliers, or a table of data."""

    kind: str
    name: str
    sets: tuple[IndexSet, ...] = ()
    declared: str = ""
    meaning: str = ""
    unit: str = ""
    values: dict[Binding, Any] = field(default_factory=dict)
    of: "Family | None" = None  # the variable whose bound a multiplier prices


@dataclass(frozen=True)
class Lookup:
    """An index that follows no rule, and so is read from a table."""

    table: Family
    dummies: tuple[Dummy, ...]

    def at(self, binding: Binding) -> Any:
        return self.table.values[key(self.dummies, binding)]


Formula = Dummy | Linear | Neighbour | Lookup


def key(dummies: Sequence[Dummy], binding: Binding) -> Binding:
    return tuple(binding[dummy.level] for dummy in dummies)


def resolved(index: Binding, binding: Binding) -> Binding:
    return tuple(part.at(binding) if isinstance(part, Formula) else part for part in index)


def rule_for(
    column: Sequence[Any], dummies: Sequence[Dummy], bindings: Sequence[Binding]
) -> Formula | None:
    """A formula that gives every value of the column from its binding, if one is found."""
    for rule in _candidates(column[0], dummies, bindings[0]):
        if all(rule.at(at) == value for at, value in zip(bindings, column, strict=True)):
            return rule
    return None


def _candidates(value: Any, dummies: Sequence[Dummy], binding: Binding) -> Iterator[Formula]:
    yield from dummies
    if type(value) is int:
        counted = [((sign, d),) for sign in (1, -1) for d in dummies if d.over.is_integer]
        pairs = [
            (*first, (sign, other))
            for first, sign, other in product(counted, (1, -1), dummies)
            if other != first[0][1]
        ]
        for signed in [*counted, *pairs]:
            yield Linear(signed, value - Linear(signed).at(binding))
    yield from (Neighbour(dummy, step) for dummy in dummies for step in (-1, 1))
