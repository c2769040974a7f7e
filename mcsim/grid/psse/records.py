"""One line of a RAW file, with its values by the names that PSS/E gives them."""

import re
from dataclasses import dataclass, field

from mcsim.errors import InputError
from mcsim.text import quote

_LONGEST_LINE = 5_000
_LARGEST = 1e15  # So that no product of a few values overflows.
_SMALLEST = 1e-15
# A value ends at blanks or one comma. A quote inside a name, as in 'O'HARE', does not end it.
_VALUE = re.compile(r"""\s*+('.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|(?!['"])[^\s,/]*+)\s*+,?""")
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?")


def split(line: str, place: str) -> list[str]:
    """Return a line's values up to any comment, strings with their quotes."""
    if len(line) > _LONGEST_LINE:
        raise InputError(f"{place}: this line is too long for a RAW file. Check that it is one.")
    values, at, line = [], 0, line.strip()
    while at < len(line) and line[at] != "/":
        if not (match := _VALUE.match(line, at)):
            raise InputError(
                f"{place}: {quote(line[at:].strip())} lacks its closing quote. Add it."
            )
        values.append(match[1])
        at = match.end()
    return values if any(values) else []


@dataclass(frozen=True)
class Record:
    """A value that is left out takes the ``default`` given, which is PSS/E's own.

    ``more`` has the further lines of an element that takes several.
    """

    noun: str
    place: str
    columns: dict[str, int]
    values: list[str]
    more: list["Record"] = field(default_factory=list)

    @property
    def owner(self) -> str:
        """The start of an error about this line."""
        return f"{self.place}: this {self.noun}"

    def text(self, column: str | int, default: str = "") -> str:
        at = column if isinstance(column, int) else self.columns.get(column, len(self.values))
        value = self.values[at] if at < len(self.values) else ""
        return (value[1:-1].strip() if value.startswith(("'", '"')) else value) or default

    def number(self, column: str | int, default: float | None = None) -> float:
        text = self.text(column)
        if not text and default is not None:
            return default
        if _NUMBER.fullmatch(text):
            value = float(text.lower().replace("d", "e"))
            if abs(value) < _LARGEST:
                return value if abs(value) > _SMALLEST else 0.0
        raise self.fault(column, "a number")

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) <= 0:
            raise self.fault(column, "a positive number")
        return value

    def size(self, column: str, default: float = 0.0) -> float:
        """Return a number that may be zero, but not negative."""
        if (value := self.number(column, default)) < 0:
            raise self.fault(column, "zero or more")
        return value

    def whole(self, column: str | int, default: int | None = None) -> int:
        if (value := self.number(column, default)) % 1:
            raise self.fault(column, "a whole number")
        return int(value)

    def code(self, column: str, least: int, most: int, default: int | None = None) -> int:
        if not least <= (value := self.whole(column, default)) <= most:
            raise self.fault(column, f"{least} {'or' if most == least + 1 else 'to'} {most}")
        return value

    def is_on(self) -> bool:
        """Whether its status puts it in service."""
        return self.code("STAT", 0, 1, default=1) == 1

    def fault(self, column: str | int, wanted: str) -> InputError:
        found = quote(text) if (text := self.text(column)) else "nothing"
        where = f"as value {column + 1}" if isinstance(column, int) else f"for {column}"
        return InputError(f"{self.owner} has {found} {where}. Give {wanted}.")
