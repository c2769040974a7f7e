"""Why one hour of one sample was dispatched and priced as it was."""

import operator
import re
from datetime import datetime
from functools import partial
from itertools import compress, repeat
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Group

from mcsim.analysis.case import TOLERANCE_MW, Case, CaseTables
from mcsim.analysis.commitment import Commitment
from mcsim.analysis.commitment_case import (
    HISTORY,
    commitment_notes,
    hours_that_matter,
    schedule_columns,
)
from mcsim.analysis.line_case import (
    branch_columns,
    contingency_table,
    in_service,
    interface_table,
    island_notes,
)
from mcsim.analysis.narrative import as_text, narrate
from mcsim.analysis.store_case import store_notes, store_table
from mcsim.analysis.stores import Stores
from mcsim.damage import DamageError
from mcsim.dispatch.system import derated_to
from mcsim.dispatch.variables import VARIABLES, Status
from mcsim.errors import InputError, warn
from mcsim.grid.model import Generator, Grid
from mcsim.results.folder import CUBE
from mcsim.results.stored import StoredResults
from mcsim.tally.subject import RESERVE_VARIABLES
from mcsim.text import quote

Time = str | datetime | np.datetime64

_ROUNDING = 1e-8
_TIME = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?:[T ]\s*(\d\d?)(?::(\d\d)(?::(\d\d))?)?)?")


class Explanation(CaseTables):
    """The tables of one case, which print as an account of it."""

    def __rich__(self) -> Group:
        return narrate(self)

    def __repr__(self) -> str:
        return as_text(self)


def explain(results: StoredResults, time: Time, sample: int) -> Explanation:
    """Take the case from the cube if that is whole, or else draw and dispatch it again."""
    hour, sample = _find_hour(results.time, time), _check_sample(sample, results.samples)
    case = _stored(results, hour, sample) or _redrawn(results, hour, sample)
    if results.run["unsolved"] and results.run["format_version"] == 1:
        warn(
            f"{results.folder}: the release that wrote these results left blackouts unsolved, and "
            "out of its statistics. Run the study again to count them."
        )
    archive = results._archive
    year = int(archive["year"][hour])
    grid, has = results.grid.in_year(year), partial(archive.exists, year=year)
    schedule = schedule_columns(archive, case) if "committed_so_far" in case else {}
    for name in case.keys() & VARIABLES.keys():
        if (kind := VARIABLES[name].dimension) in ("generator", "branch", "renewable"):
            case[name] = case[name][has(kind)]
    sites = list(compress(results.run["scenario"]["renewables"], has("renewable")))
    renewables = pd.DataFrame(
        {"bus": [site["bus"] for site in sites], **_pick(case, "available", "curtailment")},
        index=pd.Index([site["name"] for site in sites], name="renewable"),
    )
    fuels = [fuel["name"] for fuel in results.run["scenario"]["fuels"]]
    stores, overview = Stores.of(results), results.run.get("overview", {})
    of_stores = store_table(stores, case)
    units, commitment = _units(grid, case, overview, results.time[hour]), Commitment.of(results.run)
    units = units.assign(**{name: values[has("generator")] for name, values in schedule.items()})
    now, flows = in_service(grid, case), _pick(case, "flow", "mu_branch")
    branches = _table("branch", grid.branches, ("limit_mw",), flows | branch_columns(grid, case))
    links = _pick(case, "dcline_flow", "mu_dcline")
    links |= {"online": case["dcline_online"].astype(bool)} if "dcline_online" in case else {}
    return Explanation(
        time=results.time[hour],
        sample=sample,
        weather_year=years[sample % len(years)]
        if (years := results._archive.weather_years)
        else None,
        status=Status(int(case["status"])),
        cost=float(case["cost"]) if archive.has_costs else float("nan"),
        has_costs=archive.has_costs,
        units=units,
        renewables=renewables,
        buses=_buses(now, case),
        branches=branches,
        dclines=_table("dcline", grid.dclines, ("min_mw", "max_mw"), links),
        interfaces=interface_table(archive, case),
        contingencies=contingency_table(archive, now, branches),
        island_notes=tuple(island_notes(grid, now)),
        fuel_factor=pd.Series(case.get("fuel_factor", []), fuels, dtype=float),
        stores=of_stores[has("storage")],
        store_notes=store_notes(stores, of_stores) if stores and has("storage").any() else (),
        cause=_cause(results, hour, sample) if case["status"] == Status.UNSOLVED else "",
        carbon_price=float(case["carbon_price"]) if "carbon_price" in case else None,
        reserve={name: float(case[name]) for name in RESERVE_VARIABLES if name in case},
        commitment_notes=tuple(commitment_notes(commitment, units, case)) if commitment else (),
    )


def _find_hour(hours: pd.DatetimeIndex, time: Time) -> int:
    """Only year-month-day is read, since any other order could be misread."""
    first, last = (f"{hours[end]:%Y-%m-%d %H:%M}" for end in (0, -1))
    given = np.asarray(time)  # A cube's own times are datetime64, perhaps within a DataArray.
    is_of_cube = given.dtype.kind == "M" and not given.ndim
    text = str(pd.Timestamp(given[()]) if is_of_cube else time).strip()
    if re.fullmatch(r"\d\d?:\d\d", text) and hours[0].date() == hours[-1].date():
        text = f"{hours[0]:%Y-%m-%d} {text}"
    match = _TIME.fullmatch(text)
    try:
        if match is None or (match[4] is None and len(hours) > 1):
            raise ValueError
        wanted = datetime(*(int(part or 0) for part in match.groups()))  # type: ignore[arg-type]
    except ValueError:
        raise InputError(
            f"Cannot read the time {quote(time)}. Give the date and the start of the hour on the "
            f'study\'s own clock, without a time zone, as in "{first}".'
        ) from None
    if wanted not in hours:
        raise InputError(
            f"No hour of the study starts at {wanted}. Its hours start from {first} to {last}."
        )
    return int(hours.get_loc(wanted))


def _check_sample(sample: int, samples: int) -> int:
    if not hasattr(sample, "__index__") or not 0 <= operator.index(sample) < samples:
        raise InputError(f"The study has no sample {sample!r}. Its samples are 0 to {samples - 1}.")
    return operator.index(sample)


def _stored(results: StoredResults, hour: int, sample: int) -> Case | None:
    """A cube holds the whole case, unless the scenario chose the variables or lacks costs."""
    chosen = results.run["scenario"]["output"]["variables"]
    if chosen is not None or not results._archive.has_costs or not (results.folder / CUBE).exists():
        return None
    try:
        case = results.cube.isel(time=hour, sample=sample).compute()
        past = _history(results, hour, sample) if "starts" in results.figures else {}
    except DamageError as error:
        warn(f"{error} This case is drawn and dispatched again instead.")
        return None
    return {str(name): values.to_numpy() for name, values in case.items()} | past


def _history(results: StoredResults, hour: int, sample: int) -> Case:
    """A cube has no ``online`` if no unit can fail."""
    year = results._archive["year"]
    first = max(
        int(np.searchsorted(year, year[hour])), hour + 1 - hours_that_matter(results._archive)
    )
    cube = results.cube.isel(time=slice(first, hour + 1), sample=sample)
    always = np.ones((cube.sizes["time"], cube.sizes["generator"]))
    return {f"{name}_so_far": np.asarray(cube.get(name, always)).T for name in HISTORY}


def _redrawn(results: StoredResults, hour: int, sample: int) -> Case:
    from mcsim.analysis.replay import Replay

    return Replay.of(results, hour, sample).variables()


def _cause(results: StoredResults, hour: int, sample: int) -> str:
    from mcsim.analysis.replay import Replay

    try:
        replay = Replay.of(results, hour, sample)
    except InputError as error:
        return f"Its cause cannot be looked for. {error}"
    return replay.cause()


def _units(grid: Grid, case: Case, overview: dict[str, Any], time: pd.Timestamp) -> pd.DataFrame:
    """A derated unit has the limits that are left to it."""
    left = {entry["id"]: entry["to_mw"] for entry in overview.get("derated", ())}
    derated = zip(grid.generators, case.get("derated", repeat(False)), strict=False)
    units = tuple(derated_to(unit, left[unit.id]) if is_so else unit for unit, is_so in derated)
    online = case.get("online", np.ones(len(grid.generators), bool))
    on = case.get("committed", online)
    columns = {
        "online": online.astype(bool),
        **({"committed": on} if "committed" in case else {}),
        **_pick(case, "dispatch", "mu_max", "mu_min"),
        "price": case["price"][[grid.bus_position[unit.bus] for unit in grid.generators]],
        "state": list(map(_state, units, online, on, case["dispatch"])),
    }
    if "derated" in case:
        pairs = zip(grid.generators, units, strict=True)
        columns["lost_mw"] = [
            0.0 if now is whole else whole.max_mw - now.max_mw for whole, now in pairs
        ]
    if stretches := overview.get("maintenance"):
        now = f"{time:%Y-%m-%d %H:%M}"
        out = {(s["kind"], s["id"]) for s in stretches if s["first"] <= now <= s["last"]}
        columns["maintenance"] = [("generator", unit.id) in out for unit in units]
    return _table("generator", units, ("bus", "min_mw", "max_mw"), columns)


def _state(unit: Generator, online: bool, on: float, power: float) -> str:
    if not online:
        return "on outage"
    if np.isnan(power):
        return "unknown"
    if on < 1 - _ROUNDING:
        return "partly on" if on > _ROUNDING else "off"
    if unit.max_mw - unit.min_mw <= TOLERANCE_MW:
        return "fixed"
    if power >= unit.max_mw - TOLERANCE_MW:
        return "at maximum"
    if power <= unit.min_mw + TOLERANCE_MW:
        return "at minimum"
    at_kink = any(abs(power - at) <= TOLERANCE_MW for at, _ in unit.cost.kinks)
    return "at a kink" if at_kink else "marginal"


def _buses(grid: Grid, case: Case) -> pd.DataFrame:
    # Of buses that share a node, the slack is the one to name, and failing that the first.
    order = sorted(range(len(grid.buses)), key=lambda at: (grid.buses[at].slack, -at))
    at_node = {grid.buses[position].node: position for position in order}
    reference = [at_node[grid.reference[grid.island[bus.node]]] for bus in grid.buses]
    energy = case["price"][reference]
    columns = {
        **_pick(case, "demand", "shed", "spill", "price"),
        **({"curtailed_demand": case["curtailed_demand"]} if "curtailed_demand" in case else {}),
        "energy_price": energy,
        "congestion_price": case["price"] - energy,
        "reference": [grid.buses[position].id for position in reference],
    }
    return _table("bus", grid.buses, ("shunt_mw",), columns)


def _table(
    kind: str, elements: tuple[Any, ...], fields: tuple[str, ...], columns: dict[str, Any]
) -> pd.DataFrame:
    own = {field: [getattr(element, field) for element in elements] for field in ("name", *fields)}
    return pd.DataFrame(own | columns, pd.Index([element.id for element in elements], name=kind))


def _pick(case: Case, *names: str) -> Case:
    return {name: case.get(name, np.empty(0)) for name in names}
