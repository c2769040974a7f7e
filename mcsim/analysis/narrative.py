"""An explanation as a reader takes it in: the inputs, what sets the price, and the price split."""

import io
from collections.abc import Iterator
from functools import partial
from math import isinf

import pandas as pd
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from mcsim.analysis.case import TOLERANCE_MW, CaseTables
from mcsim.dispatch.variables import Status
from mcsim.grid.names import NOUNS, element_label
from mcsim.tally.block import LEAST_SAVING, SHORTFALL_MW
from mcsim.text import fixed, inert

MOST_ROWS = 10
LEAST_SPREAD = 0.005  # $/MWh: prices that print alike are not worth a table.

_AS_THEY_ARE = ("bus", "schedule", "held_hours", "lost")
_SWITCHING = ("starting", "stopping")
_HEADINGS = {
    "bus": "Bus",
    "available": "Available MW",
    "curtailment": "Curtailed MW",
    "dispatch": "Output MW",
    "min_mw": "Min MW",
    "max_mw": "Max MW",
    "lost_mw": "Lost MW",
    "limit_mw": "Limit MW",
    "flow": "Flow MW",
    "dcline_flow": "Flow MW",
    "demand": "Demand MW",
    "curtailed_demand": "Curtailed MW",
    "shed": "Shed MW",
    "spill": "Spilled MW",
    "schedule": "Schedule",
    "held_hours": "Held for\nmore hours",
    "power_mw": "Max MW",
    "charge": "Charge\nMW",
    "discharge": "Discharge\nMW",
    "inflow": "Inflow MW",
    "overflow": "Overflow MW",
    "level": "Level after\nMWh",
    "energy_mwh": "Full\nMWh",
    "stored_value": "Value\n$/MWh",
    "at_bus": "Price\n$/MWh",
    "price": "Price $/MWh",
    "energy_price": "= Energy",
    "congestion_price": "+ Congestion",
    "mu_max": "1 MW more saves $/h",
    "mu_branch": "1 MW more saves $/h",
    "mu_dcline": "1 MW more saves $/h",
    "mu_interface": "1 MW more saves $/h",
    "interface_flow": "Flow MW",
    "lost": "For the loss of",
    "flow_after": "After it\nMW",
    "emergency_mw": "Rating\nMW",
    "mu_contingency": "1 MW more\nsaves $/h",
}


def narrate(case: CaseTables) -> Group:
    """Lay out a case for the terminal."""
    weather = "" if case.weather_year is None else f", weather year {case.weather_year}"
    title = inert(f"{case.time:%Y-%m-%d %H:%M}, sample {case.sample}{weather}", "bold")
    if case.status == Status.UNSOLVED:
        unsolved = inert("No dispatch was found for this case, so the statistics leave it out.")
        return Group(title, *_inputs(case), Text(), unsolved, inert(case.cause))
    if not case.has_costs:
        return Group(title, *_inputs(case), *_shortfall(case))
    sections = _inputs, _dispatch, _schedule, _stores, _lines, _prices
    return Group(title, *(part for section in sections for part in section(case)))


def as_text(case: CaseTables) -> str:
    """The same without colour, for `print` and notebooks."""
    file = io.StringIO()
    console = Console(file=file, width=88, color_system=None, force_jupyter=False)
    console.print(narrate(case))
    return "\n".join(line.rstrip() for line in file.getvalue().splitlines())


def _inputs(case: CaseTables) -> Iterator[RenderableType]:
    yield inert(f"Demand is {_number(case.buses['demand'].sum())} MW.")
    if shunts := case.buses["shunt_mw"].sum():
        yield inert(f"Shunts draw another {_number(shunts)} MW, if their buses have power.")
    for fuel, factor in case.fuel_factor.items():
        yield inert(f"Fuel {fuel} costs {factor:.3f} times its base price.")
    if case.carbon_price is not None:
        yield inert(f"Carbon costs {_number(case.carbon_price)} $/t.")
    sites = case.renewables.sort_values(["curtailment", "available"], ascending=False)
    title = f"Renewables, {_number(sites['available'].sum())} MW available"
    yield from _table(title, sites, "bus", "available", "curtailment")
    out = case.units[~case.units["online"]].sort_values("max_mw", ascending=False, kind="stable")
    planned = out.get("maintenance", out["online"])
    for title, units in ("On outage", out[~planned]), ("On maintenance", out[planned]):
        yield from _table(f"{title}, {_number(units['max_mw'].sum())} MW", units, "bus", "max_mw")
    if "lost_mw" in case.units:
        out = case.units.query("lost_mw > 0").sort_values("lost_mw", ascending=False, kind="stable")
        title = f"Lost to partial outages, {_number(out['lost_mw'].sum())} MW"
        yield from _table(title, out, "bus", "lost_mw", "max_mw")
    out = case.stores[~case.stores["online"]].sort_values(
        "power_mw", ascending=False, kind="stable"
    )
    title = f"Stores on outage, {_number(out['power_mw'].sum())} MW"
    yield from _table(title, out, "bus", "power_mw")
    for title, lines, limit in (
        ("Branches on outage", case.branches, "limit_mw"),
        ("DC lines on outage", case.dclines, "max_mw"),
    ):
        if "online" in lines:
            yield from _table(title, lines[~lines["online"]], limit)
    yield from map(inert, case.island_notes)


def _dispatch(case: CaseTables) -> Iterator[RenderableType]:
    units, buses = case.units, case.buses
    states = ", ".join(f"{n:,} {state}" for state, n in units["state"].value_counts().items())
    yield Text()
    yield inert(_balance(case))
    whose = "The units'" if len(case.stores) else "Their"
    yield inert(f"{whose} states: {states}.")
    other_margins = {
        "Renewables are curtailed: each one that still produces has its own cost as its price.": (
            case.renewables["curtailment"]
        ),
        "Demand is shed: the penalty for lost load sets the price there.": buses["shed"],
        "Power is spilled: the penalty for spill sets a negative price there.": buses["spill"],
    }
    titles = {"shed": "Demand not served", "spill": "Surplus thrown away"}
    if "curtailed_demand" in buses:
        titles["curtailed_demand"] = "Demand curtailed"
        text = "A load gives way: the price there has reached its curtail_above."
        other_margins[text] = buses["curtailed_demand"]
    yield from (inert(text) for text, mw in other_margins.items() if mw.sum() > TOLERANCE_MW)
    marginal = case.marginal_units
    if not len(marginal):
        yield inert("No unit is marginal.")
    yield from map(inert, (*case.store_notes, *case.commitment_notes))
    yield from _table("Marginal units", marginal, "bus", "dispatch", "min_mw", "max_mw", "price")
    full = units[(units["state"] == "at maximum") & (units["mu_max"] > LEAST_SAVING)]
    full = full.sort_values("mu_max", ascending=False, kind="stable")
    yield from _table("Units at their maximum", full, "bus", "dispatch", "mu_max")
    for column, title in titles.items():
        affected = buses[buses[column] > TOLERANCE_MW].sort_values(column, ascending=False)
        yield from _table(f"{title}, {_number(buses[column].sum())} MW", affected, "demand", column)


def _shortfall(case: CaseTables) -> Iterator[RenderableType]:
    """All that holds of a dispatch in which some units ran for free."""
    yield from (Text(), inert("Some units have no cost, so there is no cost or price to explain."))
    short = case.buses[case.buses["shed"] > TOLERANCE_MW].sort_values("shed", ascending=False)
    if not len(short):
        yield inert("All demand is served.")
        return
    yield from _table(
        f"Demand not served, {_number(short['shed'].sum())} MW", short, "demand", "shed"
    )
    yield from _table("Binding branches", case.binding_branches, "flow", "limit_mw")


def _balance(case: CaseTables) -> str:
    produced = f"Units produce {_number(case.units['dispatch'].sum())} MW"
    switching = "schedule" in case.units and case.units["schedule"].isin(_SWITCHING).any()
    cost = f"${case.cost:,.2f}/h" + ", with this hour's starts and stops" * bool(switching)
    if not len(case.stores):
        return f"{produced} for {cost}."
    given, taken = (_number(case.stores[way].sum()) for way in ("discharge", "charge"))
    return f"{produced}. Stores give {given} MW and take {taken} MW. Together they cost {cost}."


def _schedule(case: CaseTables) -> Iterator[RenderableType]:
    """The units that start or must stay on, and then those that are off. The largest are first."""
    units = case.units.sort_values("max_mw", ascending=False, kind="stable")
    why = ("schedule", "held_hours") * ("schedule" in units)
    if why:
        held = units[units["schedule"].isin(["starting", "held on"])]
        held = held.sort_values("schedule", ascending=False, kind="stable")
        yield from _table("Units that start, or are held on", held, "bus", "dispatch", *why)
    off = units[units["state"] == "off"]
    yield from _table(
        f"Units that are off, {_number(off['max_mw'].sum())} MW", off, "bus", "max_mw", *why
    )


def _stores(case: CaseTables) -> Iterator[RenderableType]:
    """The marginal stores come first, and then the busiest."""
    stores = case.stores.assign(busy=case.stores["charge"] + case.stores["discharge"])
    stores = stores.sort_values(["marginal", "busy"], ascending=False, kind="stable")
    columns = "bus", "charge", "discharge", "level", "energy_mwh", "stored_value", "at_bus"
    yield from _table("Stores", stores.rename(columns={"price": "at_bus"}), *columns)
    fed = stores[stores["inflow"] > TOLERANCE_MW]
    fed = fed.sort_values(["overflow", "inflow"], ascending=False, kind="stable")
    yield from _table(f"Inflow, {_number(fed['inflow'].sum())} MW", fed, "inflow", "overflow")


def _lines(case: CaseTables) -> Iterator[RenderableType]:
    branches = case.binding_branches
    # A line that idles at no flow gains nothing from more capacity.
    dclines = case.dclines.query(
        f"mu_dcline > {LEAST_SAVING} and abs(dcline_flow) > {TOLERANCE_MW}"
    )
    yield from _table("Binding branches", branches, "flow", "limit_mw", "mu_branch")
    yield from _table("Binding DC lines", dclines, "dcline_flow", "min_mw", "max_mw", "mu_dcline")
    interfaces = case.interfaces.query(f"mu_interface > {LEAST_SAVING}")
    columns = "interface_flow", "min_mw", "max_mw", "mu_interface"
    yield from _table("Binding interfaces", interfaces, *columns)
    yield from _contingencies(case)
    if not len(branches) + len(dclines) + len(interfaces) + len(case.contingencies):
        yield from (Text(), inert("No line limit binds."))


def _contingencies(case: CaseTables) -> Iterator[RenderableType]:
    """Each branch stands once, with its worst loss, since its saving is that of all of them."""
    if not len(pairs := case.contingencies):
        return
    worst = pairs[~pairs.index.duplicated()]
    others = pairs.index.value_counts()[worst.index] - 1
    labels = map(partial(element_label, "branch"), worst["lost"], worst["lost_name"])
    lost = [label + f" and {n:,} more" * bool(n) for label, n in zip(labels, others, strict=True)]
    worst = worst.assign(lost=lost, mu_contingency=case.branches["mu_contingency"])
    columns = "lost", "flow", "flow_after", "emergency_mw", "mu_contingency"
    yield from _table("Emergency ratings that bind", worst, *columns)
    excess = (pairs["flow_after"].abs() - pairs["emergency_mw"]).clip(lower=0).sum()
    if excess > SHORTFALL_MW:
        yield inert(
            f"Summed over the losses, ratings would be exceeded by {_number(excess)} MW. The "
            "penalty for that moves the prices, and is not part of the cost."
        )


def _prices(case: CaseTables) -> Iterator[RenderableType]:
    buses = case.buses.sort_values("price", ascending=False, kind="stable")
    if buses["price"].max() - buses["price"].min() < LEAST_SPREAD:
        price = _number(buses["price"].iloc[0])
        yield inert(f"Every bus has the price {price} $/MWh: all energy, and no congestion.")
        return
    references, title = buses["reference"].unique(), "Prices"
    if len(buses) > MOST_ROWS:
        ends = pd.concat([buses[: MOST_ROWS // 2], buses[-MOST_ROWS // 2 :]])
        buses, title = ends, f"The highest and lowest prices of {len(buses):,} buses"
    yield from _table(title, buses, "demand", "price", "energy_price", "congestion_price")
    where = f"bus {references[0]}" if len(references) == 1 else "the reference bus of each island"
    yield inert(f"The energy part is the price at {where}.")


def _table(title: str, rows: pd.DataFrame, *columns: str) -> Iterator[RenderableType]:
    """The first rows of a table under its title, or nothing if it has none."""
    if not len(rows):
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
    kind = str(rows.index.name)
    table.add_column((NOUNS | {"storage": "Store"}).get(kind, kind.capitalize()), overflow="fold")
    for column in columns:
        table.add_column(_HEADINGS[column], justify="right", overflow="fold")
    for id, row in rows[:MOST_ROWS].astype(object).iterrows():
        cells = ((str if column in _AS_THEY_ARE else _number)(row[column]) for column in columns)
        table.add_row(inert(element_label(kind, id, row.get("name", ""))), *map(inert, cells))
    yield from (Text(), inert(title, "bold"), table)
    if len(rows) > MOST_ROWS:
        yield inert(f"and {len(rows) - MOST_ROWS:,} more")


def _number(value: float) -> str:
    return "unknown" if pd.isna(value) else "none" if isinf(value) else fixed(value, 2)
