"""What a network may use that bears on its dispatch, and that mcsim cannot model."""

import re
from collections.abc import Iterator
from math import inf

import pandas as pd

from mcsim.errors import InputError
from mcsim.grid.pypsa.attributes import DEFAULTS, PORTS, RAMPS, SIZE_OF
from mcsim.grid.pypsa.component import Component
from mcsim.grid.pypsa.network import Network
from mcsim.text import listing

# These limit only what may be built.
_ON_CAPACITY = (
    "tech_capacity_expansion_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
)
_MAY_VARY = {
    "loads": ("p_set",),
    "generators": ("p_max_pu", "efficiency", "p_set", *RAMPS),
    "links": ("p_set", *RAMPS),
    "storage_units": ("inflow", "state_of_charge"),
    "stores": ("e",),
}
_SET_POINTS = "p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set"

# A feature, the table and the elements that have it, and the remedy.
_Use = tuple[str, Component, pd.Series, str]


def require_modelled(network: Network) -> None:
    """Name every such feature at once, with the elements that use it."""
    rules = _planning, _series, _operation, _generators, _links, _storage
    lines = [
        f"{feature}: {table.named(which).removeprefix(f'the {feature.lower()} ')}. {remedy}"
        for rule in rules
        for feature, table, which, remedy in rule(network)
        if which.any()
    ]
    if lines := lines + list(_unread(network)):
        features = "".join(f"\n  {line}" for line in lines)
        raise InputError(f"{network.source} uses what mcsim does not model:{features}")


def _planning(network: Network) -> Iterator[_Use]:
    for kind, size in SIZE_OF.items():
        remedy = f"Save the network once PyPSA has solved it, or set {size}_extendable to False."
        yield "Capacity expansion", network[kind], network.sizes(kind).isna(), remedy
    limits = network["global_constraints"]
    remedy = "Remove them. For a cap on CO2, give its shadow price as the scenario's carbon_price."
    yield "Global constraints", limits, ~limits["type"].isin(_ON_CAPACITY), remedy
    yield "Processes", network["processes"], network["processes"]["active"], "Use links."
    trafos = network["transformers"]
    is_free = trafos["phase_shift_min"] < trafos["phase_shift_max"]
    remedy = "Give a phase_shift, and set phase_shift_min and phase_shift_max to 0."
    yield "Optimised phase shifts", trafos, is_free, remedy


def _series(network: Network) -> Iterator[_Use]:
    for kind, table in network.components.items():
        for attribute in table.varying:
            if attribute not in (*_MAY_VARY.get(kind, ()), *_SET_POINTS):
                yield f"Time-varying {attribute}", table, table.varies(attribute), "Give one value."


def _operation(network: Network) -> Iterator[_Use]:
    for table in _in_use(network, "generators", "links"):
        remedy = "Set maintainable to False."
        yield "Optimised maintenance", table, table["maintainable"], remedy
        yield "Time-varying p_set", table, table.varies("p_set"), "Remove the series."
        # A limit is harmless if it allows any move within the limits of power.
        most, least = table.extreme("p_max_pu", "max"), table.extreme("p_min_pu", "min")
        before = (table["p_init"] / network.sizes(table.kind)).fillna(least)
        reach = most.clip(lower=before) - least.clip(upper=before)
        whole = reach.clip(lower=most.abs())
        for attribute, needed in zip(RAMPS, (reach, reach, whole, whole), strict=True):
            binds = table.extreme(attribute, "min") < needed
            if "up_time_before" in table.static:  # One that was off ramps up from nothing.
                was_off = (table["up_time_before"] == 0) & ~table["committable"]
                binds |= was_off & (table.extreme(attribute, "min") < whole)
            yield f"Ramp limits ({attribute})", table, binds, "Set it to NaN."


def _generators(network: Network) -> Iterator[_Use]:
    table = network["generators"]
    has_limit = (table["e_sum_min"] > -inf) | (table["e_sum_max"] < inf)
    remedy = "Remove them. A storage unit that cannot charge has limited energy too."
    yield "Limits on energy (e_sum_min, e_sum_max)", table, has_limit, remedy
    emits = table["carrier"].map(network["carriers"]["co2_emissions"]).fillna(0.0) != 0
    yield "Time-varying efficiency", table, table.varies("efficiency") & emits, "Give one value."

    switched, varies = table["committable"], table.varies("p_max_pu")
    oddities = {
        "p_nom_mod": table["p_nom_mod"] > 0,
        "p_set": table["p_set"].notna(),
        "a negative p_min_pu or sign": (table["p_min_pu"] < 0) | (table["sign"] < 0),
        "an infinite p_nom": network.sizes("generators") == inf,
    }
    for oddity, which in oddities.items():
        yield f"Commitment with {oddity}", table, switched & which, "Set committable to False."
    oddities = {
        "a quadratic cost": table["marginal_cost_quadratic"] != 0,
        "p_min_pu": table["p_min_pu"] != 0,
        "p_set": table["p_set"].notna(),
        "a negative sign": table["sign"] < 0,
        "commitment": switched,
        "emissions": emits,
    }
    for oddity, which in oddities.items():
        remedy = "Such a generator is a renewable. Take that from it, or give it one p_max_pu."
        yield f"Time-varying p_max_pu with {oddity}", table, varies & which, remedy


def _links(network: Network) -> Iterator[_Use]:
    table = network["links"]
    has_ports = ~table.static[list(PORTS)].isin(["", "nan"]).all(axis="columns")
    yield "Multi-port links (bus2 and on)", table, has_ports, "Keep only bus0 and bus1."
    yield "Committable links", table, table["committable"], "Set committable to False."
    yield "Links with a delay", table, table["delay"] != 0, "Set delay to 0."


def _storage(network: Network) -> Iterator[_Use]:
    units, stores = network["storage_units"], network["stores"]
    for table in _in_use(network, "storage_units", "stores"):
        for name in (name for name in _SET_POINTS if name in table.static):
            yield f"Set points ({name})", table, table.extreme(name, "max").notna(), "Remove them."
        for name in "marginal_cost_quadratic", "marginal_cost_storage":
            yield name, table, table[name] != 0, "Set it to 0."
        yield "A sign other than 1", table, table["sign"] != 1, "Give its figures in MW and MWh."
    spills = (units["spill_cost"] != 0) & (units.extreme("inflow", "max") > 0)
    yield "spill_cost", units, spills, "Set it to 0."
    yield "Negative inflow", units, units.extreme("inflow", "min") < 0, "Make it a load."
    yield "A negative marginal_cost", units, units["marginal_cost"] < 0, "Give 0 or more."
    is_forced = (units["p_min_pu"] > 0) | (units["p_max_pu"] < 0)
    remedy = "Keep p_min_pu at or below 0, and p_max_pu at or above."
    yield "Forced charge or discharge", units, is_forced, remedy
    remedy = "Put it on the link that discharges the store."
    yield "A marginal_cost that charging earns", stores, stores["marginal_cost"] != 0, remedy
    leaks = (stores["e_min_pu"] != 0) & (stores["standing_loss"] != 0)
    yield "e_min_pu with a standing_loss", stores, leaks, "Set either to 0."


def _in_use(network: Network, *kinds: str) -> list[Component]:
    return [network[kind] for kind in kinds if len(network[kind].static)]


def _unread(network: Network) -> Iterator[str]:
    kinds = "|".join(DEFAULTS)
    for name in network.variables:
        if found := re.fullmatch(rf"({kinds})_pw_(marginal_cost|efficiency\d*)", name):
            yield f"Piecewise {found[2]} of the {found[1]}. Give one value."
    tables = [name.removesuffix("_i") for name in network.variables if name.endswith("_i")]
    if unknown := [name for name in tables if not re.match(rf"({kinds})(_|$)", name)]:
        yield f"Components of a kind that it does not know: {listing(unknown)}. Remove them."
