"""A network's storage is read as units. These notes say how to make stores of them."""

from mcsim.grid.pandapower.tables import Row, Tables
from mcsim.grid.pandapower.topology import Topology
from mcsim.text import abridged

_MOST_NOTES = 20


def storage_notes(tables: Tables, topology: Topology) -> list[str]:
    """Return a note for each of the first few, which starts with its id."""
    rows = [row for row in tables["storage"] if topology.is_live(row, "bus")]
    notes = [_note(row, topology.bus(row)) for row in rows[:_MOST_NOTES]]
    if rest := [row.id for row in rows[_MOST_NOTES:]]:
        notes.append(f"Unless they are retired, these have no state of charge: {abridged(rest)}.")
    return notes


def _note(row: Row, bus: int) -> str:
    figures = _figures(row)
    keys = "".join(f", {key}: {value:.10g}" for key, value in figures.items())
    entry = f'{{name: "{row.id}", bus: {bus}{keys}}}'
    missing = [key for key in ("power_mw", "energy_mwh") if key not in figures]
    return (
        f"{row.id} has no state of charge: each hour stands alone. To give it one, list "
        f'"{row.id}" under network.generators.retire, and add {entry} under storage. The file '
        f"does not give its {' or '.join([*missing, 'efficiencies'])}, so add those."
    )


def _figures(row: Row) -> dict[str, float]:
    """Return the keys of a store that the row gives. pandapower counts charging as positive."""
    figures = {}
    rating = row.number("sn_mva", 0.0) or abs(row.number("p_mw", 0.0) * row.number("scaling", 1.0))
    gives, takes = -row.number("min_p_mw", -rating), row.number("max_p_mw", rating)
    if gives > 0:
        figures["power_mw"] = gives
    if takes > 0 or row.number("max_p_mw", 1.0) <= 0:
        figures["charge_mw"] = max(0.0, takes)
    full, empty = row.number("max_e_mwh", 0.0), row.number("min_e_mwh", 0.0)
    if full > empty:
        figures["energy_mwh"] = full - empty
        if (percent := row.number("soc_percent", -1.0)) >= 0:
            figures["initial"] = min(max(0.0, (full * percent / 100 - empty) / (full - empty)), 1)
    return figures
