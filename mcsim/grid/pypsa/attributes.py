"""PyPSA's components, and the attributes of each that bear on a dispatch, with their defaults.

Both formats are first read into `Variables`, which bear the names that netCDF gives them:
``generators_i`` holds names, ``generators_p_nom`` an attribute, ``generators_t_p_max_pu`` a series
by snapshot and generator, and ``generators_t_p_max_pu_i`` the generators that have one.
"""

import re
from math import inf, nan
from typing import Any

from numpy.typing import NDArray

Default = float | bool | str
Variables = dict[str, NDArray[Any] | None]
"""A variable that was not read is None."""

NEWEST_VERSION = 1, 4  # Its attributes are all here, or in `NO_EFFECT`.
MAX_BYTES = 2**30
MAX_VALUES = 25_000_000

SIZE_OF = {
    "generators": "p_nom",
    "storage_units": "p_nom",
    "stores": "e_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
    "links": "p_nom",
}
PORTS = tuple(f"bus{port}" for port in range(2, 10))
RAMPS = "ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"
WEIGHTS = "objective", "stores", "generators", "weightings"  # The last is from before 0.18.
TIMES = "snapshot", "timestep", "name"


def _sized(size: str) -> dict[str, Default]:
    figures = {size: 0.0, f"{size}_min": 0.0, f"{size}_opt": 0.0, f"{size}_set": nan}
    return {"active": True, f"{size}_extendable": False, **figures}


_COSTS = {"marginal_cost": 0.0, "marginal_cost_quadratic": 0.0}
_OPERATED: dict[str, Default] = {
    **_sized("p_nom"),
    **_COSTS,
    **dict.fromkeys(("p_set", "p_init", *RAMPS), nan),
    **{"p_min_pu": 0.0, "p_max_pu": 1.0, "efficiency": 1.0},
    **{"committable": False, "maintainable": False},
}
_STORED: dict[str, Default] = {
    **_COSTS,
    **{"bus": "", "carrier": "", "sign": 1.0, "p_set": nan},
    **{"standing_loss": 0.0, "marginal_cost_storage": 0.0},
}
_BRANCH: dict[str, Default] = {
    **_sized("s_nom"),
    **{"bus0": "", "bus1": "", "type": "", "x": 0.0, "r": 0.0},
    **{"num_parallel": 1.0, "s_max_pu": 1.0, "v_ang_max": inf},
}

DEFAULTS: dict[str, dict[str, Default]] = {
    # A bus's zone and country are not PyPSA's own, but customary.
    "buses": {
        **{"v_nom": 1.0, "carrier": "AC", "control": "", "x": 0.0, "y": 0.0},
        **{"zone": "", "country": ""},
    },
    "carriers": {"co2_emissions": 0.0, "nice_name": ""},
    "global_constraints": {"type": "primary_energy"},
    "loads": {"active": True, "bus": "", "p_set": 0.0, "sign": -1.0},
    "shunt_impedances": {"active": True, "g": 0.0},
    "generators": {
        **_OPERATED,
        **{"bus": "", "carrier": "", "sign": 1.0, "p_nom_mod": 0.0},
        **{"e_sum_min": -inf, "e_sum_max": inf},
        **dict.fromkeys(("start_up_cost", "shut_down_cost", "stand_by_cost"), 0.0),
        **dict.fromkeys(("min_up_time", "min_down_time", "down_time_before"), 0.0),
        "up_time_before": 1.0,
    },
    "links": {**_OPERATED, **dict.fromkeys(("bus0", "bus1", *PORTS), ""), "delay": 0.0},
    "processes": {"active": True},
    "storage_units": {
        **_sized("p_nom"),
        **_STORED,
        **{"p_min_pu": -1.0, "p_max_pu": 1.0, "max_hours": 1.0},
        **{"efficiency_store": 1.0, "efficiency_dispatch": 1.0, "inflow": 0.0, "spill_cost": 0.0},
        **{"state_of_charge_initial": 0.0, "cyclic_state_of_charge": False, "state_of_charge": nan},
        **dict.fromkeys(("p_dispatch_set", "p_store_set", "state_of_charge_set"), nan),
    },
    "stores": {
        **_sized("e_nom"),
        **_STORED,
        **{"e_min_pu": 0.0, "e_max_pu": 1.0, "e_set": nan},
        **{"e_initial": 0.0, "e_cyclic": False, "e": nan},
    },
    "lines": {**_BRANCH, "length": 0.0},
    "transformers": {
        **_BRANCH,
        **{"tap_ratio": 1.0, "tap_position": 0.0},
        **dict.fromkeys(("phase_shift", "phase_shift_min", "phase_shift_max"), 0.0),
    },
    "line_types": {"r_per_length": 0.0, "x_per_length": 0.0},
    "transformer_types": dict.fromkeys(
        ("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step"), 0.0
    ),
    "shapes": {},
    "sub_networks": {},
}

# The rest of PyPSA's attributes: labels, results, and what serves only the AC power flow, the
# planning of capacity, or a feature that is refused by another of its attributes.
NO_EFFECT = re.compile(
    r"""type|carrier|control|model|unit|location|generator|sub_network|color|references|weight|obj
    |bus\d?|[xyrgb](_pu(_eff)?)?|[pq]\d?|q_set|v_(mag_pu.*|ang|ang_min|nom(_\d)?)|length|mu(_.*)?
    |terrain_factor|tap_(side|min|max)|f_nom|c_per_length|i_nom|mounting|cross_section|pfe|i0
    |(capital|overnight|fom)_cost|discount_rate|build_year|lifetime|max_(relative_)?growth
    |[pse]_nom_(max|mod)|.*_opt|.*_per_period|marginal_price|p_dispatch|p_store|spill|status
    |start_up.*|shut_down.*|stand_by_cost|(min_)?(up|down)_time.*|maintenance.*|efficiency\d
    |(cyclic_)?delay\d?|investment_period|carrier_attribute|sense|constant
    |geometry|component|idx|slack_bus""",
    re.VERBOSE,
)


def wanted_variables() -> set[str]:
    """Return the names of all the variables that are read."""
    names = {"snapshots", *(f"snapshots_{column}" for column in (*TIMES, *WEIGHTS))}
    for kind, attributes in DEFAULTS.items():
        forms = "{}_{}", "{}_t_{}", "{}_t_{}_i"
        names |= {f"{kind}_i", *(form.format(kind, a) for a in attributes for form in forms)}
    return names
