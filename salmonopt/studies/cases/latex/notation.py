"""Terms in LaTeX, as pieces between which a line may be broken."""

import math

from salmonopt.output.latex_text import escaped
from salmonopt.studies.cases.latex.index_notation import Scope, numeral
from salmonopt.studies.cases.latex.lines import Piece, joined, width
from salmonopt.studies.cases.latex.terms import Term

NEARBY = 20  # terms among which one that cancels is looked for
UNBROKEN = 70  # a bracket as narrow as this stays on one line
WIDEST_PART = 215  # of a fraction, root or exponent, which cannot be broken
RELATIONS = {"=": "=", "<": "<", ">": ">", "<=": r"\le", ">=": r"\ge"}
BIG = {"sum": r"\sum", "product": r"\prod"}
FUNCTIONS = {"log": r"\ln", "log10": r"\log_{10}"}
FUNCTIONS |= {name: rf"\arc{name[1:]}" for name in ("asin", "acos", "atan")}
FUNCTIONS |= {
    name: "\\" + name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
}
FENCES = {
    "abs": (r"\lvert", r"\rvert"),
    "floor": (r"\lfloor", r"\rfloor"),
    "ceil": (r"\lceil", r"\rceil"),
}
LAGRANGIAN = r"\mathcal{L}"
Pieces = list[Piece]


def written(term: Term, scope: Scope) -> Pieces:
    op, args = term.op, term.args
    if op == "symbol":
        return [Piece(scope.symbols.of(term.data).written(map(scope.index, term.index)))]
    if op == "number":
        return [Piece(numeral(term.data))]
    if op == "index":
        return [Piece(scope.index(term.data))]
    if op in ("add", "neg", "mul", "div"):
        return _sum(term, scope)
    if op in BIG:
        inner = scope.within(term.data)
        sign = Piece(BIG[op] + inner.limits(term.data))
        body = written(args[0], inner)
        if _is_sum(args[0]) or _factors(args[0])[0] < 0:
            body = _fenced(body)
        return [sign, *body]
    if op == "pow":
        return _power(args[0], args[1], scope)
    if op.split()[0] in RELATIONS:
        pieces = written(args[0], scope)
        for sign_name, side in zip(op.split(), args[1:], strict=True):
            pieces += [Piece(RELATIONS[sign_name], 1), *written(side, scope)]
        return pieces
    return _special(term, scope)


def _special(term: Term, scope: Scope) -> Pieces:
    op, parts = term.op, [written(arg, scope) for arg in term.args]
    if op == "stationary":
        return [_partial(LAGRANGIAN, joined(parts[0])), Piece("="), *parts[1], Piece("= 0")]
    if op == "partial":
        return [_partial(*map(joined, parts))]
    if op == "slackness":
        return [*parts[0], Piece(r"\ge 0,"), Piece(r"\qquad", 0), *parts[1], Piece("= 0")]
    if op == "unlimited":
        return [Piece(r"\text{no limit}")]
    if op == "if":
        test, then, otherwise = parts
        sides = [written(side, scope) for side in term.args[0].args]
        if term.args[0].op not in ("<", "<=") or sides not in (parts[1:], parts[:0:-1]):
            words = Piece(r"\text{ if }", 0), Piece(r"\text{ else }", 0)
            return _fenced([*then, words[0], *test, words[1], *otherwise])
        op, parts = "min" if sides == parts[1:] else "max", sides
    if op in FENCES:
        return _fenced(parts[0], *FENCES[op])
    if op == "sqrt" and _is_narrow(parts[0]):
        return [Piece(rf"\sqrt{{{joined(parts[0])}}}")]
    return _call(FUNCTIONS.get(op, rf"\operatorname{{{escaped(op)}}}"), parts)


def _call(name: str, arguments: list[Pieces]) -> Pieces:
    inside = [piece for part in arguments for piece in (Piece(","), Piece(r"\,", 0), *part)]
    return [Piece(name), *_fenced(inside[2:])]


def _partial(above: str, below: str) -> Piece:
    return Piece(rf"\frac{{\partial {above}}}{{\partial {below}}}")


def _is_narrow(pieces: Pieces) -> bool:
    return len(pieces) < 120 and width(joined(pieces)) <= WIDEST_PART


def _fenced(pieces: Pieces, left: str = "(", right: str = ")") -> Pieces:
    """Sized by hand, since a line cannot be broken between \\left and \\right."""
    text = joined(pieces)
    is_tall = any(command in text for command in (r"\frac", r"\sum", r"\prod"))
    size = r"\bigg" if is_tall else r"\big" if "(" in (piece.text for piece in pieces) else ""
    extra = 1 if len(pieces) > 30 or width(text) > UNBROKEN else 20
    inside = [p if p.cost is None else p._replace(cost=p.cost + extra) for p in pieces]
    opening, closing = (f"{size}l", f"{size}r") if size else ("", "")
    return [Piece(opening + left), *inside, Piece(closing + right)]


def _boxed(pieces: Pieces) -> str:
    """Where no line is broken, TeX can size the brackets."""
    return joined(pieces).replace(r"\biggl", r"\left").replace(r"\biggr", r"\right")


def _is_sum(term: Term) -> bool:
    if term.op == "index":
        return len(term.data.signed) > 1 or term.data.constant != 0 or term.data.signed[0][0] < 0
    return term.op == "add"


def _signed(term: Term, sign: int = 1) -> list[tuple[int, Term]]:
    if term.op == "neg":
        return _signed(term.args[0], -sign)
    if term.op == "add":
        return [found for arg in term.args for found in _signed(arg, sign)]
    return [(sign, term)]


def _sum(term: Term, scope: Scope) -> Pieces:
    parts: list[tuple[int, Pieces]] = []
    for sign, part in _signed(term):
        while part.op == "sum" and (inner := _without_minus(part)):
            sign, part = -sign, inner
        own, above, below = _factors(part)
        unsigned = _quotient(above, below, scope)
        if (opposite := (-sign * own, unsigned)) in parts[-NEARBY:]:
            parts.remove(opposite)
        else:
            parts.append((sign * own, unsigned))
    pieces: Pieces = []
    for sign, unsigned in parts:
        if pieces:
            pieces.append(Piece("+" if sign > 0 else "-", 0, "{}"))
        elif sign < 0:
            pieces.append(Piece("-"))
        pieces += unsigned
    return pieces or [Piece("0")]


def _without_minus(total: Term) -> Term | None:
    body = total.args[0]
    return Term("sum", body.args[0], data=total.data) if body.op == "neg" else None


def _factors(term: Term) -> tuple[int, list[Term], list[Term]]:
    """Its sign, and what stands above and below the line."""
    if term.op not in ("neg", "mul", "div"):
        return 1, [term], []
    sign, above, below = -1 if term.op == "neg" else 1, [], []
    for place, arg in enumerate(term.args):
        own, upper, lower = _factors(arg)
        if term.op == "div" and place:
            upper, lower = lower, upper
        sign *= own
        above += upper
        below += lower
    return sign, above, below


def _quotient(above: list[Term], below: list[Term], scope: Scope) -> Pieces:
    top, bottom = (math.prod(f.data for f in side if f.op == "number") for side in (above, below))
    if top == bottom != 0:
        top = bottom = 1
    above, below = (
        [Term("number", data=size)] * (size != 1) + [f for f in side if f.op != "number"]
        for size, side in ((top, above), (bottom, below))
    )
    if not below:
        return _product(above, scope)
    upper, lower = (
        written(side[0], scope) if len(side) == 1 else _product(side, scope)
        for side in (above, below)
    )
    if not _is_narrow(lower):
        return [*_product(above, scope, is_followed=True), Piece(r"\big/", 1), *_fenced(lower)]
    if _is_narrow(upper):
        return [Piece(rf"\frac{{{_boxed(upper)}}}{{{_boxed(lower)}}}")]
    return [Piece(rf"\frac{{1}}{{{_boxed(lower)}}}"), Piece(r"\cdot", 2), *_product(above, scope)]


def _product(factors: list[Term], scope: Scope, is_followed: bool = False) -> Pieces:
    """A Σ or Π goes last, or in brackets, so that it is plain how far it reaches."""
    factors = sorted(factors, key=lambda factor: factor.op in BIG)
    pieces: Pieces = []
    after_word = False
    for place, factor in enumerate(factors, 1):
        part = written(factor, scope)
        if _is_sum(factor) or (factor.op in BIG and (place < len(factors) or is_followed)):
            part = _fenced(part)
        is_word = part[0].text.startswith(r"\text")
        if pieces and (is_word or after_word or part[0].text[0].isdigit()):
            pieces.append(Piece(r"\cdot", 2))
        elif pieces:
            pieces.append(Piece("", 2, r"{}\times "))
        pieces += part
        after_word = is_word
    return pieces or [Piece("1")]


def _power(base: Term, exponent: Term, scope: Scope) -> Pieces:
    below, above = written(base, scope), written(exponent, scope)
    if not _is_narrow(above):
        return _call(r"\operatorname{pow}", [below, above])
    if base.op not in ("symbol", "number") or "^" in below[0].text:
        below = _fenced(below)
    return [*below[:-1], Piece(f"{below[-1].text}^{{{_boxed(above)}}}")]
