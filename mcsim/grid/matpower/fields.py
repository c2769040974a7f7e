"""The fields of a case as rows of numbers or strings, whichever kind of file held them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from mcsim.errors import InputError
from mcsim.grid.matpower.arithmetic import ExpressionError, value_of

NUMBER = r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?|[Ii]nf|NaN|nan)"
STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""

_NUMBERS = re.compile(rf"(?:[\s,]*+{NUMBER}(?![^\s,]))*+[\s,]*+")
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]++\s++[-+0-9]|[0-9]\s++[-+]?[0-9]++,[0-9]")


@dataclass(frozen=True)
class WrittenRow:
    """One row of a literal, as it is written. ``place`` is its file and line."""

    place: str
    text: str

    def numbers(self) -> list[float]:
        """Return the row's entries: numbers, or arithmetic on numbers such as ``12/sqrt(3)``."""
        words = self.text.replace(",", " ").split()
        if "," in self.text and _DECIMAL_COMMA.search(self.text):
            raise InputError(
                f"{self.place}: this row seems to have decimal commas, which MATLAB reads as "
                "separators. Write decimals with a point, and thousands without a mark."
            )
        return list(map(_plain if _NUMBERS.fullmatch(self.text) else self._worked_out, words))

    def labels(self) -> list[str]:
        """Return the row's strings."""
        found = re.findall(STRING, self.text)
        return [text[1:-1].replace(text[0] * 2, text[0]).strip() for text in found]

    def _worked_out(self, word: str) -> float:
        try:
            return _plain(word) if _NUMBERS.fullmatch(word) else value_of(word, _nothing).item()
        except ExpressionError:
            raise InputError(
                f"{self.place}: {word[:40]!r} is not a plain number. Write the value itself, or "
                "arithmetic on numbers without spaces, such as 50/3."
            ) from None


@dataclass(frozen=True)
class StoredRow:
    """One row of a .mat file, or of a table that a statement has changed."""

    place: str
    entries: Sequence[float | str]

    def numbers(self) -> list[float]:
        """Return the row's entries, which must not be strings."""
        if self.labels():
            raise InputError(f"{self.place}: this is not a plain table of numbers. Save it as one.")
        return list(map(float, self.entries))

    def labels(self) -> list[str]:
        """Return the row's strings."""
        return [entry.strip() for entry in self.entries if isinstance(entry, str)]


Row = WrittenRow | StoredRow


@dataclass(frozen=True)
class Field:
    """A field of the case. A single number or string is one row."""

    name: str
    place: str
    rows: list[Row]


def _plain(word: str) -> float:
    return float(word.lower().replace("d", "e"))


def _nothing(name: str) -> NoReturn:
    raise KeyError(name)
