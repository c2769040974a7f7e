"""The generation mix, with as many sources as a reader can tell apart."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from mcsim.grid.costs import cost_at
from mcsim.grid.model import Generator
from mcsim.grid.names import element_name
from mcsim.report.charts import style
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.results.stored import StoredResults

CHEAP_TO_DEAR = ("#0B3C66", style.BLUE, style.SKY, style.YELLOW, style.ORANGE, style.VERMILION)
MOST_GROUPS = len(CHEAP_TO_DEAR)
FEWEST_MONTHS = 3
LEAST_MW = 1e-6


class Source(NamedTuple):
    """One layer of the mix: the sum of some columns of `StoredResults.mix`."""

    name: str
    colour: str
    columns: list[int]


@styled
def mix(results: StoredResults) -> Chart:
    """Mean output by hour of the day and, in a long study, by month."""
    by_hour, by_month = results.mix("hour").fillna(0), results.mix("month").fillna(0)
    sources = _sources(results, by_hour.mean().to_numpy())
    if not sources:
        raise NothingToPlotError("Nothing is generated in this study.")
    names = [source.name for source in sources]
    margin = style.margin_for(names)
    if len(by_hour) == 1:
        chart, (ax,) = style.panels(height=0.3 * len(names) + 0.2, left=margin, top=0.1)
        colours = [source.colour for source in sources]
        ax.barh(range(len(names)), _layers(by_hour, sources)[:, 0], height=0.7, color=colours)
        style.label_rows(ax, names)
        ax.set_xlabel("Mean output (MW)")
    else:
        rows = 2 if len(by_month) >= FEWEST_MONTHS else 1
        chart, axes = style.panels(
            rows, height=2.6 - 0.4 * (rows - 1), right=margin + 0.5, top=0.15
        )
        _stack(axes[0], by_hour.index.to_numpy(), _layers(by_hour, sources), sources)
        style.label_hours(axes[0], by_hour.index.tolist(), most=8)
        axes[0].set_xlabel("Hour of the day")
        if rows == 2:
            _stack(axes[1], np.arange(len(by_month)), _layers(by_month, sources), sources)
            ticks = style.month_ticks(by_month.index, most=12 if len(results.years) == 1 else 6)
            axes[1].set_xticks(list(ticks), list(ticks.values()))
            axes[1].set_xlim(-0.6, len(by_month) - 0.4)
            axes[1].set_xlabel("Month")
        patches = [Patch(color=source.colour) for source in reversed(sources)]
        labels = [style.legible(name) for name in reversed(names)]
        axes[0].legend(patches, labels, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)
    chart.caption = "Mean output over all samples."
    totals = np.concatenate([by_hour.sum(axis=1), by_month.sum(axis=1)])
    chart.telling = len(names) > 1 or bool(np.ptp(totals) > LEAST_MW)
    if any(source.colour == style.GREEN for source in sources):
        chart.caption += " Renewables are counted after curtailment."
    if any(source.colour == style.PALE_PURPLE for source in sources):
        chart.caption += " What storage takes from the grid is shown below zero."
    if any(len(s.columns) > 1 and s.colour in CHEAP_TO_DEAR for s in sources):
        chart.caption += " Units are grouped by their mean running cost at full output."
    return chart


def _sources(results: StoredResults, mean_mw: np.ndarray) -> list[Source]:
    """Renewables, the units that run, and stores. Units go by name if few, or else by cost."""
    fleet, sites = results.grid.generators, results.labels("renewable").index
    sources, plants = [], len(fleet) + len(sites)
    if mean_mw[len(fleet) : plants].sum() > LEAST_MW:
        name = sites[0] if len(sites) == 1 else f"Renewables, {len(sites):,} sites"
        sources.append(Source(name, style.GREEN, list(range(len(fleet), plants))))
    running = np.flatnonzero(mean_mw[: len(fleet)] > LEAST_MW)
    costs = np.array([round(_running_cost(fleet[position]), 2) for position in running])
    if len(running) <= MOST_GROUPS:
        groups = [np.array([position]) for position in np.argsort(costs, kind="stable")]
    else:
        groups = _cost_bands(costs, mean_mw[running])
    for group, colour in zip(groups, CHEAP_TO_DEAR, strict=False):
        unit, low, high = fleet[running[group[0]]], costs[group].min(), costs[group].max()
        prices = " to ".join(dict.fromkeys(f"{float(f'{end:.3g}'):,g}" for end in (low, high)))
        name = f"{len(group):,} units, {prices} $/MWh"
        if len(group) == 1:
            name = element_name("generator", unit.id, unit.name)
        sources.append(Source(name, colour, running[group].tolist()))
    if consumers := np.flatnonzero(mean_mw[:plants] < -LEAST_MW).tolist():
        sources.insert(0, Source("Units that consume", style.MUTED, consumers))
    return _with_stores(results, sources, mean_mw, plants)


def _with_stores(
    results: StoredResults, sources: list[Source], mean_mw: np.ndarray, first: int
) -> list[Source]:
    """Put charging under the other sources, and discharge on top. A reservoir never charges."""
    names = results.labels("storage").index
    charges = results._archive.get("stores/charge_mw", ()) > 0

    def layer(chosen: np.ndarray, start: int, noun: str, verb: str, colour: str) -> list[Source]:
        at = np.flatnonzero(chosen)
        if np.abs(mean_mw[start + at]).sum() <= LEAST_MW:
            return []
        name = style.legible(names[at[0]], 19) if len(at) == 1 else f"{len(at):,} {noun}"
        return [Source(name + verb, colour, (start + at).tolist())]

    return [
        *layer(charges, first + len(names), "stores", ", charging", style.PALE_PURPLE),
        *sources,
        *layer(~charges, first, "reservoirs", "", style.PURPLE),
        *layer(charges, first, "stores", ", discharging", style.DARK_PURPLE),
    ]


def _cost_bands(costs: np.ndarray, mean_mw: np.ndarray) -> list[np.ndarray]:
    """Cut the merit order into bands of about equal energy, keeping equal costs together."""
    level = np.unique(costs, return_inverse=True)[1]
    energy = np.bincount(level, mean_mw)
    band = ((energy.cumsum() - energy / 2) / energy.sum() * MOST_GROUPS).astype(int)[level]
    return [np.flatnonzero(band == number) for number in np.unique(band)]


def _running_cost(unit: Generator) -> float:
    """The mean cost in $/MWh at full output, without the constant."""
    full = unit.max_mw if 0 < abs(unit.max_mw) < np.inf else 1.0
    return (cost_at(unit.cost, full) - cost_at(unit.cost, 0)) / full


def _layers(table: pd.DataFrame, sources: list[Source]) -> np.ndarray:
    return np.array([table.to_numpy()[:, source.columns].sum(axis=1) for source in sources])


def _stack(ax: Axes, x: np.ndarray, layers: np.ndarray, sources: list[Source]) -> None:
    """Stack steps a period wide: output above the axis, and what is consumed below it."""
    edges = np.column_stack([x - 0.5, x + 0.5]).ravel()
    colours = [source.colour for source in sources]
    for side in (layers.clip(min=0), layers.clip(max=0)):
        if np.abs(side).max() > LEAST_MW:
            ax.stackplot(edges, side.repeat(2, axis=1), colors=colours, ec="white", linewidth=0.6)
    ax.set_ylabel("Mean output (MW)")
