"""The report's tables of results, as text."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from mcsim.report import words
from mcsim.statistics.estimate import Estimate, supported
from mcsim.statistics.figures import ADEQUACY, FIGURES
from mcsim.study.results import Results

MOST_ROWS = 10
LEAST = 1e-6

_ERRORS = "A figure after ± is one standard error. "


class Table(NamedTuple):
    """Rows of text, of which the first column names each. A table without rows is left out."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def figures(results: Results) -> Table:
    """Every figure over the whole study, but for those that say nothing here."""
    rows = []
    for name in _telling(results):
        estimate = results.figures[name]
        size, units = _unit(name, estimate.mean)
        ends = "too few samples" if math.isnan(estimate.stderr) else words.span(estimate, size)
        ends = "" if estimate.upper_bound else ends
        rows.append((FIGURES[name].title, units, _cell(estimate, size), ends))
    note = _ERRORS + "“Worst 5%” is the mean over that share of the samples."
    if any(row[2].startswith("<") for row in rows):
        note += " A figure after < is a bound at 95% confidence."
    headings = ("Figure", "Unit", "Estimate", "95% range")
    return Table("Over the whole study", headings, rows, note)


def years(results: Results) -> Table:
    """The main figures of each year, in a study of several."""
    if len(results.years) < 2:
        return Table("", (), ())
    yearly = results.yearly.set_index(["year", "figure"])
    main = "cost", "price", "lole_hours", "eue_mwh", "curtailment_mwh", "emissions_t"
    names = [name for name in main if name in _telling(results)]
    units = {name: _unit(name, yearly["mean"][:, name].abs().max()) for name in names}
    rows = []
    for year in results.years:
        cells = {name: words.estimate_in(yearly.loc[year, name]) for name in names}
        texts = ("none seen" if e.upper_bound else _cell(e, units[n][0]) for n, e in cells.items())
        rows.append((str(year), *texts))
    headings = [f"{FIGURES[name].title} ({units[name][1]})" for name in names]
    return Table("Year by year", ("Year", *headings), rows, _ERRORS)


def producers(results: Results) -> Table:
    """The units and renewables that produce most."""
    capacities = {
        "generator": [unit.max_mw for unit in results.grid.generators],
        "renewable": [site["capacity_mw"] for site in results.run["scenario"]["renewables"]],
    }
    parts = [results.elements(k).assign(kind=k, mw=mw) for k, mw in capacities.items() if mw]
    table = pd.concat(parts) if parts else pd.DataFrame(columns=["energy_mwh"])
    table = table[table["energy_mwh"] > LEAST].sort_values(
        "energy_mwh", ascending=False, kind="stable"
    )
    total = table["energy_mwh"].sum()
    size, units = words.unit_for(table["energy_mwh"].max(), "MWh")
    rows = [
        (
            words.element(row["kind"], id, row["name"]),
            _megawatts(row["mw"]),
            _with_error(row, "energy_mwh", size),
            words.percent(row["energy_mwh"] / total),
        )
        for id, row in table[:MOST_ROWS].iterrows()
    ]
    headings = ("Source", "Capacity (MW)", f"Energy ({units})", "Share")
    return Table("Largest producers", headings, rows, _note(table))


def congestion(results: Results) -> Table:
    """The branches and DC lines that earn most congestion rent."""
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
    size, units = words.unit_for(table["rent"].max(), "$")
    rows = [
        (
            words.element(row["kind"], id, row["name"]),
            _megawatts(row["mw"]),
            _with_error(row, "congestion_hours"),
            words.percent(min(row["congestion_hours"] / len(results.time), 1)),
            _with_error(row, "rent", size),
        )
        for id, row in table[:MOST_ROWS].iterrows()
    ]
    headings = ("Branch", "Limit (MW)", "Hours congested", "Share of time", f"Rent ({units})")
    note = "Rent is the limit times the value of raising it, summed over the study. "
    return Table("Congestion", headings, rows, note + _note(table))


def _telling(results: Results) -> list[str]:
    """Leave out zeros, a cost that repeats another, and the loose bounds on an unseen shortfall."""
    all_figures = results.figures
    names = [
        name for name in FIGURES if name in all_figures and abs(all_figures[name].mean) > LEAST
    ]
    if not any(name in ADEQUACY for name in names) and not math.isnan(all_figures["cost"].mean):
        names.append("shortfall_probability")
    if "total_cost" in names and not {"eue_mwh", "spill_mwh"} & set(names):
        names.remove("total_cost")
    return names


def _unit(name: str, value: float) -> tuple[float, str]:
    return words.unit_for(value, units) if (units := FIGURES[name].units) else (0.01, "%")


def _cell(estimate: Estimate, size: float) -> str:
    return estimate.text(size).partition(" (")[0]


def _with_error(row: pd.Series, column: str, size: float = 1.0) -> str:
    return supported(row[column] / size, row[f"{column}_stderr"] / size).partition(" (")[0]


def _megawatts(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0") if math.isfinite(value) else "no limit"


def _note(table: pd.DataFrame) -> str:
    rest = len(table) - MOST_ROWS
    return _ERRORS + f"The yearly CSV files hold these and {rest:,} more." * (rest > 0)
