"""The part of MATLAB's syntax that a case file needs: literals assigned to the fields of a struct.

Nothing is run. Any other statement could change the tables, so it is refused by its line.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from mcsim.errors import InputError

_NUMBER = r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?|[Ii]nf|NaN|nan)"
_STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_COMMENT = r"[%#][^\n]*+"
_CONTINUATION = r"\.\.\.[^\n]*+\n"
_BLANK = rf"(?:[^\S\n]|{_CONTINUATION})*+"
_INSIDE = rf"""(?:[^][{{}}%#'".]++|{_COMMENT}|{_CONTINUATION}|{_STRING}|\.)*+"""
_END = rf"{_BLANK}(?=[;,%#\n]|\Z)"

_GAP = re.compile(rf"(?:[\s;,]++|{_COMMENT})*+")
_HEADER = re.compile(rf"function{_BLANK}(\w++|\[[\w\s,.]*+\]){_BLANK}={_BLANK}[^\n;%#]*+")
_ASSIGNMENT = re.compile(rf"([A-Za-z][\w.]*+){_BLANK}={_BLANK}")
_LITERAL = re.compile(rf"(?:\[({_INSIDE})\]|\{{({_INSIDE})\}}|({_NUMBER}|{_STRING})){_END}")
# These only give names to column numbers.
_HARMLESS = re.compile(rf"(?:define_constants|\[[\w\s,.]*+\]{_BLANK}={_BLANK}idx_\w++){_END}")
_LAST = re.compile(rf"(?:(?:return|endfunction|end)\b{_GAP.pattern})*+\Z")
_ROW_PART = re.compile(
    rf"((?:[^;\n%#'\".]++|{_STRING}|\.(?!\.\.))++)|{_CONTINUATION}|{_COMMENT}|.", re.S
)
_NUMBERS = re.compile(rf"(?:[\s,]*+{_NUMBER}(?![^\s,]))*+[\s,]*+")
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]++\s++[-+0-9]|[0-9]\s++[-+]?[0-9]++,[0-9]")


@dataclass(frozen=True)
class Row:
    """One row of a literal, as it is written. ``place`` is its file and line."""

    place: str
    text: str

    def numbers(self) -> list[float]:
        """Return the row's entries, each of which must be a plain number."""
        words = self.text.replace(",", " ").split()
        if not _NUMBERS.fullmatch(self.text):
            word = next(word for word in words if not re.fullmatch(_NUMBER, word))
            raise InputError(
                f"{self.place}: {word[:40]!r} is not a plain number, and mcsim does not evaluate "
                "MATLAB expressions. Write the value itself."
            )
        if "," in self.text and _DECIMAL_COMMA.search(self.text):
            raise InputError(
                f"{self.place}: this row seems to have decimal commas, which MATLAB reads as "
                "separators. Write decimals with a point, and thousands without a mark."
            )
        return [float(word.lower().replace("d", "e")) for word in words]

    def label(self) -> str:
        """Return the row's first string, or nothing if it has none."""
        match = re.search(_STRING, self.text)
        if not match:
            return ""
        quote = match[0][0]
        return match[0][1:-1].replace(quote * 2, quote).strip()

    def labels(self) -> list[str]:
        """Return all the row's strings."""
        return [Row(self.place, text).label() for text in re.findall(_STRING, self.text)]


@dataclass(frozen=True)
class Field:
    """A literal that the file assigns. A single number or string is one row."""

    name: str
    place: str
    rows: list[Row]


def read_fields(text: str, file: str) -> Iterator[Field]:
    """Yield the fields of the case in order, so that a reader can stop at one that is too large."""
    text = _without_block_comments(text)
    prefix = "mpc."
    seen: dict[str, int] = {}
    position, line = 0, 1
    first = True
    while True:
        start = _GAP.match(text, position).end()  # type: ignore[union-attr]
        line += text.count("\n", position, start)
        if _LAST.match(text, start):
            return
        if first and (match := _HEADER.match(text, start)):
            # The first version of the format returns the tables themselves, not a struct.
            outputs = re.findall(r"\w+", match[1])
            prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
        elif not (match := _HARMLESS.match(text, start)):
            target = _ASSIGNMENT.match(text, start)
            match = _LITERAL.match(text, target.end()) if target else None
            if not (target and match and target[1].startswith(prefix)):
                _refuse_statement(text, start, f"{file}:{line}")
            name = target[1].removeprefix(prefix)
            if name in seen:
                raise InputError(
                    f"{file}:{line}: {target[1]} is set here and on line {seen[name]}. "
                    "Keep only the one that you mean."
                )
            seen[name] = line
            body = match[1] or match[2] or match[3] or ""
            first_line = line + text.count("\n", start, match.start())
            yield Field(name, f"{file}:{line}", list(_rows(body, file, first_line)))
        first = False
        position = match.end()
        line += text.count("\n", start, position)


def _rows(body: str, file: str, line: int) -> Iterator[Row]:
    """Split a literal at semicolons and line ends, minding strings, comments and ``...``."""
    pieces: list[str] = []
    start = line
    for part in _ROW_PART.finditer(body + ";"):
        if part[1]:
            start = start if pieces else line
            pieces.append(part[1])
        elif part[0] in (";", "\n"):
            if text := " ".join(pieces).strip():
                yield Row(f"{file}:{start}", text)
            pieces = []
        line += part[0].endswith("\n")


def _without_block_comments(text: str) -> str:
    """Blank what stands between ``%{`` and ``%}``, which nest, keeping the line numbers."""
    if "%{" not in text and "#{" not in text:
        return text
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            lines[number] = ""
            depth -= line.strip() in ("%}", "#}")
    return "\n".join(lines)


def _refuse_statement(text: str, start: int, place: str) -> NoReturn:
    statement = text[start : start + 70].partition("\n")[0].strip()
    if re.compile(rf"{_ASSIGNMENT.pattern}[\[{{]{_INSIDE}(?:\Z|[\[{{'\"])").match(text, start):
        raise InputError(
            f"{place}: the table that starts with {statement!r} is not closed, or holds a bracket "
            "or a stray quote. Check that the file is whole."
        )
    raise InputError(
        f"{place}: {statement!r} is not a plain table of a MATPOWER case, and mcsim does not run "
        "MATLAB code. In MATLAB or Octave, savecase('plain.m', loadcase(...)) writes the tables "
        "with such statements applied."
    )
