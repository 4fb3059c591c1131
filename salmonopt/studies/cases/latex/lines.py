"""Folding mathematics into lines, from an estimate of its width."""

import re
from collections.abc import Sequence
from typing import NamedTuple

LINE = 315  # points at a type size of 10, which leaves a margin in the standard classes
INDENT = 20
COMMANDS = {"qquad": 20, "quad": 10, "sum": 17, "prod": 15, "dots": 14, "in": 12, "cdot": 7}
COMMANDS |= dict.fromkeys(("le", "ge", "ne", "times", "setminus"), 13)
COMMANDS |= dict.fromkeys(("exp", "min", "max", "sin", "cos", "tan", "log", "sqrt"), 18)
COMMANDS |= dict.fromkeys(("sinh", "cosh", "tanh", "arcsin", "arccos", "arctan"), 28)
UNSEEN = re.compile(
    r"text|math|operatorname|left|right|.*line|[bB]igg?[lr]|allowbreak|ensuremath|.*hat|.*tilde"
)
TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.")


class Piece(NamedTuple):
    """A line may begin with one whose `cost` is not None, after `lead`."""

    text: str
    cost: int | None = None
    lead: str = ""


def width(latex: str) -> float:
    return _group_width(TOKEN.findall(latex)[::-1])


def _group_width(tokens: list[str]) -> float:
    total = script = 0.0
    while tokens and (token := tokens.pop()) != "}":
        if token in ("^", "_"):
            size = 0.8 * _argument_width(tokens)
            total, script = total + max(size - script, 0), size
            continue
        script = 0
        if token == r"\frac":
            total += max(_argument_width(tokens), _argument_width(tokens)) + 3
        else:
            total += _group_width(tokens) if token == "{" else _token_width(token)
    return total


def _argument_width(tokens: list[str]) -> float:
    token = tokens.pop() if tokens else ""
    return _group_width(tokens) if token == "{" else _token_width(token)


def _token_width(token: str) -> float:
    if token[1:].isalpha():
        return 0 if UNSEEN.match(token[1:]) else COMMANDS.get(token[1:], 6.5)
    if token in ("+", "-", "=", "<", ">"):
        return 12.5
    return 8.5 if token.isupper() or token in "mw" else 1 if token == " " else 5.3


def joined(pieces: Sequence[Piece]) -> str:
    text = " ".join(piece.text for piece in pieces if piece.text)
    return re.sub(r"(?<=\() | (?=[),])", "", text)


def folded(pieces: Sequence[Piece]) -> list[str]:
    """Each break is at the cheapest place that leaves a line reasonably full."""
    lines: list[str] = []
    widths = [width(piece.text) for piece in pieces]
    start = 0
    while start < len(pieces):
        used, end = float(INDENT if lines else 0), len(pieces)
        best: tuple[float, int] | None = None
        for place in range(start, len(pieces)):
            cost = pieces[place].cost
            if place > start and cost is not None:
                score = cost + 6 * (1 - used / LINE) ** 2
                best = min(best or (score, place), (score, place))
            used += widths[place]
            if used > LINE and best:
                end = best[1]
                break
        lead = rf"\qquad {pieces[start].lead}" if lines else ""
        lines.append(lead + joined(pieces[start:end]).removeprefix(r"\qquad "))
        start = end
    return lines
