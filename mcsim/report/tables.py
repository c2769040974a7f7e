"""The report's tables of results, as text."""

import math

import pandas as pd

from mcsim.analysis.stores import LOSSES, Stores
from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.grid.names import element_name
from mcsim.report import words
from mcsim.report.cells import (
    LEAST,
    MOST_ROWS,
    Table,
    cell,
    megawatts,
    more_rows,
    over_plan,
    table_of,
    with_error,
)
from mcsim.text import counted

_SHORT_TITLES = {
    "lole_hours": "LOLE",
    "eue_mwh": "Not served",
    "cost": "Cost",
    "price": "Price",
    "curtailment_mwh": "Curtailed",
    "emissions_t": "Emissions",
}


def figures(study: Synopsis) -> Table:
    """Every figure's average, but for those that say nothing here."""
    rows, period = [], study.period
    for name in _telling(study):
        figure, estimate = FIGURES[name], study.averages[name]
        size, units = _unit(name, estimate.mean)
        ends = words.span(estimate, size, figure.units) * (estimate.upper_bound is None)
        ends = "too few samples" if math.isnan(estimate.stderr) else ends
        outcomes = study.outcomes.get(name)
        spread = outcomes.text(size, figure.units == "h") if outcomes and estimate.mean else ""
        all_years = period.several and not figure.adds_up and not figure.is_ratio
        total = cell(study.totals[name], size) * (period.several and figure.adds_up)
        title = figure.title + ", all years" * all_years
        rows.append((title, units, cell(estimate, size), ends, spread, total))
    few = all(outcomes.few for outcomes in study.outcomes.values())
    headings = (
        *("Figure", "Unit", "Average", "95% confidence interval of the average"),
        f"{'Range' if few else '95%'} of {study.single}",
        f"Sum of {period.whole}",
    )
    notes = {
        "worst 5%": "“Worst 5%” is the mean over that share of the samples.",
        "<": "A figure after < is a bound at 95% confidence.",
    }
    note = " ".join(text for sign, text in notes.items() if sign in str(rows))
    return table_of(f"Figures {period.each}", headings, rows, note)


def years(study: Synopsis) -> Table:
    """The main figures of each year, in a study of several."""
    period = study.period
    if not period.several or not study.solved:
        return Table("", (), ())
    names = [name for name in _SHORT_TITLES if name in _telling(study)]
    units = {name: _unit(name, study.averages[name].mean) for name in names}
    rows = [
        (
            str(year) + f", {counted(period.hours[year], 'hour')} only" * (year not in period.full),
            megawatts(round(study.peaks[year])) if study.peaks else "",
            "" if (margin := study.margin(year)) is None else words.margin(margin),
            *(
                _year_cell(study, study.in_year(year, name), size)
                for name, (size, _) in units.items()
            ),
        )
        for year in period.hours
    ]
    headings = ["Peak (MW)", "Reserve margin"]
    headings += [f"{_SHORT_TITLES[name]} ({unit})" for name, (_, unit) in units.items()]
    note = f"Figures are averages over the samples, {period.each}."
    return table_of("Year by year", ("Year", *headings), rows, note)


def storage(study: Synopsis) -> Table:
    """The energy of the stores that discharge most, and of all together."""
    if not (stores := study.stores) or not study.solved:
        return Table("", (), ())
    table, years = _busiest(stores), study.period.years
    size, units = words.unit_for(table["discharge_mwh"].max() / years, "MWh")
    columns: dict[str, tuple[tuple[str, ...], float]] = {
        f"Charged ({units})": (("charge_mwh",), size),
        f"Inflow ({units})": (("inflow_mwh",), size),
        f"Discharged ({units})": (("discharge_mwh",), size),
        f"Overflow ({units})": (("overflow_mwh",), size),
        f"Losses ({units})": (LOSSES, size),
        "Hours both ways": (("simultaneous_hours",), 1.0),
        f"Level at the end ({units})": (("final_level_mwh",), size),
    }
    always = ("discharge_mwh",), ("final_level_mwh",)
    columns = {k: v for k, v in columns.items() if v[0] in always or stores.has(*v[0])}
    names: dict[str | None, str] = {name: name for name in table.index[:MOST_ROWS]}
    if len(table) > 1:
        names[None] = f"All {len(table):,} together"
    rows = [
        (title, *(cell(stores.total(*totals, name=name), s) for totals, s in columns.values()))
        for name, title in names.items()
    ]
    note = "“Hours both ways” are those in which a store charges and discharges at once. "
    note = note * ("Hours both ways" in columns) + over_plan(study) + more_rows(table)
    return table_of(f"Stored energy {study.period.each}", ("Store", *columns), rows, note)


def store_values(study: Synopsis) -> Table:
    """What the same stores earn, and what enlarging them would save."""
    if not (stores := study.stores) or not study.solved:
        return Table("", (), ())
    table, years = _busiest(stores), study.period.years
    size, units = words.unit_for(table["revenue"].abs().max() / years, "$")
    columns = {"cycles": 1.0, "revenue": size, "value": 1.0, "energy_value": 1.0}
    rows = [
        (
            name,
            megawatts(row["power_mw"]),
            megawatts(row["energy_mwh"]),
            *(
                "" if pd.isna(row[total]) else cell(stores.total(total, name=name), unit)
                for total, unit in columns.items()
            ),
        )
        for name, row in table[:MOST_ROWS].iterrows()
    ]
    headings = (
        *("Store", "Power (MW)", "Energy (MWh)", "Full cycles", f"Revenue ({units})"),
        *("One more MW saves ($)", "One more MWh saves ($)"),
    )
    note = "Revenue is the bus's price times discharge less charge, before a store's own cost. "
    if stores.foresight:
        note += "One more MW raises the limit on charging in proportion. "
        note += "One more MWh raises the first level and the target in proportion. "
    else:
        note += "Without foresight there is no value of one more MW or MWh: compare two studies. "
    return table_of(
        f"Worth of storage {study.period.each}",
        headings,
        rows,
        note + over_plan(study) + more_rows(table),
    )


def congestion(study: Synopsis) -> Table:
    """The branches and DC lines that earn most congestion rent."""
    results, years = study.results, study.period.years
    grid = results.grid
    limits = {
        "branch": [branch.limit_mw for branch in grid.branches],
        "dcline": [max(line.max_mw, -line.min_mw) for line in grid.dclines],
    }
    parts = [results.elements(kind).assign(kind=kind, mw=mw) for kind, mw in limits.items() if mw]
    if not parts:
        return Table("", (), ())
    table = pd.concat(parts)
    table = table[table["congestion_hours"] > 0].sort_values("rent", ascending=False, kind="stable")
    size, units = words.unit_for(table["rent"].max() / years, "$")
    rows = [
        (
            element_name(row["kind"], id, row["name"]),
            megawatts(row["mw"]),
            with_error(row, "congestion_hours", years),
            words.percent(min(row["congestion_hours"] / len(results.time), 1)),
            with_error(row, "contingency_hours", years) if study.secured else "",
            with_error(row, "rent", size * years),
        )
        for id, row in table[:MOST_ROWS].iterrows()
    ]
    headings = (
        "Branch",
        "Limit (MW)",
        "Hours congested",
        "Share of time",
        "Hours bound for a loss",
        f"Rent ({units})",
    )
    note = "Rent is the limit times the value of raising it, summed over the hours. "
    note += "Both it and the hours count the emergency rating too. " * study.secured
    note += "In hours of shortfall, the penalty sets that value. " * (study.supply is Supply.SHORT)
    return table_of(
        f"Congestion {study.period.each}",
        headings,
        rows,
        note + over_plan(study) + more_rows(table),
    )


def _busiest(stores: Stores) -> pd.DataFrame:
    return stores.table.sort_values("discharge_mwh", ascending=False, kind="stable")


def _telling(study: Synopsis) -> list[str]:
    """Leave out zeros, what repeats another figure, and the loose bounds on an unseen shortfall."""
    totals = study.totals
    names = [name for name in FIGURES if name in totals and abs(totals[name].mean) > LEAST]
    if study.supply is Supply.NONE_SEEN:
        names.append("shortfall_probability")
    repeats = {"total_cost": "cost", "cost_cvar": "cost", "eue_cvar_mwh": "eue_mwh"}
    return [
        name
        for name in names
        if name not in repeats or not math.isclose(totals[name].mean, totals[repeats[name]].mean)
    ]


def _unit(name: str, value: float) -> tuple[float, str]:
    return words.unit_for(value, units) if (units := FIGURES[name].units) else (0.01, "%")


def _year_cell(study: Synopsis, estimate: Estimate, size: float) -> str:
    if estimate.upper_bound is None:
        return cell(estimate, size)
    return "0" if study.results.run["unsolved"] else "none seen"
