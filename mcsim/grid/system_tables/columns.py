"""The columns of one of a system's tables, with a record of which have been read."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from mcsim.errors import InputError
from mcsim.grid.lookup import RouteNames
from mcsim.grid.unit_tables.columns import Column, find_column, find_share, headed, is_like
from mcsim.grid.unit_tables.outages import RATE
from mcsim.grid.unit_tables.years import YEAR_HEADINGS, years_of
from mcsim.scenario.dated import Dated
from mcsim.tables.table import Table
from mcsim.tables.units import OUTPUT_UNITS, stated_unit
from mcsim.text import fold, listing, quote, suggest

T = TypeVar("T")

MW = "mwe?"
LONGEST_NAME = 200

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_PER_OTHER_UNIT = re.compile(r"(?i)/ ?[kg]wh|\b(k?g|lbs?)\b.*/ ?mwh")
_FAILED_LOOKUP = ("#N/A", "#NV")

_WORK_IN = (
    "Work what affects the dispatch into the other columns. To set a column aside, "
    "start its heading with an underscore."
)
# Headings that no table reads, and that would change the dispatch if they meant what they seem to.
_DOUBTS = {
    r"status|in.?service|active|enabled|online|included?": "Every row is in service. Remove those "
    "that are not.",
    r".*(retire|commission|closure|lifetime).*|(start|end|first|last|to|build|online) year|cod": (
        "Units, lines and stores take from_year and until_year."
    ),
    r".*ramp.*": "mcsim does not model ramp limits.",
    r".*(outage|failure|repair|availab|derat|mainten|mtbf).*|mtt[fr].*|e?ford?\b.*": "Outages are "
    "read from mttf_hours, mttr_hours and forced_outage_rate, for all but buses. The scenario's "
    "outages section has maintenance and partial outages.",
    r".*(efficiency|loss|heat.?rate|cost|price|capacity factor|must.?run).*|vom\b.*": _WORK_IN,
    r"units|(number|no\.?|num) (of )?(units|circuits|parallel)|count|quantity|circuits|parallel": (
        "Each row is one element. Give each a row of its own."
    ),
    r"tap.*|ratio|.*shift.*|shunt.*|direction|.*\b[kmg]wh?\b.*": _WORK_IN,
    r".*(co2|emission).*": "A unit's emissions are read from t_per_mwh.",
}
# What other programs call an optional key, without which a limit would be too wide.
_HINTS = {
    "limit_mw": r".*(limit|rating|capacity|thermal|\bmva\b|\bmax|max\b).*|rate ?[a1]?|[sp] nom",
    "reverse_limit_mw": r".*\b(rev(erse)?|back(wards?)?)\b.*",
    "emergency_mw": r".*(emergency|short.term|\b[sl]te\b).*|rate ?[b2]",
}


class Columns:
    """Finds columns by their keys. Each key also has a pattern of its other headings."""

    def __init__(self, table: Table, noun: str) -> None:
        self._aside = [heading for heading in table.columns if heading.startswith("_")]
        self.table, self.noun = table.without(*self._aside), noun
        self._read: list[str] = []
        self._missing: dict[str, str] = {}

    def numbers(self, key: str, pattern: str, units: str = "") -> Column | None:
        return self._noted(key, pattern, find_column(self.table, pattern, units))

    def shares(self, key: str, pattern: str) -> Column | None:
        return self._noted(key, pattern, find_share(self.table, pattern))

    def texts(self, key: str, *patterns: str) -> list[str] | None:
        """Return the first column that fits any of the patterns. "NA" is a name, and no gap."""
        unread = self.table.without(*self._read)
        headings = next(filter(None, (headed(unread, pattern) for pattern in patterns)), [])
        if len(headings) > 1:
            raise InputError(
                f"{self.place}: the columns {listing(headings)} say the same. Keep one."
            )
        if not headings:
            self._missing[key] = patterns[0]
            return None
        self.table.require_saved(headings)
        self._read += headings
        return [" ".join(text.split()) for text in self.table.text(headings[0])]

    def required(self, key: str, found: T | None) -> T:
        if found is None:
            unread = [heading for heading in self.table.columns if heading not in self._read]
            raise InputError(
                f"{self.place} needs a column headed {key}.{suggest(key, unread)} Its columns are "
                f"{listing(self.table.columns, 20)}."
            )
        return found

    def names(
        self, given: Sequence[str], routes: Iterable[tuple[object, object]] = ()
    ) -> list[str]:
        """Return a name for each row, all different. A line without one goes by its route."""
        route_name, rows = RouteNames(given), dict[str, int]()
        names = list(given)
        for row, ends in enumerate(routes):
            names[row] = names[row] or route_name(*ends)
        for row, name in enumerate(names):
            if not 0 < len(name) <= LONGEST_NAME or _CONTROL.search(name):
                raise InputError(
                    f"{self.table.place(row)}: give this {self.noun} a name of 1 to {LONGEST_NAME} "
                    "characters, without control codes."
                )
            if (first := rows.setdefault(name.casefold(), row)) != row:
                raise InputError(
                    f"{self.table.place(row)}: the {self.noun} on line {self.table.lines[first]} "
                    f"is named {quote(names[first])} too. Give each its own name."
                )
        return names

    def years(self, called: Sequence[str]) -> list[Dated]:
        """Return the years in which each row is in service."""
        ends = {key: self.numbers(key, pattern) for key, pattern in YEAR_HEADINGS.items()}
        return [years_of(ends, row, name) for row, name in enumerate(called)]

    def also_read(self, columns: Iterable[Column], missing: Mapping[str, str] = {}) -> None:
        """Record columns that were found in another way, and the keys that were not."""
        self._missing |= missing
        for column in columns:
            self._noted("", "", column)

    def finish(self, advice: Mapping[str, str] = {}) -> list[str]:
        """Warn of unread columns that seem to matter, and return the notes on the table.

        ``advice`` goes by patterns of keys.
        """
        table = self.table
        unread = [h for h in table.columns if h not in self._read and any(table.text(h))]
        # Beside both mean times a rate says nothing new, and `OutageColumns` warns where it does.
        spare = headed(table, RATE, "%") if self.noun != "bus" else []
        doubted = defaultdict(list)
        for heading in (h for h in unread if h not in spare):
            if remedy := _remedy(heading, advice, self._missing):
                doubted[remedy].append(heading)
        for remedy, headings in doubted.items():
            subject = "columns {} are" if headings[1:] else "column {} is"
            table.warn(f"{self._sheet}The {subject.format(listing(headings))} not read. {remedy}")
        if unread := unread + self._aside:
            table.remarks.append(f"These columns are not read: {listing(unread, 8)}.")
        name = re.split(r"[/\\]", self.place)[-1]
        return [f"{name}: {remark}" for remark in dict.fromkeys(table.remarks)]

    @property
    def place(self) -> str:
        return str(self.table.origins[0])

    @property
    def _sheet(self) -> str:
        sheet = self.place.removeprefix(self.table.file).strip("[]")
        return f"Sheet {quote(sheet)}: " if sheet else ""

    def _noted(self, key: str, pattern: str, column: Column | None) -> Column | None:
        if column is None:
            self._missing[key] = pattern
            return None
        self._read.append(column.heading)
        for row, cell in enumerate(self.table.cells[column.heading]):
            if cell in _FAILED_LOOKUP:  # A series may have such a gap. Here it would pass unseen.
                raise column.fault(row, f"This {self.noun}", "a value, or leave the cell empty")
        if (unit := stated_unit(self.table, column.heading, OUTPUT_UNITS))[:1] in ("k", "G"):
            raise InputError(
                f"{self.place}: {quote(column.heading)} is in {unit}. Give it in M{unit[1:]}."
            )
        if other := _PER_OTHER_UNIT.search(self.table.labels[column.heading][-1]):
            raise InputError(
                f"{self.place}: {quote(column.heading)} is in {quote(other.string)}. Give costs in "
                "$/MWh, and emissions in t/MWh."
            )
        return column


def _remedy(heading: str, advice: Mapping[str, str], missing: Mapping[str, str]) -> str | None:
    """Return what to say of an unread column, or None if it seems harmless."""
    for key, pattern in missing.items():
        if len(key) > 1 and is_like(heading, key, pattern):
            return f"If it is meant as {key}, head it so."
    words = fold(heading)
    for key, pattern in _HINTS.items():
        if key in missing and re.fullmatch(pattern, words):
            return f"If it is meant as {key}, head it so. If not, start it with an underscore."
    as_key = "_".join(re.findall(r"\w+", words))
    found = [text for pattern, text in advice.items() if re.fullmatch(pattern, as_key)]
    found += [text for pattern, text in _DOUBTS.items() if re.fullmatch(pattern, words)]
    return found[0] if found else None
