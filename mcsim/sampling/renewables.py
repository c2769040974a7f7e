"""The power available from each renewable, and each inflow that varies."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.sampling.random.copula import Copula, Site, UnreachableError
from mcsim.sampling.random.means import mean_above, quantile_mean
from mcsim.sampling.random.quantiles import SMALLEST, QuantileTable, to_normal
from mcsim.sampling.random.streams import Samples, Streams
from mcsim.sampling.recorded.history import Past
from mcsim.sampling.recorded.plants import read_profiles
from mcsim.sampling.recorded.records import Records
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.distributions import Distribution, Profile, TruncatedExponential
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.scenario.uncertainty import Renewable
from mcsim.text import listing, quote, suggest


class Renewables:
    """Draws each of `Scenario.sources`, in MW.

    A plant has an hourly base: its profile, or its distribution's envelope. One with a random
    number of its own multiplies the base by a function of it. One with a history has neither.
    """

    def __init__(
        self,
        scenario: Scenario,
        timeline: Timeline,
        records: Records,
        histories: dict[Key, pd.Series],
        resampler: Past | None,
    ) -> None:
        sources = scenario.sources()
        keys, plants = list(sources), list(sources.values())
        self._plants, self._most_mw = plants, np.array([p.most_mw for p in plants], np.float64)
        self._base = np.zeros((len(plants), len(timeline.time)))
        for key, profile in read_profiles(scenario, timeline.window, records).items():
            self._base[keys.index(key)] = profile[timeline.source]
        self._histories = {}
        if resampler is not None:
            self._histories = {
                keys.index(key): resampler.values(past) for key, past in histories.items()
            }

        self._sites: dict[int, Site] = {}
        for index, plant in enumerate(plants):
            source: object = plant.distribution
            if isinstance(source, Distribution):
                self._base[index] = _checked_envelope(scenario, keys[index], source, timeline.time)
                power = partial(source.power, capacity_mw=plant.capacity_mw)
                transform = QuantileTable(power).apply if source.tabulate else power
            elif isinstance(source, Profile) and source.error:
                transform = partial(_forecast_factor, error=source.error)
            else:
                continue
            self._sites[index] = Site(plant.name, transform, plant.autocorrelation)
        self._copula = _copula(scenario, self._sites, records)
        farms = scenario.renewables
        if capped := [p.name for p in farms if isinstance(p.distribution, TruncatedExponential)]:
            records.notes.append(
                f"The output of {listing(capped)} follows scale_mw, and capacity_mw only caps it. "
                "To resize a plant, change both."
            )

    def mean_mw(self, uses: NDArray[np.float64] | None) -> NDArray[np.float64]:
        """Return each plant's mean power over the study. ``uses`` weighs the hours of history."""
        means = self._base.mean(axis=1)
        for index, plant in enumerate(self._plants):
            source: object = plant.distribution
            if isinstance(source, Distribution):
                means[index] *= quantile_mean(partial(source.power, capacity_mw=plant.capacity_mw))
            elif isinstance(source, Profile) and source.error:
                mw = self._base[index][self._base[index] > 0]
                excess = mean_above(plant.most_mw / mw, source.error)
                means[index] = mw @ (mean_above(0, source.error) - excess) / self._base.shape[1]
            elif index in self._histories:
                means[index] = np.average(self._histories[index], weights=uses)
        return means

    def fill(
        self,
        out: NDArray[np.float64],
        hours: range,
        samples: Samples,
        past: NDArray[np.intp] | None,
    ) -> None:
        """Fill an array (plant, hour, sample). ``past`` holds the cases' hours of history."""
        out[:] = self._base[:, hours.start : hours.stop, None]
        for index, history in self._histories.items():
            out[index] = history[past]
        for (index, site), u in zip(
            self._sites.items(), self._copula.draw(hours, samples), strict=True
        ):
            out[index] *= site.transform(u)
        np.clip(out, 0, self._most_mw[:, None, None], out=out)


def renewable_costs(scenario: Scenario) -> dict[str, float]:
    """Return the $/MWh of each renewable that is not free."""
    for index, plant in enumerate(scenario.renewables):
        if plant.cost >= (lost_load := scenario.penalties.lost_load):
            raise scenario.error(
                ("renewables", index, "cost"),
                "Demand would be shed while the plant is curtailed. Give a cost below "
                f"penalties.lost_load ({lost_load:,.10g} $/MWh).",
            )
    return {plant.name: plant.cost for plant in scenario.renewables if plant.cost}


def _forecast_factor(u: NDArray[np.float64], error: float) -> NDArray[np.float64]:
    return 1 + error * to_normal(u)


def _checked_envelope(
    scenario: Scenario, key: Key, source: Distribution, time: pd.DatetimeIndex
) -> NDArray[np.float64]:
    """Return the envelope, having made sure that a class added by the user keeps its promises."""
    capacity_mw = scenario.sources()[key].capacity_mw
    probe = np.linspace(SMALLEST, 1 - SMALLEST, 1000).reshape(10, 100)
    envelope = np.asarray(source.envelope(time), np.float64)
    for method, values, shape, most in (
        ("power", np.asarray(source.power(probe.copy(), capacity_mw)), probe.shape, capacity_mw),
        ("envelope", envelope, time.shape, 1),
    ):
        if values.shape != shape or not np.all((values >= 0) & (values <= most * (1 + 1e-9))):
            raise scenario.error(
                key,
                f"{type(source).__name__}.{method} must return an array of its argument's shape, "
                f"with values from 0 to {most:g}.",
            )
    return envelope


def _copula(scenario: Scenario, sites: dict[int, Site], records: Records) -> Copula:
    rows = list(sites)
    correlation = _correlations(scenario, records)[np.ix_(rows, rows)]
    listed, plants = list(sites.values()), list(scenario.sources().values())
    for row, index in enumerate(rows):
        # A plant resized to nothing gives 0 whatever its number, so it is free of the others.
        if plants[index].capacity_mw == 0:
            correlation[row] = correlation[:, row] = np.arange(len(rows)) == row
            listed[row] = listed[row]._replace(autocorrelation=0.0)
    # Coordinate 0 is the common error of demand.
    streams = Streams.named((f"renewable {site.name}" for site in listed), first_coordinate=1)
    try:
        return Copula(listed, streams, correlation)
    except UnreachableError as error:
        sections = "correlations", "renewables", "storage"
        key = next(name for name in sections if getattr(scenario, name))
        raise scenario.error((key,), str(error)) from None


def _correlations(scenario: Scenario, records: Records) -> NDArray[np.float64]:
    """Return the correlation that the scenario states or fits for each pair of renewables."""
    sources = list(scenario.sources().values())
    matrix = np.eye(len(sources))
    for index, entry in enumerate(scenario.correlations):
        key: Key = ("correlations", index)
        named = enumerate(entry.between)
        plants = [_find(scenario, sources, (*key, "between", i), name) for i, name in named]
        values = np.full((len(plants), len(plants)), entry.value or 0.0)
        if (fit := entry.fit) is not None:
            wanted = [((*key, "fit"), fit, column) for column in fit.columns]
            series = records.read(wanted, fit.start, fit.end, in_step=False)
            for constant in (column for column in series if column.min() == column.max()):
                raise scenario.error(
                    (*key, "fit"),
                    f"Column {quote(constant.name)} does not vary, so it has no correlation.",
                )
            values = np.corrcoef(series)
            pairs = values[np.triu_indices(len(plants), 1)]
            records.notes.append(
                f"The correlations fitted for {', '.join(entry.between)} run from "
                f"{pairs.min():.2f} to {pairs.max():.2f}."
            )
        matrix[np.ix_(plants, plants)] = values
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _find(scenario: Scenario, plants: list[Renewable], key: Key, name: str) -> int:
    names = [plant.name for plant in plants]
    if name not in names:
        kinds = (
            "renewable, and no store with a varying inflow," if scenario.storage else "renewable"
        )
        raise scenario.error(key, f"No {kinds} is named {quote(name)}.{suggest(name, names)}")
    if not plants[names.index(name)].can_be_correlated:
        raise scenario.error(
            key,
            f"{quote(name)} is a history, or a profile without error, and keeps its file's own "
            "correlations. Leave it out.",
        )
    return names.index(name)
