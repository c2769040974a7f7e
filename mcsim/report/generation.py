"""The tables of what produces: by technology, and plant by plant."""

import numpy as np
import pandas as pd

from mcsim.analysis.synopsis import Synopsis
from mcsim.arrays import Floats
from mcsim.estimates.estimate import Estimate, mean_of_groups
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
from mcsim.report.technologies import technologies

_PLANTS = ("generator", "renewable")


def by_technology(study: Synopsis) -> Table:
    """Each technology's capacity, energy and share, in the first and the last of several years."""
    results, period = study.results, study.period
    if not (study.solved and any(unit.technology for unit in results.grid.generators)):
        return Table("", (), ())
    kinds = np.array([name or "Not stated" for name in technologies(results)], object)
    years = list(dict.fromkeys([period.full[0], period.full[-1]]))
    energies = [_energies(study, kinds, year) for year in years]
    size, units = words.unit_for(max(e.mean for each in energies for e in each.values()), "MWh")
    names = sorted(energies[-1], key=lambda name: [-each[name].mean for each in energies[::-1]])
    capacities = [_capacities(study, year) for year in years]
    names = [name for name in names if any(mw[kinds == name].any() for mw in capacities)]
    columns = {}
    for year, mw, energy in zip(years, capacities, energies, strict=True):
        total, when = sum(each.mean for each in energy.values()), f", {year}" * period.several
        mwh = [energy[name] for name in names]
        columns[f"Capacity (MW){when}"] = [megawatts(mw[kinds == name].sum()) for name in names]
        columns[f"Energy ({units}){when}"] = [cell(e, size) if e.mean > LEAST else "0" for e in mwh]
        columns[f"Share{when}"] = [_share(each.mean, total) for each in mwh]
    rows = list(zip(names, *columns.values(), strict=True))
    note = "Storage is left out." * bool(study.stores)
    return table_of(f"Technologies {period.each}", ("Technology", *columns), rows, note)


def producers(study: Synopsis) -> Table:
    """The units, renewables and stores that produce most, and what they earn."""
    table, years = _plants(study), study.period.years
    table = table[table["energy_mwh"] > LEAST]
    table = table.sort_values("energy_mwh", ascending=False, kind="stable")
    shown, total = table[:MOST_ROWS], table["generated_mwh"].sum()
    size, units = words.unit_for(table["energy_mwh"].max() / years, "MWh")
    columns = {
        "Source": list(map(element_name, shown["kind"], shown.index, shown["name"])),
        "Capacity (MW)": list(map(megawatts, shown["mw"])),
        f"Energy ({units})": _column(shown, "energy_mwh", size * years),
        "Share": [_share(mwh, total) for mwh in shown["generated_mwh"]],
    }
    note = ""
    if "margin" in table:  # Early results have no earnings.
        size, units = words.unit_for(shown["margin"].abs().max() / years, "$")
        columns["Capture price ($/MWh)"] = _column(shown, "capture_price", 1.0)
        columns[f"Margin ({units})"] = _column(shown, "margin", size * years)
        note = "Capture price is revenue over energy. Margin is revenue less the costs of running. "
    if (shown["kind"] == "storage").any():
        note += (
            "A store counts by its discharge. It has a share only for what an inflow lets it give "
            "beyond its charging, since other sources produced the rest. "
        )
    rows, note = (
        list(zip(*columns.values(), strict=True)),
        note + over_plan(study) + more_rows(table),
    )
    return table_of(f"Largest producers {study.period.each}", list(columns), rows, note)


def _plants(study: Synopsis) -> pd.DataFrame:
    """The totals of every unit, renewable and store. A store's energy is its discharge."""
    table = pd.concat([study.results.elements(kind).assign(kind=kind) for kind in _PLANTS])
    table = table.assign(mw=_capacities(study), generated_mwh=table["energy_mwh"])
    if not (stores := study.stores):
        return table
    own = study.results.elements("storage").rename(
        columns=lambda c: c.replace("discharge", "energy")
    )
    sizes = {"mw": stores.table["power_mw"], "generated_mwh": stores.generated_mwh}
    return pd.concat([table, own.assign(kind="storage", **sizes)])


def _capacities(study: Synopsis, year: int | None = None) -> Floats:
    """Each unit's and renewable's MW in a study year, or the most of any."""
    archive = study.results._archive
    most = np.array([unit.max_mw for unit in archive.grid.generators]), archive["capacity_mw"]
    parts = [
        mw
        if year is None or (plan := archive.capacity_mw(kind)) is None
        else plan[archive.years.index(year)]
        for kind, mw in zip(_PLANTS, most, strict=True)
    ]
    return np.fmax(np.concatenate(parts), 0)


def _energies(study: Synopsis, kinds: np.ndarray, year: int) -> dict[str, Estimate]:
    """What each technology generates in a study year, without the units that consume."""
    archive = study.results._archive
    sums = np.vstack([archive.element_sums(kind, "energy_mwh", year) for kind in _PLANTS])
    sums[sums.sum(axis=1) < 0] = 0.0
    return {
        name: mean_of_groups(sums[kinds == name].sum(axis=0), archive.group_sizes)
        for name in sorted(set(kinds))
    }


def _column(table: pd.DataFrame, total: str, size: float) -> list[str]:
    return [with_error(row, total, size) for _, row in table.iterrows()]


def _share(mwh: float, total: float) -> str:
    return words.percent(mwh / total) if mwh > LEAST else ""
