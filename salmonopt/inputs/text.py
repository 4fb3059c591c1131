"""Reading a text file in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import re
import stat
from pathlib import Path

from salmonopt.errors import InputError
from salmonopt.storage import note_read

# UTF-32 comes first because its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Excel's "CSV", "CSV (MS-DOS)" and "CSV (Macintosh)" are in western Europe.
_WESTERN_PAGES = ("cp1252", "cp850", "mac_roman")
_OTHER_PAGES = ("cp1250", "cp1251", "cp1253", "cp1257", "cp932")
_NORDIC = frozenset("æøåäöÆØÅÄÖ")
_WESTERN = _NORDIC | frozenset("áàâãçéèêëíîïñóôõúùûüýðþßšžÁÉÍÓÚÜÞŠŽ\xa0°²³µ±×·£€–—‘’“”«»…")
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_CONTROLS = frozenset(map(chr, range(32))) - frozenset("\t\n\r\f\v\x1a")


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a newline."""
    return decode(read_bytes(path, limit), path)[0]


def read_bytes(path: Path, limit: int) -> bytes:
    note_read(path)
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file.")
        if status.st_size <= limit:
            with path.open("rb") as file:
                # A pipe or a device has no size to check beforehand.
                data = file.read() if stat.S_ISREG(status.st_mode) else file.read(limit + 1)
            if len(data) <= limit:
                return data
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    size = f"{limit / 1e6:.3g} MB" if limit >= 1e6 else f"{limit:,} bytes"
    raise InputError(f"{path} is too large: the limit is {size}.")


def decode(data: bytes, path: Path) -> tuple[str, str | None]:
    """The text, and the name of its code page if that had to be guessed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data) or "utf-8"
    guess = None
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\0" in data:
            raise InputError(
                f"{path} is not a text file, or is damaged at byte {error.start:,}."
            ) from None
        text, guess = _legacy(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text or sum(map(_CONTROLS.__contains__, text[:2000])) > 40:
        raise InputError(f"{path} is not a text file.")
    # Joined files carry marks in the middle, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guess


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy(data: bytes) -> tuple[str, str]:
    """A file in one code page, or UTF-8 into which text in a code page was pasted."""
    text = data.decode("utf-8", "surrogateescape")
    stray = "".join(_NOT_UTF8.findall(text)).encode("utf-8", "surrogateescape")
    valid = len(text) - len(text.encode("ascii", "ignore")) - len(stray)
    # Western code pages all but never form valid UTF-8 by chance; other scripts often do.
    if valid == 0 or (valid < len(stray) and re.search(rb"[\x80-\xff]{5}", data)):
        lines = data.splitlines(keepends=True)
        page = _code_page(b"".join(line for line in lines if not line.isascii())[:100_000])
        return data.decode(page, "replace"), page
    return _NOT_UTF8.sub(_as_western, text), "UTF-8 mixed with cp1252"


def _as_western(run: re.Match[str]) -> str:
    return run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _code_page(sample: bytes) -> str:
    # A statistical detector has too little to go on in a table with a handful of names.
    unusual = bytes(byte for byte in sample if byte > 127)

    def familiar(page: str) -> tuple[int, int]:
        letters = unusual.decode(page, "replace")
        return sum(map(_WESTERN.__contains__, letters)), sum(map(_NORDIC.__contains__, letters))

    best = max(_WESTERN_PAGES, key=lambda page: sum(familiar(page)))
    known, nordic = familiar(best)
    if known == len(unusual) and best == "cp1252" or nordic > len(unusual) / 2:
        return best
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=[*_WESTERN_PAGES, *_OTHER_PAGES]).best()
    return match.encoding if match else "cp1252"
