"""A RAW file cut into its sections, and each section into its elements."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

from mcsim.errors import InputError
from mcsim.grid.checks import check_size
from mcsim.grid.psse.layout import VERSIONS, columns_of, last_required, sections_of
from mcsim.grid.psse.records import Record, split
from mcsim.text import quote

MAX_LINES = 500_000

_SIZED = {"bus": "buses", "generator": "generators", "branch": "branches"}
_SYSTEM_WIDE = "0", "GENERAL", "GAUSS", "NEWTON", "ADJUST", "TYSL", "SOLVER", "RATING"
_AFTER_TITLE = re.compile(r"\s*(?:[0-9]+\s*,\s*'.*'\s*,|0\s*/\s*END OF)", re.I)


@dataclass(frozen=True)
class Raw:
    """``sections`` go by the names in `layout`. One that the file lacks is empty."""

    version: int
    base_mva: float
    sections: dict[str, list[Record]]

    def __getitem__(self, noun: str) -> list[Record]:
        return self.sections.get(noun, [])


def read_sections(text: str, file: str) -> Raw:
    """Return the elements of a whole file, or raise InputError."""
    if text.count("\n") > MAX_LINES:
        raise InputError(
            f"{file} has more than {MAX_LINES:,} lines, the limit for a RAW file. Reduce the grid "
            "to an equivalent of the region that you study."
        )
    lines = _Lines(text, file)
    nouns, sections = sections_of(lines.version), {}
    for position, noun in enumerate(nouns):
        if lines.is_spent and position > nouns.index(last_required(lines.version)):
            break
        sections[noun] = lines.section(noun)
        if noun in _SIZED:
            check_size(_SIZED[noun], len(sections[noun]), file)
    lines.require_end()
    return Raw(lines.version, lines.base_mva, sections)


class _Lines:
    """The lines that are left. A section ends at a line ``0``, and all of them at a line ``Q``."""

    def __init__(self, text: str, file: str) -> None:
        self._file = file
        numbered = enumerate(text.split("\n"), 1)
        lines = [(n, line) for n, line in numbered if not line.lstrip().startswith("@!")]
        first = next((k for k, (_, line) in enumerate(lines) if line.strip()), None)
        if first is None:
            raise InputError(f"{file} is empty. Check that it is the right file.")
        self._read_heading(*lines[first])
        # Two lines of free text follow, unless they were blank and an editor has dropped them.
        titles = [line for _, line in lines[first + 1 : first + 3]]
        skipped = next((k for k, line in enumerate(titles) if _AFTER_TITLE.match(line)), 2)
        self._left = self._with_values(lines[first + 1 + skipped :])
        self._next = next(self._left, None)
        if self._first_value in _SYSTEM_WIDE:
            self.section("system-wide setting")

    def _read_heading(self, number: int, line: str) -> None:
        place, columns = f"{self._file}:{number}", columns_of("first line", VERSIONS[0])
        if not re.match(r"\s*[01]?[\s,]+[0-9.]+(?:[\s,/eE]|$)", line):
            raise InputError(
                f"{place}: a PSS/E RAW file starts with a line such as '0, 100.0, 35', and this "
                f"one with {quote(line.strip())}. Check that it is the right file."
            )
        heading = Record("first line", place, columns, split(line, place))
        self.version, self.base_mva = heading.whole("REV", 0), heading.positive("SBASE")
        if self.version not in VERSIONS:
            found = f"is of version {self.version}" if self.version else "names no version"
            raise InputError(
                f"{place}: the file {found}, and mcsim reads versions {VERSIONS[0]} to "
                f"{VERSIONS[-1]}. Save the case again as one of those. Changing this number alone "
                "is not enough."
            )
        if heading.whole("IC", 0):
            raise InputError(
                f"{place}: IC is 1, so the file only holds changes to another case. Apply it to "
                "that case in PSS/E, and save the whole as a RAW file."
            )

    def _with_values(self, lines: list[tuple[int, str]]) -> Iterator[tuple[str, list[str]]]:
        for number, line in lines:
            if values := split(line, place := f"{self._file}:{number}"):
                yield place, values

    @property
    def is_spent(self) -> bool:
        return self._next is None

    @property
    def _first_value(self) -> str:
        return self._next[1][0].upper() if self._next else ""

    def require_end(self) -> None:
        """Allow only empty sections after the last that the version has."""
        while self._first_value == "0":
            self._take("")
        if self._next and self._first_value != "Q":
            raise InputError(
                f"{self._next[0]}: version {self.version} has no section here. Check the version "
                "in the first line, and that only one line 0 ends each section."
            )

    def section(self, noun: str) -> list[Record]:
        records = []
        while self._first_value not in ("0", "Q"):
            records.append(record := self._take(noun))
            record.more.extend(self._further_lines(record))
        if self._first_value == "0":
            self._take(noun)
        return records

    def _take(self, noun: str) -> Record:
        if self._next is None:
            raise InputError(
                f"{self._file} ends within its {noun} data, so it seems to be cut short. Copy it "
                "again. If it is whole, add a last line with the letter Q."
            )
        (place, values), self._next = self._next, next(self._left, None)
        return Record(noun, place, columns_of(noun, self.version), values)

    def _further_lines(self, first: Record) -> Iterator[Record]:
        match first.noun:
            case "transformer":
                yield self._take("transformer impedance")
                yield from self._several("winding", 3 if first.whole("K", 0) else 2)
            case "two-terminal DC line":
                yield from self._several("converter", 2)
            case "VSC DC line":
                yield from self._several("VSC converter", 2)
            case "impedance correction table" if self.version >= 34:
                # Its further lines hold only points, each of three values. A first line, or the
                # line that ends the section, has one value more.
                while self._next and len(list(filter(None, self._next[1]))) % 3 == 0:
                    yield self._take(first.noun)
            case "multi-terminal DC line":
                yield from self._several("converter", first.whole("NCONV"))
                yield from self._several("DC grid", first.whole("NDCBS") + first.whole("NDCLN"))
            case "GNE device":
                yield from self._gne_lines(first)
            case "substation":
                for noun in "node", "substation switch", "terminal":
                    yield from self.section(noun)

    def _gne_lines(self, first: Record) -> Iterator[Record]:
        """Yield its status, which may end its first line, and three lists with ten to a line."""
        at = 3 + first.code("NTERM", 1, 100, default=1)
        # powsybl writes a second bus, as 0, for a device that has one.
        at += at == 4 and len(first.values) == 11 and first.values[at] == "0"
        if any(status := first.values[at + 3 :]):
            yield Record("GNE status", first.place, columns_of("GNE status", self.version), status)
        else:
            yield self._take("GNE status")
        counts = (first.whole(at + k, 0) for k in range(3))
        yield from self._several("GNE model", sum(ceil(count / 10) for count in counts))

    def _several(self, noun: str, count: int) -> Iterator[Record]:
        return (self._take(noun) for _ in range(count))
