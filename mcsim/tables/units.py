"""The unit that a table states for a column."""

import re
from collections.abc import Iterator, Mapping

from mcsim.tables.cells import unit_of
from mcsim.tables.headings import given_in
from mcsim.tables.table import Table
from mcsim.text import fold

Spellings = Mapping[str, str]
"""For each unit, a pattern of the ways to write it, in lower case and without accents."""

OUTPUT_UNITS: Spellings = {
    "kW": "kw|kilowatts?",
    "MW": "mw|megawatts?",
    "GW": "gw|gigawatts?",
    "kWh": "kwh",
    "MWh": "mwh",
    "GWh": "gwh",
    "%": "%|pct|per ?cent|percentage",
    "p.u.": r"p\.? ?u\.?|per[- ]unit|cf|capacity ?factor|([kmg]w)/\1p?|0 ?- ?1",
    "m/s": "m/s",
    "m3/s": r"m\^?3/s|cms|cumecs?",
    "W/m2": r"w/m\^?2",
}
TIME_UNITS: Spellings = {
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?|std|stunden|heures|horas|ore|uur",
    "days": "d|days?|tage|jours|dias|giorni|dagen",
    "weeks": "wks?|weeks?|wochen|semaines|semanas|settimane|weken",
    "months": "months?|monate|mois|meses|mesi|maanden",
    "years": "yrs?|years?|jahre|ans|annees|anos|anni|jaar",
}

_NO_UNIT_AFTER = re.compile(r"per|[\d.,]+")  # "Turbine 3000 kW"
_NAMES = re.compile(r"[a-z]|day|week|month|year")  # "Zone D", "Base year"


def stated_unit(table: Table, heading: str, spellings: Spellings) -> str:
    """Return which of some units a column is in, or "" if the table does not say.

    What is nearest to the values counts: the cells, their labels, a column of units, the title.
    """
    for texts in _statements(table, heading):
        units = {
            unit
            for text in texts
            for unit, pattern in spellings.items()
            if re.fullmatch(pattern, text)
        }
        if len(units) == 1:
            return units.pop()
    return ""


def _statements(table: Table, heading: str) -> Iterator[set[str]]:
    cells = table.sample(heading)
    if any(str(cell).endswith("%") for cell in cells):
        yield {"p.u."}  # 45% is read as 0.45.
    yield set(map(unit_of, cells))
    for label in map(fold, reversed(table.labels[heading])):
        yield set(_in_brackets(label))
        yield set(_last_words(label))
    for other in table.columns:
        if fold(other) in ("unit", "units", "uom") and len(set(table.cells[other])) == 1:
            yield {fold(table.text(other)[0])}
    yield {given_in(table, heading, "values|units?|output|times")}


def _in_brackets(label: str) -> Iterator[str]:
    """Yield "kw" of "wind (kW)", and "%" of "wind [in % of capacity]"."""
    for text in re.findall(r"[(\[] ?(?:in )?(.*?) ?[)\]]", label):
        yield re.split(r" of |,| ac$| dc$", text)[0]


def _last_words(label: str) -> Iterator[str]:
    """Yield the endings of a label that may be its unit."""
    label = re.sub(r"(?<=[a-z])%", " %", re.sub(r" of .*| ?[(\[].*", "", label))
    words = label.split()
    for first in range(len(words)):
        ending = " ".join(words[first:])
        if not first or not (
            _NO_UNIT_AFTER.fullmatch(words[first - 1]) or _NAMES.fullmatch(ending)
        ):
            yield ending
