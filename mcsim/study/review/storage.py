"""Stores that are allowed, but will not do what their author expects."""

from collections.abc import Iterator

import numpy as np

from mcsim.dispatch.horizon import Horizon
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.distributions import Recorded
from mcsim.scenario.document import Remark
from mcsim.scenario.schema import Scenario
from mcsim.scenario.storage import Store
from mcsim.study.review.overview import Overview
from mcsim.study.review.wording import number
from mcsim.tally.subject import Subject

# Only a store as lossy as hydrogen is built to last so long without a river.
_MOST_HOURS, _BEST_SEASONAL_ROUND_TRIP = 1000, 0.6
_MOST_HOURS_WITH_INFLOW = 10 * 8760
_LEAST_EFFICIENCY, _MOST_LOSS = 0.2, 0.1
_MOST_OVERFLOW = 0.5
_SEASONAL_HOURS, _SEASON_HOURS, _SEASONAL_WINDOWS = 720, 2160, 4
_TARGET_SLACK = 0.01


def require_room_for_inflow(scenario: Scenario, overview: Overview) -> None:
    """Refuse an inflow of which a store can neither hold nor pass on even one hour."""
    for index, (store, mw) in enumerate(_with_inflow(scenario, overview)):
        if mw > max(store.energy_mwh, _drain_mw(store)) > 0:
            raise scenario.error(
                ("storage", index, "inflow"),
                f"A mean of {number(mw)} MW is more in one hour than the store holds "
                f"({number(store.energy_mwh)} MWh) or can discharge ({number(store.power_mw)} MW). "
                "Give the inflow in MW, not in kW, m3/s or MWh a year. A river plant that stores "
                "nothing belongs under renewables.",
            )


def doubtful_storage(scenario: Scenario, sampler: Sampler, overview: Overview) -> Iterator[Remark]:
    """Yield the first slip of each store, since one slip often looks like several."""
    if not scenario.storage:
        return
    horizon = Subject.of(sampler).horizon
    for index, (store, mw) in enumerate(_with_inflow(scenario, overview)):
        if not (store.power_mw or store.most_charge_mw) or not (store.energy_mwh or mw):
            continue  # Resized to nothing, for a comparison.
        slips = [*_figures(store, mw), *_water(store, mw, horizon)]
        if horizon.system.has_foresight:
            slips += [*_out_of_reach(index, mw, horizon), *_seasonal(store, horizon)]
        else:
            slips += _bids(store, mw, scenario.penalties.lost_load)
        for key, message in slips[:1]:
            yield ("storage", index, *key), message


def _with_inflow(scenario: Scenario, overview: Overview) -> Iterator[tuple[Store, float]]:
    means = (store["inflow_mw"] for store in overview.get("storage", ()))
    return zip(scenario.storage, means, strict=True)


def _drain_mw(store: Store) -> float:
    return store.power_mw / store.discharge_efficiency


def _figures(store: Store, inflow_mw: float) -> Iterator[Remark]:
    power, energy = number(store.power_mw), number(store.energy_mwh)
    hours = store.energy_mwh / store.power_mw if store.power_mw else 1.0
    is_efficient = store.round_trip > _BEST_SEASONAL_ROUND_TRIP
    if hours < 1 and not inflow_mw:
        yield (
            ("energy_mwh",),
            f"{energy} MWh is less than an hour of {power} MW, so hourly steps cannot use all that "
            "power. Check that the two are not swapped, and that this is MWh and not hours. If "
            f"both are right, set power_mw to {store.energy_mwh:.10g}.",
        )
    if hours >= (_MOST_HOURS if is_efficient and not inflow_mw else _MOST_HOURS_WITH_INFLOW):
        yield (
            ("energy_mwh",),
            f"{energy} MWh looks like kWh, since it is {number(hours)} hours of {power} MW. "
            "Give it in MWh.",
        )
    for name in ("charge_efficiency", "discharge_efficiency"):
        if (share := getattr(store, name)) < _LEAST_EFFICIENCY:
            yield (
                (name,),
                f"This loses {1 - share:.0%} of the energy. Give the share that is kept: write "
                f"{1 - share:g} for a loss of {100 * share:g}%.",
            )
    if (loss := store.loss_per_hour) > _MOST_LOSS:
        yield (
            ("loss_per_hour",),
            f"{loss:g} means {100 * loss:g}% in every hour. Shares are fractions: write "
            f"{loss / 100:g} for {loss:g}%. The losses of a round trip belong in "
            "charge_efficiency and discharge_efficiency.",
        )


def _water(store: Store, inflow_mw: float, horizon: Horizon) -> Iterator[Remark]:
    if not (store.most_charge_mw or inflow_mw):
        yield (
            ("charge_mw",),
            "The store can neither charge nor has it any inflow, so it never refills. Give it an "
            "inflow, or leave out charge_mw.",
        )
    hours = len(horizon.time) / len(horizon.years)
    room_mw = ((1 - store.initial) / hours + store.loss_per_hour) * store.energy_mwh
    if (overflow := inflow_mw - _drain_mw(store) - room_mw) > _MOST_OVERFLOW * inflow_mw:
        yield (
            ("inflow",),
            f"At least {int(100 * overflow / inflow_mw)}% of this must overflow, since its mean is "
            f"{number(inflow_mw)} MW and the store gives at most {number(store.power_mw)} MW. "
            "Check that it is in MW, or raise power_mw.",
        )


def _bids(store: Store, inflow_mw: float, lost_load: float) -> Iterator[Remark]:
    if store.bids is None and inflow_mw:
        yield (
            (),
            "With neither foresight nor bids, a store gives only against a shortfall, so the rest "
            "of its inflow overflows once it is full. Give bids.discharge_above, or set "
            "foresight.hours. To keep it for shortfalls on purpose, bid above the dearest unit.",
        )
    if store.bids and store.bids.discharge_above >= lost_load:
        yield (
            ("bids", "discharge_above"),
            f"Demand is shed before the store discharges, since penalties.lost_load is "
            f"{number(lost_load)} $/MWh. Give a lower price.",
        )


def _out_of_reach(index: int, inflow_mw: float, horizon: Horizon) -> Iterator[Remark]:
    """Compare the target at each window's end with the level of a store that only ever fills."""
    store = horizon.system.stores[index]
    # A file's water may come at any time, so the best case has a whole year's at the start.
    is_recorded = isinstance(store.inflow, Recorded)
    gain = store.most_charge_mw * store.charge_efficiency + inflow_mw * (not is_recorded)
    on_average = " on average" * bool(store.varying_inflow)
    for year in horizon.years:
        ends = np.array(
            [w.seen.stop for w in horizon.windows if year.start < w.seen.stop <= year.stop]
        )
        kept = (1 - store.loss_per_hour) ** np.arange(year.stop - year.start + 1)
        best = store.initial * store.energy_mwh * kept[1:] + gain * kept[:-1].cumsum()
        best = best[ends - year.start - 1] + is_recorded * inflow_mw * len(horizon.time)
        wanted = horizon.targets(year)[index, ends - year.start - 1] * store.energy_mwh
        worst = np.argmax(wanted - best)
        if wanted[worst] - best[worst] > _TARGET_SLACK * store.energy_mwh:
            yield (
                ("target",),
                f"The store aims for {number(wanted[worst])} MWh after hour "
                f"{ends[worst] - year.start:,} of the study year, but can hold at most "
                f"{number(best[worst])} MWh by then{on_average}, even if it never discharges. So "
                "it values its energy at half of penalties.lost_load, and prices can rise to about "
                "that. Give a lower target, or check initial, charge_mw, inflow and loss_per_hour.",
            )
            return


def _seasonal(store: Store, horizon: Horizon) -> Iterator[Remark]:
    window = max(w.seen.stop - w.seen.start for w in horizon.windows)
    longest = max(year.stop - year.start for year in horizon.years)
    hours = store.energy_mwh / _drain_mw(store) if store.power_mw else 0.0
    target = store.initial if store.target is None else store.target
    if (
        not isinstance(target, list)
        and hours >= max(_SEASONAL_HOURS, _SEASONAL_WINDOWS * window)
        and longest >= max(_SEASON_HOURS, _SEASONAL_WINDOWS * window)
    ):
        yield (
            ("target",),
            f"The store lasts {number(hours)} hours, but sees only {window:,} ahead and always "
            f"aims for {100 * target:g}% full. So it plans nothing from one season to the next. "
            "Give twelve shares as its target, one for the end of each month.",
        )
