"""A model's statement, its Lagrangian and its Kuhn-Tucker conditions, as forms.

With L = objective + Σ λ·(right − left) ± Σ ν·slack, plus to maximise and minus to minimise, each
multiplier is the shadow price that `run` reports.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from salmonopt.engine.translate.translation import Translation, open_at_zero
from salmonopt.modelling.derived import derived_values
from salmonopt.studies.cases.latex.forms import Form, Forms, expanded
from salmonopt.studies.cases.latex.indices import Binding, Family
from salmonopt.studies.cases.latex.reading import Reading
from salmonopt.studies.cases.latex.slopes import Member, Slopes, symbols_in
from salmonopt.studies.cases.latex.terms import (
    ONE,
    ZERO,
    Term,
    add,
    mul,
    neg,
    number,
    symbol,
    value_of,
)

Members = dict[Binding, Term]


@dataclass
class Statement:
    """What is said of each member of one family."""

    family: Family
    forms: list[Form]


class Problem:
    def __init__(self, translation: Translation, reading: Reading) -> None:
        self.translation, self.reading = translation, reading
        self.maximises = translation.sense < 0
        self._forms = Forms(reading.constants, reading.subsets)
        self._priced: list[Term] = []
        self._slack: dict[Family, Members] = {}
        self._sides: dict[tuple[Family, str], Family] = {}
        self._definitions: dict[Member, Term] = {}
        self._free: set[Member] = set()
        self.has_stocks = False

        goal = translation.objective
        own = reading.symbol(goal)
        self.objective, members = self._stated(own.data, {own.index: reading.body(goal)})
        self._definitions[own.data, own.index] = objective = members[own.index]
        self.constraints = [self._constraint(*found) for found in self._of_kind("multiplier")]
        self.bounds = [self._bounds(*found) for found in self._of_kind("variable")]
        defined = [self._definition(*found) for found in self._of_kind("definition")]

        lagrangian = add(objective, *self._priced)
        needed = self._needed(lagrangian)
        families = {family for family, _ in needed}
        unsaid = {"numeraire", *derived_values(reading.model)}
        self.definitions = [item for item in defined if item.family in families]
        self.reported = [
            item
            for item in defined
            if item.family not in families and item.family.name not in unsaid
        ]
        self.lagrangian = self._forms.of((), {(): lagrangian})[0]
        slopes = Slopes(self._free, needed)(lagrangian)
        self.stationarity = [
            self._statement(
                family,
                {
                    index: Term("stationary", symbol(family, index), slopes.get(member, ZERO))
                    for index in items
                    if (member := (family, index)) in self._free
                },
            )
            for family, items in self._of_kind("variable")
        ]
        self.slackness = [self._statement(*found) for found in self._slack.items()]

    def _of_kind(self, kind: str) -> Iterator[tuple[Family, dict[Binding, Any]]]:
        return (found for found in self.reading.items.items() if found[0].kind == kind)

    def _statement(self, family: Family, members: Members) -> Statement:
        return Statement(family, self._forms.of(family.sets, members))

    def _stated(self, family: Family, members: Members) -> tuple[Statement, Members]:
        """Also the members with symbols for their data, so that the conditions use the same."""
        statement, members = self._statement(family, members), dict(members)
        for form in statement.forms:
            used = [table for table, _ in symbols_in(form.term)]
            if tables := [table for table in used if table.kind in ("data", "constant")]:
                members |= {index: expanded(form.term, at) for index, at in form.members.items()}
            for table in tables:
                table.name = table.name or family.name
        return statement, members

    def _definition(self, family: Family, items: dict[Binding, Any]) -> Statement:
        statement, members = self._stated(
            family,
            {
                index: Term("=", symbol(family, index), self.reading.body(item))
                for index, item in items.items()
            },
        )
        self._definitions |= {(family, index): term.args[1] for index, term in members.items()}
        return statement

    def _constraint(self, family: Family, items: dict[Binding, Any]) -> Statement:
        statement, members = self._stated(
            family, {index: self.relation(item) for index, item in items.items()}
        )
        for index, relation in members.items():
            item, sides = items[index], relation.args
            if relation.op == "=":
                gap = _difference(sides[1], sides[0])
                self._priced.append(mul(self._discount(item), symbol(family, index), gap))
            elif len(sides) == 2:
                small, large = sides if relation.op == "<=" else sides[::-1]
                self._limit(family, index, item, small, large)
            elif sides:
                self._limit(self._side(family, "lower"), index, item, *sides[:2])
                self._limit(self._side(family, "upper"), index, item, *sides[1:])
        return statement

    def relation(self, constraint: Any) -> Term:
        written = self.reading.term(constraint.expr)
        if written.op == "=":
            return written
        sides = [side for side in written.args if not _is_infinite(side)]
        if len(sides) != 2:
            return Term("<= <=", *sides) if len(sides) == 3 else Term("unlimited")
        # Pyomo stores B ≥ limit as limit ≤ B.
        has_only_lower = constraint.to_bounded_expression()[0] is not None and (
            len(written.args) == 2 or _is_infinite(written.args[2])
        )
        kinds = [side.data.kind if side.op == "symbol" else "" for side in sides]
        is_turned = has_only_lower or kinds == ["definition", "variable"]
        return Term(">=", *sides[::-1]) if is_turned else Term("<=", *sides)

    def _bounds(self, family: Family, items: dict[Binding, Any]) -> Statement:
        written = {index: self.bound(item) for index, item in items.items()}
        statement, members = self._stated(
            family, {index: term for index, term in written.items() if term}
        )
        self._free |= {(family, index) for index, item in items.items() if not item.fixed}
        for index, relation in members.items():
            item, sides = items[index], relation.args
            self.has_stocks |= relation.op in (">", "< <=")
            if relation.op in (">=", "<= <="):
                small, large = sides[::-1] if relation.op == ">=" else sides[:2]
                self._limit(self._side(family, "lower"), index, item, small, large)
            if relation.op.endswith("<="):
                self._limit(self._side(family, "upper"), index, item, *sides[-2:])
        return statement

    def bound(self, variable: Any) -> Term | None:
        own = self.reading.symbol(variable)
        if variable.fixed:
            return Term("=", own, number(self.reading.value(variable)))
        lower, upper = (
            None if end is None or _is_infinite(term := self.reading.term(end)) else term
            for end in (variable.lower, variable.upper)
        )
        is_open = open_at_zero([variable])[0]
        if lower and upper:
            return Term("< <=" if is_open else "<= <=", lower, own, upper)
        if lower:
            return Term(">" if is_open else ">=", own, lower)
        return Term("<=", own, upper) if upper else None

    def _side(self, family: Family, side: str) -> Family:
        """The multipliers of one end of a range, or of a variable's bound."""
        if (family, side) not in self._sides:
            meaning = f"the gain from loosening its {side} limit"
            self._sides[family, side] = replace(
                family, kind=side, name=f"{family.name}.{side}", meaning=meaning, of=family
            )
        return self._sides[family, side]

    def _limit(self, family: Family, index: Binding, item: Any, small: Term, large: Term) -> None:
        price, slack = symbol(family, index), _difference(large, small)
        priced = mul(self._discount(item), price, slack)
        self._priced.append(priced if self.maximises else neg(priced))
        self._slack.setdefault(family, {})[index] = Term("slackness", price, mul(price, slack))

    def _discount(self, item: Any) -> Term:
        """Dated prices are in current value."""
        year = self.translation.periods.year_of(item)
        if year is None:
            return ONE
        return self.reading.term(self.reading.model.timeline.discount_factor[year])

    def _needed(self, term: Term) -> dict[Member, Term]:
        needed: dict[Member, Term] = {}
        waiting = [term]
        while waiting:
            for member in symbols_in(waiting.pop()):
                if member in self._definitions and member not in needed:
                    needed[member] = self._definitions[member]
                    waiting.append(needed[member])
        return needed


def _difference(left: Term, right: Term) -> Term:
    return add(left, neg(right))


def _is_infinite(term: Term) -> bool:
    return math.isinf(value_of(term) or 0)
