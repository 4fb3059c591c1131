"""The table of the symbols that were printed."""

from collections.abc import Sequence
from typing import Any

from salmonopt.output.latex_text import breakable
from salmonopt.studies.cases.latex.domains import is_run
from salmonopt.studies.cases.latex.index_notation import Scope, numeral
from salmonopt.studies.cases.latex.indices import Dummy, Family, IndexSet
from salmonopt.studies.cases.latex.lines import width
from salmonopt.studies.cases.latex.symbols import Symbols

MOST_LISTED = 8
ROWS_AT_ONCE = 5
WIDEST_SYMBOL = 50
GROUPS = {
    "Sets": ("subset", "lookup"),
    "Variables": ("variable",),
    "Definitions": ("objective", "definition"),
    "Parameters": ("parameter", "constant", "data"),
    "Multipliers, with the unit of their constraint": ("multiplier", "lower", "upper"),
}
COLUMNS = (
    "".join(rf"p{{{share}\linewidth}}@{{\quad}}" for share in (0.15, 0.56)) + r"p{0.2\linewidth}"
)


def legend(symbols: Symbols, printed: Sequence[Family]) -> list[str]:
    """In short tables, so that a page may end between them without longtable."""
    groups = {
        title: [_family_row(family, symbols) for family in printed if family.kind in kinds]
        for title, kinds in GROUPS.items()
    }
    groups["Sets"][:0] = [_set_row(over, symbols) for over in symbols.letters]
    lines = []
    for title, rows in groups.items():
        if rows:
            lines.append(rf"\noindent\rule{{0pt}}{{3ex}}\emph{{{title}}}\par\nopagebreak")
        for first in range(0, len(rows), ROWS_AT_ONCE):
            lines += [
                rf"\noindent\begin{{tabular}}[t]{{@{{}}{COLUMNS}@{{}}}}",
                *rows[first : first + ROWS_AT_ONCE],
                r"\end{tabular}\par",
            ]
    return lines


def _row(symbol: str, meaning: str, unit: str = "") -> str:
    first = f"${symbol}$"
    if width(symbol) > WIDEST_SYMBOL:
        first = rf"\multicolumn{{3}}{{@{{}}l}}{{{first}}} \\"
    return rf"  {first} & \raggedright {meaning} & \raggedright {unit} \tabularnewline"


def _set_row(over: IndexSet, symbols: Symbols) -> str:
    members = over.members
    if is_run(members) and len(members) > 2:
        listed = f"the integers from ${min(members)}$ to ${max(members)}$"
    else:
        listed = _listed([breakable(str(value)) for value in members[:MOST_LISTED]], len(members))
    name = f"{breakable(over.name)}: " if over.name else ""
    return _row(rf"{symbols.letter(over)} \in {symbols.set_name(over)}", name + listed)


def _family_row(family: Family, symbols: Symbols) -> str:
    own, values = symbols.of(family), family.values
    if family.kind == "subset":
        whole = r" \times ".join(map(symbols.set_name, family.sets))
        members = [_key(index) for index in list(values)[: 3 if len(values) > 20 else 20]]
        name = f"{breakable(family.name)}, " if family.name else ""
        return _row(own.written(), f"{name}part of ${whole}$: {_listed(members, len(values))}")
    dummies = [Dummy(level, over) for level, over in enumerate(family.sets)]
    written = own.written(map(Scope(symbols, dummies).index, dummies))
    name = rf"\textsf{{{breakable(family.name)}}}"
    if family.kind == "lookup":
        meaning = "an index that differs by member"
    elif family.kind == "data":
        meaning = f"numbers in {name}" if family.name else "numbers that differ by member"
    else:
        meaning = f"{name}: {breakable(family.meaning)}" if family.meaning else name
    if values:
        meaning += f"; {_values(family)}"
    return _row(written, meaning, breakable(family.unit))


def _values(family: Family) -> str:
    values = family.values
    shown = _value if family.kind != "lookup" else lambda value: breakable(str(value))
    if len(set(values.values())) == 1:
        return shown(next(iter(values.values())))
    if len(values) > MOST_LISTED and family.kind != "lookup":
        least, most = min(values.values()), max(values.values())
        return f"{len(values):,} values from {shown(least)} to {shown(most)}"
    first = list(values.items())[:MOST_LISTED]
    return _listed([f"{shown(value)} for {_key(index)}" for index, value in first], len(values))


def _value(value: Any) -> str:
    return f"${numeral(value, 6)}$"


def _key(index: Sequence[Any]) -> str:
    parts = ", ".join(breakable(str(part)) for part in index)
    return parts if len(index) == 1 else f"({parts})"


def _listed(first: Sequence[str], count: int) -> str:
    return ", ".join(first) + (f" and {count - len(first):,} more" if count > len(first) else "")
