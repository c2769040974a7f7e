"""The layers in which supply is stacked, with as many as a reader can tell apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from mcsim.grid.costs import cost_at
from mcsim.grid.model import Generator
from mcsim.grid.names import element_name
from mcsim.report.charts import style
from mcsim.report.technologies import colours, is_weather, technologies
from mcsim.results.stored import StoredResults

CHEAP_TO_DEAR = ("#0B3C66", style.BLUE, style.SKY, style.YELLOW, style.ORANGE, style.VERMILION)
# Beside technologies, units without one must not borrow their colours.
GREYS = ("#46586C", "#677A8F", "#8899AB", "#A7B4C2", "#C3CCD6", "#DDE2E8")
MOST_GROUPS = len(CHEAP_TO_DEAR)
MOST_TECHNOLOGIES = 10
LEAST_MW = 1e-6


class Source(NamedTuple):
    """One layer: the sum of some columns of `StoredResults.mix`. A caption repeats its ``note``."""

    name: str
    colour: str
    columns: list[int]
    note: str = ""


def sources_of(results: StoredResults, output: np.ndarray) -> list[Source]:
    """The layers of some rows of the mix, from the bottom: by technology, where that is known."""
    kinds, mean_mw = np.array(technologies(results), object), output.mean(axis=0)
    plants, units = mean_mw[: len(kinds)], len(results.grid.generators)
    known = _by_technology(kinds, plants)
    others = np.flatnonzero((plants > LEAST_MW) & (kinds == ""))
    sources = [
        *(source for source in known if not is_weather(source.name)),
        *_by_cost(results, others[others < units], mean_mw, GREYS if known else CHEAP_TO_DEAR),
        *(source for source in known if is_weather(source.name)),
    ]
    if sites := others[others >= units].tolist():
        name = results.labels("renewable").index[sites[0] - units]
        name = name if len(sites) == 1 else f"Renewables, {len(sites):,} sites"
        sources.append(Source(name, style.GREEN, sites))
    if consumers := np.flatnonzero(plants < -LEAST_MW).tolist():
        sources.insert(0, Source("Units that consume", style.MUTED, consumers))
    return _with_stores(results, sources, mean_mw, len(kinds))


def layers(output: np.ndarray, sources: Sequence[Source]) -> np.ndarray:
    """Each source's part of each row of the mix."""
    return np.array([output[:, source.columns].sum(axis=1) for source in sources])


def stack(ax: Axes, x: np.ndarray, output: np.ndarray, sources: Sequence[Source]) -> None:
    """Stack steps a period wide: output above the axis, and what is consumed below it."""
    edges, mw = np.column_stack([x - 0.5, x + 0.5]).ravel(), layers(output, sources)
    look: dict[str, Any] = {"ec": "white", "linewidth": 0.6 if len(x) <= 36 else 0}
    for side in (mw.clip(min=0), mw.clip(max=0)):
        if np.abs(side).max() > LEAST_MW:
            ax.stackplot(edges, side.repeat(2, axis=1), colors=[s.colour for s in sources], **look)
    ax.set_ylabel("Mean output (MW)")


def legend(ax: Axes, sources: Sequence[Source], **lines: Artist) -> None:
    """List any lines, and then the layers from the top, on the right of the axes."""
    marks = [*lines.values(), *(Patch(color=source.colour) for source in reversed(sources))]
    names = [*lines, *(style.legible(source.name) for source in reversed(sources))]
    ax.legend(marks, names, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)


def _by_technology(kinds: np.ndarray, mean_mw: np.ndarray) -> list[Source]:
    """A technology keeps its colour whether or not the others of its family run."""
    groups = {
        name: Source(name, colour, np.flatnonzero((kinds == name) & (mean_mw > LEAST_MW)).tolist())
        for name, colour in colours(kinds[kinds != ""].tolist()).items()
    }
    running = [source for source in groups.values() if source.columns]
    if len(running) <= MOST_TECHNOLOGIES:
        return running
    least = sorted(running, key=lambda source: -mean_mw[source.columns].sum())[
        MOST_TECHNOLOGIES - 1 :
    ]
    rest = Source(
        f"{len(least):,} other technologies", "#D9CFC1", [c for s in least for c in s.columns]
    )
    return [*(source for source in running if source not in least), rest]


def _by_cost(
    results: StoredResults, running: np.ndarray, mean_mw: np.ndarray, palette: Sequence[str]
) -> list[Source]:
    """Units go by name if they are few, and otherwise in bands of cost."""
    fleet, sources = results.grid.generators, []
    costs = np.array([round(_running_cost(fleet[position]), 2) for position in running])
    if len(running) <= MOST_GROUPS:
        groups = [np.array([position]) for position in np.argsort(costs, kind="stable")]
    else:
        groups = _cost_bands(costs, mean_mw[running])
    for group, colour in zip(groups, palette, strict=False):
        unit, low, high = fleet[running[group[0]]], costs[group].min(), costs[group].max()
        prices = " to ".join(dict.fromkeys(f"{float(f'{end:.3g}'):,g}" for end in (low, high)))
        name = f"{len(group):,} units, {prices} $/MWh"
        note = (
            "Units of no stated technology are grouped by their mean running cost at full output."
        )
        if len(group) == 1:
            name, note = element_name("generator", unit.id, unit.name), ""
        sources.append(Source(name, colour, running[group].tolist(), note))
    return sources


def _with_stores(
    results: StoredResults, sources: list[Source], mean_mw: np.ndarray, first: int
) -> list[Source]:
    """Put charging under the other sources, and discharge on top. A reservoir never charges."""
    names = results.labels("storage").index
    charges = results._archive.get("stores/charge_mw", ()) > 0
    note = "What storage takes from the grid is shown below zero."

    def layer(chosen: np.ndarray, start: int, noun: str, verb: str, colour: str) -> list[Source]:
        at = np.flatnonzero(chosen)
        if np.abs(mean_mw[start + at]).sum() <= LEAST_MW:
            return []
        name = style.legible(names[at[0]], 19) if len(at) == 1 else f"{len(at):,} {noun}"
        return [Source(name + verb, colour, (start + at).tolist(), note * (start > first))]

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
