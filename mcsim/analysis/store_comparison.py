"""The stores of two studies side by side, and what they may hide in a comparison."""

from collections.abc import Iterator
from functools import partial

from mcsim.analysis.comparison_text import Row, Section, row_of
from mcsim.analysis.stores import LOSSES, Stores, summed
from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates.difference import grouped_difference
from mcsim.estimates.estimate import significant

TOGETHER = {
    "Discharged, MWh": ("discharge_mwh",),
    "Charged, MWh": ("charge_mwh",),
    "Inflow, MWh": ("inflow_mwh",),
    "Overflow, MWh": ("overflow_mwh",),
    "Losses, MWh": LOSSES,
    "Revenue, $": ("revenue",),
    "Charging while discharging, h": ("simultaneous_hours",),
    "Level at a study year's end, MWh": ("final_level_mwh",),
}
EACH = {"Discharge of {}, MWh": "discharge_mwh", "Revenue of {}, $": "revenue"}
STORES_SHOWN = 3
LEAST_SHARE = 0.02  # Of the difference in cost.


def store_section(a: Synopsis, b: Synopsis, paired: bool, cover: str) -> Section:
    """All stores together and, if there are several, those whose discharge changed most."""
    archives = a.results._archive, b.results._archive
    stores = [side.stores for side in (a, b) if side.stores]

    def row(title: str, name: str | None, *totals: str) -> Row:
        sums = partial(summed, totals=totals, name=name)
        cells = row_of(title, grouped_difference(*archives, sums, paired))
        first, second = (
            cell if any(name in (None, own) for own in archive.labels["storage"]) else "absent"
            for cell, archive in zip(cells[1:3], archives, strict=True)
        )
        return title, first, second, *cells[3:]

    rows = [
        row(title, None, *totals)
        for title, totals in TOGETHER.items()
        if any(totals == ("discharge_mwh",) or side.has(*totals) for side in stores)
    ]
    for name in _most_changed(a.stores, b.stores):
        rows += [row(title.format(name), name, total) for title, total in EACH.items()]
    return Section(f"Stores over {cover}, on average", rows)


def store_notes(a: Synopsis, b: Synopsis, cost_change: float) -> Iterator[str]:
    """How the stores were run, and whether their energy distorts the difference in cost."""
    sides = {letter: side for letter, side in (("A", a), ("B", b)) if side.stores}
    ways = {letter: side.stores.operation for letter, side in sides.items() if side.stores}
    if len(set(ways.values())) == 2:
        yield f"A's stores run {ways['A']}. B's run {ways['B']}. That by itself moves the figures."
    elif ways:
        whose = "Both studies'" if len(ways) == 2 else f"{next(iter(ways))}'s"
        yield f"{whose} stores run {next(iter(ways.values()))}."
    first, second = (side.stored_worth * len(side.period.hours) for side in (a, b))
    if abs(second - first) > max(LEAST_SHARE * abs(cost_change), 0.01):
        amount = significant(abs(second - first), 2)
        yield (
            "The costs leave out that stores end with more or less energy than they began with. "
            "At the average price without penalties, that would "
            f"{'lower' if second > first else 'raise'} B - A by about ${amount}."
        )


def _most_changed(a: Stores | None, b: Stores | None) -> list[str]:
    change: dict[str, float] = {}
    for sign, side in (-1, a), (1, b):
        for name, mwh in side.table["discharge_mwh"].fillna(0).items() if side else ():
            change[name] = change.get(name, 0.0) + sign * mwh
    ranked = sorted(change, key=lambda name: -abs(change[name]))
    return ranked[:STORES_SHOWN] if len(ranked) > 1 else []
