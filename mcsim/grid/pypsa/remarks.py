"""Where a study of a network differs from what PyPSA would do with it, or may mislead."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from mcsim.grid.model import Grid
from mcsim.grid.pypsa.attributes import DEFAULTS, NEWEST_VERSION, NO_EFFECT, SIZE_OF
from mcsim.grid.pypsa.component import Component
from mcsim.grid.pypsa.folder import unread_files
from mcsim.grid.pypsa.network import Network
from mcsim.grid.pypsa.stores import Storage
from mcsim.scenario.schema import Scenario
from mcsim.text import counted, listing

_ELECTRIC = "ac", "dc", "electricity", "low voltage"
_MOST_RUNNING_COST = 5  # $/MWh, of wind, sun or a river.
_SHEDDING = r"(?i)^load$|load.?shed|shedding|unserved|lost.?load|\bvoll\b"
_THERMAL = r"(?i)nuclear|uranium|coal|lignite|[co]cgt|\b(gas|oil|chp)\b"


def notes_on(network: Network, storage: Storage) -> Iterator[str]:
    """Say how the network was understood."""
    if network.times is None and network.hours > 1:
        yield "The snapshots have no dates, so each is taken as an hour. demand.start dates them."
    if chosen := sum(network[k][f"{size}_extendable"].sum() for k, size in SIZE_OF.items()):
        yield (
            f"The capacity that PyPSA chose is used for {counted(chosen, 'extendable element')}. "
            "No capital cost is counted."
        )
    if len(limits := network["global_constraints"].static.index):
        yield f"These global constraints limit only what is built: {listing(limits)}."
    if count := network["generators"].varies("p_max_pu").sum():
        yield (
            f"Where p_max_pu varies, a generator is a renewable, and has no outages. That holds "
            f"for {counted(count, 'generator')}."
        )
    if storage.buses:
        yield (
            "Each of these buses is, with its store and two links, one battery: "
            f"{listing(sorted(storage.buses), 6)}."
        )
    if storage.brimful:
        yield (
            "Unlike in PyPSA, these full stores have their standing loss in the first hour too: "
            f"{listing(storage.brimful, 6)}."
        )
    if (shunts := network["shunt_impedances"])["g"].any():
        yield f"As in PyPSA's optimisation, {shunts.named(shunts['g'] != 0)} draw no power."
    if network.version < (1, 0):
        yield "Before PyPSA 1.0, a steady p_set fixed only loads. So it does here."
    if network["generators"]["committable"].any():
        yield "The units' state in the first hour is free: no start or stop is paid for in it."


def warnings_on(
    network: Network, storage: Storage, grid: Grid, scenario: Scenario | None
) -> Iterator[str]:
    """Say where the figures may mislead, unless the scenario has followed the advice."""
    yield from _cyclic(storage, scenario)
    if scenario is None or scenario.commitment:
        yield from _first_hour(network)
    retired = _labels(scenario.network.generators.retire, "generator") if scenario else []
    yield from _not_what_they_seem(network, retired)
    removed = _labels(scenario.network.branches.remove, "branch") if scenario else []
    yield from _odd_lines(grid, removed)
    yield from _unread(network)


def _labels(entries: Sequence[object], key: str) -> list[str]:
    return [str(getattr(entry, key, entry)) for entry in entries]


def _cyclic(storage: Storage, scenario: Scenario | None) -> Iterator[str]:
    levels = {(entry["name"], entry["initial"]) for entry in storage.entries}
    if scenario:
        levels &= {(store.name, store.initial) for store in scenario.storage}
    if cyclic := [name for name in storage.cyclic if name in dict(levels)]:
        yield (
            "These cyclic stores start at the file's initial level, and aim to end there: "
            f"{listing(cyclic, 6)}. PyPSA would choose that level, and may find a lower "
            "cost. Save the network once it is solved, or give each an initial under storage."
        )


def _first_hour(network: Network) -> Iterator[str]:
    units = network["generators"]
    up, down = units["up_time_before"], units["down_time_before"]
    was_off = (up == 0) | (down > 0)
    is_bound = was_off & (units["start_up_cost"] > 0) | down.between(1, units["min_down_time"] - 1)
    is_bound |= ~was_off & (up < units["min_up_time"])
    if (is_bound := is_bound & units["committable"]).any():
        yield (
            f"In PyPSA, up_time_before and down_time_before bind {units.named(is_bound)}. Here "
            "their state in the first hour is free, so the cost may be lower."
        )


def _not_what_they_seem(network: Network, retired: list[str]) -> Iterator[str]:
    units = network["generators"]
    sheds = _seem_like(units, _SHEDDING) & (units["marginal_cost"] > 0)
    if (sheds := sheds & ~units.static.index.isin(retired)).any():
        yield (
            f"It seems that {units.named(sheds)} stand for load shedding. What they supply is no "
            "shortfall, so LOLE and unserved energy leave it out. Remove them, or list them under "
            "network.generators.retire, and give their cost as penalties.lost_load."
        )
    burns = _seem_like(units, _THERMAL) | (units["marginal_cost"] > _MOST_RUNNING_COST)
    if (burns := burns & units.varies("p_max_pu")).any():
        yield (
            f"It seems that {units.named(burns)} burn fuel, but their p_max_pu varies. So they "
            "are renewables: they never fail, and what they leave unused counts as curtailment. "
            "To make them units, give each a single p_max_pu, and the hours in which it is out "
            "under outages.maintenance."
        )
    carriers = network["buses"]["carrier"][[*network["loads"]["bus"], *units["bus"]]].unique()
    if len(carriers) > 1 and (others := [c for c in carriers if c.lower() not in _ELECTRIC]):
        yield (
            f"Buses of the carriers {listing(others, 6)} have loads or generators. They count as "
            "electricity in every figure, such as demand, unserved energy and the generation mix."
        )


def _seem_like(units: Component, pattern: str) -> pd.Series:
    """Mark the generators whose carrier fits a pattern, or whose name does if they have none."""
    fits = [bool(re.search(pattern, row.carrier or row.name)) for row in units]
    return pd.Series(fits, units.static.index, bool)


def _odd_lines(grid: Grid, removed: list[str]) -> Iterator[str]:
    if gaining := [link.id for link in grid.dclines if link.min_mw < 0 < link.loss_fraction]:
        yield (
            "As in PyPSA, these links gain energy when they flow backwards: "
            f"{listing(gaining, 6)}. For losses both ways, give a link for each direction."
        )
    if unbuilt := [b.id for b in grid.branches if b.limit_mw == 0 and b.id not in removed]:
        yield (
            f"These branches have no capacity: {listing(unbuilt, 6)}. As in PyPSA, each still "
            "holds its ends at one angle, which can block other flows. To take them out, list "
            "them under network.branches.remove."
        )


def _unread(network: Network) -> Iterator[str]:
    for kind, size in SIZE_OF.items():
        table = network[kind]
        if kind != "transformers" and (blank := table.unsized & ~table[f"{size}_extendable"]).any():
            yield f"{size} is blank for {table.named(blank)}. As in PyPSA, that is 0. Fill it in."
    if (folder := Path(network.source)).is_dir() and (names := unread_files(folder)):
        yield (
            f"These files in {folder.name} have no name of PyPSA's, and are not read: "
            f"{listing(names)}. Rename any that is part of the network, and move the others."
        )
    if network.version <= NEWEST_VERSION:
        return
    pattern = re.compile(rf"({'|'.join(DEFAULTS)})_(?:t_|pw_)?(.*)(?<!_i)")
    found = filter(None, map(pattern.fullmatch, network.variables))
    unknown = (m for m in found if m[2] not in DEFAULTS[m[1]] and not NO_EFFECT.fullmatch(m[2]))
    if names := [f"{match[1]}.{match[2]}" for match in unknown]:
        yield (
            f"The network is from a PyPSA newer than {'.'.join(map(str, NEWEST_VERSION))}, and "
            f"these attributes are not read: {listing(names)}. Check that none of them bears on "
            "the dispatch."
        )
