"""What the terminal, the report and a comparison say of a study's stores, before it is worded."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from mcsim.arrays import Floats
from mcsim.dispatch.fleet import Fleet
from mcsim.estimates.archive import Archive
from mcsim.estimates.estimate import Estimate, mean_of_groups
from mcsim.estimates.period import Period
from mcsim.results.stored import StoredResults
from mcsim.tally.stores import AT_YEAR_END
from mcsim.text import counted

LOSSES = ("conversion_loss_mwh", "standing_loss_mwh")
LEAST_MWH = 1e-3  # Less energy than this over a whole study is rounding.

_DECIMALS = 6
_SIGNED = ("revenue", "energy_value")


def summed(archive: Archive, totals: Sequence[str], name: str | None = None) -> Floats:
    """The sum of some totals for each group of samples, of the named store or else of all.

    Many are the same in every sample, such as a level that meets its target. Their rounding errors
    are dropped, or they would be printed as an error of sampling.
    """
    chosen = [name in (None, own) for own in archive.labels["storage"].index]
    sums = np.sum([archive.element_sums("storage", total)[chosen] for total in totals], axis=(0, 1))
    sizes = archive.group_sizes
    mean = round(sums.sum() / sizes.sum(), _DECIMALS)
    is_steady = np.allclose(sums / sizes, mean, rtol=10.0**-_DECIMALS, atol=10.0**-_DECIMALS)
    return mean * sizes if is_steady else sums


class Stores:
    """The stores of a finished study.

    Attributes:
        entries: Each store's keys in the scenario.
        foresight: The scenario's keys of that name, or None if the stores have none.
    """

    def __init__(self, results: StoredResults) -> None:
        scenario = results.run["scenario"]
        self.results, self._archive = results, results._archive
        self.entries: list[dict[str, Any]] = scenario["storage"]
        self.foresight = scenario["foresight"] if scenario["foresight"]["hours"] else None
        self.fleet = Fleet(*(self._archive[f"stores/{name}"][:, None] for name in Fleet._fields))

    @classmethod
    def of(cls, results: StoredResults) -> Self | None:
        return cls(results) if len(results.labels("storage")) else None

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each store's totals over the whole study, beside the figures of its `Fleet`."""
        sizes = {name: column[:, 0] for name, column in self.fleet._asdict().items()}
        return self._archive.elements("storage").assign(**sizes)

    def total(self, *totals: str, name: str | None = None) -> Estimate:
        """The yearly mean of the sum of some totals, for the named store or else for all."""
        years = 1.0 if totals[0] in AT_YEAR_END else Period.of(self._archive).years
        sums = summed(self._archive, totals, name)
        estimate = mean_of_groups(sums / years, self._archive.group_sizes)
        return estimate if totals[0] in _SIGNED else estimate.within(0, np.inf)

    def has(self, *names: str) -> bool:
        """Whether any store has more of these totals than rounding gives."""
        return bool(self.table[list(names)].abs().sum().sum() > LEAST_MWH)

    @property
    def generated_mwh(self) -> pd.Series:
        """What each store gives beyond what it takes, if an inflow feeds it. Others make none."""
        net = self.table["discharge_mwh"] - self.table["charge_mwh"]
        return net.clip(lower=0).where(self.table["inflow_mwh"] > 0, 0.0)

    @property
    def gain_mwh(self) -> float:
        """How much more the stores hold at the end of a study year than at its start."""
        return float(self._gains.sum())

    @property
    def deliverable_gain_mwh(self) -> float:
        """The same, less what discharging it would lose, and less what cost nothing to keep.

        With foresight and no inflow, a store ends above both its start and its target only with
        energy that was free, or that it was paid to take.
        """
        most = [self._most_paid_gain_mwh(entry) for entry in self.entries]
        return float(np.minimum(self._gains, most) @ self.fleet.discharge_efficiency[:, 0])

    @property
    def bidders(self) -> int:
        """The number of stores that follow bids."""
        return sum(entry["bids"] is not None for entry in self.entries)

    @property
    def reserves(self) -> int:
        """The number of stores that are kept for shortfalls."""
        return 0 if self.foresight else len(self.entries) - self.bidders

    @property
    def operation(self) -> str:
        """How they are run, such as "by bids"."""
        if self.foresight:
            hours, ahead = self.foresight["hours"], self.foresight["lookahead_hours"]
            more = f" and {ahead:,} more of look-ahead" * bool(ahead)
            return f"with foresight, in windows of {counted(hours, 'hour')}{more}"
        ways = ["by bids"] * bool(self.bidders) + ["only against shortfall"] * bool(self.reserves)
        return f"without foresight, {' or '.join(ways)}"

    def _most_paid_gain_mwh(self, entry: dict[str, Any]) -> float:
        if not self.foresight or entry["inflow"]:
            return np.inf
        return max(np.max(entry["target"] or 0) - entry["initial"], 0) * entry["energy_mwh"]

    @property
    def _gains(self) -> Floats:
        """The last levels are means over all study years, so the first must be too."""
        archive = self._archive
        share = np.mean([archive.exists("storage", year) for year in archive.years], axis=0)
        return np.asarray(self.table["final_level_mwh"] - share * self.table["initial_mwh"])
