"""Writing members that share a form once, with ∀, and like terms once, as a Σ or a Π.

Each index, number and domain in a form is checked against every member that it stands for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations
from typing import Any

from salmonopt.studies.cases.latex.domains import Domain, described
from salmonopt.studies.cases.latex.indices import (
    Binding,
    Dummy,
    Family,
    IndexSet,
    Linear,
    Lookup,
    key,
    resolved,
    rule_for,
)
from salmonopt.studies.cases.latex.terms import ONE, Term, number, rebuilt, symbol

FEW = 3  # so many are clearer written out than with a symbol made up for them
REPEATED = {"add": "sum", "mul": "product"}
SPELLED_OUT = {big: op for op, big in REPEATED.items()}
COUNTER = "the terms of a sum or product"
Dummies = tuple[Dummy, ...]


@dataclass
class Form:
    """`term` holds for each binding of `domain`; `members` are those bindings by member's index."""

    term: Term
    domain: Domain
    members: dict[Binding, Binding]


def expanded(term: Term, binding: Binding) -> Term:
    """One member of a form, with every Σ and Π written out."""
    if term.op == "symbol":
        return symbol(term.data, resolved(term.index, binding))
    if term.op == "index":
        return number(term.data.at(binding))
    if term.op in SPELLED_OUT:
        parts = [expanded(term.args[0], inner) for inner in term.data.bindings(binding)]
        return rebuilt(SPELLED_OUT[term.op], *parts)
    return rebuilt(term.op, *(expanded(arg, binding) for arg in term.args)) if term.args else term


def _has_new_tables(term: Term) -> bool:
    """A table is named when it is first used."""
    return any(part.op == "symbol" and not part.data.name for part in term.walk())


def _has_lookups(term: Term) -> bool:
    return any(isinstance(index, Lookup) for part in term.walk() for index in part.index)


class Forms:
    """`tables` and `subsets` start with the model's own, and gain those that have to be made up."""

    def __init__(self, tables: Sequence[Family], subsets: Sequence[Family]) -> None:
        self.tables, self.subsets = list(tables), list(subsets)

    def of(self, sets: Sequence[IndexSet], members: dict[Binding, Term]) -> list[Form]:
        alike: dict[Any, dict[Binding, Term]] = {}
        for index, term in members.items():
            alike.setdefault(term.shape, {})[index] = term
        return [form for group in alike.values() for form in self._of_alike(sets, group)]

    def _of_alike(self, sets: Sequence[IndexSet], members: dict[Binding, Term]) -> list[Form]:
        form = self._form(sets, members)
        if len(members) <= FEW and (_has_new_tables(form.term) or _has_lookups(form.term)):
            return [self._form(sets, {index: term}) for index, term in members.items()]
        if _has_lookups(form.term):
            # As when the first year looks back to the last, and the others to the one before.
            parts: dict[Any, dict[Binding, Term]] = {}
            for index, term in members.items():
                parts.setdefault(_lags(index, term), {})[index] = term
            if 1 < len(parts) <= FEW:
                return [self._form(sets, part) for part in parts.values()]
        return [form]

    def _form(self, sets: Sequence[IndexSet], members: dict[Binding, Term]) -> Form:
        varying = [k for k in range(len(sets)) if len({index[k] for index in members}) > 1]
        dummies = tuple(Dummy(level, sets[k]) for level, k in enumerate(varying))
        bindings = [tuple(index[k] for k in varying) for index in members]
        return Form(
            self._shared(list(members.values()), dummies, bindings),
            described((), dummies, bindings, self.subsets),
            dict(zip(members, bindings, strict=True)),
        )

    def _shared(self, terms: list[Term], dummies: Dummies, bindings: list[Binding]) -> Term:
        """The one term that gives each of `terms`, which have one shape, at its binding."""
        for op in REPEATED:
            if any(_is_run(term, op) for term in terms):
                return self._repeated(op, [_items(term, op) for term in terms], dummies, bindings)
        if any(map(_is_scaled, terms)):
            pairs = [term.args if _is_scaled(term) else (ONE, term) for term in terms]
            sides = zip(*pairs, strict=True)
            return Term("mul", *(self._shared(list(side), dummies, bindings) for side in sides))
        first = terms[0]
        if first.op == "number":
            return self._number([term.data for term in terms], dummies, bindings)
        if first.op == "symbol":
            columns = zip(*(term.index for term in terms), strict=True)
            return symbol(first.data, tuple(self._index(c, dummies, bindings) for c in columns))
        if first.op == "add":
            runs = [term.runs() for term in terms]
            parts = (
                self._repeated("add", [run[shape] for run in runs], dummies, bindings)
                for shape in runs[0]
            )
            return Term("add", *parts)
        sides = zip(*(term.args for term in terms), strict=True)
        return Term(first.op, *(self._shared(list(side), dummies, bindings) for side in sides))

    def _repeated(
        self, op: str, runs: list[list[Term]], outer: Dummies, bindings: list[Binding]
    ) -> Term:
        lengths = set(map(len, runs))
        if lengths == {1}:
            return self._shared([run[0] for run in runs], outer, bindings)
        items = [item for run in runs for item in run]
        own, rows = _own_dummies(runs, len(outer), bindings)
        domain = described(outer, own, rows, self.subsets)
        body = self._shared(items, outer + own, rows)
        if len(runs) == 1 and _has_lookups(body):
            alike: dict[Any, list[Term]] = {}
            for row, item in zip(rows, items, strict=True):
                alike.setdefault(_lags(row, item), []).append(item)
            if 1 < len(alike) <= FEW:
                return Term(op, *(self._repeated(op, [p], outer, bindings) for p in alike.values()))
        is_counted = any(dummy.over.name == COUNTER for dummy in own)
        is_short = max(lengths) <= FEW and (is_counted or not domain.is_whole)
        is_made_up = is_counted or _has_new_tables(body) or _has_lookups(body)
        if len(lengths) == 1 and (is_short or (len(items) <= 2 * FEW and is_made_up)):
            parts = [self._shared(list(c), outer, bindings) for c in zip(*runs, strict=True)]
            if not any(map(_has_lookups, parts)):
                return Term(op, *parts)
        return Term(REPEATED[op], body, data=domain)

    def _index(self, column: Sequence[Any], dummies: Dummies, bindings: list[Binding]) -> Any:
        if len(set(column)) == 1:
            return column[0]
        return rule_for(column, dummies, bindings) or Lookup(
            *self._table("lookup", column, dummies, bindings)
        )

    def _number(self, column: list[float], dummies: Dummies, bindings: list[Binding]) -> Term:
        distinct = set(column)
        if len(distinct) == 1:
            return number(column[0])
        if len(distinct) > FEW and all(value.is_integer() for value in distinct):
            rule = rule_for(list(map(int, column)), dummies, bindings)
            if isinstance(rule, Dummy) and rule.over.is_integer:
                rule = Linear(((1, rule),))
            if isinstance(rule, Linear):
                return Term("index", data=rule)
        return symbol(*self._table("data", column, dummies, bindings))

    def _table(
        self, kind: str, column: Sequence[Any], dummies: Dummies, bindings: list[Binding]
    ) -> tuple[Family, Dummies]:
        """A table that holds the column, by as few of the dummies as will do."""
        pairs = list(zip(bindings, column, strict=True))
        for table in self.tables:
            if (table.kind == "lookup") != (kind == "lookup"):
                continue
            for used in permutations(dummies, len(table.sets)):
                if tuple(dummy.over for dummy in used) == table.sets and all(
                    table.values.get(key(used, at)) == value for at, value in pairs
                ):
                    return table, used
        for used in _selections(dummies):
            values: dict[Binding, Any] = {}
            if all(values.setdefault(key(used, at), value) == value for at, value in pairs):
                break
        self.tables.append(Family(kind, "", tuple(d.over for d in used), values=values))
        return self.tables[-1], used


def _own_dummies(
    runs: list[list[Term]], level: int, bindings: list[Binding]
) -> tuple[Dummies, list[Binding]]:
    """The indices that tell the items of each run apart, and each item's binding."""
    outside = [binding for binding, run in zip(bindings, runs, strict=True) for _ in run]
    columns: list[Any] = list(zip(*(item.places for run in runs for item in run), strict=True))
    columns = [column for column in columns if None not in column]
    # Years come last, as they may follow from a class's lag where the class cannot from them.
    chosen: list[int] = []
    distinct = len(runs)
    for k in sorted(range(len(columns)), key=lambda k: columns[k][0][0].is_integer):
        tried = [columns[place] for place in sorted([*chosen, k])]
        rows = [
            (*at, *(value for _, value in places))
            for at, *places in zip(outside, *tried, strict=True)
        ]
        if (count := len(set(rows))) > distinct:
            chosen.append(k)
            distinct = count
        if distinct == len(rows):
            return tuple(Dummy(level + n, column[0][0]) for n, column in enumerate(tried)), rows
    counter = _counter(max(map(len, runs)))
    counts = [count for run in runs for count in range(1, len(run) + 1)]
    return (Dummy(level, counter),), [(*at, k) for at, k in zip(outside, counts, strict=True)]


@cache
def _counter(length: int) -> IndexSet:
    """Sums of one length share a set, and so a letter."""
    return IndexSet(tuple(range(1, length + 1)), COUNTER)


def _selections(dummies: Dummies) -> Iterator[Dummies]:
    for count in range(1, len(dummies) + 1):
        yield from combinations(dummies, count)


def _is_scaled(term: Term) -> bool:
    return term.op == "mul" and term.args[0].op == "number"


def _is_run(term: Term, op: str) -> bool:
    return term.op == op and all(arg.shape == term.args[0].shape for arg in term.args)


def _items(term: Term, op: str) -> list[Term]:
    if not _is_run(term, op):
        return [term]
    return [item for arg in term.args for item in _items(arg, op)]


def _lags(index: Binding, term: Term) -> tuple[Any, ...]:
    """How far each of its indices lies from the member's own."""
    return tuple(
        min(
            (over.places[value] - over.places[own] for own in index if own in over.places),
            key=abs,
            default=None,
        )
        for over, value in filter(None, term.places)
    )
