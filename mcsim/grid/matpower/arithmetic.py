"""The arithmetic with which case files convert units: numbers, names and parts of tables.

An expression is worked out here, token by token. It can reach nothing but the values it is given.
"""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats

Lookup = Callable[[str], Floats]
Part = tuple[NDArray[np.intp], ...]

_MOST_TOKENS = 150  # This also bounds the depth of brackets.
_TOKEN = re.compile(
    r"(?:[0-9]++(?:\.(?![*/^])[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?"
    r"|[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+|\.[*/^]|\S"
)
_NUMBERS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf}
_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class ExpressionError(ValueError):
    """The message says why, as the end of a sentence."""


def value_of(text: str, lookup: Lookup) -> Floats:
    """Return an expression's value as a matrix. ``lookup`` raises KeyError for an unknown name."""
    parser = _Parser(text, lookup)
    value = parser.sum()
    parser.expect("")
    return value


def part_of(table: Floats, text: str, lookup: Lookup) -> Part:
    """Return the index that text such as ``(:, [PD, QD])`` stands for."""
    parser = _Parser(text, lookup)
    part = parser.part(table)
    parser.expect("")
    return part


class _Parser:
    """A method for each level of MATLAB's precedence, the loosest first."""

    def __init__(self, text: str, lookup: Lookup) -> None:
        tokens = _TOKEN.findall(text[: 20 * _MOST_TOKENS])
        if len(tokens) > _MOST_TOKENS or len(text) > 20 * _MOST_TOKENS:
            raise ExpressionError("it is too long")
        self._left, self._lookup = ["", *reversed(tokens)], lookup

    def sum(self) -> Floats:
        value = self._product()
        while operator := self._take("+", "-"):
            value = _combined(value, operator, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = _combined(value, operator, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        sign = self._take("+", "-")
        return (-1 if sign == "-" else 1) * self._signed(operand) if sign else operand()

    def _power(self) -> Floats:
        value = self._atom()
        while operator := self._take("^", ".^"):
            value = _combined(value, operator, self._signed(self._atom))
        return value

    def _atom(self) -> Floats:
        word = self._left[-1]
        if self._take("("):
            value = self.sum()
            self.expect(")")
            return value
        if not re.match(r"\.?[0-9]|[A-Za-z]", word):
            raise self._unexpected()
        self._left.pop()
        if not word[0].isalpha():
            return np.array([[float(word.lower().replace("d", "e"))]])
        try:
            value = self._lookup(word)
        except KeyError:
            return self._built_in(word)
        return value[self.part(value)] if self._left[-1] == "(" else value

    def _built_in(self, name: str) -> Floats:
        if name in _NUMBERS:
            return np.array([[_NUMBERS[name]]])
        if name not in _FUNCTIONS or self._left[-1] != "(":
            raise ExpressionError(f"mcsim does not know {name[:40]!r}")
        return _real(_FUNCTIONS[name], self._atom())

    def part(self, table: Floats) -> Part:
        self.expect("(")
        rows = self._positions(table.shape[0])
        self.expect(",")
        columns = self._positions(table.shape[1])
        self.expect(")")
        return np.ix_(rows, columns)

    def _positions(self, size: int) -> NDArray[np.intp]:
        """Read ``:``, ``3``, ``3:4`` or ``[3 4]``."""
        if self._take(":"):
            return np.arange(size)
        if self._take("["):
            listed = []
            while not self._take("]"):
                listed.append(self._position(self._atom, size))
                self._take(",")
            return np.array(listed, np.intp)
        first = self._position(self.sum, size)
        return np.arange(first, 1 + (self._position(self.sum, size) if self._take(":") else first))

    def _position(self, read: Callable[[], Floats], size: int) -> int:
        value = np.array(size) if self._take("end") else read()
        if value.size != 1 or not 1 <= value.item() <= size or value.item() % 1:
            raise ExpressionError("it names a row or a column that the table lacks")
        return int(value.item()) - 1

    def _take(self, *tokens: str) -> str:
        return self._left.pop() if self._left[-1] in tokens else ""

    def expect(self, token: str) -> None:
        if self._left[-1] != token:
            raise self._unexpected()
        self._left.pop()

    def _unexpected(self) -> ExpressionError:
        word = self._left[-1]
        return ExpressionError(f"{word[:40]!r} is out of place" if word else "it ends too soon")


def _combined(left: Floats, operator: str, right: Floats) -> Floats:
    """Combine entry by entry. Where MATLAB would do matrix algebra instead, refuse."""
    one, other = left.size == 1, right.size == 1
    entrywise = {"*": one or other, "/": other, "^": one and other}
    if not entrywise.get(operator, one or other or left.shape == right.shape):
        raise ExpressionError(f"{operator!r} does not combine these tables entry by entry")
    return _real(_OPERATIONS[operator[-1]], left, right)


def _real(function: Callable[..., Floats], *operands: Floats) -> Floats:
    try:
        with np.errstate(all="raise", under="ignore"):
            return function(*operands)
    except FloatingPointError:
        raise ExpressionError("its value is not a finite real number") from None
