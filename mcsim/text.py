"""Text: reading and decoding a user's, and putting names and numbers into messages."""

import codecs
import difflib
import re
import stat
import unicodedata
from collections.abc import Callable, Iterable
from itertools import chain, groupby
from os import PathLike
from pathlib import Path

from rich.text import Text

from mcsim.errors import InputError, warn

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY_ENCODING = "cp1252"
# The codes that would steer a terminal, or reorder a line.
_ACTIVE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def read_text(path: str | PathLike[str], *, limit_bytes: int) -> str:
    """Return a file's text with ``\\n`` line ends, however it was saved."""
    text, encoding = decode(read_bytes(path, limit_bytes=limit_bytes), str(path))
    # Western words have few accents in a row; other scripts, misread, are nothing else.
    if encoding == _LEGACY_ENCODING and (garbled := re.search(r"[^\x00-\x7f\s]{4,}", text)):
        line = text.count("\n", 0, garbled.start()) + 1
        warn(
            f"{path}:{line}: the file is not Unicode, and {quote(garbled[0])} seems to be misread. "
            "Save it as UTF-8 to keep its names."
        )
    return text


def read_bytes(path: str | PathLike[str], *, limit_bytes: int) -> bytes:
    """Return a file's content, or raise InputError if it is missing, unreadable or too large."""
    path = Path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: this is {kind}. Give the path of a file.")
        require_size(status.st_size, limit_bytes, str(path))
        return path.read_bytes()
    except FileNotFoundError:
        neighbours = (other.name for other in path.parent.glob("*"))
        raise InputError(
            f"{path}: there is no such file.{suggest(path.name, neighbours)}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from None


def require_size(size: int, limit_bytes: int, place: str) -> None:
    """Refuse a file of more than ``limit_bytes``."""
    if size > limit_bytes:
        raise InputError(
            f"{place}: the file is larger than {limit_bytes / 2**20:.4g} MB, the limit for its "
            "kind. Check that it is the right file, or leave out what the study does not need."
        )


def decode(content: bytes, place: str, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, with ``\\n`` line ends and composed accents, and the encoding used.

    Unicode is recognised. Code pages cannot be told apart by a few names, so anything else is
    taken as ``encoding``, or as Western European. Digits are the same in all of them.
    """
    marked = _unicode_encoding(content)
    if marked is None and encoding is None:
        text, encoding = _utf8_or_legacy(content)
    else:
        encoding = marked or encoding or "utf-8"
        try:
            text = content.decode(encoding)
        except UnicodeError:
            raise InputError(
                f"{place}: the file is not valid {encoding} text. Save it again as UTF-8."
            ) from None
    # Ctrl-Z ends DOS files; marks after the first are left by joining files.
    text = text.rstrip("\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{place}: this is not a text file. Check that it is the right file.")
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text)
    return unicodedata.normalize("NFC", text), encoding


def _utf8_or_legacy(content: bytes) -> tuple[str, str]:
    """Decode UTF-8, even with a few letters pasted in from a code page, or else that code page."""
    valid = content.decode("utf-8", "ignore")
    strays = len(content) - len(valid.encode())
    if not strays:
        return valid, "utf-8"
    if len(valid) - len(valid.encode("ascii", "ignore")) < 2 * strays:
        return content.decode(_LEGACY_ENCODING, "replace"), _LEGACY_ENCODING
    letters = bytes(range(0x80, 0x100)).decode(_LEGACY_ENCODING, "replace")
    escaped = content.decode("utf-8", "surrogateescape")
    return escaped.translate(dict(enumerate(letters, start=0xDC80))), "utf-8"


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of its ASCII characters.
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def fold(name: str) -> str:
    """Return a name without its letter case, accents and spacing, for comparing with another."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("_", " "))
    kept = (letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join("".join(kept).split())


def inert(text: object, style: str = "") -> Text:
    """Return text for a terminal, in which neither markup nor a control code has any effect."""
    return Text(_ACTIVE.sub(lambda found: ascii(found[0])[1:-1], str(text)), style)


def quote(text: object) -> str:
    """Return a user's text in quotes, shortened, and with control characters made visible."""
    text = str(text)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def abridged(items: Iterable[object], limit: int = 6, show: Callable[[object], str] = str) -> str:
    """Return the first items, and a count of the rest."""
    items = list(items)
    shown = ", ".join(map(show, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Return the first of a user's names, quoted, and a count of the rest."""
    return abridged(names, limit, quote)


def ranges(numbers: Iterable[int]) -> str:
    """Return rising whole numbers as "1982 to 1990, 1992, 1993"."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    parts = ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run) for run in runs)
    return abridged(chain.from_iterable(parts), 50)


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return such as "1 bus" or "1,354 buses"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def fixed(value: float, decimals: int) -> str:
    """Return a number with thousands marks. Negative ``decimals`` round to tens, and so on."""
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"  # Adding 0.0 unsigns a zero.


def without_zeros(number: str) -> str:
    """Return a written number without the zeros at the end of its decimals."""
    return number.rstrip("0").rstrip(".") if "." in number else number


def suggest(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the closest known name, or "" if none is close."""
    by_fold = {fold(other): other for other in known}
    wanted = fold(name[:200])
    close = difflib.get_close_matches(wanted, by_fold, n=1, cutoff=0.7) or [
        other for other in by_fold if len(wanted) > 2 and wanted in other
    ]
    return f" Did you mean {quote(by_fold[close[0]])}?" if close else ""
