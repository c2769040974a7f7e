"""A PyPSA network as tables, whichever format it came in."""

import os
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim.cache import file_digest
from mcsim.errors import InputError
from mcsim.grid.checks import check_size
from mcsim.grid.pypsa.attributes import (
    DEFAULTS,
    MAX_BYTES,
    MAX_VALUES,
    NEWEST_VERSION,
    SIZE_OF,
    TIMES,
    WEIGHTS,
    Variables,
)
from mcsim.grid.pypsa.component import Component, checked_shape, read_component, texts
from mcsim.grid.pypsa.folder import read_folder
from mcsim.grid.pypsa.netcdf import read_netcdf
from mcsim.grid.pypsa.snapshots import first_odd_step, times_of
from mcsim.tables.options import TableFile, csv_files
from mcsim.text import quote, read_bytes, require_size

_OLDEST_VERSION = 0, 9
_LIMIT_OF = {"buses": "buses", "lines": "branches", "transformers": "branches"}


@dataclass(frozen=True, eq=False)
class Network:
    """``times`` is None if the snapshots have no dates. ``variables`` names all that it holds.

    ``keys`` are those by which a scenario names it as a file.
    """

    source: str
    keys: dict[str, str]
    version: tuple[int, ...]
    hours: int
    times: pd.DatetimeIndex | None
    components: dict[str, Component]
    variables: tuple[str, ...]
    is_solved: bool

    def __getitem__(self, kind: str) -> Component:
        return self.components[kind]

    def sizes(self, kind: str) -> pd.Series:
        """Return each element's capacity. It is NaN where PyPSA has yet to choose it."""
        table, size = self[kind], SIZE_OF[kind]
        if not table[f"{size}_extendable"].any():
            return table[size]
        # One that was added after the network was solved may show by being below its minimum.
        is_chosen = self.is_solved & (table[f"{size}_opt"] >= 0.999 * table[f"{size}_min"] - 1e-3)
        chosen = table[f"{size}_set"].fillna(table[f"{size}_opt"].clip(lower=0).where(is_chosen))
        return chosen.where(table[f"{size}_extendable"], table[size])


def is_network(path: Path | None) -> bool:
    """Tell a PyPSA network from other files and folders."""
    if path is None:
        return False
    if os.path.isdir(path):  # noqa: PTH112 (Path raises at a name that is too long.)
        return bool({"network", "snapshots"} & csv_files(path).keys())
    return path.suffix.lower() in (".nc", ".nc4")


def open_network(source: TableFile) -> Network:
    """Read a network. The last is kept, since a study takes its grid and its series from it."""
    path = Path(str(source.file))
    spelling = TableFile(encoding=source.encoding, decimal=source.decimal)
    try:
        files = list(csv_files(path).values()) if path.is_dir() else [path]
        for irregular in (file for file in files if not file.is_file()):
            read_bytes(irregular, limit_bytes=0)  # This says what is wrong with it.
        require_size(sum(file.stat().st_size for file in files), MAX_BYTES, str(path))
        return _read(path, spelling, tuple((file.name, file_digest(file)) for file in files))
    except OSError as error:
        raise InputError(f"{error.filename}: the file cannot be read: {error.strerror}.") from None


@lru_cache(maxsize=1)
def _read(path: Path, spelling: TableFile, digests: tuple[tuple[str, str], ...]) -> Network:
    source = str(path)
    variables = read_folder(path, spelling) if path.is_dir() else read_netcdf(path)
    if variables.get("buses_i") is None:
        raise InputError(
            f"{source} has no buses, so it is not a whole PyPSA network. Save one with PyPSA's "
            "export_to_netcdf or export_to_csv_folder."
        )
    version = _version(source, variables)
    _require_one_timeline(source, variables)
    hours, times = _hours(source, variables)
    for kind in DEFAULTS:
        if (names := variables.get(f"{kind}_i")) is not None:
            check_size(_LIMIT_OF.get(kind, "generators"), names.size, source)
    if version < (1, 0):  # Then it served only the power flow, and its default was zero.
        for kind in SIZE_OF:
            variables.pop(f"{kind}_p_set", None)
    components = {kind: read_component(source, kind, variables, hours) for kind in DEFAULTS}
    if hours * components["loads"]["bus"].nunique() > MAX_VALUES:
        raise InputError(
            f"{source}: its snapshots times its buses with load pass the limit of {MAX_VALUES:,}. "
            "Keep fewer snapshots, or cluster it."
        )
    is_solved = any(components[kind][f"{size}_opt"].any() for kind, size in SIZE_OF.items())
    keys = {"file": source, **spelling.model_dump(exclude_none=True)}
    return Network(source, keys, version, hours, times, components, tuple(variables), is_solved)


def _version(source: str, variables: Variables) -> tuple[int, ...]:
    """A folder that was written by hand may have none, and is read as the newest would."""
    given = variables.get("network_pypsa_version")
    found = re.match(
        r"v?([0-9]{1,4})\.([0-9]{1,4})", "" if given is None else "".join(texts(given))
    )
    version = tuple(map(int, found.groups())) if found else NEWEST_VERSION
    if version < _OLDEST_VERSION:
        raise InputError(
            f"{source} is from PyPSA {'.'.join(map(str, version))}, whose attributes had other "
            "meanings. Bring it up to version 0.9 or later."
        )
    return version


def _require_one_timeline(source: str, variables: Variables) -> None:
    if {"scenario", "scenario_weight"} & variables.keys():
        raise InputError(
            f"{source} has scenarios, which mcsim does not model. Save one of them by itself: "
            "n.get_scenario(NAME) in PyPSA."
        )
    if "snapshots_period" in variables:
        raise InputError(
            f"{source} has investment periods, which mcsim does not model. Save the snapshots and "
            "the active assets of one period as a network of its own."
        )


def _hours(source: str, variables: Variables) -> tuple[int, pd.DatetimeIndex | None]:
    """Return the number of snapshots and their times. Each must be one hour, and count as one."""
    keys = *(f"snapshots_{name}" for name in TIMES), "snapshots"
    given = next((each for key in keys if (each := variables.get(key)) is not None), None)
    labels = ["now"] if given is None else texts(given)
    if not labels:
        raise InputError(f"{source} has no snapshots. Give it some.")
    remedy = "mcsim does not model time steps other than an hour. Give it hourly snapshots"
    times = times_of(labels, source)
    if times is not None and (at := first_odd_step(times)) is not None:
        step = (times[at + 1] - times[at]) / pd.Timedelta(hours=1)
        raise InputError(
            f"{source} has a step of {step:g} hours after {times[at]:%Y-%m-%d %H:%M}, and "
            f"{remedy}, in order and without gaps."
        )
    if times is None and all(re.fullmatch("[0-9]{1,18}", label) for label in labels):
        for at in np.flatnonzero(np.diff(list(map(int, labels))) != 1).tolist():
            raise InputError(
                f"{source} has the snapshot {labels[at + 1]} after {labels[at]}, and {remedy}, "
                "numbered in order."
            )
    for name in WEIGHTS:
        weights = checked_shape(source, variables, f"snapshots_{name}", len(labels))
        for label, weight in zip(labels, () if weights is None else texts(weights), strict=False):
            if weight not in ("1", ""):
                raise InputError(
                    f"{source} has the snapshot weighting {weight} ({name}, at {quote(label)}), "
                    f"and {remedy}, each with a weighting of 1."
                )
    return len(labels), None if times is None else times.floor("h")
