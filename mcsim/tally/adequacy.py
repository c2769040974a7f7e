"""The tally of a part under ``scope: adequacy``: demand, and the cases that fall short."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.network import selection
from mcsim.dispatch.variables import Status
from mcsim.screening.search import Examined
from mcsim.tally.block import SHORTFALL_MW
from mcsim.tally.layout import Part
from mcsim.tally.scarcity.tally import ScarcityTally, year_of
from mcsim.tally.subject import Subject
from mcsim.tally.totals import element_stack, nonzero_rows

ADEQUACY_SUMS = ("hours", "demand_mwh", "lole_hours", "eue_mwh")
ADEQUACY_TOTALS = (*ADEQUACY_SUMS, "lold_days", "shortfall_events")
ADEQUACY_ELEMENT_TOTALS = ["bus.eue_mwh", "zone.demand_mwh", "zone.lole_hours", "zone.eue_mwh"]


class _Terms(NamedTuple):
    """Each term adds a ``share`` of a ``case`` of an outcome to an ``hour`` and a ``sample``."""

    case: Indices
    hour: Indices
    sample: Indices
    share: Floats


class AdequacyTally:
    """Takes a part's hours in order. They lie within one study year.

    Its arrays are laid out as a `Tally`'s are, on the labels of the whole plan. Each sample's
    shortfall counts by its entry in ``weights``.
    """

    def __init__(
        self, subject: Subject, part: Part, weights: Floats, *, events_only: bool = False
    ) -> None:
        self.subject, self.part, self.weights = subject, part, weights
        hours, days = part.hours.stop - part.hours.start, subject.day[part.hours]
        self._groups = selection(subject.group_of(part.samples), subject.groups)
        self._totals = {name: np.zeros(part.width) for name in ADEQUACY_SUMS}
        stack = element_stack(subject.labels, ADEQUACY_ELEMENT_TOTALS)
        self._sums = np.zeros((stack.size, subject.groups))
        self._elements = {name: self._sums[rows] for name, rows in stack.spans.items()}
        self._day = days - days[0]
        self._short_days = np.zeros((self._day[-1] + 1, part.width), bool)
        self._solved, self._short = np.full(hours, float(part.width)), np.zeros(hours)
        self._scarcity = ScarcityTally(subject, part, weights, events_only=events_only)

    def add(self, examined: Examined) -> None:
        self._add_demand(examined)
        if (outcome := examined.outcome) is None:
            return
        self._scarcity.add(outcome, examined.hours, examined.cases)
        hour, sample = np.divmod(examined.cases, self.part.width)
        hour += examined.hours.start - self.part.hours.start
        solved = outcome.status != Status.UNSOLVED.value
        short = np.flatnonzero(solved & (outcome.total("shed") > SHORTFALL_MW))
        np.subtract.at(self._solved, hour[~solved], 1)
        np.add.at(self._short, hour[short], self.weights[sample[short]])
        self._short_days[self._day[hour[short]], sample[short]] = True

        terms = _Terms(short, hour[short], sample[short], self.weights[sample[short]])
        if not solved.all():
            terms = self._with_unsolved(terms, hour[~solved], sample[~solved])
        shed = outcome.rows("shed")
        self._add_shortfall(terms, shed.positions, shed.array(terms.case))

    def arrays(self) -> dict[str, np.ndarray]:
        """The finished tally, for a part's file."""
        year = year_of(self.subject, np.array([self.part.hours.start]))
        self._totals["hours"][:] = np.count_nonzero(self._solved)
        return {
            "hourly/solved": self._solved,
            "hourly/short": self._short,
            "samples/years": year,
            **nonzero_rows("samples", np.array([list(self._totals.values())])),
            "samples/short_days": self._short_days,
            **({"samples/weights": self.weights} if self.subject.weighted else {}),
            "elements/years": year,
            **nonzero_rows("elements", self._sums[None]),
            **self._scarcity.arrays(),
        }

    def _add_demand(self, examined: Examined) -> None:
        levels, hours = examined.levels, examined.hours.stop - examined.hours.start
        if not self.subject.loads.fixed:
            levels = np.full((1, self.part.width), float(hours))
        by_zone = np.array([zone.mw @ levels[zone.level] for zone in self.subject.zone_loads])
        self._totals["demand_mwh"] += by_zone.sum(axis=0)
        self._elements["zone.demand_mwh"] += by_zone @ self._groups

    def _with_unsolved(self, terms: _Terms, hours: Indices, samples: Indices) -> _Terms:
        """As in a `Block`, an unsolved case takes the mean of the solved samples of its hour."""
        first, stop = (terms.hour.searchsorted(hours, side) for side in ("left", "right"))
        taken = np.concatenate([np.arange(*ends) for ends in zip(first, stop, strict=True)])
        case, hour, _, share = (field[taken] for field in terms)
        filled = case, hour, samples.repeat(stop - first), share / self._solved[hour]
        return _Terms._make(np.r_[own, more] for own, more in zip(terms, filled, strict=True))

    def _add_shortfall(self, terms: _Terms, buses: Indices, mw: Floats) -> None:
        """``mw`` is what those buses shed in each term."""
        samples = selection(terms.sample, self.part.width).multiply(terms.share[:, None]).tocsr()
        groups, zones = samples @ self._groups, len(self.subject.labels["zone"])
        by_zone = selection(self.subject.zone_of[buses], zones).T @ mw
        self._totals["lole_hours"] += samples.sum(axis=0)
        self._totals["eue_mwh"] += mw.sum(axis=0) @ samples
        self._elements["bus.eue_mwh"][buses] += mw @ groups
        self._elements["zone.lole_hours"] += (by_zone > SHORTFALL_MW) @ groups
        self._elements["zone.eue_mwh"] += by_zone @ groups
