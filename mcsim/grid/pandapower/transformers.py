"""Transformers' equivalent branches, as pandapower computes them from their nameplates and taps."""

from collections.abc import Callable
from copy import deepcopy
from functools import cache
from math import nan, radians
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.grid.pandapower.library import quietly
from mcsim.grid.pandapower.tables import Row, Tables, table_row

SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}

_BASE_MVA = 100.0
_IMPEDANCES = {
    "trafo": ["vk_percent", "vkr_percent"],
    "trafo3w": [f"{part}_{side}_percent" for part in ("vk", "vkr") for side in SIDES["trafo3w"]],
}
_RATINGS = {
    "trafo": ["sn_mva", "vn_hv_kv", "vn_lv_kv"],
    "trafo3w": [
        f"{a}_{side}_{b}" for a, b in (("sn", "mva"), ("vn", "kv")) for side in SIDES["trafo3w"]
    ],
}
_DEFAULTS = {
    "pfe_kw": 0.0,
    "i0_percent": 0.0,
    "shift_degree": 0.0,
    "shift_mv_degree": 0.0,
    "shift_lv_degree": 0.0,
    "max_loading_percent": 0.0,
    "leakage_resistance_ratio_hv": 0.5,
    "leakage_reactance_ratio_hv": 0.5,
} | {
    f"{tap}_{figure}": nan
    for tap in ("tap", "tap2")
    for figure in ("pos", "neutral", "min", "max", "step_percent", "step_degree")
}


class Winding(NamedTuple):
    """A branch in radians per MW, radians and MW. A rating of zero is no limit."""

    reactance: float
    shift: float
    rating_mw: float


def windings(
    tables: Tables, rows: list[Row], kv: Callable[[Row, str], float]
) -> list[list[Winding]]:
    """Return one branch for each two-winding unit, or the three arms of each star.

    ``rows`` are of one table, and ``kv`` gives the voltage of the bus that a column names.
    """
    if not rows:
        return []
    sides = SIDES[rows[0].table]
    records = [_record(tables, row, position) for position, row in enumerate(rows)]
    voltages = [kv(row, f"{side}_bus") for row in rows for side in sides]
    try:
        branches = _convert(rows[0].table, records, voltages)
    except (UserWarning, ArithmeticError, ValueError) as error:
        if len(rows) == 1:
            raise InputError(
                f"{rows[0].owner} cannot be modelled ({error}). Check its impedances and taps."
            ) from error
        half = len(rows) // 2  # pandapower does not say which one, so close in on it.
        return windings(tables, rows[:half], kv) + windings(tables, rows[half:], kv)
    # pandapower lists all high-voltage arms, then all medium, then all low.
    return [branches[position :: len(rows)] for position in range(len(rows))]


def _record(tables: Tables, row: Row, position: int) -> dict[str, Any]:
    """Copy the checked cells of a transformer, moved to buses of its own."""
    if row.flag("tap_dependent_impedance", False):
        raise InputError(
            f"{row.owner} has a tap-dependent impedance in the form of pandapower 2, which is "
            "stored as Python objects. Give it a trafo_characteristic_table instead."
        )
    sides = SIDES[row.table]
    record: dict[str, Any] = {"in_service": True}
    record |= {f"{side}_bus": position * len(sides) + i for i, side in enumerate(sides)}
    record |= {column: row.number(column) for column in _IMPEDANCES[row.table]}
    record |= {column: row.positive(column) for column in _RATINGS[row.table]}
    record |= {column: row.positive(column, 1.0) for column in ("parallel", "df")}
    record |= {column: row.number(column, default) for column, default in _DEFAULTS.items()}
    record["loss_side"] = row.text("loss_side") or "hv"
    record["tap_at_star_point"] = row.flag("tap_at_star_point", False)
    for tap in ("tap", "tap2"):
        record[f"{tap}_side"] = row.choice(f"{tap}_side", ("", *sides))
        record[f"{tap}_changer_type"] = _changer_type(row, tap)

    # Each gets a characteristic of its own: pandapower gives all that share one the same step.
    record["id_characteristic_table"] = record["id_characteristic"] = position
    record["tap_dependency_table"] = row.flag("tap_dependency_table", False)
    record["step"], record["voltage_ratio"], record["angle_deg"] = record["tap_pos"], 1.0, 0.0
    if record["tap_dependency_table"]:
        step = table_row(tables, "trafo_characteristic_table", row, "tap_pos")
        columns = ("voltage_ratio", "angle_deg", *_IMPEDANCES[row.table])
        record |= {column: step.number(column) for column in columns}
    return record


def _changer_type(row: Row, tap: str) -> str:
    if f"{tap}_changer_type" in row.cells:
        return row.choice(f"{tap}_changer_type", ("", "Ratio", "Symmetrical", "Ideal", "Tabular"))
    return "Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio"  # As in pandapower 2.


def _convert(table: str, records: list[dict[str, Any]], voltages: list[float]) -> list[Winding]:
    """Convert a network of these transformers alone, in which no row is dropped or moved."""
    with quietly():
        import pandapower
        import pandas as pd
        from pandapower.converter.pypower.to_ppc import to_ppc
        from pandapower.pypower.idx_brch import BR_X, RATE_A, SHIFT, TAP

        net = deepcopy(_empty_network())
        net.bus = pd.DataFrame({"vn_kv": voltages, "in_service": True})
        pandapower.create_ext_grid(net, 0)
        net[table] = pd.DataFrame(records)
        net["trafo_characteristic_table"] = net[table].copy()
        matrix = to_ppc(net, check_connectivity=False, init="flat", mode="pf")["branch"].real
    figures = matrix[:, [BR_X, TAP, SHIFT, RATE_A]]
    if not np.isfinite(figures).all():
        raise ValueError("its reactance, ratio or shift is not a number")
    return [
        Winding(reactance * tap / _BASE_MVA, radians(shift), rating)
        for reactance, tap, shift, rating in figures.tolist()
    ]


@cache
def _empty_network() -> Any:
    """Making one takes far longer than copying it."""
    import pandapower

    return pandapower.create_empty_network(sn_mva=_BASE_MVA, add_stdtypes=False)
