"""The technology of a unit, in plain words, from the codes that grid files use."""

# MATPOWER's genfuel, in lower case.
_FUELS = {
    "Biomass": "biomass wood",
    "Coal": "coal",
    "Flexible load": "dl",
    "Gas": "ng lng gas",
    "Geothermal": "geothermal",
    "Hydro": "hydro",
    "Nuclear": "nuclear",
    "Oil": "oil dfo rfo jetfuel",
    "Pumped storage": "hydrops",
    "Solar": "solar",
    "Storage": "ess storage",
    "Synchronous condenser": "syncgen sync_cond",
    "Waste": "refuse wasteheat",
    "Wind": "wind",
}
# Those of MATPOWER's gentype that show the fuel, and pandapower's WP.
_KINDS = {
    "Flexible load": "dl",
    "Hydro": "hy",
    "Nuclear": "nb ng nh np",
    "Pumped storage": "ps",
    "Solar": "pv cp",
    "Storage": "ba ce fw es",
    "Synchronous condenser": "sc",
    "Wind": "wt ws w1 w2 w3 w4 wp",
}
_MACHINES = {"combined cycle": "ca cc cs ct", "turbine": "gt je", "steam": "st", "engine": "ic it"}
# These say nothing, or only how a unit is wired.
_SILENT = {"", "unknown", "un", "ot", "none", "nan", "<na>", "sync", "async", "wye", "delta"}


def technology_of(fuel: str = "", kind: str = "") -> str:
    """Return such as "Gas turbine" for "ng" and "GT". A word that is no known code is kept."""
    name, machine = _meaning(_FUELS, fuel) or _meaning(_KINDS, kind), _meaning(_MACHINES, kind)
    if name == "Gas" and machine:
        return f"Gas {machine}"
    words = (name, fuel, _meaning(_FUELS, kind), machine.capitalize(), kind)
    return next((word for word in words if word.lower() not in _SILENT), "")


def _meaning(meanings: dict[str, str], code: str) -> str:
    return next((name for name, codes in meanings.items() if code.lower() in codes.split()), "")
