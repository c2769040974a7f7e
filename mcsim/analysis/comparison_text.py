"""A comparison as it is shown: its tables, and the notes beneath them."""

from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd
from rich import box
from rich.console import RenderResult
from rich.table import Column, Table

from mcsim.analysis.synopsis import PREVENTIVE, Supply, Synopsis
from mcsim.estimates.difference import Difference
from mcsim.estimates.estimate import NO_ERROR, significant, supported
from mcsim.estimates.figures import FIGURES
from mcsim.text import counted, inert, ranges

Row = tuple[str, ...]

DOUBT = "Warning: "  # A page sets a note that starts so above its plots.
HEADINGS = ("", "A", "B", "B - A", "B is")
# The figures whose changes are also weighed against the shortness of the weather record.
WEIGHED = ("cost", "price", "emissions_t", "lole_hours", "eue_mwh")
# A terminal that leaves the titles less room than this gets them on lines of their own.
LEAST_TITLE_WIDTH = 16


class Section(NamedTuple):
    """A table under a title that says what its numbers are. Each row follows `HEADINGS`."""

    title: str
    rows: list[Row]

    @property
    def headings(self) -> Row:
        """Those up to the last column that holds anything."""
        return HEADINGS[: max(at for row in self.rows for at, cell in enumerate(row) if cell) + 1]

    @property
    def cells(self) -> list[Row]:
        width = len(self.headings)
        return [tuple(cell.replace(NO_ERROR, "± ?") for cell in row[:width]) for row in self.rows]

    def html(self) -> str:
        table = pd.DataFrame(self.cells, columns=self.headings).to_html(index=False)
        return f"<p><strong>{escape(self.title)}</strong></p>{table}"


def row_of(title: str, d: Difference) -> Row:
    """A figure in each study, its change, and whether that exceeds the noise."""
    unseen = d.a.upper_bound is not None and d.b.upper_bound is not None
    change = "" if unseen or np.isnan(d.change.mean) else signed(d.change.mean, d.change.stderr)
    return title, str(d.a), str(d.b), change, d.verdict


def signed(value: float, stderr: float) -> str:
    return ("+" if value > 0 else "") + supported(value, stderr)


def for_terminal(section: Section, width: int) -> RenderResult:
    """Lay out the rows so that no title or number is cut."""
    yield inert(section.title, "bold")
    headings, rows = section.headings, section.cells
    widths = [max(map(len, column)) + 2 for column in zip(headings, *rows, strict=True)]
    if width - sum(widths[1:]) < LEAST_TITLE_WIDTH:
        for row in rows:
            yield inert(": ".join(filter(None, (row[0], *row[4:]))))
            cells = zip(HEADINGS[1:4], row[1:], strict=False)
            yield inert("  " + "   ".join(f"{side} {cell}" for side, cell in cells if cell))
        return
    numbers = (Column(heading, justify="right", no_wrap=True) for heading in headings[1:4])
    verdict = (Column(heading, no_wrap=True) for heading in headings[4:])
    columns = Column(headings[0], overflow="fold"), *numbers, *verdict
    table = Table(*columns, box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), show_edge=False)
    for row in rows:
        table.add_row(*map(inert, row))
    yield table


def comparison_notes(a: Synopsis, b: Synopsis, paired: bool, hidden: bool) -> list[str]:
    """How two studies were compared, and what may make that mislead.

    ``hidden`` says that pairing them would have left out all of the larger one's shortfall.
    """
    sides = {"A": a, "B": b}
    return [
        _pairing(a, b, paired, hidden),
        *_unlike(a, b),
        *(note for letter, side in sides.items() for note in _faults(letter, side)),
        *_supply(a, b),
    ]


def adequacy_notes(a: Synopsis, b: Synopsis) -> Iterator[str]:
    """What stands for the notes on costs, where a study has only the figures of shortfall."""
    for letter, side in ("A", a), ("B", b):
        if side.adequacy_only and not (a.adequacy_only and b.adequacy_only):
            yield f"{letter} has only the figures of shortfall, so no others are compared."
        if side.short_sight:
            yield f"{DOUBT}{letter} may overstate its risk. {side.short_sight}"


def warning_notes(a: Synopsis, b: Synopsis) -> list[str]:
    """What each run warned of."""
    return [
        *(f"Both runs warned: {text}" for text in a.warnings if text in b.warnings),
        *(f"A warned: {text}" for text in a.warnings if text not in b.warnings),
        *(f"B warned: {text}" for text in b.warnings if text not in a.warnings),
    ]


def weather_notes(own: dict[str, Difference], wider: dict[str, Difference]) -> list[str]:
    """Name the changes that exceed the noise of sampling, but not that of so few weather years."""
    lost = [
        FIGURES[name].title.lower()
        for name in WEIGHED
        if name in wider and own[name].exceeds_noise and not wider[name].exceeds_noise
    ]
    note = f"So few weather years do not prove a change for all weather in: {', '.join(lost)}."
    return [note] if lost else []


def _pairing(first: Synopsis, second: Synopsis, paired: bool, hidden: bool) -> str:
    a, b = first.results.samples, second.results.samples
    if hidden:
        return (
            f"A has {counted(a, 'sample')} and B has {b:,}. The larger falls short only in samples "
            "that the other lacks, so each keeps all of its own, and their errors add. Run both "
            "with the same --samples to pair them."
        )
    if not paired:
        years = {len(side.results._archive.weather_years) or 1 for side in (first, second)}
        cause = "numbers of weather years" if len(years) > 1 else "seeds or sampling methods"
        return (
            f"The studies have different {cause}, so their errors add. "
            "With the same ones, smaller differences would show."
        )
    if a == b:
        return f"The differences are paired over {counted(a, 'sample')} with the same seed."
    shared = f"The averages are paired over the first {counted(min(a, b), 'sample')}."
    return f"{shared} A has {a:,} and B has {b:,}."


def _unlike(first: Synopsis, second: Synopsis) -> Iterator[str]:
    a, b = first.results, second.results
    if len(a.time) != len(b.time):
        yield (
            f"A covers {len(a.time):,} hours and B covers {len(b.time):,}, "
            "so their totals are not like for like."
        )
    elif not a.time.equals(b.time):
        yield f"A starts on {a.time[0]:%Y-%m-%d} and B on {b.time[0]:%Y-%m-%d}."
    ours, theirs = first.weather_years, second.weather_years
    if ours != theirs:
        years = (ranges(each) or "none" for each in (ours, theirs))
        yield "The weather years differ: {} in A, and {} in B.".format(*years)
    elif len(ours) > 1:
        yield f"The errors hold for these {len(ours)} weather years. Others may give other changes."
    if a.grid.name != b.grid.name:
        yield "The grids come from different sources. Elements are matched by id."
    used = first.penalties.keys() & second.penalties.keys() | {"lost_load", "spill"}
    rates = [side.run["scenario"].get("penalties", {}) for side in (a, b)]
    if any(rates[0].get(cause) != rates[1].get(cause) for cause in used):
        yield "The penalties differ, which by itself moves prices and penalised costs."
    yield from _unlike_security(first, second)


def _unlike_security(a: Synopsis, b: Synopsis) -> Iterator[str]:
    first, second = (side.results.run["scenario"].get("security") for side in (a, b))
    if a.secured != b.secured:
        yield f"Only {'A' if a.secured else 'B'} is dispatched against contingencies."
    elif a.secured and first != second:
        yield "The studies guard against other losses, or by other ratings or penalties."
    for letter, side in ("A", a), ("B", b):
        if side.overloads:
            yield f"{letter} accepts overloads, which only its cost with penalties counts."
        if side.sheds_for_security:
            yield f"{letter}'s shortfall {PREVENTIVE}."


def _faults(letter: str, side: Synopsis) -> Iterator[str]:
    run = side.results.run
    for key, title in ("audit", "audit"), ("crosscheck", "cross-check"):
        if run[key]["passed"] is False:
            yield f"{letter} failed its {title}, so its figures may be wrong."
    if run["unsolved"]:
        yield f"{letter}'s figures rest on its solved cases alone, and may hide a shortfall."


def _supply(a: Synopsis, b: Synopsis) -> Iterator[str]:
    if a.supply is b.supply is Supply.UNTESTED:
        yield "All fixed demand was met in both studies, but no unit can fail in either."
    elif Supply.UNTESTED in (a.supply, b.supply):
        yield f"No unit can fail in {'A' if a.supply is Supply.UNTESTED else 'B'}."
    if a.unserved or b.unserved:
        yield "Costs are net of what the dispatchable load that was served is worth."
    parts = a.price_from_penalties | b.price_from_penalties
    for cause, key in (
        ("lost load", "lost_load"),
        ("missing reserve", "reserve"),
        ("overloads", "overload"),
    ):
        if a.penalties and b.penalties and cause in parts:
            first, second = (significant(side.penalties.get(key, 0), 2) for side in (a, b))
            yield f"The penalty for {cause} adds {first} $/MWh to A's price, and {second} to B's."
