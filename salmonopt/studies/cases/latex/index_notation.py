"""Indices, and the domains of Σ and ∀, in LaTeX."""

import math
from collections.abc import Sequence
from typing import Any

from salmonopt.output.latex_text import escaped, power_of_ten
from salmonopt.studies.cases.latex.domains import (
    MOST_LISTED,
    Between,
    Condition,
    Differs,
    Domain,
    Within,
    is_run,
)
from salmonopt.studies.cases.latex.indices import Dummy, Linear, Lookup, Neighbour
from salmonopt.studies.cases.latex.symbols import Symbols


def numeral(value: float, digits: int = 10) -> str:
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return mantissa + power_of_ten(exponent)


def member(value: Any) -> str:
    return numeral(value) if isinstance(value, int | float) else rf"\text{{{escaped(str(value))}}}"


def bracketed(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({','.join(parts)})"


class Scope:
    """The letters of the dummies in force. A second one over the same set takes a prime."""

    def __init__(self, symbols: Symbols, dummies: Sequence[Dummy] = ()) -> None:
        self.symbols, self.dummies = symbols, tuple(dummies)

    def within(self, domain: Domain) -> "Scope":
        return Scope(self.symbols, self.dummies + domain.dummies)

    def index(self, part: Any) -> str:
        if isinstance(part, Dummy):
            primes = sum(outer.over is part.over for outer in self.dummies[: part.level])
            return self.symbols.letter(part.over) + "'" * primes
        if isinstance(part, Linear):
            terms = [("+" if sign > 0 else "-") + self._rank(d) for sign, d in part.signed]
            constant = f"{part.constant:+}" if part.constant else ""
            if part.signed[0][0] < 0 < part.constant:
                return (constant + "".join(terms)).removeprefix("+")
            return ("".join(terms) + constant).removeprefix("+")
        if isinstance(part, Neighbour):
            name = "next" if part.step > 0 else "prev"
            return rf"\operatorname{{{name}}}({self.index(part.dummy)})"
        if isinstance(part, Lookup):
            return self.symbols.of(part.table).written(map(self.index, part.dummies))
        return member(part)

    def clauses(self, domain: Domain) -> list[str]:
        """All of them hold together. The domain's own dummies must be in this scope."""
        condition = domain.condition
        covered = condition.dummies if isinstance(condition, Within) else ()
        ranges = [
            self._range(dummy, members)
            for dummy, members in zip(domain.dummies, domain.ranges, strict=True)
            if dummy not in covered
        ]
        return ranges if condition is None else [*ranges, self._condition(condition, domain)]

    def limits(self, domain: Domain) -> str:
        """What stands below and above a Σ."""
        if len(domain.dummies) == 1 and domain.condition is None and is_run(domain.ranges[0]):
            first, last = min(domain.ranges[0]), max(domain.ranges[0])
            return f"_{{{self.index(domain.dummies[0])}={first}}}^{{{last}}}"
        clauses = self.clauses(domain)
        stacked = r" \\ ".join(clauses)
        return f"_{{{stacked}}}" if len(clauses) == 1 else rf"_{{\substack{{{stacked}}}}}"

    def _rank(self, dummy: Dummy) -> str:
        letter = self.index(dummy)
        return letter if dummy.over.is_integer else rf"\operatorname{{ord}}({letter})"

    def _range(self, dummy: Dummy, members: Sequence[Any]) -> str:
        letter, every = self.index(dummy), dummy.over.members
        if is_run(members) and len(members) > MOST_LISTED:
            return rf"{letter} \in \{{{min(members)},\dots,{max(members)}\}}"
        whole = rf"{letter} \in {self.symbols.set_name(dummy.over)}"
        if len(members) == len(every):
            return whole
        if len(members) <= MOST_LISTED:
            return rf"{letter} \in \{{{','.join(map(member, members))}\}}"
        kept = set(members)
        left_out = ",".join(member(value) for value in every if value not in kept)
        return rf"{whole} \setminus \{{{left_out}\}}"

    def _condition(self, condition: Condition, domain: Domain) -> str:
        if isinstance(condition, Differs):
            return rf"{self.index(condition.first)} \ne {self.index(condition.second)}"
        if isinstance(condition, Between):
            return self._between(condition)
        subset = self.symbols.of(condition.subset).written()
        clause = rf"{bracketed(list(map(self.index, condition.dummies)))} \in {subset}"
        own = [dummy for dummy in condition.dummies if dummy in domain.dummies]
        if own and len(own) < len(condition.dummies):
            return rf"{','.join(map(self.index, own))} : {clause}"
        return clause

    def _between(self, condition: Between) -> str:
        (_, first), (sign, second) = condition.value.signed
        least, most = condition.least, condition.most
        if sign > 0:
            middle, low, high = self.index(condition.value), str(least), str(most)
        else:
            middle = self._rank(first)
            low, high = (self.index(Linear(((1, second),), end or 0)) for end in (least, most))
            if (least, most) == (None, -1):
                return f"{middle} < {self._rank(second)}"
            if (least, most) == (1, None):
                return f"{middle} > {self._rank(second)}"
        if least is None or most is None:
            return rf"{middle} \le {high}" if least is None else rf"{middle} \ge {low}"
        return f"{middle} = {low}" if least == most else rf"{low} \le {middle} \le {high}"
