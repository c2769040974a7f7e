"""The one way in which results name a bus, a unit or a line."""

from mcsim.grid.model import Id

NOUNS = {
    "generator": "Unit",
    "branch": "Branch",
    "dcline": "DC line",
    "interface": "Interface",
    "bus": "Bus",
}


def element_name(kind: str, id: Id, name: str = "") -> str:
    """Such as "Bus 3 (City)". A renewable's id is its name."""
    return f"{NOUNS[kind]} {element_label(kind, id, name)}" if kind in NOUNS else str(id)


def element_label(kind: str, id: Id, name: str = "") -> str:
    """Such as "3 (City)", for a column whose heading says what kind it is.

    The id is the one that a scenario uses. A name that only repeats it is left out, and so is one
    that is a number, which would read as a second id: pandapower's case30 calls bus 6 "7".
    """
    repeats = name.casefold().removeprefix(f"{NOUNS.get(kind)} ".casefold()) == str(id).casefold()
    return str(id) if not name or repeats or name.isdigit() else f"{id} ({name})"
