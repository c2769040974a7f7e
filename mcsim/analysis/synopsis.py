"""What the terminal, the report and a comparison say of a study, before it is put into words."""

import math
import re
from enum import Enum, auto
from functools import cached_property
from pathlib import PureWindowsPath

import numpy as np

from mcsim.analysis.commitment import Commitment
from mcsim.analysis.stores import LEAST_MWH, Stores
from mcsim.estimates import views
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.estimates.outcomes import Outcomes
from mcsim.estimates.period import Period
from mcsim.estimates.precision import precision_warnings
from mcsim.estimates.record import outcome_tasks, record
from mcsim.estimates.weights import effective_samples
from mcsim.results.stored import StoredResults

LEAST_SHARE = 0.001
PREVENTIVE = "includes any demand that is shed in advance, so that no loss would overload a branch"

_CAUSES = {
    "lost load": "lost_load",
    "missing reserve": "reserve",
    "spill": "spill",
    "overloads": "overload",
}
_FOLDER_OF_PLACE = re.compile(r"^(?:[A-Za-z]:)?[^:,;]*[/\\](?=[^:/\\]+\.\w+(?::\d+)?: )")


class Supply(Enum):
    """What a study shows of shortfall."""

    SHORT = auto()
    UNKNOWN = auto()  # No solved case fell short, but some are unsolved.
    NO_FIXED_DEMAND = auto()
    UNTESTED = auto()  # None fell short, but no unit can fail.
    NONE_SEEN = auto()


class Synopsis:
    """A study's figures as a planner quotes them: by the year, and each with its range.

    Attributes:
        totals: Each figure over the whole study.
        averages: The same, but with the yearly mean of each figure that has one.
        outcomes: The range of a figure over single study years of single samples.
        penalties: The entry ``price_from_penalties`` of run.json, which format 1 lacks.
        dispatchable_mwh: The energy of dispatchable load in a study year, if served in full.
        unserved: The yearly mean of what it went without, or None if there is no such load.
        adequacy_only: Whether to speak of shortfall alone.
        stores: Its stores, or None if it has none or nothing is known of what they did.
        commitment: What is proved of its commitment, or None if it has none.
    """

    def __init__(self, results: StoredResults) -> None:
        archive, run = results._archive, results.run
        if "outcomes" not in run:  # Results of format 1.
            found = {name: task() for name, task in outcome_tasks(archive).items()}
            run = run | record(archive, views.figures(archive), found)
        self.results, self.period = results, Period.of(archive)
        self.totals = _estimates(run["figures"] | run["adequacy"])
        self.averages = self.totals | _estimates(run["per_year"])
        self.outcomes = {name: Outcomes(**fields) for name, fields in run["outcomes"].items()}
        self.adequacy_only = archive.adequacy_only
        self.penalties: dict[str, float] = run.get("price_from_penalties", {})
        if self.adequacy_only:
            self.penalties = {}
        self.stores = None if self.adequacy_only else Stores.of(results)
        self.commitment = Commitment.of(run)
        self.dispatchable_mwh, self.unserved = 0.0, None
        if load := run.get("dispatchable_load"):
            self.dispatchable_mwh = load["energy_mwh"] / self.period.years
            self.unserved = Estimate.from_json(load["unserved_mwh"]).over(self.period.years)

    def in_year(self, year: int, name: str) -> Estimate:
        """A figure of one study year."""
        return self._yearly[year][name]

    @cached_property
    def _yearly(self) -> dict[int, dict[str, Estimate]]:
        archive, several = self.results._archive, self.period.several
        return {y: views.figures(archive, y) if several else self.totals for y in archive.years}

    @property
    def weather_years(self) -> list[int]:
        """The whole weather years that some sample took."""
        return self.results._archive.weather_years[: self.results.samples]

    @cached_property
    def over_any_weather(self) -> dict[str, Estimate]:
        """Some of `averages`, with errors that count the shortness of the weather record."""
        found = _estimates(self.results.run.get("weather_years", {}).get("figures", {}))
        return {n: e.over(self.period.years) if FIGURES[n].adds_up else e for n, e in found.items()}

    @cached_property
    def hardest_year(self) -> int:
        """The whole study year with the most hours of shortfall, or else the last."""
        years = reversed(self.period.full)
        return max(years, key=lambda year: max(0.0, self.in_year(year, "lole_hours").mean))

    @property
    def peaks(self) -> dict[int, float]:
        """Each study year's peak demand in MW, which results of format 1 lack."""
        years = self.results.run.get("overview", {}).get("years", ())
        return {year["year"]: year["peak_mw"] for year in years}

    def capacity_mw(self, year: int) -> float | None:
        """That of the units in one of those years, or None if a unit has no limit."""
        overview = self.results.run["overview"]
        planned = (row for row in overview.get("plan", ()) if row["year"] == year)
        return next(planned, overview)["capacity_mw"]

    def margin(self, year: int) -> float | None:
        """The share by which that capacity exceeds the year's peak, if there are both."""
        capacity = self.capacity_mw(year) if self.peaks.get(year) else None
        return None if capacity is None else capacity / self.peaks[year] - 1

    @property
    def solved(self) -> bool:
        """Whether any case was solved."""
        return not math.isnan(self.totals["demand_mwh"].mean)

    @property
    def missing_hours(self) -> int:
        """The number of hours in which no sample was solved, which every total leaves out."""
        return int((self.results._archive["solved"] == 0).sum())

    @property
    def single(self) -> str:
        """What the range of outcomes is taken over."""
        return "single years" if self.period.several else "single samples"

    @property
    def weighted(self) -> bool:
        """Whether the samples were drawn for rare events."""
        return self.results._archive.weighted

    def short_samples(self, year: int | None = None) -> int:
        """How many samples fell short in a study year or in any. Weighted ones count for less."""
        if self.weighted:
            return round(effective_samples(self.results._archive.totals(year).read("eue_mwh")))
        name = "shortfall_probability"
        chance = self.totals[name] if year is None else self.in_year(year, name)
        return round(chance.mean * self.results.samples)

    @property
    def scheduled(self) -> bool:
        """Whether a schedule switches any unit."""
        switchable = self.results._archive.get("commitment/switchable", ())
        return bool(self.commitment and self.commitment.scheduled and switchable.any())

    @property
    def lacks_reserve(self) -> bool:
        """Whether some case had less reserve than is required."""
        return (
            "reserve_shortage_mwh" in self.totals and self.totals["reserve_shortage_mwh"].mean > 0
        )

    @property
    def secured(self) -> bool:
        """Whether it has figures, and was dispatched against contingencies."""
        found = self.results.run.get("overview", {}).get("security")
        return self.solved and bool(found and found["contingencies"])

    @property
    def overloads(self) -> bool:
        """Whether some loss would have taken a branch past its emergency rating."""
        return "overload_mwh" in self.totals and self.totals["overload_mwh"].mean > 0

    @property
    def sheds_for_security(self) -> bool:
        """Whether some of the shortfall may be demand that an emergency rating kept unserved."""
        pairs = self.results.run.get("contingencies")  # scope: adequacy does not know which bind.
        return (
            self.secured
            and self.supply is Supply.SHORT
            and (not pairs or pairs["binding_pairs"] > 0)
        )

    @property
    def curtails_demand(self) -> bool:
        """Whether a load with ``curtail_above`` ever gave way."""
        curtailed = self.totals.get("curtailed_demand_mwh")
        return bool(curtailed and curtailed.mean > LEAST_MWH)

    @property
    def carbon_share(self) -> float | None:
        """The share of the cost that a carbon price makes, where that can be read as one."""
        share = self.totals.get("carbon_share")
        return share.mean if share and 0 < share.mean <= 1 else None

    @property
    def supply(self) -> Supply:
        results = self.results
        if self.totals["lold_days"].mean > 0:
            return Supply.SHORT
        if results.run["unsolved"]:
            return Supply.UNKNOWN
        added = results.run["scenario"].get("loads")
        if not (added or any(bus.demand_mw > 0 for bus in results.grid.buses)):
            return Supply.NO_FIXED_DEMAND
        outages = results.run["scenario"]["outages"]
        can_fail = outages["rate"] or outages["file"] or outages["units"]
        can_fail = can_fail or results.run.get("overview", {}).get("outages")
        return Supply.NONE_SEEN if can_fail else Supply.UNTESTED

    @property
    def short_sight(self) -> str:
        """The caveat on a shortfall that a schedule may have made itself, or nothing.

        That takes a stop which holds a unit off beyond all that its window saw.
        """
        if not self.scheduled or self.supply is not Supply.SHORT:
            return ""
        archive, foresight = self.results._archive, self.results.run["scenario"]["foresight"]
        free = ~archive["commitment/must_run"]
        down = int(archive["commitment/min_down_hours"][free].max(initial=1))
        ahead, longest_year = foresight["lookahead_hours"], np.bincount(archive["year"]).max()
        if down - 1 <= ahead or longest_year <= foresight["hours"] + ahead:
            return ""
        return (
            "Some of the shortfall may come from units that were stopped without seeing the need: "
            f"a minimum down time of {down:,} h reaches past the look-ahead of {ahead:,} h. "
            f"A foresight.lookahead_hours of {down - 1:,} rules that out."
        )

    @property
    def price_from_penalties(self) -> dict[str, float]:
        """What each penalty adds to the price, where that is worth a mention."""
        if self.adequacy_only:
            return {}
        least = max(LEAST_SHARE * abs(self.totals["price"].mean), 1e-6)
        parts = {cause: self.penalties.get(key, 0.0) for cause, key in _CAUSES.items()}
        return {cause: part for cause, part in parts.items() if abs(part) >= least}

    @property
    def stored_worth(self) -> float:
        """Roughly the $ by which the stores' energy grows in a study year, which no cost counts.

        What they could deliver of it is taken at the average price, without the penalties' part.
        """
        if not self.stores:
            return 0.0
        price = self.totals["price"].mean - sum(self.penalties.get(c, 0) for c in _CAUSES.values())
        worth = self.stores.deliverable_gain_mwh * max(price, 0)
        return 0.0 if math.isnan(worth) else worth

    @property
    def stored_worth_matters(self) -> bool:
        """Whether that is worth a mention beside the cost."""
        return abs(self.stored_worth) > max(LEAST_SHARE * abs(self.averages["cost"].mean), 0.01)

    def is_nearly_the_price(self, part: float) -> bool:
        """Whether a part of the price is so near the whole that, rounded, it could exceed it."""
        return 0.95 * self.totals["price"].mean < part <= self.totals["price"].mean

    @property
    def warnings(self) -> list[str]:
        """The run's warnings, without the author's folders, which differ from run to run."""
        run = self.results.run
        texts = self.results.warnings
        if "warnings" not in run:  # Results of format 1.
            unsolved = f"{run['unsolved']:,} of {run['solutions']:,} cases could not be dispatched."
            texts = [unsolved] * bool(run["unsolved"]) + precision_warnings(run)
        for path in sorted(run["inputs"], key=len, reverse=True):
            texts = [text.replace(path, PureWindowsPath(path).name) for text in texts]
        return list(dict.fromkeys(_FOLDER_OF_PLACE.sub("", text) for text in texts))


def _estimates(entries: dict[str, dict]) -> dict[str, Estimate]:
    return {name: Estimate.from_json(fields) for name, fields in entries.items()}
