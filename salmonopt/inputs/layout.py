"""Finding the table in a grid of cells: its header, and the rows that are not data."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import median

from salmonopt.errors import InputError
from salmonopt.inputs.numerals import MISSING, readings

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 10_000_000
HEADER_WITHIN = 100
_TOTALS = frozenset(["total", "totals", "totalt", "grand total", "sum", "i alt"])
SUMMARY = re.compile(
    r"\b(average|avg|mean|median|min(imum)?|max(imum)?|sd|cv|totals?|sum|(gjennom)?snitt)\b", re.I
)
_WORD = re.compile(r"[^\W\d_]{2,}")
_FOOTNOTE_MARK = re.compile(r"[*†‡]+|[a-z][)/.]?|\d\d?[)/]|[(\[]\w[)\]]")
# The digits that a unit may hold: a power of ten (1000 fish, '000, 10^6) or an exponent (m2).
_DIGITS_OF_A_UNIT = re.compile(r"10\^\d|(?<!\d)1?(?:[ ,.']?000)+(?!\d)|(?<=[a-z])\^?-?[123]\b")
_UNIT_OF_TEXT = re.compile(r"|-|[(\[].*[)\]]|name|text|id|code|units?:?", re.IGNORECASE)

Cell = str | float
Row = tuple[int, list[Cell]]  # its number in the file, and its trimmed cells


@dataclass
class Grid:
    source: str  # the file, and the sheet if it is a workbook, as messages name it
    rows: list[Row]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Names match whatever their case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def within_limits(rows: Iterable[Row], source: str) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row[1])
        if row[0] > MAX_ROWS or cells > MAX_CELLS or any(row[1][MAX_COLUMNS:]):
            raise InputError(
                f"{source} is too large at row {row[0]:,}: the limits are {MAX_ROWS:,} rows, "
                f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells."
            )
        kept.append(row)
    return kept


def filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def matches(cells: list[Cell], expected: Collection[str]) -> int:
    return len({name_key(cell) for cell in cells if isinstance(cell, str)}.intersection(expected))


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def find_header(rows: Sequence[Row], expected: Collection[str]) -> int | None:
    """The position of the header: the row with most expected names, else the last block's."""
    top = [(at, cells) for at, (_, cells) in enumerate(rows[:HEADER_WITHIN]) if filled(cells)]
    if not top:
        return None
    best, most = top[0][0], (0, 0)
    for at, cells in top if expected else ():
        if (score := (matches(cells, expected), filled(cells))) > most:
            best, most = at, score
            if score[0] == len(expected):
                break
    if most[0]:
        return best
    usual = median(filled(cells) for _, cells in top)
    best, widest, previous = top[0][0], 0, 0
    for at, cells in top:
        if any(map(_is_number, cells)):
            if filled(cells) >= usual:
                break
        elif filled(cells) > widest or (filled(cells) == widest and at > previous + 1):
            best, widest = at, filled(cells)
        previous = at
    return best


def split(grid: Grid, expected: Collection[str]) -> tuple[list[Cell], list[Row]]:
    """The header and the data rows, all of one width. Whatever is left out goes in the notes."""
    at = find_header(grid.rows, expected)
    if at is None:
        raise InputError(f"{grid.source} is empty, or has no header in its first rows.")
    header = grid.rows[at][1]
    left_out: dict[str, list[int]] = {
        "above the header": [number for number, cells in grid.rows[:at] if filled(cells)]
    }
    below = grid.rows[at + 1 :]
    while below and not filled(below[-1][1]):
        below.pop()
    numeric = _numeric_columns(below)
    units = below[0][1] if below and _is_units(below[0][1], numeric) else None
    body = []
    for number, cells in below:
        if not filled(cells):
            left_out.setdefault("empty", []).append(number)
        elif cells == header:
            left_out.setdefault("a repeat of the header", []).append(number)
        elif str(cells[0]).startswith("#") and _is_note(cells, header, numeric):
            left_out.setdefault("a comment", []).append(number)
        elif cells == units:
            named = ", ".join(str(cell) for cell in cells if cell != "")
            left_out.setdefault(f"units ({named}), which convert nothing", []).append(number)
        else:
            body.append((number, cells))
    while len(body) > 1 and (reason := _footer(body[-1][1], header, numeric)):
        left_out.setdefault(reason, []).insert(0, body.pop()[0])
    if len(body) > 1 and _is_total(body[-1][1]) and not any(_is_total(r) for _, r in body[:-1]):
        left_out.setdefault("a total", []).insert(0, body.pop()[0])
    for reason, numbers in left_out.items():
        if numbers:
            grid.notes.append(f"{grid.source}: left out {listed(numbers)}: {reason}.")
    _square(grid, header, body)
    return header, body


def _numeric_columns(rows: Sequence[Row]) -> set[int]:
    top = (cells for _, cells in rows[:HEADER_WITHIN])
    return {at for cells in top for at, cell in enumerate(cells) if _is_number(cell)}


def _is_units(cells: list[Cell], numeric: Collection[int]) -> bool:
    """Words or dashes over the columns of numbers, and no name over the others."""
    if any(map(_is_number, cells)):
        return False
    texts = [str(cell).lower() for cell in cells]
    over_numbers = [text for at, text in enumerate(texts) if at in numeric]
    return (
        any(text not in MISSING for text in over_numbers)
        and not any(re.search("[0-9]", _DIGITS_OF_A_UNIT.sub("", text)) for text in over_numbers)
        and all(_UNIT_OF_TEXT.fullmatch(text) for at, text in enumerate(texts) if at not in numeric)
    )


def _words(cell: Cell) -> int:
    """How many words a cell has. What may be a value, such as 12O0 or 785 kg, has none."""
    if not isinstance(cell, str) or cell.lower() in MISSING or re.fullmatch(r"#\S+[!?]", cell):
        return 0
    count = len(_WORD.findall(cell))
    return 0 if cell.startswith("=") or (count < 2 and re.search(r"\d", cell)) else count


def _is_note(cells: list[Cell], header: list[Cell], numeric: Collection[int]) -> bool:
    """Prose in any column: one cell, a label with its text, or a sentence cut by the separator."""
    (start, first), *rest = ((at, cell) for at, cell in enumerate(cells) if cell != "")
    if filled(header) < 2 or not isinstance(first, str) or _is_number(first.strip("*")):
        return False
    if re.match(r"\*|#(?!\S+[!?]$|N/A$)", first) or ": " in first or first.endswith(":"):
        return filled(cells) < filled(header) / 2 or not any(map(_is_number, cells))
    is_sentence = _words(first) >= 3
    if not rest:
        # In a column of text, a word or two may be a choice in a row that gives nothing else.
        return _words(first) > 0 if start in numeric else start == 0 or is_sentence
    if not all(_words(cell) for _, cell in rest):
        return False
    if _FOOTNOTE_MARK.fullmatch(first):
        return any(_words(cell) >= 3 for _, cell in rest)
    if start in numeric:
        return _words(first) > 0 and any(_words(cell) >= 3 for cell in cells)
    return is_sentence and any(at in numeric and _words(cell) > 1 for at, cell in rest)


def _footer(cells: list[Cell], header: list[Cell], numeric: Collection[int]) -> str:
    """Why a last row is no data, or nothing if it is."""
    if _is_note(cells, header, numeric):
        return "a note below the table"
    # In a column of names, 'Mean' may be one. In place of a year it heads a summary.
    at, label = next((at, str(cell)) for at, cell in enumerate(cells) if cell != "")
    leads = at == min(numeric, default=-1) and filled(cells) > 1
    if leads and SUMMARY.search(label):
        return "a total" if _is_total(cells) else "a summary"
    return ""


def _is_total(cells: list[Cell]) -> bool:
    first = next(cell for cell in cells if cell != "")
    return isinstance(first, str) and first.lower().rstrip(":") in _TOTALS


def _square(grid: Grid, header: list[Cell], body: list[Row]) -> None:
    if grid.separator is None:
        widest = max((len(cells) for _, cells in body), default=0)
        header.extend([""] * (widest - len(header)))
    width, short = len(header), []
    named = max(at for at, cell in enumerate(header) if cell != "") + 1
    for number, cells in body:
        if len(cells) == width:
            continue
        if filled(cells[width:]):
            raise InputError(
                f"{grid.source}, row {number}: {len(cells)} cells, but the header has {width}. "
                f"A name or a number that contains {grid.separator!r} must be in double quotes."
            )
        if len(cells) < named and grid.separator is not None:
            short.append(number)
        cells[:] = cells[:width] + [""] * (width - len(cells))
    if short:
        grid.notes.append(
            f"{grid.source}: fewer cells than the header in {listed(short)}; "
            "the last columns are read as missing."
        )


def listed(numbers: Sequence[int]) -> str:
    """'row 4', or '12 rows (4, 9, 11, 12, 30, ...)'."""
    if len(numbers) == 1:
        return f"row {numbers[0]}"
    first = ", ".join(map(str, numbers[:5]))
    return f"{len(numbers):,} rows ({first}{', ...' if len(numbers) > 5 else ''})"
