"""A case in MATLAB's binary .mat format of level 5, which ``save -v6`` and ``save -v7`` write.

scipy.io.loadmat is not used. A damaged file can crash it, and it unpacks without a limit.
"""

import struct
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.grid.checks import MAX_FILE_BYTES
from mcsim.grid.matpower.fields import Field, Row, StoredRow
from mcsim.text import listing

# A struct, or the rows of any other array.
Value = dict[str, "Value"] | list[list[Any]]
Element = tuple[int, memoryview]

_HEADER_BYTES = 128
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_COMPRESSED, _UTF8 = 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_COMPLEX = 0x800
_OBJECT: Value = [["a MATLAB object"]]
_ROW_BYTES = 128  # What a row or an array counts for, beside its entries.
_SAVE = "In MATLAB or Octave, save it with save('case.mat', 'mpc', '-v7')."


def read_mat_fields(content: bytes, file: str) -> Iterator[Field]:
    """Yield the fields of the file's case. Those of an inner struct are named like ``if.map``."""
    order = _ORDERS.get(content[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        cause = "is not a .mat file of version 6 or 7"
        if content.startswith(b"MATLAB 7.3"):
            cause = "is a .mat file of version 7.3, which mcsim does not read"
        raise InputError(f"{file} {cause}. {_SAVE}")
    try:
        variables = _Reader(order, file).variables(memoryview(content)[_HEADER_BYTES:])
    except InputError:
        raise
    except (ValueError, LookupError, StopIteration, RecursionError, struct.error, zlib.error):
        raise InputError(f"{file} is damaged or cut short. {_SAVE}") from None
    return _fields(_case(variables, file), "", file)


def _case(variables: dict[str, Value], file: str) -> dict[str, Value]:
    cases = {
        k: value for k, value in variables.items() if isinstance(value, dict) and "bus" in value
    }
    if "mpc" in cases or len(cases) == 1:
        return cases.get("mpc") or cases.popitem()[1]
    if "bus" in variables and not cases:  # The first version of the format has no struct.
        return variables
    found = f"several cases: {listing(cases)}" if cases else "no MATPOWER case"
    raise InputError(f"{file} holds {found}. Name the one to study mpc. {_SAVE}")


def _fields(case: dict[str, Value], prefix: str, file: str) -> Iterator[Field]:
    for key, value in case.items():
        name = prefix + key
        if isinstance(value, dict):
            yield from _fields(value, f"{name}.", file)
        elif value is not _OBJECT or not name.endswith("_name"):
            place = f"{file}, mpc.{name}"
            rows: list[Row] = [StoredRow(place, entries) for entries in value]
            yield Field(name, file, rows)


class _Reader:
    """A file is a run of elements, each a type, a length and that many bytes."""

    def __init__(self, order: str, file: str) -> None:
        self._order, self._file = order, file
        self._room = {"bytes": MAX_FILE_BYTES, "entries": MAX_FILE_BYTES}

    def variables(self, data: memoryview) -> dict[str, Value]:
        found: dict[str, Value] = {}
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                body = next(self._elements(self._unpacked(body)))[1]
            name, value = self._array(body)
            found[name] = value
        return found

    def _unpacked(self, data: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        content = stream.decompress(data, self._room["bytes"] + 1)
        self._use("bytes", len(content))
        if not stream.eof:
            raise ValueError
        return memoryview(content)

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, at)
            start, step = at + 8, 8 + size + (-size % 8 if kind != _COMPRESSED else 0)
            if kind >> 16:  # Up to four bytes share the eight of their tag.
                kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            if start + size > min(len(data), at + step):
                raise ValueError
            yield kind, data[start : start + size]
            at += step

    def _array(self, data: memoryview) -> tuple[str, Value]:
        self._use("entries", _ROW_BYTES)
        if not data:
            return "", []
        parts = self._elements(data)
        flags = self._wholes(next(parts))[0]
        if flags & 0xFF == _OPAQUE:
            return "", _OBJECT
        shape, name = self._wholes(next(parts)), str(next(parts)[1], "latin-1")
        if min(shape) < 0:
            raise ValueError
        return name, self._value(flags, shape, parts) if prod(shape) else []

    def _value(self, flags: int, shape: list[int], parts: Iterator[Element]) -> Value:
        kind = flags & 0xFF
        if kind == _STRUCT and prod(shape) == 1:
            width, names = self._wholes(next(parts))[0], bytes(next(parts)[1])
            keys = (names[k : k + width].partition(b"\0")[0] for k in range(0, len(names), width))
            return {str(key, "latin-1"): self._array(next(parts)[1])[1] for key in keys}
        if len(shape) != 2 or flags & _COMPLEX or kind not in (_CELL, _CHAR, *_NUMERIC):
            return _OBJECT
        self._use("entries", shape[0] * _ROW_BYTES + 8 * prod(shape))
        if kind == _CELL:
            entries = np.array([_entry(self._array(body)[1]) for _, body in parts], object)
        elif kind == _CHAR:
            entries = np.array(list(self._text(next(parts), prod(shape))), object)
        else:
            entries = self._numbers(next(parts))
        rows = entries.reshape(shape, order="F").tolist()
        return [["".join(row)] for row in rows] if kind == _CHAR else rows

    def _text(self, element: Element, length: int) -> str:
        """Octave counts the bytes of UTF-8, and MATLAB the units of UTF-16."""
        codes = self._numbers(element)
        if len(codes) > 4 * length:
            raise ValueError
        if element[0] == _UTF8:
            text = str(element[1], "utf-8", "replace")
        else:
            text = str(codes.astype("<u2").tobytes(), "utf-16-le", "replace")
        return text.replace("\0", " ").ljust(length)

    def _wholes(self, element: Element) -> list[int]:
        if element[0] not in (5, 6) or len(element[1]) > 256:
            raise ValueError
        return self._numbers(element).tolist()

    def _numbers(self, element: Element) -> NDArray[Any]:
        return np.frombuffer(element[1], self._order + _TYPES[element[0]])

    def _use(self, what: str, size: int) -> None:
        self._room[what] -= size
        if self._room[what] < 0:
            raise InputError(
                f"{self._file} unpacks to more than {MAX_FILE_BYTES / 2**20:g} MB, the limit for a "
                f"grid. Leave out all but the case. {_SAVE}"
            )


def _entry(value: Value) -> float | str:
    """Return what a cell holds, if that is one number or string."""
    return value[0][0] if isinstance(value, list) and len(value) == 1 == len(value[0]) else ""
