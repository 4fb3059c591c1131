"""Derivatives of terms by every free variable, through the named expressions that they use."""

from collections.abc import Callable
from graphlib import TopologicalSorter

from salmonopt.errors import InputError
from salmonopt.studies.cases.latex.indices import Binding, Family
from salmonopt.studies.cases.latex.terms import (
    ONE,
    TWO,
    ZERO,
    Term,
    add,
    div,
    mul,
    neg,
    number,
    power,
    symbol,
)

Member = tuple[Family, Binding]
Gradient = dict[Member, Term]
DEEPEST = 8  # definitions within definitions; beyond this their slopes are left as ∂


def _square(term: Term) -> Term:
    return power(term, TWO)


def _over_root(*terms: Term) -> Term:
    return div(ONE, Term("sqrt", add(*terms)))


SLOPES: dict[str, Callable[[Term], Term]] = {
    "exp": lambda x: Term("exp", x),
    "log": lambda x: div(ONE, x),
    "log10": lambda x: div(ONE, mul(x, Term("log", number(10)))),
    "sqrt": lambda x: div(ONE, mul(TWO, Term("sqrt", x))),
    "sin": lambda x: Term("cos", x),
    "cos": lambda x: neg(Term("sin", x)),
    "tan": lambda x: div(ONE, _square(Term("cos", x))),
    "sinh": lambda x: Term("cosh", x),
    "cosh": lambda x: Term("sinh", x),
    "tanh": lambda x: div(ONE, _square(Term("cosh", x))),
    "asin": lambda x: _over_root(ONE, neg(_square(x))),
    "acos": lambda x: neg(_over_root(ONE, neg(_square(x)))),
    "atan": lambda x: div(ONE, add(ONE, _square(x))),
    "asinh": lambda x: _over_root(_square(x), ONE),
    "acosh": lambda x: _over_root(_square(x), neg(ONE)),
    "atanh": lambda x: div(ONE, add(ONE, neg(_square(x)))),
    "abs": lambda x: Term("sgn", x),
    "floor": lambda x: ZERO,
    "ceil": lambda x: ZERO,
}


class Slopes:
    def __init__(self, free: set[Member], definitions: dict[Member, Term]) -> None:
        self._known: dict[Member, Gradient] = {member: {member: ONE} for member in free}
        uses = {
            member: [used for used in symbols_in(term) if used in definitions]
            for member, term in definitions.items()
        }
        # Writing out a recursion, such as a stock defined by last year's, would have no end.
        recursive = {
            member[0] for member in uses if any(used[0] is member[0] for used in uses[member])
        }
        depths: dict[Member, int] = {}
        for member in TopologicalSorter(uses).static_order():
            found = self(definitions[member])
            depths[member] = 1 + max((depths[used] for used in uses[member]), default=0)
            if member[0] in recursive or depths[member] > DEEPEST:
                found = {by: Term("partial", symbol(*member), symbol(*by)) for by in found}
                depths[member] = 0
            self._known[member] = found

    def __call__(self, term: Term) -> Gradient:
        if term.op == "symbol":
            return self._known.get((term.data, term.index), {})
        if term.op == "if":
            test, *choices = term.args
            then, otherwise = map(self, choices)
            return {
                by: Term("if", test, then.get(by, ZERO), otherwise.get(by, ZERO))
                for by in then | otherwise
            }
        parts: dict[Member, list[Term]] = {}
        for place, arg in enumerate(term.args):
            if inner := self(arg):
                chain = _chain_rule(term, place)
                for by, slope in inner.items():
                    parts.setdefault(by, []).append(chain(slope))
        return {by: add(*slopes) for by, slopes in parts.items()}


def _chain_rule(term: Term, place: int) -> Callable[[Term], Term]:
    """From the slope of one argument to its part in the slope of the whole."""
    if term.op in ("add", "neg"):
        return neg if term.op == "neg" else lambda slope: slope
    if term.op in SLOPES:
        outer = SLOPES[term.op](term.args[0])
        return lambda slope: mul(slope, outer)
    if term.op not in ("mul", "div", "pow"):
        raise InputError(f"The first-order conditions cannot be written: {term.op} has no slope.")
    left, right = term.args
    if term.op == "mul":
        return lambda slope: mul(left, slope) if place else mul(slope, right)
    if term.op == "div":
        square = _square(right)
        return lambda slope: neg(div(mul(left, slope), square)) if place else div(slope, right)
    outer = mul(term, Term("log", left)) if place else mul(right, power(left, add(right, neg(ONE))))
    return lambda slope: mul(outer, slope)


def symbols_in(term: Term) -> list[Member]:
    return [(part.data, part.index) for part in term.walk() if part.op == "symbol"]
