"""Numbers as people type them: either decimal mark, grouped thousands, signs for 'missing'."""

import re
from collections.abc import Iterable
from functools import lru_cache

POINT, COMMA = ".", ","
# ":", "." and ".." are Statistics Norway's signs. Its "-" means nil, so that is not among them.
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "<na>", "#n/a", "#i/t", "nan", "null", "\\n", ":", ".", "..", "..."]
)
# Numbers that read only one way: 1.234 is not among them, but 0.234 and 1.23 are.
PLAIN = re.compile(r"nan|-?(?![1-9]\d{0,2}\.\d{3}$)\d{1,15}(?:\.\d+)?", re.A)
_TIDY = str.maketrans({"\u2212": "-", "–": "-", "’": "'", **dict.fromkeys("\xa0\u202f\u2009", " ")})


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.A)


_PATTERNS = {POINT: _pattern(POINT, COMMA), COMMA: _pattern(COMMA, POINT)}


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, float]:
    """What `text` means under each decimal mark that it allows. A % sign is ignored."""
    if text.isascii() and text.isdigit():
        return dict.fromkeys(_PATTERNS, float(text))
    text = text.translate(_TIDY).removesuffix("%").rstrip()
    found = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            digits = text.replace(match["gap"], "") if match["gap"] else text
            found[mark] = float(digits.replace(COMMA, POINT))
    return found


def marks_shown(cells: Iterable[object]) -> set[str]:
    """The decimal marks proved by a column. One of codes or prose, such as 12.3Z, proves none."""
    marks: set[str] = set()
    for cell in set(cells):
        if isinstance(cell, str) and cell.lower() not in MISSING:
            found = readings(cell)
            if not found:
                return set()
            if len(found) == 1:
                marks.update(found)
    return marks
