"""Giving each family, set and dummy a symbol that nothing else has."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count

from salmonopt.output.latex_text import GREEK, escaped
from salmonopt.studies.cases.latex.indices import Family, IndexSet

SPARE_MULTIPLIERS = [GREEK[letter] for letter in "λμνξζψχστθκπ"]
SPARE_LETTERS = "ijknmuvqrcghpab"
BY_NAME = {command[1:]: command for command in GREEK.values()} | {"lam": r"\lambda"}
DECLARED = re.compile(r"([^\W\d_]+)(?:_\{?([\w,]+)\}?)?(['′*]?)")
PRIORITY = ["variable", "parameter", "constant", "multiplier", "definition", "objective"]


@dataclass(frozen=True)
class Symbol:
    stem: str
    label: str = ""  # the max of f_max
    raised: str = ""

    @property
    def is_word(self) -> bool:
        return self.stem.startswith(r"\text")

    def written(self, indices: Iterable[str] = ()) -> str:
        below = ",".join([*filter(None, [self.label]), *indices])
        above = f"^{{{self.raised}}}" if self.raised else ""
        return self.stem + above + (f"_{{{below}}}" if below else "")


class Symbols:
    """Declared symbols are given out first. Sets and made-up tables get theirs when printed."""

    def __init__(self, families: Iterable[Family]) -> None:
        self.given: dict[Family, Symbol] = {}
        self.letters: dict[IndexSet, str] = {}
        self._taken: set[tuple[Symbol, bool]] = set()
        own = [family for family in families if family.kind in PRIORITY]
        own.sort(key=lambda family: (not family.declared, PRIORITY.index(family.kind)))
        wishes = {family: _wish(family) for family in own}
        self._stems = {wish.stem for wish in wishes.values() if wish}
        self._indexed = {wish.stem for family, wish in wishes.items() if wish and family.sets}
        self._members = {str(m) for family in own for over in family.sets for m in over.members}
        for family, wish in wishes.items():
            self._give(family, wish or self._spare_multiplier(family))
        self._bound = self._spare(map(GREEK.__getitem__, "ωπκτ")) or r"\varpi"
        self._data = self._spare("acegq") or r"\mathsf{a}"
        self._counts = {kind: count(1) for kind in ("data", "lookup", "subset")}

    def of(self, family: Family) -> Symbol:
        if family not in self.given:
            self._give(family, self._made_up(family))
        return self.given[family]

    def letter(self, over: IndexSet) -> str:
        if over not in self.letters:
            wished = [letter for letter in over.letters[:1] if re.fullmatch("[a-km-z]", letter)]
            initial = re.findall("^[a-kmnp-z]$", over.name.lower())
            self.letters[over] = (
                self._spare([*wished, *initial, *SPARE_LETTERS])
                or rf"\imath_{{{len(self.letters)}}}"
            )
        return self.letters[over]

    def set_name(self, over: IndexSet) -> str:
        letter = self.letter(over)
        if len(letter) > 1:
            return letter.replace(r"\imath", r"\mathcal{I}")
        return rf"\mathcal{{{letter.upper()}}}"

    def _spare(self, stems: Iterable[str]) -> str:
        found = next((stem for stem in stems if stem not in self._stems), "")
        self._stems.add(found)
        return found

    def _spare_multiplier(self, family: Family) -> Symbol:
        spare = self._spare(SPARE_MULTIPLIERS)
        return Symbol(spare) if spare else Symbol(r"\lambda", raised=_word(family.name))

    def _made_up(self, family: Family) -> Symbol:
        if family.of is not None:
            line, owner = "underline" if family.kind == "lower" else "overline", self.of(family.of)
            if family.of.kind == "multiplier":
                return replace(owner, stem=rf"\{line}{{{owner.stem}}}")
            return Symbol(rf"\{line}{{{self._bound}}}", raised=owner.written())
        if family.kind not in self._counts:
            return _wish(family) or self._spare_multiplier(family)
        number = next(self._counts[family.kind])
        if family.kind == "subset":
            return Symbol(r"\mathcal{S}", str(number))
        return Symbol(self._data if family.kind == "data" else r"\jmath", raised=f"({number})")

    def _give(self, family: Family, wish: Symbol) -> None:
        # N_0 would be read as year 0 of N_t, and x_min,r as having two indices.
        bare = re.sub(r"\\text\{(.*)\}", r"\1", wish.label)
        is_like_index = wish.stem in self._indexed and (
            bare.isdigit() or len(bare) == 1 or bare in self._members
        )
        if wish.label and family.kind != "subset" and (family.sets or is_like_index):
            label = f"({wish.label})" if len(bare) == 1 or bare.isdigit() else wish.label
            wish = Symbol(wish.stem, raised=label + wish.raised)
        for choice in _variants(wish):
            if (choice, bool(family.sets)) not in self._taken:
                self._taken.add((choice, bool(family.sets)))
                self.given[family] = choice
                return


def _variants(wish: Symbol) -> Iterator[Symbol]:
    yield wish
    for accent in ("widetilde", "widehat") if wish.is_word else ("tilde", "hat", "check"):
        yield replace(wish, stem=rf"\{accent}{{{wish.stem}}}")
    for number in count(2):
        yield replace(wish, raised=f"{wish.raised}[{number}]")


def _wish(family: Family) -> Symbol | None:
    """The declared symbol, or else one from its name. A constraint's name is not its price's."""
    if family.declared:
        return _parsed(family.declared, family) or Symbol(_word(family.declared))
    if family.kind == "multiplier":
        return None
    if numbered := re.fullmatch(r"([A-Za-z])_?(\d+)", family.name):
        return Symbol(*numbered.groups())
    return Symbol(_letter(family.name) or _word(family.name))


def _parsed(declared: str, family: Family) -> Symbol | None:
    parts = DECLARED.fullmatch(declared.removeprefix("\\"))
    if not parts:
        return None
    stem, label, mark = parts.groups("")
    letters = {letter for over in family.sets for letter in over.letters} | set("ijt")
    if family.sets and set(label.replace(",", "")) <= letters and len(label) < 2 * len(family.sets):
        label = ""  # the i of γ_i
    if label and not label.isdecimal():
        label = _letter(label) or _word(label)
    raised = {"": "", "*": "*"}.get(mark, r"\prime")
    return Symbol(
        _letter(stem) or _word(stem), escaped(label) if label.isdecimal() else label, raised
    )


def _letter(text: str) -> str:
    return text if re.fullmatch("[A-Za-z]", text) else GREEK.get(text) or BY_NAME.get(text, "")


def _word(text: str) -> str:
    return rf"\text{{{escaped(text)}}}"
