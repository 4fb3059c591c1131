"""Saying exactly which members a Σ or a ∀ runs over, as briefly as can be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product
from typing import Any

from salmonopt.studies.cases.latex.indices import Binding, Dummy, Family, Linear, key

MOST_LISTED = 3
LONGEST_LIST = 30  # characters


@dataclass(frozen=True)
class Between:
    value: Linear
    least: int | None
    most: int | None

    def holds(self, binding: Binding) -> bool:
        value = self.value.at(binding)
        return (self.least is None or value >= self.least) and (
            self.most is None or value <= self.most
        )


@dataclass(frozen=True)
class Differs:
    first: Dummy
    second: Dummy

    def holds(self, binding: Binding) -> bool:
        return bool(self.first.at(binding) != self.second.at(binding))


@dataclass(frozen=True)
class Within:
    """The keys of `subset.values` are its members."""

    subset: Family
    dummies: tuple[Dummy, ...]

    def holds(self, binding: Binding) -> bool:
        return key(self.dummies, binding) in self.subset.values


Condition = Between | Differs | Within


@dataclass(frozen=True)
class Domain:
    """Each of `dummies` takes its `ranges`, wherever the condition holds."""

    dummies: tuple[Dummy, ...] = ()
    ranges: tuple[tuple[Any, ...], ...] = ()
    condition: Condition | None = None

    def bindings(self, outer: Binding = ()) -> Iterator[Binding]:
        for own in product(*self.ranges):
            if self.condition is None or self.condition.holds(outer + own):
                yield outer + own

    @property
    def is_whole(self) -> bool:
        return self.condition is None and self.ranges == _whole(self.dummies)


def is_run(members: Sequence[Any]) -> bool:
    """Whether they are all the integers from one to another."""
    return all(type(member) is int for member in members) and (
        max(members) - min(members) + 1 == len(members)
    )


def described(
    outer: Sequence[Dummy], own: tuple[Dummy, ...], rows: Sequence[Binding], known: list[Family]
) -> Domain:
    """The domain that gives just these rows. A subset that has to be named joins `known`."""
    wanted, outside = set(rows), list(dict.fromkeys(row[: len(outer)] for row in rows))

    def is_exact(domain: Domain) -> bool:
        count = 0
        for binding in outside:
            for row in domain.bindings(binding):
                if row not in wanted:
                    return False
                count += 1
        return count == len(wanted)

    whole, used = _whole(own), tuple(_brief_range(dummy, rows) for dummy in own)
    if is_exact(domain := Domain(own, used)):
        return domain
    for condition in _comparisons(outer, own, rows):
        for ranges in dict.fromkeys([whole, used]):
            if is_exact(domain := Domain(own, ranges, condition)):
                return domain
    for subset in known:
        for dummies in permutations([*outer, *own], len(subset.sets)):
            if tuple(dummy.over for dummy in dummies) == subset.sets:
                within = Within(subset, dummies)
                if all(map(within.holds, rows)) and is_exact(domain := Domain(own, whole, within)):
                    return domain
    for count in range(len(outer) + 1):
        for needed in combinations(outer, count):
            dummies = (*needed, *own)
            members = dict.fromkeys(key(dummies, row) for row in rows)
            subset = Family("subset", "", tuple(dummy.over for dummy in dummies), values=members)
            domain = Domain(own, whole, Within(subset, dummies))
            if count < len(outer) and is_exact(domain):
                known.append(subset)
                return domain
    known.append(subset)  # with every dummy in it, it is exact as it stands
    return domain


def _whole(dummies: Sequence[Dummy]) -> tuple[tuple[Any, ...], ...]:
    return tuple(dummy.over.members for dummy in dummies)


def _brief_range(dummy: Dummy, rows: Sequence[Binding]) -> tuple[Any, ...]:
    """The members that it takes if they can be said in a few words, or else its whole set."""
    taken, every = {dummy.at(row) for row in rows}, dummy.over.members
    members = tuple(member for member in every if member in taken)
    listed = members if len(members) <= MOST_LISTED else set(every) - taken
    is_brief = len(listed) <= MOST_LISTED and sum(len(str(m)) for m in listed) <= LONGEST_LIST
    return members if is_brief or is_run(members) else every


def _comparisons(
    outer: Sequence[Dummy], own: Sequence[Dummy], rows: Sequence[Binding]
) -> Iterator[Condition]:
    for first, second in [*product(own, outer), *combinations(own, 2)]:
        if first.over is not second.over:
            if not first.over.is_integer:
                first, second = second, first
            if not first.over.is_integer:
                continue
        for sign in (-1, 1) if first.over.is_integer else (-1,):
            value = Linear(((1, first), (sign, second)))
            found = [value.at(row) for row in rows]
            yield Between(value, min(found), None)
            yield Between(value, None, max(found))
            yield Between(value, min(found), max(found))
        if first.over is second.over:
            yield Differs(first, second)
