"""LOLE, expected unserved energy and the other figures of shortfall.

During a run, `mcsim.tally.totals` counts each sample's hours and MWh of shortfall. LOLE is the mean
of those hours over the samples.
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimates.definition import Figure
from mcsim.estimates.estimate import Statistic, cvar, mean, parts_per_million


def _share_of_nonzero(values: Floats) -> Statistic:
    return mean((values > 0).astype(np.float64))


ADEQUACY = {
    "shortfall_probability": Figure(
        "Chance of any shortfall", "", ("lold_days",), _share_of_nonzero, "sample"
    ),
    "lole_hours": Figure("Loss-of-load expectation", "h", ("lole_hours",), extent="hours"),
    "lold_days": Figure("Loss-of-load days", "days", ("lold_days",), extent="days"),
    "eue_mwh": Figure("Expected unserved energy", "MWh", ("eue_mwh",), extent="demand_mwh"),
    "eue_cvar_mwh": Figure("Unserved energy, worst 5%", "MWh", ("eue_mwh",), cvar, "tail_mwh"),
    "shortfall_events": Figure("Shortfall events", "events", ("shortfall_events",), extent="hours"),
    "eue_ppm": Figure(
        "Unserved share of demand", "ppm", ("eue_mwh", "demand_mwh"), parts_per_million, "ppm"
    ),
}
