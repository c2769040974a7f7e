"""The stores in one hour of one sample, and how they explain its prices."""

import numpy as np
import pandas as pd

from mcsim.analysis.case import Case
from mcsim.analysis.stores import Stores
from mcsim.arrays import Mask
from mcsim.tally.penalties import scarce_value
from mcsim.tally.stores import LEAST_MW
from mcsim.text import counted, fixed, quote

MOST_NOTES = 3

_VARIABLES = ("charge", "discharge", "inflow", "overflow", "level", "stored_value")
_TYPES = {
    "bus": int,
    **dict.fromkeys(("power_mw", "charge_mw", "energy_mwh"), float),
    "online": bool,
    **dict.fromkeys((*_VARIABLES, "price"), float),
    "marginal": bool,
}


def store_table(stores: Stores | None, case: Case) -> pd.DataFrame:
    """A row for each store."""
    if not stores:
        return pd.DataFrame(columns=list(_TYPES)).astype(_TYPES).rename_axis("storage")
    buses, position = [entry["bus"] for entry in stores.entries], stores.results.grid.bus_position
    table = stores.table[["power_mw", "charge_mw", "energy_mwh"]].assign(
        bus=buses,
        online=case["storage_online"],
        price=case["price"][[position[bus] for bus in buses]],
        **{name: case[name] for name in _VARIABLES},
    )
    marginal = _giving(stores, table) | _taking(stores, table)
    types = _TYPES | {"bus": table["bus"].dtype}  # Buses may have names for ids.
    return table.assign(marginal=marginal)[list(types)].astype(types)


def store_notes(stores: Stores, table: pd.DataFrame) -> tuple[str, ...]:
    """Say how the marginal stores come to their prices, and name any that wastes energy."""
    giving, marginal = _giving(stores, table), np.flatnonzero(table["marginal"])
    notes = [_price(stores, at, table.iloc[at], giving[at]) for at in marginal[:MOST_NOTES]]
    if len(marginal) > MOST_NOTES:
        notes.append(f"In all, {counted(len(marginal), 'store')} are marginal.")
    if stores.foresight and len(marginal):
        notes.append(_source_of_value(stores, table))
    if not stores.foresight:
        notes.append(
            "Without foresight, a stored value is only what the store asks for its energy."
        )
    if len(both := table.index[table[["charge", "discharge"]].min(axis=1) > LEAST_MW]):
        who = (
            f"Store {quote(both[0])} charges" if len(both) == 1 else f"{len(both):,} stores charge"
        )
        notes.append(f"{who} while discharging, which uses up power as losses.")
    return tuple(notes)


def _giving(stores: Stores, table: pd.DataFrame) -> Mask:
    """The stores that are marginal as they discharge."""
    fleet = stores.table
    ask = fleet["cost"] + table["stored_value"] / fleet["discharge_efficiency"]
    return _within(table["discharge"], table["power_mw"]) & _equal(table["price"], ask)


def _taking(stores: Stores, table: pd.DataFrame) -> Mask:
    """The stores that are marginal as they charge.

    The bid of one that is kept for shortfalls is not stored. It lies above every unit's cost, and
    the store takes all that it can get.
    """
    if stores.foresight:
        at_bid = _equal(table["price"], table["stored_value"] * stores.table["charge_efficiency"])
    else:
        bids = [(entry["bids"] or {}).get("charge_below") for entry in stores.entries]
        bid = pd.Series(bids, table.index, float)
        is_dear = table["price"] > stores.results.run["price_from_penalties"]["dearest_unit"]
        has_room = table["level"] < table["energy_mwh"] - LEAST_MW
        at_bid = np.where(bid.isna(), is_dear & has_room, _equal(table["price"], bid))
    return _within(table["charge"], table["charge_mw"]) & at_bid


def _price(stores: Stores, position: int, row: pd.Series, giving: bool) -> str:
    entry = stores.entries[position]
    way = "discharges" if giving else "charges"
    start = f"Store {quote(entry['name'])} is marginal as it {way}"
    price = f"the price at bus {entry['bus']} is {fixed(row['price'], 2)} $/MWh"
    if entry["bids"]:
        return f"{start}: {price}, which is its bid."
    if not stores.foresight:
        rule = "to prevent a shortfall" if giving else "from spare capacity"
        return f"{start} {rule}: {price}, since the rule puts it just after every unit."
    value = f"its stored value of {fixed(row['stored_value'], 2)}"
    if not giving:
        return f"{start}: {price}, {value} times its efficiency of {entry['charge_efficiency']:g}."
    cost = f", plus its cost of {fixed(entry['cost'], 2)}" * bool(entry["cost"])
    return (
        f"{start}: {price}, {value} over its efficiency of {entry['discharge_efficiency']:g}{cost}."
    )


def _source_of_value(stores: Stores, table: pd.DataFrame) -> str:
    run = stores.results.run
    costs = run["scenario"]["penalties"]["lost_load"], run["price_from_penalties"]["dearest_unit"]
    scarce = table["stored_value"] > scarce_value(stores.fleet, *costs)[:, 0]
    if (scarce & table["marginal"]).any():
        return (
            "So high a stored value comes from the penalty for lost load: the energy is needed "
            "against a shortfall in the window, or for a target that cannot be reached."
        )
    return "A stored value is what one more MWh in the store would save over the window."


def _within(mw: pd.Series, limit: pd.Series) -> Mask:
    return ((mw > LEAST_MW) & (mw < limit - LEAST_MW)).to_numpy()


def _equal(price: pd.Series, offer: pd.Series) -> Mask:
    return np.isclose(price, offer, rtol=1e-6, atol=1e-5)
