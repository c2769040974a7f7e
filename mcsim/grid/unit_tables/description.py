"""The columns of ``network.generators.file``, and what one of its rows says of a unit."""

from dataclasses import replace
from typing import Any

from mcsim.errors import InputError
from mcsim.grid.model import Cost, Generator
from mcsim.grid.unit_tables.columns import MONEY, Column, find_column, is_like
from mcsim.grid.unit_tables.heat_rates import HeatRates
from mcsim.grid.unit_tables.outages import OutageColumns
from mcsim.grid.unit_tables.rows import unit_heading
from mcsim.grid.unit_tables.terms import read_term, term_columns
from mcsim.grid.unit_tables.years import YEAR_HEADINGS, years_of
from mcsim.scenario.dated import Dated
from mcsim.scenario.uncertainty import MOST_MW
from mcsim.tables.table import Table
from mcsim.text import listing, quote

_MW = "mwe?"
_PER = rf"({MONEY})?\W*(per )?"
# Each key, with patterns of its headings and of the unit that may follow them.
_HEADINGS = {
    "bus": ("bus( id| no| number)?", ""),
    "max_mw": ("max(imum)?( output| capacity)?|p ?max|p nom|capacity", _MW),
    "min_mw": ("min(imum)?( output| stable level)?|p ?min", _MW),
    "cost": ("(marginal |variable )?cost", _PER + "mwh"),
    "no_load_cost": ("no.?load( cost)?", _PER + "(h|hour)"),
    "t_per_mwh": (r"(?=t\b)|co2|(co2 )?emissions?( rate)?", "t( ?co2)? ?(/|per) ?mwh"),
    **{key: (pattern, "") for key, pattern in YEAR_HEADINGS.items()},
}
_TECHNOLOGY = "technology|tech", "category", "carrier", "fuel( type)?", "(unit )?type"
_RANGES = {
    "max_mw": (-MOST_MW, MOST_MW),
    "min_mw": (-MOST_MW, MOST_MW),
    "cost": (-1e7, 1e7),
    "no_load_cost": (-1e9, 1e9),
    "t_per_mwh": (0, 1e4),
}


class Description:
    """A blank cell says nothing. Terms of commitment are read only ``with_terms``.

    ``columns`` are those that are read. ``missing`` has the keys without one, with their patterns.
    """

    def __init__(self, table: Table, *, with_terms: bool, rate_suffices: bool = False) -> None:
        found = {key: find_column(table, *patterns) for key, patterns in _HEADINGS.items()}
        technologies = (find_column(table, name) for name in _TECHNOLOGY)
        found["technology"] = next(filter(None, technologies), None)
        self.table, self._own = table, {key: column for key, column in found.items() if column}
        self._terms = term_columns(table) if with_terms else {}
        has_outages = OutageColumns.are_in(table, rate_suffices=rate_suffices)
        self._outages = OutageColumns.of(table) if has_outages else None
        self._heat_rates = HeatRates.of(table)
        self.columns = [*self._own.values(), *self._terms.values(), *(self._outages or ())]
        self.columns += self._heat_rates.columns if self._heat_rates else []
        patterns = {key: pair[0] for key, pair in _HEADINGS.items()} | {"technology": "technology"}
        self.missing = {key: pattern for key, pattern in patterns.items() if key not in self._own}

    def given(self, key: str, row: int) -> Column | None:
        """Return a key's column, unless it has nothing in this row."""
        column = self._own.get(key)
        return column if column and not column.is_blank(row) else None

    def lacking(self, row: int) -> list[str]:
        """Name what a row needs, and does not give, to describe a new unit."""
        has_curve = self._heat_rates and not self._heat_rates.fuel_price.is_blank(row)
        needed = ("bus", "max_mw") if has_curve else ("bus", "max_mw", "cost")
        return [key for key in needed if not self.given(key, row)]

    def number(self, key: str, row: int, unit: str) -> float | None:
        column = self.given(key, row)
        return column.number(row, unit, *_RANGES[key]) if column else None

    def years(self, row: int, unit: str) -> Dated:
        """Return the years in which a unit is in service."""
        return years_of(self._own, row, unit)

    def applied(self, generator: Generator, row: int, unit: str) -> Generator:
        """Return a unit with all that its row says of it, but for its bus and limits."""
        new: dict[str, Any] = {}
        if self._heat_rates:
            new |= self._heat_rates.figures(row, unit, generator.max_mw)
        if (linear := self.number("cost", row, unit)) is not None:
            new["cost"] = Cost(linear=linear)
        new["has_cost"] = generator.has_cost or "cost" in new
        if (constant := self.number("no_load_cost", row, unit)) is not None:
            new["cost"] = replace(new.get("cost", generator.cost), constant=constant)
        if (rate := self.number("t_per_mwh", row, unit)) is not None:
            new["t_per_mwh"] = rate
        if column := self.given("technology", row):
            new["technology"] = " ".join(column.text(row).split())[:100]
        if self._outages and (hours := self._outages.given(row, unit)):
            new["outage_hours"] = hours
        for term, column in self._terms.items():
            if not column.is_blank(row):
                new[term] = read_term(term, column, row, unit)
        return replace(generator, **new)

    def remark_on_the_rest(self) -> None:
        """Name the columns that are not read, and warn of those that look meant to be."""
        table, read = self.table, [column.heading for column in self.columns]
        if not read:
            raise InputError(
                f"{table.name} has no column that mcsim can use, such as max_mw, cost, technology "
                f"or t_per_mwh. Its columns are {listing(table.columns)}."
            )
        unread = [h for h in table.columns if h not in (*read, unit_heading(table))]
        if unread:
            table.remarks.append(f"These columns are not read: {listing(unread, 8)}.")
        if self._heat_rates:
            table.remarks.append(
                "Costs follow from the heat rates, and emission rates from those at full load."
            )
        for heading in unread:
            alike = (key for key, name in self.missing.items() if is_like(heading, key, name))
            if key := next(alike, None):
                table.warn(
                    f"The column {quote(heading)} is not read. If it is meant as {key}, head it "
                    "so. Power is in MW, cost in $/MWh, and emissions in t/MWh."
                )
