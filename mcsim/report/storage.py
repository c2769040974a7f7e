"""What a study's stores did and what was assumed of them, in words."""

from typing import Any

from mcsim.analysis.stores import LEAST_MWH, LOSSES, Stores
from mcsim.analysis.synopsis import Synopsis
from mcsim.dispatch.horizon import TARGET_SHARE
from mcsim.estimates.estimate import significant
from mcsim.report import words
from mcsim.text import counted

MOST_LISTED = 8


def storage(study: Synopsis) -> str:
    """The energy that the stores moved, what they earned, and anything amiss."""
    if not (stores := study.stores):
        return ""
    one = len(stores.entries) == 1
    subject = "The store" if one else f"The {len(stores.entries):,} stores"
    if not stores.has("charge_mwh", "discharge_mwh"):
        solved = " that was solved" * bool(study.results.run["unsolved"])
        return f"{subject} stood idle in every case{solved}.{_remarks(study, stores)}"
    given, each = stores.total("discharge_mwh"), study.period.each
    text = f"{subject} discharged {words.average(given, 'MWh', each)}."
    table = stores.table[stores.table["energy_mwh"] > 0]
    if len(table) and given.mean > LEAST_MWH:
        cycles = table["cycles"] @ table["energy_mwh"] / table["energy_mwh"].sum()
        cycles /= study.period.years
        text += f" That is about {significant(cycles, 2)} full cycles."
    flows = {
        "charging took {}": ("charge_mwh",),
        "inflow brought {}": ("inflow_mwh",),
        "{} overflowed": ("overflow_mwh",),
        "losses were {}": LOSSES,
    }
    clauses = [
        clause.format(words.amount(stores.total(*totals), "MWh"))
        for clause, totals in flows.items()
        if stores.has(*totals)
    ]
    text += f" In that time {words.series(clauses)}." * bool(clauses)
    own = "its" if one else "their"
    cost = f", before {own} own running cost" * bool(stores.table["cost"].any())
    revenue = words.average(stores.total("revenue"), "$", each)
    text += f" Sales less purchases, at {own} {'bus' if one else 'buses'}{cost}, came to {revenue}."
    if not all(study.results._archive.exists("storage", year).all() for year in study.period.hours):
        text += " These means count the years in which a store does not exist."
    return text + _remarks(study, stores)


def stored_energy(study: Synopsis) -> str:
    """A sentence on what the cost leaves out, after a space, or "" if that is slight."""
    if not (study.stores and study.stored_worth_matters):
        return ""
    gain, worth = study.stores.gain_mwh, study.stored_worth
    energy = words.rounded(abs(gain), 0.05 * abs(gain), "MWh")
    end = "a study year" if study.period.several else "the study"
    return (
        f" The cost leaves out that storage ends {end} with {energy} "
        f"{'more' if gain > 0 else 'less'} than it began with. At the average price without "
        f"penalties, that would {'lower' if worth > 0 else 'raise'} it by about "
        f"{words.rounded(abs(worth), 0.05 * abs(worth), '$')}."
    )


def bearing_on_supply(stores: Stores | None) -> str:
    """A sentence on how the stores' operation bears on shortfall, after a space."""
    if not stores:
        return ""
    if stores.foresight:
        return " Storage foresees each window's weather and outages, which no real store can."
    if stores.bidders:
        return " A store that follows bids may be empty when a shortfall comes."
    return " Storage is kept for shortfalls, and never trades."


def assumed(stores: Stores | None) -> list[str]:
    """The stores, and how they are operated."""
    if not stores:
        return []
    table, lines = stores.table, [_store(entry) for entry in stores.entries]
    if len(lines) > MOST_LISTED:
        power, energy = table["power_mw"].sum(), table["energy_mwh"].sum()
        lines = [f"{len(lines):,} stores with {power:,.0f} MW and {energy:,.0f} MWh in all."]
    if stores.foresight:
        lines += [
            f"Storage is run {stores.operation}. Each window is optimised with its demand, weather "
            "and outages known in advance, and with nothing known beyond.",
            "Where the foresight ends, each MWh that a store lacks of its target counts as "
            f"{TARGET_SHARE:.0%} of the lost load that it could have prevented. That can set "
            "prices, but is part of no cost.",
        ]
    if stores.bidders:
        lines.append("A store with bids trades on them hour by hour, without foresight.")
    if stores.reserves:
        lines.append(
            "A store without bids has no foresight. It charges from any spare capacity, and "
            "discharges only against a shortfall. Where it is marginal, the price is somewhat "
            "above every unit's cost."
        )
    return [*lines, "Each study year starts from the initial levels, whose energy costs nothing."]


def _remarks(study: Synopsis, stores: Stores) -> str:
    text, several = "", len(stores.entries) > 1
    summed = ", summed over the stores" * several
    for total, doing, meaning in (
        (
            "simultaneous_hours",
            "Charging and discharging at once",
            "That wastes energy, which can pay when the price is negative. "
            "A real store may not be able to do it.",
        ),
        (
            "behind_target_hours",
            "Holding back for a target that was out of reach",
            "The value of a larger store leaves those hours out.",
        ),
    ):
        if stores.has(total):
            hours = words.amount(stores.total(total), "h")
            text += f" {doing} took up {hours} {study.period.each}{summed}. {meaning}"
    if stores.has("missed_target_mwh"):
        missed = words.amount(stores.total("missed_target_mwh"), "MWh")
        who = counted(int((stores.table["missed_target_mwh"] > 0).sum()), "store")
        end = "a study year" if study.period.several else "the study"
        text += f" {who if several else 'It'} ended {end} below target, by {missed} on average."
    return text


def _store(entry: dict[str, Any]) -> str:
    parts = [
        f"{entry['power_mw']:,.10g} MW and {entry['energy_mwh']:,.10g} MWh at bus {entry['bus']}"
    ]
    charge_mw = entry["power_mw"] if entry["charge_mw"] is None else entry["charge_mw"]
    if charge_mw != entry["power_mw"]:
        parts.append(f"charging at up to {charge_mw:,.10g} MW" if charge_mw else "never charging")
    if charge_mw:
        round_trip = entry["charge_efficiency"] * entry["discharge_efficiency"]
        parts.append(f"{100 * round_trip:.3g}% efficient over a round trip")
    elif entry["discharge_efficiency"] < 1:
        parts.append(f"{100 * entry['discharge_efficiency']:.3g}% efficient")
    if entry["loss_per_hour"]:
        parts.append(f"losing {100 * entry['loss_per_hour']:g}% of its level an hour")
    if entry["cost"]:
        parts.append(f"costing {words.price(entry['cost'])} discharged")
    if inflow := entry["inflow"]:
        parts.append(
            "a varying inflow" if isinstance(inflow, dict) else f"{inflow:,.10g} MW of inflow"
        )
    parts.append(f"{100 * entry['initial']:g}% full at first")
    if bids := entry["bids"]:
        if charge_mw:
            parts.append(f"buying below {words.price(bids['charge_below'])}")
        parts.append(f"selling above {words.price(bids['discharge_above'])}")
    return f"{entry['name']}: {', '.join(parts)}."
