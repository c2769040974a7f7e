"""The table of stores, as entries for the scenario's ``storage``, whose schema checks them."""

from math import isnan
from typing import Any

from mcsim.grid.system_tables.buses import BUS_HEADINGS, Buses
from mcsim.grid.system_tables.columns import MW, Columns
from mcsim.grid.unit_tables.columns import MONEY
from mcsim.grid.unit_tables.outages import OutageColumns
from mcsim.scenario.document import Document, Key
from mcsim.text import quote

_PRICE = rf"({MONEY})?\W*(per )?mwh"
_FIGURES = {
    "power_mw": ("power", MW),
    "charge_mw": ("charge", MW),
    "energy_mwh": ("energy", "mwh"),
    "inflow": ("inflow", MW),
    "cost": ("cost", _PRICE),
    "charge_below": (r"(bids\W)?charge below", _PRICE),
    "discharge_above": (r"(bids\W)?discharge above", _PRICE),
}
_SHARES = "charge_efficiency", "discharge_efficiency", "loss_per_hour", "initial", "target"
_REQUIRED, _BIDS = ("power_mw", "energy_mwh"), ("charge_below", "discharge_above")

StoreOutages = tuple[tuple[str, float, float], ...]


def read_storage(columns: Columns, buses: Buses) -> tuple[Document, StoreOutages]:
    """Return the stores, and the name, MTTF and MTTR of those that have outages."""
    table = columns.table
    names = columns.names(columns.required("name", columns.texts("name", "name", "stor(e|age)|id")))
    called = [f"Store {quote(name)}" for name in names]
    sites, years = buses.of_rows(columns, "bus", *BUS_HEADINGS), columns.years(called)
    technologies = columns.texts("technology", "tech(nology)?", "category", "carrier", "type")
    figures = {key: columns.numbers(key, *patterns) for key, patterns in _FIGURES.items()}
    figures |= {key: columns.shares(key, key.replace("_", " ")) for key in _SHARES}
    for key in _REQUIRED:
        columns.required(key, figures[key])

    entries, places = [], dict[Key, str]({(): columns.place})
    for row, name in enumerate(names):
        entry: dict[str, Any] = {"name": name, "bus": sites[row].id, **years[row].model_dump()}
        if technologies and technologies[row]:
            entry["technology"] = technologies[row]
        for key, column in figures.items():
            if column and (key in _REQUIRED or not column.is_blank(row)):
                if isnan(value := column.values.item(row)):
                    raise column.fault(row, called[row], "a number")
                (entry.setdefault("bids", {}) if key in _BIDS else entry)[key] = value
        entries.append(entry)
        places["storage", row] = table.place(row)
    return Document({"storage": entries}, places), _outages(columns, names, called)


def _outages(columns: Columns, names: list[str], called: list[str]) -> StoreOutages:
    if not OutageColumns.are_in(columns.table, rate_suffices=True):
        return ()
    outages = OutageColumns.of(columns.table)
    columns.also_read(outages)
    given = (outages.given(row, store) for row, store in enumerate(called))
    return tuple((name, *hours) for name, hours in zip(names, given, strict=True) if hours)
