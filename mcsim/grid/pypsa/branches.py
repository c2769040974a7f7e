"""Lines and transformers, and links as DC lines."""

from functools import cache
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim.grid.model import Absent, Branch, Cost, DCLine, Id
from mcsim.grid.pypsa.attributes import DEFAULTS
from mcsim.grid.pypsa.component import Component, read_component
from mcsim.grid.pypsa.folder import read_csv, variables_of
from mcsim.grid.pypsa.generators import power_limits, scaled
from mcsim.grid.pypsa.network import Network
from mcsim.tables.options import TableFile


def read_branches(network: Network, node: dict[Id, int]) -> tuple[list[Branch], list[Absent]]:
    """Return the active lines and transformers, and the others."""
    lines, trafos, buses = network["lines"], network["transformers"], network["buses"]
    # PyPSA lets a line and a transformer have the same name.
    is_clear = {*lines.static.index, *lines.inactive}.isdisjoint(
        [*trafos.static.index, *trafos.inactive]
    )
    branches, absent = [], []
    for table, figures, prefix in (
        (lines, _lines(network), ""),
        (trafos, _transformers(network), "" if is_clear else "Transformer "),
    ):
        # On a DC network the flows divide by resistance.
        is_ac = table["bus0"].map(buses["carrier"]) == "AC"
        is_alike = is_ac == (table["bus1"].map(buses["carrier"]) == "AC")
        table.require(is_alike, "the carrier AC at only one of their buses")
        table.require(table["bus0"] != table["bus1"], "the same bus at both ends")
        impedance = figures["x"].where(is_ac, figures["r"])
        table.require(np.isfinite(impedance), "no finite impedance, by their x, r or num_parallel")
        table.require(np.isfinite(figures["shift"]), "no finite phase_shift")
        limit = scaled(table["s_max_pu"], figures["size"])
        table.require(limit >= 0, "a negative s_nom or s_max_pu")
        limit = limit.clip(upper=_angle_limit(table, figures, is_ac))
        for row, x, shift, mw in zip(table, impedance, figures["shift"], limit, strict=True):
            name = prefix + row.name
            branches.append(Branch(name, node[row.bus0], node[row.bus1], x, shift, mw, name))
        absent += [Absent("branch", prefix + name, prefix + name) for name in table.inactive]
    return branches, absent


def read_links(network: Network) -> list[DCLine]:
    """Return the links. As a DC line does, each takes ``p`` and delivers a share of it."""
    links = network["links"]
    links.require(links["efficiency"].between(0, inf, "left"), "a negative or infinite efficiency")
    lines = []
    for row, low, high in zip(links, *power_limits(network, links), strict=True):
        cost = Cost(0.0, row.marginal_cost, row.marginal_cost_quadratic)
        ends, loss = (row.bus0, row.bus1), 1 - row.efficiency
        lines.append(DCLine(row.name, *ends, low, high, 0.0, loss, cost, row.name))
    return lines


def _lines(network: Network) -> pd.DataFrame:
    """Return ``x`` and ``r`` in radians per MW, ``shift`` in radians, and ``size`` in MW."""
    lines = network["lines"]
    standard, typed = _types(network, lines), lines["type"] != ""
    figures = {"shift": 0.0, "size": network.sizes("lines")}
    for name in "x", "r":
        by_type = standard[f"{name}_per_length"] * lines["length"] / lines["num_parallel"]
        ohms = by_type.where(typed, lines[name])
        figures[name] = ohms / lines["bus0"].map(network["buses"]["v_nom"]).astype(float) ** 2
    return pd.DataFrame(figures)


def _transformers(network: Network) -> pd.DataFrame:
    """The same. An impedance is per unit of ``s_nom``, whatever capacity PyPSA then chose."""
    trafos = network["transformers"]
    standard, own = _types(network, trafos), trafos.static.copy()
    square = standard["vsc"] ** 2 - standard["vscr"] ** 2
    standard["x"] = square.where(square >= 0) ** 0.5 / 100 / own["num_parallel"]
    standard["r"] = standard["vscr"] / 100 / own["num_parallel"]
    steps = own["tap_position"] - standard["tap_neutral"]
    standard["tap_ratio"] = 1 + steps * standard["tap_step"] / 100
    typed = own["type"] != ""
    for name in "x", "r", "s_nom", "tap_ratio", "phase_shift":
        own[name] = standard[name].where(typed, own[name])
    trafos.require(own["s_nom"] > 0, "no s_nom, on which their x is based")
    figures = {name: own[name] * own["tap_ratio"] / own["s_nom"] for name in ("x", "r")}
    size = network.sizes("transformers").where(own["s_nom_extendable"], own["s_nom"])
    return pd.DataFrame({**figures, "shift": np.radians(own["phase_shift"]), "size": size})


def _types(network: Network, table: Component) -> pd.DataFrame:
    """Return the figures of each element's type: one of the network's own, or a standard one."""
    kind = table.kind.removesuffix("s") + "_types"
    types = pd.concat([_standard(kind), network[kind].static])
    types = types[~types.index.duplicated(keep="last")]
    is_known = table["type"].isin([*types.index, ""])
    table.require(is_known, f"a type that is neither standard nor among its {kind}")
    return types.reindex(table["type"]).set_axis(table.static.index)


@cache
def _standard(kind: str) -> pd.DataFrame:
    table = read_csv(Path(__file__).with_name(f"{kind}.csv"), TableFile())
    return read_component(table.file, kind, variables_of(table, kind, DEFAULTS[kind]), 0).static


def _angle_limit(table: Component, figures: pd.DataFrame, is_ac: pd.Series) -> pd.Series:
    """Return the MW at which the angle across each branch reaches ``v_ang_max``."""
    applies = (table["v_ang_max"] < inf) & (is_ac | (table.kind == "transformers"))
    is_plain = (figures["shift"] == 0) & (figures["x"] >= 0) & (table["v_ang_max"] >= 0)
    fault = "v_ang_max with a phase shift or a negative figure, which mcsim does not model"
    table.require(~applies | is_plain, fault)
    return (np.radians(table["v_ang_max"]) / figures["x"]).where(applies).fillna(inf)
