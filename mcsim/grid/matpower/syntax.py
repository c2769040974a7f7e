"""The part of MATLAB's syntax that a case file needs: literals, and arithmetic on them.

Nothing is run. Any other statement could change the tables, so it is refused by its line.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from mcsim.errors import InputError
from mcsim.grid.matpower.arithmetic import ExpressionError
from mcsim.grid.matpower.fields import NUMBER, STRING, Field, Row, WrittenRow
from mcsim.grid.matpower.workspace import Workspace

_COMMENT = r"[%#][^\n]*+"
_CONTINUATION = r"\.\.\.[^\n]*+\n"
_BLANK = rf"(?:[^\S\n]|{_CONTINUATION})*+"
_INSIDE = rf"""(?:[^][{{}}%#'".]++|{_COMMENT}|{_CONTINUATION}|{STRING}|\.)*+"""
_END = rf"{_BLANK}(?=[;,%#\n]|\Z)"
_EXPRESSION = rf"(?:{_CONTINUATION}|[^;%#=\n])++"

_GAP = re.compile(rf"(?:[\s;,]++|{_COMMENT})*+")
_HEADER = re.compile(rf"function{_BLANK}(\w++|\[[\w\s,.]*+\]){_BLANK}={_BLANK}[^\n;%#]*+")
_TARGET = rf"([A-Za-z][\w.]*+){_BLANK}"
_LITERAL = re.compile(
    rf"{_TARGET}={_BLANK}(?P<value>\[({_INSIDE})\]|\{{({_INSIDE})\}}|({NUMBER}|{STRING})){_END}"
)
_UNCLOSED = re.compile(rf"{_TARGET}={_BLANK}[\[{{]{_INSIDE}(?:\Z|[\[{{'\"])")
_ARITHMETIC = re.compile(rf"{_TARGET}(\({_EXPRESSION})?=({_EXPRESSION}){_END}")
_COLUMN_NAMES = re.compile(
    rf"(?:define_constants|\[([\w\s,.~]*+)\]{_BLANK}={_BLANK}(idx_\w++)(?:\(\))?){_END}"
)
# An `if` without an `else` or a block inside it, which files use as a switch.
_KEYWORD = r"\b(?:if|else|elseif|for|while|switch|try|end|endif)\b"
_OPTION = re.compile(
    rf"if\b({_EXPRESSION})(?:{_COMMENT}|{_CONTINUATION}|(?!{_KEYWORD})[^'\"])*+end(?:if)?{_END}"
)
_LAST = re.compile(rf"(?:(?:return|endfunction|end)\b{_GAP.pattern})*+\Z")
_ROW_PART = re.compile(
    rf"((?:[^;\n%#'\".]++|{STRING}|\.(?!\.\.))++)|{_CONTINUATION}|{_COMMENT}|.", re.S
)
_UNKNOWN = "it is neither a plain table nor arithmetic on one"


def read_fields(text: str, file: str) -> Iterator[Field]:
    """Yield each field as it is set or changed, so that a reader can stop at one too large."""
    text, workspace = _without_block_comments(text), Workspace()
    prefix, position = _header(text)
    line = 1 + text.count("\n", 0, position)
    while True:
        start = _GAP.match(text, position).end()  # type: ignore[union-attr]
        line += text.count("\n", position, start)
        if _LAST.match(text, start):
            return
        try:
            position, name = _follow(text, start, workspace, prefix, file, line)
        except ExpressionError as error:
            raise _refusal(text, start, f"{file}:{line}", str(error)) from None
        if name and name.startswith(prefix):
            yield replace(workspace.fields[name], name=name.removeprefix(prefix))
        line += text.count("\n", start, position)


def _header(text: str) -> tuple[str, int]:
    """Return what the fields' names start with, and where the statements begin."""
    match = _HEADER.match(text, _GAP.match(text).end())  # type: ignore[union-attr]
    if not match:
        return "mpc.", 0
    # The first version of the format returns the tables themselves, not a struct.
    outputs = re.findall(r"\w+", match[1])
    return f"{outputs[0]}." if len(outputs) == 1 else "", match.end()


def _follow(
    text: str, start: int, workspace: Workspace, prefix: str, file: str, line: int
) -> tuple[int, str]:
    """Follow one statement. Return where it ends, and the name of what it has set, if anything."""
    if match := _COLUMN_NAMES.match(text, start):
        workspace.name_columns(re.findall(r"\w+|~", _joined(match[1] or "")), match[2])
        return match.end(), ""
    if match := _OPTION.match(text, start):
        if workspace.value(_joined(match[1])).any():
            raise ExpressionError("mcsim passes over an `if` only while it is switched off")
        return match.end(), ""
    match = _LITERAL.match(text, start) or _ARITHMETIC.match(text, start)
    if not match:
        raise ExpressionError(_UNKNOWN)
    name, place = match[1], f"{file}:{line}"
    if not name.startswith(prefix) and ("." in name or f"{name}." == prefix):
        raise ExpressionError(f"{name[:40]} is no field of the case")
    if match.re is _ARITHMETIC:
        workspace.assign(name, _joined(match[2] or ""), _joined(match[3]), place)
        return match.end(), name
    if not name.startswith(prefix) and match[5] is None:
        raise ExpressionError(f"the table is no field of the case, as {prefix}{name[:40]} would be")
    if name.startswith(prefix) and name in workspace.fields:
        raise InputError(
            f"{place}: {name} is set here and at {workspace.fields[name].place}. "
            "Keep only the one that you mean."
        )
    first_line = line + text.count("\n", start, match.start("value"))
    body = match[3] or match[4] or match[5] or ""
    workspace.set(name, place, list(_rows(body, file, first_line)))
    return match.end(), name


def _joined(text: str) -> str:
    return re.sub(_CONTINUATION, " ", text)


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
                yield WrittenRow(f"{file}:{start}", text)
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


def _refusal(text: str, start: int, place: str, cause: str) -> InputError:
    statement = text[start : start + 70].partition("\n")[0].strip()
    if _UNCLOSED.match(text, start):
        return InputError(
            f"{place}: the table that starts with {statement!r} is not closed, or holds a bracket "
            "or a stray quote. Check that the file is whole."
        )
    return InputError(
        f"{place}: {statement!r} cannot be followed: {cause}. mcsim does not run MATLAB code. In "
        "MATLAB or Octave, savecase('plain.m', loadcase(...)) writes the tables with such "
        "statements applied."
    )
