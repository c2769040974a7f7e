"""The tally of a part's shortfalls, and those of a whole study."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.network import selection
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import Status
from mcsim.tally.block import SHORTFALL_MW
from mcsim.tally.layout import Layout, Part
from mcsim.tally.scarcity.carried import Carried, chained
from mcsim.tally.scarcity.causes import avoidable
from mcsim.tally.scarcity.columns import columns_in_whole, columns_of, firm_shares, relief
from mcsim.tally.scarcity.events import Events
from mcsim.tally.scarcity.foreseen import Foreseen
from mcsim.tally.scarcity.response import Response
from mcsim.tally.subject import Subject

PREFIX = "scarcity/"
KEPT_EVENTS = 1000
_VALUES_AT_ONCE = 2**20

Reader = Callable[[slice, slice, str], Mapping[str, np.ndarray]]
"""Returns the arrays under a prefix, from the part of some hours and samples."""


def has_bids(system: System) -> bool:
    """Whether a store trades by bids. It would take every hour to follow, and is not."""
    return not system.has_foresight and any(store.bids for store in system.stores)


class ScarcityTally:
    """Takes the cases of a part in the order of their hours.

    It needs only those that fall short, and those in which a store is not full. With foresight it
    needs all. Each sample counts by its entry in any ``weights``. With ``events_only`` it spares
    the work of causes and credits.
    """

    def __init__(
        self,
        subject: Subject,
        part: Part,
        weights: Floats | None = None,
        *,
        events_only: bool = False,
    ) -> None:
        self._events_only = events_only
        self._weights = np.ones(part.width) if weights is None else weights
        self._subject, self._part, system = subject, part, subject.system
        self._columns, self._events = columns_of(subject), list[Floats]()
        self._sums: dict[int, Floats] = {}  # By study year and group.
        self._waiting: list[tuple[Outcome, Indices, Indices, Floats]] = []
        self._foreseen = (
            Foreseen(subject, part) if system.has_foresight and not events_only else None
        )
        by_rules = system.stores and not (system.has_foresight or has_bids(system))
        self._carried = Carried(subject, part) if by_rules and not events_only else None

    def add(self, outcome: Outcome, hours: slice, places: Indices | None = None) -> None:
        """Take the cases of some hours, or those that have these ``places`` among them."""
        short = outcome.total("shed") > SHORTFALL_MW
        if not (short.any() or self._foreseen or self._carried):
            return
        places = np.arange(len(short)) if places is None else places
        hour, sample = np.divmod(hours.start * self._part.width + places, self._part.width)
        solved = outcome.status != Status.UNSOLVED.value
        short &= solved
        if short.any():
            number, mw = self._part.samples.start + sample[short], outcome.total("shed")[short]
            events = Events.of_cases(hour[short], number, mw)
            self._events.append(np.array(Events.joined([events], self._subject.year)))
        if self._events_only:
            return
        worth = self._foreseen.worth(outcome) if self._foreseen else None
        if self._carried:
            self._carried.add(outcome, hour, sample, np.flatnonzero(short))
        telling = short if worth is None else short | (solved & worth.any(axis=0))
        if len(cases := np.flatnonzero(telling)):
            stores = len(self._subject.system.stores)
            worth = np.zeros((stores, len(cases))) if worth is None else worth[:, cases]
            self._waiting.append((outcome.take(cases), hour[cases], sample[cases], worth))
        if sum(len(each[1]) for each in self._waiting) * self._columns.size > _VALUES_AT_ONCE:
            self._add_waiting()

    def arrays(self) -> dict[str, np.ndarray]:
        """The finished tally, for a part's file."""
        if self._waiting:
            self._add_waiting()
        keys = sorted(self._sums)
        own = {
            "keys": np.array(keys, np.intp),
            "sums": np.reshape([self._sums[key] for key in keys], (-1, self._columns.size)),
            **(self._carried.arrays(self._weights) if self._carried else {}),
        }
        events = np.array(Events.joined(self._events, self._subject.year), np.float64)
        return {"samples/events": events} | {PREFIX + name: array for name, array in own.items()}

    def _add_waiting(self) -> None:
        """Cases wait for others, since dispatching a few again takes as long as many."""
        outcomes, *fields = zip(*self._waiting, strict=True)
        outcome, (hour, sample, worth) = Outcome.joined(outcomes), map(np.hstack, fields)
        self._waiting.clear()
        subject, at = self._subject, self._columns.spans
        response, shed = Response.of(outcome, worth), outcome.total("shed")
        terms, short = np.zeros((len(hour), self._columns.size)), shed > SHORTFALL_MW
        if self._foreseen or not subject.system.stores:
            terms[:, : at["relief.bus"].stop] = relief(subject, outcome, response)
        if self._foreseen:
            doubtful = self._foreseen.doubtful(worth, hour, sample)
            terms[:, at["doubtful"].start] = doubtful * (firm_shares(subject) @ response.bus)
        of_outages = slice(at["relief.bus"].stop, at["unserved"].start)
        terms[:, of_outages] = avoidable(subject, outcome, response) * short[:, None]
        terms[:, at["unserved"].start] = shed * short
        terms *= self._weights[sample, None]

        group = subject.group_of(self._part.samples)[sample]
        keys, key = np.unique(year_of(subject, hour) * subject.groups + group, return_inverse=True)
        for each, sums in zip(keys.tolist(), selection(key, len(keys)).T @ terms, strict=True):
            self._sums[each] = self._sums.get(each, 0.0) + sums


class Scarcity(NamedTuple):
    """The ``sums`` of `columns_of`, and those of the ``events``, by study year and group.

    The latter are weighted: their count, hours, MWh and peaks, their squared weights, and the
    square of each sample's hours. ``by_length`` has the number that were seen of each length in
    hours, and their count and MWh.
    """

    sums: Floats
    events: Floats
    by_length: Floats
    largest: Events
    deepest_mw: float

    @classmethod
    def merged(cls, subject: Subject, layout: Layout, read: Reader) -> "Scarcity | None":
        """Return None if no case falls short."""
        shape = len(subject.years), min(-(-layout.samples // subject.in_round), subject.groups)
        sums, totals = np.zeros((*shape, columns_of(subject).size)), np.zeros((*shape, 6))
        by_length = np.zeros((len(subject.time) + 1, 3))
        largest, deepest = Events.joined([], subject.year), 0.0
        for batch in layout.batches:
            stored = [read(span, batch, "samples/") for span in layout.hour_spans]
            pieces = (part["events"] for part in stored)
            sample, first, hours, mwh, peak = events = Events.joined(pieces, subject.year)
            if not len(sample):
                continue
            year, place, ones = year_of(subject, first), sample - batch.start, np.ones(len(sample))
            weights = np.ones((len(subject.years), batch.stop - batch.start))
            for part in stored if subject.weighted else ():
                weights[part["years"]] = part["weights"]
            terms = np.c_[ones, hours, mwh, peak] * weights[year, place, None]
            by_sample = np.zeros((*weights.shape, totals.shape[2]))
            np.add.at(by_sample[..., :-1], (year, place), np.c_[terms, terms[:, 0] ** 2])
            by_sample[..., -1] = by_sample[..., 1] ** 2
            np.add.at(totals.swapaxes(0, 1), subject.group_of(batch), by_sample.swapaxes(0, 1))
            np.add.at(by_length, hours, np.c_[ones, terms[:, [0, 2]]])
            both = Events._make(np.r_[kept, new] for kept, new in zip(largest, events, strict=True))
            largest, deepest = both.largest(KEPT_EVENTS), max(deepest, float(peak.max()))
            _add_batch(sums, subject, layout, batch, read)
        return cls(sums, totals, by_length, largest, deepest) if deepest else None


def year_of(subject: Subject, hour: Indices) -> Indices:
    """Return the position of each hour's study year."""
    return np.searchsorted([year.start for year in subject.years.values()], hour, "right") - 1


def _add_batch(sums: Floats, subject: Subject, layout: Layout, batch: slice, read: Reader) -> None:
    """A part reaches into the next study year only where there is neither a plan nor a store."""
    group = subject.group_of(batch)
    for position, year in enumerate(subject.years.values()):
        columns = columns_in_whole(subject.at(year.start))
        spans = (span for span in layout.hour_spans if year.start <= span.start < year.stop)
        parts = [read(span, batch, PREFIX) for span in spans]
        for part in parts:
            years, groups = np.divmod(part["keys"], subject.groups)
            sums[years[:, None], groups[:, None], columns] += part["sums"]
        for sample, served in chained(part for part in parts if "slopes" in part):
            sums[position, group[sample], columns[: len(served)]] += served
