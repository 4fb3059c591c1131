"""Numbers and text in the forms that every output shares."""

import codecs
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

SPELL_OUT = "salmonopt_spell_out"  # the name of an error handler for codecs
STAND_INS = {
    **{"─": "-", "−": "-", "–": "-", "·": "*", "×": "x", "≤": "<=", "≥": ">=", "∞": "infinity"},
    **{"²": "^2", "′": "'", "’": "'", "±": "+/-", "→": "->", "Σ": "sum", "∀": "for all "},
    **{"ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE"},
}
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")


def plain(value: Any) -> Any:
    """Built-in types only, with None for anything that is not a finite number."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def printable(text: str) -> str:
    """Spell out control characters, which would steer a terminal or break a workbook."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    *_, last_word = words = unicodedata.name(character, "?").split()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    if words[0] == "GREEK":
        bare = last_word.replace("LAMDA", "LAMBDA").lower()
        bare = bare.capitalize() if "CAPITAL" in words else bare
    return STAND_INS.get(character) or bare or ascii(character)[1:-1], error.start + 1


codecs.register_error(SPELL_OUT, _spelled_out)


def encodable(text: str, encoding: str) -> str:
    """With `mu` for μ, and so on, where the encoding has no such character."""
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def shown(value: Any) -> str:
    """A cell for reading: six significant digits, and whole numbers in full."""
    value = plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"
    if isinstance(value, list):
        return ", ".join(
            shown(item).replace(",", "") if isinstance(item, float) else shown(item)
            for item in value
        )
    return printable(str(value))
