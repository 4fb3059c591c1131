"""Any text as pure ASCII that pdflatex prints as text, with no package but amssymb."""

import re
import unicodedata

_GREEK_NAMES = (
    "α alpha β beta γ gamma δ delta ε varepsilon ϵ epsilon ζ zeta η eta θ theta ϑ vartheta ι iota "
    "κ kappa λ lambda μ mu µ mu ν nu ξ xi π pi ρ rho σ sigma ς varsigma τ tau υ upsilon φ varphi "
    "ϕ phi χ chi ψ psi ω omega Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Υ Upsilon Φ Phi "
    "Ψ Psi Ω Omega ℓ ell"
)
_SIGN_NAMES = (
    "≤ le ≥ ge ≠ ne ≈ approx ± pm × times · cdot ÷ div ∞ infty → rightarrow ← leftarrow ∂ partial "
    "∈ in ∀ forall √ surd ð eth \\ backslash ~ sim"
)


def _pairs(text: str) -> dict[str, str]:
    words = text.split()
    return dict(zip(words[::2], words[1::2], strict=True))


GREEK = {letter: "\\" + name for letter, name in _pairs(_GREEK_NAMES).items()}
MATHS = (
    GREEK
    | {sign: "\\" + name for sign, name in _pairs(_SIGN_NAMES).items()}
    | _pairs(r"< < > > | | { \{ } \} − - ′ ' ² ^2 ³ ^3 ¹ ^1 ° ^\circ")
)
# The standard fonts lack the Sámi and Icelandic letters, so they are built or spelled out.
LETTERS = _pairs(
    r"å \aa{} Å \AA{} ø \o{} Ø \O{} æ \ae{} Æ \AE{} œ \oe{} Œ \OE{} ß \ss{} ł \l{} Ł \L{} ı \i{} "
    r"đ d\llap{\raise.8ex\hbox{-}} Đ \mbox{\rlap{\raise.3ex\hbox{-}}D} "
    r"Ð \mbox{\rlap{\raise.3ex\hbox{-}}D} ŧ t\llap{-} Ŧ T\llap{-\kern.2em} "
    r"ŋ n\llap{\j} Ŋ N\llap{\j} þ th Þ Th "
    r"– -- — --- ‘ ` ’ ' “ `` ” '' … \dots{} § \S{} £ \textsterling{} € EUR "
    r"""^ \^{} " \texttt{\char34} ` \`{} [ {[} ] {]} * {*} # \# $ \$ % \% & \& _ \_"""
)
_RUSSIAN = _pairs(
    "а a б b в v г g д d е e ё yo ж zh з z и i й j к k л l м m н n о o п p р r с s т t у u ф f "
    "х kh ц ts ч ch ш sh щ shch ъ '' ы y ь ' э eh ю yu я ya"
)
LETTERS |= {letter.upper(): latin.title() for letter, latin in _RUSSIAN.items()} | _RUSSIAN
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
LONGEST_WORD = 16


def escaped(text: str) -> str:
    """A character that cannot be printed is given by its code, as [U+9BAD]."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return "".join(map(_character, re.sub("-(?=-)", "-\0", text.replace("\0", ""))))


def breakable(text: str) -> str:
    """As `escaped`, for a narrow column: a long name may be broken."""
    pieces = (re.findall(rf"[^_./]{{1,{LONGEST_WORD}}}[_./]?|.", word) for word in text.split())
    return " ".join(
        r"\allowbreak{}".join(map(escaped, parts))
        if len(word := "".join(parts)) > LONGEST_WORD
        else escaped(word)
        for parts in pieces
    )


def power_of_ten(exponent: str | None) -> str:
    """What follows the digits of 1e-05, given its "-05", in mathematics mode."""
    return rf" \cdot 10^{{{int(exponent)}}}" if exponent else ""


def comment(text: str) -> str:
    plain = " ".join(text.split()).encode("ascii", "backslashreplace").decode()
    return "% " + "".join(filter(str.isprintable, plain))


def _character(character: str) -> str:
    if character == "\0":
        return "{}"  # keeps two hyphens from becoming a dash
    if character in MATHS:
        return rf"\ensuremath{{{MATHS[character]}}}"
    if character in LETTERS:
        return LETTERS[character]
    if character.isascii() and character.isprintable():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and marks and all(mark in ACCENTS for mark in marks):
        written = r"\i" if base == "i" and marks[0] < "\u0323" else base
        for mark in marks:
            written = f"\\{ACCENTS[mark]}{{{written}}}"
        return written
    return f"{{[}}U+{ord(character):04X}{{]}}"
