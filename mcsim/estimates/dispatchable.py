"""How much dispatchable load went unserved.

Such load is a unit that only consumes, and is served while the price is below its bid. The dispatch
sheds nothing when it goes without, so it is no shortfall, and is reported beside that.
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimates.archive import Archive
from mcsim.estimates.estimate import Estimate, mean_of_groups
from mcsim.tally.subject import dispatchable_mw

TITLE = "Dispatchable load not served"
_ROUNDING = 1e-8  # Of the load's whole energy.


def wanted_mwh(archive: Archive) -> float:
    """What the dispatchable loads would take over the study, if always served in full."""
    grid, hours = archive.grid, archive["hours"]
    if not grid.revisions:
        return float(dispatchable_mw(grid).sum() * hours.sum())
    return float(hours @ [dispatchable_mw(grid.in_year(year)).sum() for year in archive.years])


def unserved_sums(archive: Archive) -> Floats:
    """What they went without, summed over each group of samples."""
    wanted = wanted_mwh(archive) * archive.group_sizes
    sums = wanted.copy()
    for year in archive.years if archive.grid.revisions else [None]:
        energy, grid = archive.element_sums("generator", "energy_mwh", year), archive.grid
        if year is not None:
            energy, grid = energy[archive.exists("generator", year)], grid.in_year(year)
        sums += energy[dispatchable_mw(grid) > 0].sum(axis=0)
    return np.where(np.abs(sums) > _ROUNDING * wanted, sums, 0.0)


def unserved_mwh(archive: Archive) -> Estimate:
    """The mean of that over the samples."""
    estimate = mean_of_groups(unserved_sums(archive), archive.group_sizes)
    return estimate.within(0, wanted_mwh(archive))
