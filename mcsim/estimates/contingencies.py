"""The table of which branch binds for the loss of which."""

from typing import Any

import numpy as np
import pandas as pd

from mcsim.estimates.archive import Archive
from mcsim.estimates.estimate import grouped_mean
from mcsim.tally.contingencies import PAIR_TOTALS

_IN_RECORD = 10


def is_secured(archive: Archive) -> bool:
    """Whether the study had contingencies."""
    return "contingency_hours" in archive.element_totals("branch")


def contingencies(archive: Archive, year: int | None = None) -> pd.DataFrame:
    """A row for each pair that binds in a study year, or in any, the highest rent first."""
    when, monitored, lost, group = archive["contingencies/cells"].T
    chosen = np.isin(when, np.arange(len(archive.years))[archive.positions(year)])
    labels = archive.labels["branch"]
    pairs, row = np.unique((monitored * len(labels) + lost)[chosen], return_inverse=True)
    sums = np.zeros((len(pairs), len(archive.group_sizes), len(PAIR_TOTALS)))
    np.add.at(sums, (row, group[chosen]), archive["contingencies/sums"][chosen])
    own, other = (labels.iloc[positions] for positions in np.divmod(pairs, len(labels)))
    grid = archive.grid if year is None else archive.grid.in_year(year)
    ratings = {branch.id: branch.rating_mw for branch in grid.branches}
    table = pd.DataFrame(
        {
            "branch": own.index,
            "name": own.to_numpy(),
            "lost": other.index,
            "lost_name": other.to_numpy(),
            "emergency_mw": np.array([ratings[id] for id in own.index], float),
        }
    )
    for total, values in zip(PAIR_TOTALS, sums.transpose(2, 0, 1), strict=True):
        if total != "overload_mwh" or total in archive.kept_totals:
            table[total], table[f"{total}_stderr"] = grouped_mean(values, archive.group_sizes)
    table = table.sort_values(
        "rent" if archive.has_costs else "hours", ascending=False, kind="stable"
    )
    return table[archive.shown(table.columns)].set_index(["branch", "lost"])


def costliest_pairs(archive: Archive) -> dict[str, Any]:
    """The entry ``contingencies`` of run.json: how many pairs bind, and the first few."""
    table = contingencies(archive)
    first = table[:_IN_RECORD].reset_index()[
        archive.shown(["branch", "lost", "hours", "rent", "value"])
    ]
    return {"binding_pairs": len(table), "highest_rent": first.to_dict("records")}
