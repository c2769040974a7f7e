"""From a scenario to the inputs of its cases."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcsim.cache import file_digest
from mcsim.dispatch.system import Inputs, System
from mcsim.grid.buses import with_bus_ids
from mcsim.grid.model import Grid
from mcsim.sampling.carbon import carbon_prices, carbon_rates
from mcsim.sampling.commitment import checked_commitment
from mcsim.sampling.demand import Demand
from mcsim.sampling.epochs import checked_epochs
from mcsim.sampling.fuels import Fuels
from mcsim.sampling.line_outages import LineOutages
from mcsim.sampling.loads import Loads, curtailment_prices
from mcsim.sampling.margins import aimed_outages
from mcsim.sampling.outages import Outages
from mcsim.sampling.random.streams import Samples
from mcsim.sampling.recorded.history import Past, Resampler
from mcsim.sampling.recorded.plants import read_histories
from mcsim.sampling.recorded.records import Records
from mcsim.sampling.recorded.shapes import read_shapes
from mcsim.sampling.recorded.temperatures import Temperatures
from mcsim.sampling.recorded.weather_years import WeatherYears
from mcsim.sampling.renewables import Renewables, renewable_costs
from mcsim.sampling.security import checked_interfaces, checked_security
from mcsim.sampling.stores import checked_stores, scaled_inflows
from mcsim.sampling.timeline import Timeline
from mcsim.sampling.units import emission_rates
from mcsim.scenario.schema import Scenario
from psnn.interface import aligned_empty

_SHAPE_THE_DRAWS = {"demand", "years", "renewables", "correlations", "history", "outages", "fuels"}
_SHAPE_THE_DRAWS |= {"loads", "carbon_price", "security", "interfaces"}  # Not dumped while unset.
_TRAINING_HOURS = 1024
_FLAGS = ("online", "branch_online", "dcline_online")


class Expected(NamedTuple):
    """What the draws come to. Demand is by study year, and its peak is before random errors."""

    peak_mw: dict[int, float]
    energy_mwh: dict[int, float]
    available_mw: NDArray[np.float64]
    inflow_mw: NDArray[np.float64]


class Sampler:
    """Draws any part of a study. The same case always has the same inputs, to the last bit.

    Attributes:
        system: The grid, and the meaning of each row of inputs.
        time: The start of each hour.
        year: The study year of each hour.
        years: The study years.
        epochs: The distinct grids of a plan, or none if every year has the whole of ``system``.
        window: The hours of ``demand``, which each study year repeats.
        columns: The columns of the demand file, and how each is scaled.
        zones_with_load: Positions in ``demand.zones``, and -1 if a load is in no zone.
        weather_years: Those that the samples take in turn, if any. A round has one of each.
        replicates: None if samples are independent. Otherwise the replicates take the samples, or
            their rounds, in turn, and only the replicates are independent.
        capacity_mw: The capacity of each renewable.
        outage_rates: The share of hours that failures keep each of ``system.unreliable`` out.
        store_outage_rates: The same for each store.
        maintenance: The planned hours of each unit that has any, by position. Stores count on from
            the last unit.
        by_weather: The positions, counted alike, of those whose outages follow the temperature.
        line_outages: The AC branches and DC lines that can fail.
        scaled_inflows: The names of the stores whose inflow is given as shares.
        emission_rates: Tonnes per MWh for each unit, if the scenario gives any.
        carbon_price: The $/t in each hour.
        loads: The loads that the scenario adds. Their levels come after the grid's own.
        files: The data files that were read.
        notes: Sentences on how they were understood, and on what was assumed.
    """

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        scenario = with_bus_ids(scenario, grid)
        records = Records(scenario)
        shapes = read_shapes(scenario, grid, records)
        timeline = Timeline.of(scenario, shapes.window)
        stores = checked_stores(scenario, grid, timeline)
        histories = read_histories(scenario, timeline, records)
        temperatures = Temperatures(scenario, timeline, records)
        self._resampler: Past | None = None
        self.weather_years: tuple[int, ...] = ()
        if records.coverage:
            self._resampler = WeatherYears(scenario, timeline.time, records.coverage)
            self.weather_years = tuple(self._resampler.years)
        elif resampled := [*shapes.history, *histories.values(), *temperatures.history.values()]:
            self._resampler = Resampler(scenario, timeline.time, resampled)
        if self._resampler:
            records.notes.append(self._resampler.note)

        self._scenario = scenario
        self._demand = Demand(scenario, grid, shapes, timeline, self._resampler)
        self._renewables = Renewables(scenario, timeline, records, histories, self._resampler)
        self._outages = Outages(
            scenario, grid, timeline, temperatures, self._resampler, records.notes
        )
        self.line_outages = LineOutages(scenario, grid, records.notes)
        self._fuels = Fuels(scenario, grid, timeline)
        self.loads = Loads.of(scenario, grid, timeline, records)
        self.carbon_price = carbon_prices(scenario, timeline.year)
        self.emission_rates = emission_rates(scenario, grid, records.notes)

        self.system = System(
            grid,
            demand_basis=sparse.hstack([self._demand.basis, self.loads.basis], "csr"),
            renewables={plant.name: plant.bus for plant in scenario.renewables},
            renewable_costs=renewable_costs(scenario),
            unreliable=self._outages.units,
            derated=self._outages.derated,
            fuels=self._fuels.units,
            lost_load=scenario.penalties.lost_load,
            spill=scenario.penalties.spill,
            stores=stores,
            foresight=scenario.foresight,
            commitment=checked_commitment(scenario, grid, timeline, records.notes),
            curtailable=curtailment_prices(scenario, first=self._demand.basis.shape[1]),
            carbon_rates=carbon_rates(scenario, grid, self.emission_rates),
            unreliable_branches=self.line_outages.branches,
            unreliable_dclines=self.line_outages.dclines,
            interfaces=checked_interfaces(scenario, grid),
            security=checked_security(scenario, grid),
        )
        self.time, self.year = timeline.time, timeline.year
        self.years: list[int] = np.unique(self.year).tolist()
        self.epochs = checked_epochs(scenario, self.system, self.years)
        self.window, self.columns = shapes.window, shapes.columns
        self.zones_with_load = shapes.zones_with_load
        is_plain = scenario.sampling.method == "plain"
        self.replicates = None if is_plain else scenario.sampling.replicates
        self.capacity_mw = np.array([plant.capacity_mw for plant in scenario.renewables], float)
        self.outage_rates, self.store_outage_rates = self._outages.rates, self._outages.store_rates
        self.maintenance, self.by_weather = self._outages.maintenance, self._outages.by_weather
        self.scaled_inflows = scaled_inflows(scenario, records)
        self.files = tuple(dict.fromkeys(path for _, path in scenario.data_files()))
        self.notes = tuple(dict.fromkeys(records.notes))
        self._own_seed, self._rare_events = Samples.of(range(0), scenario.seed).seed, None
        if scenario.sampling.rare_events:
            self._rare_events = aimed_outages(
                scenario,
                self.system,
                self._outages,
                self.year,
                len(self.weather_years) or 1,
                self._draw,
            )

    def draw(self, hours: slice, samples: slice) -> NDArray[np.float64]:
        """Return a row for each input and a column for each case, with samples varying fastest.

        ``samples`` may reach past the scenario's count. An open end stands for that count.
        """
        return self._draw(*self._chosen(hours, samples))

    def draw_compact(self, hours: slice, samples: slice) -> Inputs:
        """Return the same draws by input, hour and sample, and faster: outages are held as bytes.

        What `System.derive` fills in may be left unset, unless a cost or a limit depends on it.
        """
        stretch, chosen = self._chosen(hours, samples)
        system, shape = self.system, (len(stretch), chosen.size)
        if self.epochs or system.commitment:
            return system.split(self._draw(stretch, chosen).reshape(-1, *shape))
        inputs = Inputs(
            *(
                np.empty((rows, *shape), np.uint8)
                if name in _FLAGS
                else aligned_empty(rows, *shape)
                for name, rows in zip(Inputs._fields, system.input_sizes, strict=True)
            )
        )
        self._fill(inputs, stretch, chosen)
        inputs.reduced[:] = inputs.derated  # Without a schedule, a derated unit runs.
        return inputs

    def weights(self, samples: slice, year: int) -> NDArray[np.float64]:
        """Return how much each sample counts in a study year: 1, unless with ``rare_events``."""
        chosen = self._chosen(slice(0), samples)[1]
        if self._rare_events is None:
            return np.ones(chosen.size)
        return self._rare_events.weights(self.years.index(year), chosen)

    def _chosen(self, hours: slice, samples: slice) -> tuple[range, Samples]:
        stop = self._scenario.samples if samples.stop is None else samples.stop
        numbers = range(samples.start or 0, stop, samples.step or 1)
        if hours.step not in (None, 1) or min(numbers.start, numbers.stop) < 0:
            raise ValueError("Hours must be consecutive, and samples count from 0.")
        sampling = self._scenario.sampling
        chosen = Samples.of(
            numbers, self._scenario.seed, sampling.method, sampling.replicates, self.in_round
        )
        return range(len(self.time))[hours], chosen

    def training_inputs(self, count: int, years: Sequence[int] = ()) -> NDArray[np.float64]:
        """Return independent cases from hours of every demand, the lowest and the highest too.

        They come from a stream of their own, so a model owes nothing to a study's seed or size.
        Given ``years``, they come from those alone.
        """
        by_demand = np.argsort(self._demand.nominal_mw + self.loads.mw.sum(axis=0), kind="stable")
        if years:
            by_demand = by_demand[np.isin(self.year[by_demand], years)]
        spread = np.linspace(0, len(by_demand) - 1, min(count, len(by_demand), _TRAINING_HOURS))
        hours = by_demand[spread.round().astype(np.intp)]
        edges = np.linspace(0, count, len(hours) + 1).round().astype(np.intp)
        block = np.empty((sum(self.system.input_sizes), count))
        for hour, first, end in zip(hours, edges[:-1], edges[1:], strict=True):
            samples = Samples.of(range(first, end), "training")
            block[:, first:end] = self._draw(range(hour, hour + 1), samples)
        return block

    def expected(self) -> Expected:
        """Return the size of demand and each mean power and inflow. Nothing is drawn."""
        peak_mw, energy_mwh, uses_by_year = {}, {}, []
        years, firsts = np.unique(self.year, return_index=True)
        for year, ends in zip(years.tolist(), pairwise([*firsts, len(self.year)]), strict=True):
            hours, uses = slice(*ends), None
            if self._resampler:
                uses = self._resampler.expected_uses(hours)
                uses_by_year.append(uses)
            added = self.loads.mw[:, hours].sum(axis=0)
            peak_mw[year], energy_mwh[year] = self._demand.peak_and_energy(hours, uses, added)
        uses = np.sum(uses_by_year, axis=0) if self._resampler else None
        available, varying = np.split(self._renewables.mean_mw(uses), [len(self.capacity_mw)])
        inflow = self._steady_inflow.copy()
        inflow[np.isnan(inflow)] = varying
        return Expected(peak_mw, energy_mwh, available, inflow)

    @property
    def in_round(self) -> int:
        """How many samples in a row stay in one independent group: one of each weather year.

        Plain samples that make no two rounds stand alone, since one group would give no error.
        """
        scenario, years = self._scenario, len(self.weather_years) or 1
        most = scenario.precision.max_samples if scenario.precision else scenario.samples
        return years if self.replicates or most >= 2 * years else 1

    @cached_property
    def signature(self) -> str:
        """A digest of all that shapes the draws, but for the seed and the sampling method."""
        keys = _SHAPE_THE_DRAWS | ({"storage", "foresight"} if self.system.stores else set())
        keys |= {"commitment", "foresight"} if self.system.commitment else set()
        keys |= {"emissions"} if self.system.carbon_rates else set()
        digest = hashlib.sha256(self._scenario.model_dump_json(include=keys).encode())
        for path in self.files:
            digest.update(bytes.fromhex(file_digest(path)))
        # A few draws stand for what no file shows: the grid's loads and the code of added kinds.
        digest.update(self.system.demand_basis.data.tobytes())
        digest.update(self.training_inputs(8).astype(np.float32).tobytes())
        return digest.hexdigest()

    @cached_property
    def identity(self) -> str:
        """A digest that two samplers share only if they give the same draws for the same grid."""
        scenario = self._scenario
        parts = self.signature, scenario.seed, scenario.sampling, self.system.grid
        aimed = b" rare events" * scenario.sampling.rare_events
        return hashlib.sha256(repr(parts).encode() + aimed).hexdigest()[:32]

    def _draw(self, hours: range, samples: Samples) -> NDArray[np.float64]:
        block = aligned_empty(sum(self.system.input_sizes), len(hours), samples.size)
        if block.size:
            self._fill(self.system.split(block), hours, samples)
            if self.epochs:
                self._blank(block, self.year[hours.start : hours.stop])
            self.system.derive(block)
        return block.reshape(len(block), len(hours) * samples.size)

    def _fill(self, inputs: Inputs, hours: range, samples: Samples) -> None:
        past = self._resampler.draw(hours, samples) if self._resampler else None
        own, stretch = self._demand.basis.shape[1], slice(hours.start, hours.stop)
        self._demand.fill(inputs.levels[:own], hours, samples, past)
        inputs.levels[own:] = self.loads.mw[:, stretch, None]
        inputs.carbon_price[:] = self.carbon_price[stretch, None]
        self._fill_sources(inputs, hours, samples, past)
        aimed = self._rare_events if samples.seed == self._own_seed else None  # Not in training.
        self._outages.fill(inputs, hours, samples, aimed)
        self.line_outages.fill(inputs, hours, samples)
        self._fuels.fill(inputs.fuel_factor, hours, samples)
        inputs.offers[:] = 0.0

    def _blank(self, block: NDArray[np.float64], year: NDArray[np.int64]) -> None:
        """Everything is drawn in every year, so that no draw depends on what else exists."""
        for epoch in self.epochs:
            for own in (y for y in epoch.years if year[0] <= y <= year[-1]):
                hours = slice(*year.searchsorted([own, own + 1]))
                epoch.blank(self.system.split(block[:, hours]))

    def _fill_sources(
        self, inputs: Inputs, hours: range, samples: Samples, past: NDArray[np.intp] | None
    ) -> None:
        inputs.inflow[:] = self._steady_inflow[:, None, None]
        farms, varying = len(inputs.available), np.flatnonzero(np.isnan(self._steady_inflow))
        if not len(varying):
            self._renewables.fill(inputs.available, hours, samples, past)
            return
        both = np.empty((farms + len(varying), len(hours), samples.size))
        self._renewables.fill(both, hours, samples, past)
        inputs.available[:], inputs.inflow[varying] = both[:farms], both[farms:]

    @cached_property
    def _steady_inflow(self) -> NDArray[np.float64]:
        """The MW into each store, or NaN where that varies."""
        stores = self.system.stores
        return np.array([np.nan if s.varying_inflow else s.inflow for s in stores], np.float64)
