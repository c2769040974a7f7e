"""The stored statistics of a finished study, and the tables that follow from them.

The folder ``statistics`` holds what the report and a comparison need, so that neither reads the
cube or the large CSV files. The run writes its yearly tables through this same class.
"""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pyarrow import parquet

from mcsim.arrays import Floats, Mask
from mcsim.damage import reading
from mcsim.errors import InputError
from mcsim.estimates.derived import COLUMNS_OF, derived_sums
from mcsim.estimates.estimate import Estimate, grouped_mean
from mcsim.estimates.figures import FIGURES, Totals, figure_names
from mcsim.estimates.weights import WEIGHT, over_years
from mcsim.grid.costs import without_cost
from mcsim.grid.model import Grid
from mcsim.grid.zones import zones_of
from mcsim.tally.adequacy import ADEQUACY_TOTALS
from mcsim.tally.stores import AT_YEAR_END
from mcsim.tally.subject import element_labels
from mcsim.tally.totals import ELEMENT_TOTALS, FIRST_ELEMENT_TOTALS, KEPT_TOTALS, element_stack

STATISTICS = "statistics/"
ARRAYS_FILE = STATISTICS + "arrays.npz"
SAMPLES_FILE = STATISTICS + "samples.parquet"

LINKS = "branch", "dcline", "interface"  # The kinds of element that carry power.
HOURLY_MEANS = "price", "mean_flow_mw"
HOURS_IN_YEAR = 8760
SHORTEST_YEAR = 52 * 7 * 24
LEAST_VALUE = 1e-6  # $/MW in an average hour. Less is rounding.

_MONEY = re.compile("cost|price|rent|revenue|margin|uplift|value|payments|^mu_")


def yearly_table(figures: dict[int, dict[str, Estimate]]) -> pd.DataFrame:
    """A row for each figure of each study year."""
    rows = [
        {"year": year, "figure": name, "units": FIGURES[name].units, **vars(estimate)}
        for year, estimates in figures.items()
        for name, estimate in estimates.items()
    ]
    return pd.DataFrame(rows).astype({"upper_bound": float})


class Archive:
    """Reads the statistics in a results folder, as they are needed."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self.folder, self.grid = folder, grid
        self._arrays: dict[str, np.ndarray] = {}

    def __getitem__(self, key: str) -> np.ndarray:
        if key not in self._arrays:
            self._arrays[key] = self.read(key)
        return self._arrays[key]

    def read(self, key: str) -> np.ndarray:
        """An array that is too large to keep."""
        path = self.folder / ARRAYS_FILE
        if key not in self._keys:
            self.require_full()
        with reading(path), path.open("rb") as file, np.load(file) as arrays:
            return arrays[key]

    def get(self, key: str, default: ArrayLike) -> np.ndarray:
        """An array that only some results have."""
        return self[key] if key in self._keys else np.asarray(default)

    @cached_property
    def _keys(self) -> set[str]:
        path = self.folder / ARRAYS_FILE
        with reading(path), path.open("rb") as file, np.load(file) as arrays:
            return set(arrays)

    @cached_property
    def time(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self["time"], name="time")

    @cached_property
    def years(self) -> list[int]:
        return pd.unique(self["year"]).tolist()

    @property
    def samples(self) -> int:
        return int(self["samples"])

    @property
    def replicates(self) -> int | None:
        return int(self["replicates"]) or None

    @property
    def weather_years(self) -> list[int]:
        """Those that the samples took in turn, if any."""
        return self.get("weather_years", ()).tolist()

    @cached_property
    def labels(self) -> dict[str, pd.Series]:
        optional = (self.get(f"{kind}/name", ()) for kind in ("stores", "interfaces"))
        named = self["renewables"], self["fuels"], *optional
        return element_labels(self.grid, *(names.tolist() for names in named))

    @property
    def adequacy_only(self) -> bool:
        """Whether it has the figures of shortfall alone."""
        return "cost" not in self.kept_totals or not self.has_costs

    @cached_property
    def has_costs(self) -> bool:
        """Whether every unit had a cost. If not, what was tallied of money is never given out."""
        return not without_cost(self.grid)

    def shown(self, columns: Iterable[str]) -> list[str]:
        """Those of an element's columns that mean something in this study."""
        return [name for name in columns if self.has_costs or not _MONEY.search(name)]

    @property
    def weighted(self) -> bool:
        """Whether its samples were drawn for rare events, so that no single one is typical."""
        return WEIGHT in self.kept_totals

    def require_shown(self, name: str) -> None:
        """Refuse a total or a variable of money, if that is not real."""
        if not self.shown([name]):
            self.require_costs()

    def require_costs(self) -> None:
        if not self.has_costs:
            raise InputError(
                f"{self.folder} has no costs or prices, since some units have no cost. Give each "
                "one in network.generators.file, and run the study again."
            )

    def require_full(self) -> None:
        if "cost" not in self.kept_totals:
            raise InputError(
                f"{self.folder} has only the figures of shortfall, since its scope is adequacy. "
                "For anything else, run the study with scope: full."
            )

    @property
    def figure_names(self) -> list[str]:
        """The figures that this study has."""
        totals = self.kept_totals if self.has_costs else ADEQUACY_TOTALS
        return figure_names(totals, bool(self["has_emissions"]))

    @property
    def kept_totals(self) -> list[str]:
        """The totals that it has of each sample."""
        return self.get("sample_totals", KEPT_TOTALS).tolist()

    def element_totals(self, kind: str) -> list[str]:
        """The columns that it has of each element of a kind."""
        keys = (key for key in self._rows if key.startswith(f"{kind}."))
        return self.shown(n for key in keys for n in COLUMNS_OF.get(key, [key.partition(".")[2]]))

    @property
    def kinds(self) -> list[str]:
        """The kinds of element that it has totals of. Early results have none of zones."""
        return [kind for kind in ELEMENT_TOTALS if self.element_totals(kind)]

    @cached_property
    def _rows(self) -> dict[str, slice]:
        totals = self.get("elements/totals", FIRST_ELEMENT_TOTALS).tolist()
        return element_stack(self.labels, totals).spans

    @property
    def extrapolated(self) -> bool:
        """Whether a study year is shorter than a year, so that yearly values are scaled up."""
        return bool(np.unique(self["year"], return_counts=True)[1].min() < SHORTEST_YEAR)

    @property
    def valued_years(self) -> float:
        """What the value of an enlargement over the study is divided by, for its yearly value."""
        return self["hours"].sum() / HOURS_IN_YEAR if self.extrapolated else len(self.years)

    def totals(self, year: int | None = None) -> Totals:
        """The samples' totals over a study year, or over all of them."""
        path, years = self.folder / SAMPLES_FILE, self.positions(year)

        def by_year(name: str) -> Floats:
            with reading(path), parquet.ParquetFile(path) as file:
                column = file.read([name], use_threads=False)[name].to_numpy()
                return column.reshape(self.samples, len(self.years))[:, years]

        read = lru_cache(maxsize=3)(partial(over_years, by_year))  # As many as one figure needs.
        hours = self.time if year is None else self.time[self["year"] == year]
        dealt = len(self.weather_years) or 1
        return Totals(
            read,
            hours.normalize().nunique(),
            self.replicates,
            weather_years=dealt,
            weighted=self.weighted,
        )

    @cached_property
    def group_sizes(self) -> Floats:
        """The number of samples in each of the groups that `element_sums` keeps apart."""
        groups, in_round = self["elements/sums"].shape[2], int(self.get("in_round", 1))
        turns, rest = divmod(self.samples, groups * in_round)
        last = np.clip(rest - in_round * np.arange(groups), 0, in_round)
        return (turns * in_round + last).astype(float)

    def element_sums(self, kind: str, total: str, year: int | None = None) -> Floats:
        """A total of each element of a kind, summed over each group of samples.

        Each of `HOURLY_MEANS` is the mean over the hours rather than their sum, and a store's last
        level is the mean over the years. A total that a store does not have is NaN.
        """
        if f"{kind}.{total}" not in self._rows:
            return self._derived(kind, total, year)
        years, span = self.positions(year), self._rows[f"{kind}.{total}"]
        stored = slice(*np.searchsorted(self["elements/rows"], [span.start, span.stop]))
        sums = np.zeros((span.stop - span.start, len(self.group_sizes)))
        rows = self["elements/rows"][stored] - span.start
        sums[rows] = self["elements/sums"][years, stored].sum(axis=0)
        hours = self["hours"][years].sum() or np.nan
        if kind == "storage" and len(sums):
            sums[self._lacks(total)] = np.nan
            sums /= len(self.years[years]) if total in AT_YEAR_END else 1
        return sums / hours if total in HOURLY_MEANS else np.where(np.isnan(hours), np.nan, sums)

    def _derived(self, kind: str, column: str, year: int | None) -> Floats:
        """A zone without demand has the plain mean of its buses' prices."""
        totals = (key.partition(".")[2] for key in self._rows if key.startswith(f"{kind}."))
        tallied = {total: partial(self.element_sums, kind, total, year) for total in totals}
        sums = derived_sums(kind, column, tallied, self.group_sizes, self.get("stores/cost", ()))
        if kind == "zone" and len(idle := np.flatnonzero(np.isnan(sums[:, 0]))):
            prices, zone_of = self.element_sums("bus", "price", year), zones_of(self.grid)[1]
            sums[idle] = [prices[zone_of == zone].mean(axis=0) for zone in idle]
        return sums

    def _lacks(self, total: str) -> Mask:
        """The stores for which a total has no meaning. A size of zero cannot grow in proportion."""
        no_power, no_room = self["stores/power_mw"] == 0, self["stores/energy_mwh"] == 0
        by_rule = np.full(len(no_power), not self["stores/foresight"])
        lacking = {
            "cycles": no_room,
            "missed_target_mwh": by_rule,
            "behind_target_hours": by_rule,
            "value": by_rule | no_power,
            "energy_value": by_rule | no_room,
        }
        return lacking.get(total, np.zeros_like(by_rule))

    def elements(self, kind: str, year: int | None = None) -> pd.DataFrame:
        """The totals of each element of a kind, with their standard errors.

        A year of a plan also says which exist, and how large they are. The others have no value.
        """
        names = self.labels[kind]
        # A zone's id is its name.
        columns: dict[Any, Any] = {} if kind == "zone" else {names.name: names}
        for total in self.element_totals(kind):
            sums = self.element_sums(kind, total, year)
            columns[total], columns[f"{total}_stderr"] = grouped_mean(sums, self.group_sizes)
        table = pd.DataFrame(columns, names.index)
        if year is not None and (capacity := self.capacity_mw(kind)) is not None:
            table["exists"], [table["capacity_mw"]] = (
                self.exists(kind, year),
                capacity[self.positions(year)],
            )
            table.loc[~table["exists"], table.columns.str.contains("value")] = np.nan
        return table

    def capacity_mw(self, kind: str) -> Floats | None:
        """The MW of each element by study year, and NaN where it does not exist.

        It is None unless a plan can date that kind.
        """
        return self[f"plan/{kind}"] if f"plan/{kind}" in self._keys else None

    def exists(self, kind: str, year: int) -> Mask:
        """Which elements of a kind a study year has."""
        if (capacity := self.capacity_mw(kind)) is None:
            return np.ones(len(self.labels[kind]), bool)
        return ~np.isnan(capacity[self.positions(year)][0])

    def reinforcements(self) -> pd.DataFrame:
        """Everything that one more MW of would save money, the most valuable first."""
        self.require_full()
        self.require_costs()
        tables = [
            self.elements(kind).assign(kind=kind, capacity_mw=capacity).reset_index(names="id")
            for kind, capacity in self._capacities().items()
            if len(capacity)
        ]
        columns = ["kind", "id", "name", "capacity_mw", "congestion_hours", "value", "value_stderr"]
        table = pd.concat([t.astype({"id": object}) for t in tables]).reindex(columns=columns)
        hours = self["hours"].sum()
        can_grow = (table["capacity_mw"] > 0) | (table["kind"] == "interface")
        table = table[(table["value"] > LEAST_VALUE * hours) & can_grow]
        years = self.valued_years
        table = table.assign(
            yearly_value=table["value"] / years, yearly_value_stderr=table["value_stderr"] / years
        )
        return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)

    def _capacities(self) -> dict[str, list[float]]:
        """Zero for what cannot be enlarged: a fixed injection, or a unit that only gives vars."""
        grid = self.grid
        limits = np.abs([self.get(f"interfaces/{end}", ()) for end in ("min_mw", "max_mw")])
        return {
            "branch": [branch.limit_mw for branch in grid.branches],
            "dcline": [max(line.max_mw, -line.min_mw) for line in grid.dclines],
            "interface": np.nan_to_num(limits, posinf=0).max(axis=0).tolist(),
            "generator": [unit.max_mw if unit.dispatchable else 0.0 for unit in grid.generators],
            "renewable": self["capacity_mw"].tolist(),
            "storage": self.get("stores/power_mw", ()).tolist(),
        }

    def positions(self, year: int | None) -> slice:
        """Where a study year stands among `years`. None stands for all of them."""
        if year is None:
            return slice(None)
        if year not in self.years:
            known = ", ".join(map(str, self.years))
            raise InputError(f"The study has no year {year!r}. Its years are {known}.")
        return slice(self.years.index(year), self.years.index(year) + 1)
