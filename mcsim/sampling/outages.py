"""Outages of units and stores: at random, by the weather and by plan."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.system import Inputs
from mcsim.errors import InputError, warn
from mcsim.grid.lookup import describe
from mcsim.grid.model import Grid
from mcsim.grid.unit_tables.outages import OutageColumns
from mcsim.grid.unit_tables.rows import Roster
from mcsim.sampling.maintenance import maintenance_hours
from mcsim.sampling.partial import Failures, checked_deratings
from mcsim.sampling.random.paths import TwoStatePaths
from mcsim.sampling.random.streams import Samples, Streams
from mcsim.sampling.rare_events import RareEvents
from mcsim.sampling.recorded.history import Past
from mcsim.sampling.recorded.temperatures import Temperatures
from mcsim.sampling.timeline import Timeline
from mcsim.sampling.units import added_among
from mcsim.sampling.weather import WeatherPaths, WeatherRates
from mcsim.scenario.document import Key
from mcsim.scenario.network import UNIT_TABLE
from mcsim.scenario.schema import Scenario
from mcsim.tables.table import read_table
from mcsim.text import abridged, counted, listing
from psnn.interface import aligned_empty

# Beyond what real units do: the worst of RTS-79 and RTS-GMLC is out 12% of the time.
_MOST_LIKELY_DOWN = 0.3


class Chain(NamedTuple):
    """An element's long-run share of hours out, and the correlation of its state over one hour."""

    down: float
    persistence: float

    @classmethod
    def of(cls, mttf_hours: float, mttr_hours: float) -> "Chain":
        """Fail with the chance ``1 / MTTF`` in each hour, and return with ``1 / MTTR``.

        Spells too short for hourly steps become independent hours with the same share out.
        """
        if mttr_hours == 0:
            return cls(0.0, 0.0)
        persistence = max(1 - 1 / mttf_hours - 1 / mttr_hours, 0.0)
        return cls(mttr_hours / (mttf_hours + mttr_hours), persistence)


_NEVER = Chain(0.0, 0.0)


class Outages:
    """Draws whether each unit and store that can be out is online.

    ``units`` holds those units' positions, and ``rates`` the share of the hours that failures keep
    each out. ``store_rates`` has that share for every store. ``maintenance`` marks the hours that
    are planned, and ``by_weather`` lists who follows the temperature. Both go by the `Roster`.
    ``derated`` has the MW that a partial outage leaves each unit that has those.
    """

    def __init__(
        self,
        scenario: Scenario,
        grid: Grid,
        timeline: Timeline,
        temperatures: Temperatures,
        past: Past | None,
        notes: list[str],
    ) -> None:
        roster = Roster(grid, _stores(scenario))
        tabled, inline = _from_file(scenario, roster, notes), _from_scenario(scenario, roster)
        own = {
            k: Chain.of(*u.outage_hours) for k, u in enumerate(grid.generators) if u.outage_hours
        }
        places = {name: len(grid.generators) + k for k, name in enumerate(roster.stores)}
        own |= {places[n]: Chain.of(*hours) for n, *hours in grid.store_outages if n in places}
        listed = own | tabled | inline
        # A flexible load is a unit too, but not one that the common rate is meant for.
        rates = [
            0.0 if u.min_mw < 0 >= u.max_mw else scenario.outages.rate for u in grid.generators
        ]
        rates += [scenario.outages.rate] * len(scenario.storage)
        chains = [listed.get(unit, Chain(rate, 0.0)) for unit, rate in enumerate(rates)]
        weather = WeatherRates(scenario, roster, temperatures, past)
        listed |= dict.fromkeys(weather.mean, _NEVER)
        down = np.array([weather.mean.get(unit, chain.down) for unit, chain in enumerate(chains)])
        failing, self._first_store = set(np.flatnonzero(down).tolist()), len(grid.generators)
        self.maintenance = maintenance_hours(scenario, roster, timeline, notes)
        self.by_weather = sorted(failing & weather.mean.keys())
        self.units = tuple(
            sorted(u for u in {*failing, *self.maintenance} if u < self._first_store)
        )
        self.rates, self.store_rates = down[list(self.units)], down[self._first_store :]
        sources: dict[Key, dict[int, Chain]] = {
            ("outages", "units"): inline,
            ("outages", "file"): tabled,
        }
        sources[UNIT_TABLE if scenario.network.generators.file else ("network", "source")] = own
        for key, given in sources.items():
            _doubt_times(scenario, roster, key, {u: c for u, c in given.items() if listed[u] is c})
        if failing - set(listed):
            _doubt_rate(scenario)
        if listed and not scenario.outages.rate:
            _doubt_added(scenario, grid, set(listed))
        names = [*map(describe, grid.generators), *_stores(scenario)]
        if listed and (firm := [name for u, name in enumerate(names) if u not in failing]):
            kinds = "units" if self.store_rates.all() else "units and stores"
            notes.append(f"These {kinds} never fail: {listing(firm)}.")

        streams = [f"outage {unit.id}" for unit in grid.generators]
        streams += [f"store outage {name}" for name in _stores(scenario)]
        persistence = [chain.persistence for chain in chains]
        self._weather = WeatherPaths(weather, self.by_weather, streams, persistence)
        markov = [_NEVER if unit in weather.mean else chain for unit, chain in enumerate(chains)]
        self.chains = {streams[unit]: markov[unit] for unit in self.units}
        self._paths = paths_of(self.chains)
        stores = sorted(failing - set(self.units))
        self._store_paths = paths_of({streams[store]: markov[store] for store in stores})

        def failures(unit: int, partial_share: float) -> Failures:
            alone: TwoStatePaths | WeatherPaths = paths_of({streams[unit]: markov[unit]})
            if unit in weather.mean:
                alone = WeatherPaths(weather, [unit], streams, persistence)
            kinds = Streams.named([f"partial {streams[unit]}"])
            return Failures(alone.fill, 1 / (1 - persistence[unit] or 1), kinds, partial_share)

        deratings = {u: d for u, d in checked_deratings(scenario, roster).items() if u in failing}
        self.derated = {unit: derating.to_mw for unit, derating in deratings.items()}
        self._failures = {unit: failures(unit, each.share) for unit, each in deratings.items()}

    def fill(
        self, inputs: Inputs, hours: range, samples: Samples, aimed: RareEvents | None = None
    ) -> None:
        """Fill the arrays (element, hour, sample) with 1 for online and 0 for out.

        The units' ``chains`` are drawn by ``aimed``, if that is given.
        """
        if self.units:
            (aimed or self._paths).fill(inputs.online, hours, samples)
        inputs.storage_online[:] = 1.0
        if len(failing := np.flatnonzero(self.store_rates)):
            online = aligned_empty(len(failing), len(hours), samples.size)
            self._store_paths.fill(online, hours, samples)
            inputs.storage_online[failing] = online
        if self.by_weather:
            self._weather.fill([self._online(inputs, u) for u in self.by_weather], hours, samples)
        for derated, (unit, failures) in zip(inputs.derated, self._failures.items(), strict=True):
            if aimed and unit not in self.by_weather:
                failures = failures._replace(fill=aimed.of_path(self.units.index(unit)))
            derated[:] = partial = failures.partial(self._online(inputs, unit), hours, samples)
            self._online(inputs, unit)[partial] = 1.0
            if unit in self.maintenance:
                derated[self.maintenance[unit][hours.start : hours.stop]] = 0.0
        for unit, planned in self.maintenance.items():
            self._online(inputs, unit)[planned[hours.start : hours.stop]] = 0.0

    def _online(self, inputs: Inputs, unit: int) -> Floats:
        if unit < self._first_store:
            return inputs.online[self.units.index(unit)]
        return inputs.storage_online[unit - self._first_store]


def paths_of(chains: dict[str, Chain]) -> TwoStatePaths:
    """Return a path for each chain, from the random stream of its name."""
    down, persistence = np.array(list(chains.values()), np.float64).reshape(-1, 2).T.copy()
    return TwoStatePaths(Streams.named(chains), down, persistence)


def _stores(scenario: Scenario) -> list[str]:
    return [store.name for store in scenario.storage]


def _doubt_added(scenario: Scenario, grid: Grid, listed: set[int]) -> None:
    """A new unit that never fails, beside old ones that do, flatters a plan."""
    firm = (u for k, u in enumerate(grid.generators) if k not in listed and u.max_mw > 0)
    added = dict(added_among(scenario, grid, firm))
    for index, name in enumerate(_stores(scenario)):
        if len(grid.generators) + index not in listed:
            added["storage", index] = repr(name)
    for key, which in added.items():
        message = (
            f"{which} never fails, although other units do. Give it an entry under "
            "outages.units, with mttr_hours: 0 if that is right."
        )
        warn(scenario.warning(key, message))


def _doubt_rate(scenario: Scenario) -> None:
    if (rate := scenario.outages.rate) > _MOST_LIKELY_DOWN:
        message = (
            f"Units are out {rate:.0%} of the time. The rate is a share, not a percentage: "
            f"write {rate / 100:g} for {rate:g}%."
        )
        warn(scenario.warning(("outages", "rate"), message))


def _doubt_times(scenario: Scenario, roster: Roster, key: Key, chains: dict[int, Chain]) -> None:
    doubtful = [
        f"{roster.called(unit)} is out {chain.down:.0%} of the time"
        for unit, chain in chains.items()
        if chain.down > _MOST_LIKELY_DOWN
    ]
    if doubtful:
        stores = " For a store, set power_mw to 0." * (max(chains) >= len(roster.grid.generators))
        message = (
            f"{abridged(doubtful, 3)}. Check that MTTF, the hours from a repair to the "
            "next failure, and MTTR, the hours that a repair takes, are neither swapped nor in "
            "other units. A rate is a share: 0.005 for 0.5%. To take a unit out for good, list it "
            "in network.generators.retire."
        )
        warn(scenario.warning(key, message + stores))


def _from_scenario(scenario: Scenario, roster: Roster) -> dict[int, Chain]:
    entries = scenario.outages.units
    listed = roster.in_list(scenario, ("outages", "units"), (entry.generator for entry in entries))
    return {u: Chain.of(entries[i].mttf_hours, entries[i].mttr_hours) for u, i in listed.items()}


def _from_file(scenario: Scenario, roster: Roster, notes: list[str]) -> dict[int, Chain]:
    if (file := scenario.outages.file) is None:
        return {}
    try:
        table = read_table(scenario.outages)
        columns = OutageColumns.of(table)
        chains = {
            unit: Chain.of(*columns.hours(row, roster.called(unit)))
            for unit, row in roster.in_table(table, columns).items()
        }
    except InputError as error:
        raise scenario.error(("outages", "file"), str(error)) from None
    notes += table.notes
    stores = sum(unit >= len(roster.grid.generators) for unit in chains)
    notes.append(
        f"{file.name} gives the outages of {len(chains) - stores:,} units that are in service"
        + (f", and of {counted(stores, 'store')}." if stores else ".")
    )
    return chains
