"""Expressions as plain trees, each knowing the shape that it shares with others of its kind."""

from collections.abc import Iterable, Iterator
from typing import Any

from salmonopt.studies.cases.latex.indices import Binding, Family, IndexSet

Place = tuple[IndexSet, Any] | None


class Term:
    """`data` is a number's value, a symbol's family, a Σ's domain, or an index used as a number.

    Terms have the same `shape` if they differ only in indices, in numbers, and in how many like
    terms a sum or a product has.
    """

    __slots__ = ("_places", "_shape", "args", "data", "index", "op")

    def __init__(self, op: str, *args: "Term", data: Any = None, index: Binding = ()) -> None:
        self.op, self.args, self.data, self.index = op, args, data, index
        self._shape: Any = None
        self._places: list[Place] | None = None

    @property
    def shape(self) -> Any:
        if self._shape is None:
            self._shape = self._found_shape()
        return self._shape

    def _found_shape(self) -> Any:
        if self.op == "symbol":
            return self.data
        shapes = [arg.shape for arg in self.args]
        if self.op == "add":
            return shapes[0] if len(distinct := frozenset(shapes)) == 1 else distinct
        if self.op == "mul" and (self.args[0].op == "number" or shapes[0] == shapes[1]):
            return shapes[1]
        # A frozenset remembers its hash, where a tuple works it out each time.
        return frozenset([(self.op, *shapes)])

    @property
    def places(self) -> list[Place]:
        """Each index in the shape; None where like terms disagree on it."""
        if self._places is None:
            if self.op == "symbol":
                self._places = list(zip(self.data.sets, self.index, strict=True))
            else:
                runs = [[arg] for arg in self.args]
                if self.op == "add":
                    runs = [run for _, run in sorted(self.runs().items(), key=_by_shape)]
                elif self.op == "mul" and self.args[0].shape == self.args[1].shape:
                    runs = [list(self.args)]
                self._places = [
                    found[0] if found.count(found[0]) == len(found) else None
                    for run in runs
                    for found in zip(*(term.places for term in run), strict=True)
                ]
        return self._places

    def runs(self) -> dict[Any, list["Term"]]:
        return by_shape(self.args)

    def walk(self) -> Iterator["Term"]:
        waiting = [self]
        while waiting:
            yield (term := waiting.pop())
            waiting += reversed(term.args)


def _by_shape(run: tuple[Any, list[Term]]) -> int:
    return hash(run[0])


def by_shape(terms: Iterable[Term]) -> dict[Any, list[Term]]:
    found: dict[Any, list[Term]] = {}
    for term in terms:
        found.setdefault(term.shape, []).append(term)
    return found


def number(value: float) -> Term:
    """A sign is part of the shape, so that it can be printed as a minus."""
    size = Term("number", data=abs(float(value)))
    return Term("neg", size) if value < 0 else size


ZERO, ONE, TWO = number(0), number(1), number(2)


def symbol(family: Family, index: Binding = ()) -> Term:
    return Term("symbol", data=family, index=index)


def value_of(term: Term) -> float | None:
    if term.op == "neg" and term.args[0].op == "number":
        return -term.args[0].data
    return term.data if term.op == "number" else None


def neg(term: Term) -> Term:
    if term.op == "neg":
        return term.args[0]
    return term if value_of(term) == 0 else Term("neg", term)


def add(*terms: Term) -> Term:
    parts = [part for term in terms for part in (term.args if term.op == "add" else [term])]
    numbers = [place for place, part in enumerate(parts) if value_of(part) is not None]
    if len(numbers) > 1:
        total = sum(value_of(parts[place]) or 0 for place in numbers)
        parts = [*(part for part in parts if value_of(part) is None), number(total)]
    parts = [part for part in parts if value_of(part) != 0]
    if len(parts) < 2:
        return parts[0] if parts else ZERO
    if all(part.op == "neg" for part in parts):
        return neg(add(*map(neg, parts)))
    return Term("add", *parts)


def mul(*factors: Term) -> Term:
    """Products stay nested as they were written, which keeps the factors of a Π together."""
    result = ONE
    for factor in factors:
        result = _times(result, factor)
    return result


def _times(left: Term, right: Term) -> Term:
    if left.op == "neg":
        return neg(_times(left.args[0], right))
    if right.op == "neg":
        return neg(_times(left, right.args[0]))
    if right.op == "number":
        left, right = right, left
    if left.op == "number":
        if right.op == "number":
            return number(left.data * right.data)
        if left.data in (0, 1):
            return right if left.data else ZERO
        if right.op == "mul" and right.args[0].op == "number":
            return _times(number(left.data * right.args[0].data), right.args[1])
    return Term("mul", left, right)


def div(above: Term, below: Term) -> Term:
    if above.op == "neg":
        return neg(div(above.args[0], below))
    if below.op == "neg":
        return neg(div(above, below.args[0]))
    return above if value_of(above) == 0 or value_of(below) == 1 else Term("div", above, below)


def power(base: Term, exponent: Term) -> Term:
    if value_of(exponent) in (0, 1):
        return base if value_of(exponent) else ONE
    return Term("pow", base, exponent)


def rebuilt(op: str, *args: Term) -> Term:
    makers: dict[str, Any] = {"add": add, "mul": mul, "neg": neg, "div": div, "pow": power}
    return makers[op](*args) if op in makers else Term(op, *args)
