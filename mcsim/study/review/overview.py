"""The study as it is dispatched, in a few figures. They are the entry ``overview`` of run.json."""

from collections.abc import Iterator
from math import inf
from typing import NotRequired, TypedDict

import numpy as np

from mcsim.sampling.sampler import Sampler
from mcsim.scenario.schema import Scenario
from mcsim.study.review import lines
from mcsim.study.review.plan import PlanYear, year_by_year
from mcsim.timeseries.hourly import runs


class Year(TypedDict):
    """The demand of a study year. Its peak is before random errors, and its energy is a mean."""

    year: int
    peak_mw: float
    energy_mwh: float
    carbon_price: NotRequired[float]


class Load(TypedDict):
    """An added load, over all the study years in which it is there."""

    name: str
    peak_mw: float
    energy_mwh: float


class Column(TypedDict):
    """A column of the demand file. A value times ``factor`` is MW, before any growth."""

    column: str
    peak: float
    factor: float


class Plant(TypedDict):
    """A renewable. Its capacity factor is of the power available, before any curtailment."""

    name: str
    capacity_mw: float
    capacity_factor: float | None


class Store(TypedDict):
    """A store. ``round_trip`` is None if it cannot charge, and ``inflow_mw`` is a mean."""

    name: str
    power_mw: float
    energy_mwh: float
    round_trip: float | None
    inflow_mw: float
    outage_rate: float


class Outages(TypedDict):
    """The units that can fail. ``mean_rate`` is their share of hours out, weighted by capacity."""

    units: int
    mean_rate: float


class Derating(TypedDict):
    """A unit with partial outages, and the MW that they leave it."""

    id: int | str
    to_mw: float


class Maintenance(TypedDict):
    """Hours in a row that a unit or a store is out by plan, from ``first`` to ``last``."""

    kind: str
    id: int | str
    mw: float | None
    first: str
    last: str
    hours: int


class Commitment(TypedDict):
    """The units that can be switched off, and how many of them have each kind of term."""

    method: str
    units: int
    capacity_mw: float
    must_run: int
    with_switching_costs: int
    with_minimum_times: int
    reserve_mw: float


class Overview(TypedDict):
    """``capacity_mw`` is that of the units alone, or None if one has no limit.

    ``reserve_margin`` is that capacity over the highest peak, less 1. Only a study with stores has
    ``storage``, and only one with commitment has ``commitment``. Only one whose grid changes has
    ``plan``, and its capacity and margin are those of the `tightest` year.
    """

    years: list[Year]
    columns: list[Column]
    capacity_mw: float | None
    reserve_margin: float | None
    negative_loads: int
    renewables: list[Plant]
    outages: Outages | None
    derated: NotRequired[list[Derating]]
    maintenance: NotRequired[list[Maintenance]]
    weather_outages: NotRequired[Outages | None]
    storage: NotRequired[list[Store]]
    commitment: NotRequired[Commitment]
    loads: NotRequired[list[Load]]
    plan: NotRequired[list[PlanYear]]
    security: NotRequired[lines.Security]
    interfaces: NotRequired[list[lines.Interface]]
    line_outages: NotRequired[lines.LineOutages]


def overview_of(scenario: Scenario, sampler: Sampler) -> Overview:
    """Compute the overview from the inputs' distributions. Nothing is drawn."""
    grid, expected = sampler.system.grid, sampler.expected()
    sizes = np.array([max(unit.max_mw, 0) for unit in grid.generators], np.float64)
    capacity, peak = float(sizes.sum()), max(expected.peak_mw.values())
    overview = Overview(
        years=[
            Year(year=year, peak_mw=mw, energy_mwh=expected.energy_mwh[year])
            for year, mw in expected.peak_mw.items()
        ],
        columns=[Column(column=c.heading, peak=c.peak, factor=c.factor) for c in sampler.columns],
        capacity_mw=capacity if capacity < inf else None,
        reserve_margin=capacity / peak - 1 if peak and capacity < inf else None,
        negative_loads=sum(bus.demand_mw < 0 for bus in grid.buses),
        renewables=[
            Plant(
                name=plant.name,
                capacity_mw=plant.capacity_mw,
                capacity_factor=mw / plant.capacity_mw if plant.capacity_mw else None,
            )
            for plant, mw in zip(scenario.renewables, expected.available_mw.tolist(), strict=True)
        ],
        outages=_outages(sampler.outage_rates, sizes[list(sampler.system.unreliable)]),
    )
    if derated := sampler.system.derated:
        overview["derated"] = [
            Derating(id=grid.generators[k].id, to_mw=mw) for k, mw in derated.items()
        ]
    if sampler.maintenance:
        overview["maintenance"] = list(_maintenance(sampler))
    if sampler.by_weather:
        rates = np.r_[np.zeros(len(sizes)), sampler.store_outage_rates]
        rates[list(sampler.system.unreliable)] = sampler.outage_rates
        of_all = np.r_[sizes, sampler.system.fleet.power_mw[:, 0]]
        overview["weather_outages"] = _outages(*(a[sampler.by_weather] for a in (rates, of_all)))
    if scenario.loads:
        overview["loads"] = [
            Load(name=load.name, peak_mw=float(mw.max()), energy_mwh=float(mw.sum()))
            for load, mw in zip(scenario.loads, sampler.loads.mw, strict=True)
        ]
    for each in overview["years"] if sampler.system.carbon_rates else ():
        each["carbon_price"] = float(sampler.carbon_price[sampler.year.searchsorted(each["year"])])
    if scenario.storage:
        drawn = expected.inflow_mw.tolist(), sampler.store_outage_rates.tolist()
        overview["storage"] = [
            Store(
                name=s.name,
                power_mw=s.power_mw,
                energy_mwh=s.energy_mwh,
                round_trip=s.round_trip if s.most_charge_mw else None,
                inflow_mw=inflow_mw,
                outage_rate=rate,
            )
            for s, inflow_mw, rate in zip(scenario.storage, *drawn, strict=True)
        ]
    if commitment := sampler.system.commitment:
        terms = commitment.terms.values()
        overview["commitment"] = Commitment(
            method=commitment.method,
            units=len(terms),
            capacity_mw=float(sizes[list(commitment.terms)].sum()),
            must_run=sum(t.must_run for t in terms),
            with_switching_costs=sum(t.start_cost + t.stop_cost > 0 for t in terms),
            with_minimum_times=sum(max(t.min_up_hours, t.min_down_hours) > 1 for t in terms),
            reserve_mw=commitment.reserve_mw,
        )
    if scenario.security:
        overview["security"] = lines.security_of(scenario, sampler)
    if scenario.interfaces:
        overview["interfaces"] = lines.interfaces_of(sampler)
    if sampler.line_outages.chance_of_any:
        overview["line_outages"] = lines.line_outages_of(sampler)
    if sampler.epochs:
        overview["plan"] = year_by_year(sampler, expected.peak_mw)
        year = tightest(overview["plan"])
        overview["capacity_mw"] = year["capacity_mw"]
        overview["reserve_margin"] = year["reserve_margin"]
    return overview


def tightest(plan: list[PlanYear]) -> PlanYear:
    """Return the year with the least reserve margin."""
    return min(plan, key=lambda y: inf if y["reserve_margin"] is None else y["reserve_margin"])


def _maintenance(sampler: Sampler) -> Iterator[Maintenance]:
    elements = [("generator", unit.id, unit.max_mw) for unit in sampler.system.grid.generators]
    elements += [("storage", store.name, store.power_mw) for store in sampler.system.stores]
    for unit, planned in sampler.maintenance.items():
        kind, id, most = elements[unit]
        for start, stop in runs(planned):
            first, last = sampler.time[[start, stop - 1]].strftime("%Y-%m-%d %H:%M")
            mw = max(most, 0) if most < inf else None
            yield Maintenance(
                kind=kind, id=id, mw=mw, first=first, last=last, hours=int(stop - start)
            )


def _outages(rates: np.ndarray, sizes: np.ndarray) -> Outages | None:
    rates, sizes = rates[rates > 0], sizes[rates > 0]
    if not len(rates):
        return None
    # Units without a limit outweigh all others, and units without capacity are all alike.
    weights = sizes == sizes.max() if sizes.max() in (0, inf) else sizes
    return Outages(units=len(rates), mean_rate=float(np.average(rates, weights=weights)))
