"""Timestamps in UTC beside a local date and hour, which show that the days were meant as local."""

from dataclasses import replace

import numpy as np

from mcsim.errors import InputError
from mcsim.tables.dates import HOUR
from mcsim.tables.options import SeriesFile
from mcsim.tables.table import Table
from mcsim.text import listing
from mcsim.timeseries.stamps import Stamps, read_stamps
from mcsim.timeseries.time_columns import TimeColumns, find_time_columns

_FURTHEST_ZONE = 14 * HOUR


def doubt_utc(table: Table, times: TimeColumns, stamps: Stamps, source: SeriesFile) -> None:
    """Warn if a file is left in UTC, though its other columns follow a local clock."""
    is_utc = times.stamped and stamps.offset is not None and not stamps.offset.any()
    if not is_utc or source.time_zone or source.file_time_zone or source.time_columns:
        return
    if set(times.others) <= set(times.stamps):
        return
    rest = replace(table.without(*times.stamps), remarks=[])
    try:
        columns = find_time_columns(rest, None)
        if columns.time is None or columns.stamped:
            return
        local = read_stamps(rest, columns, source.model_copy(update={"stamps": None}))
    except InputError:
        return
    # An ending stamp belongs to the moment before it.
    ahead = np.median((local.wall - local.ending) // HOUR - (stamps.wall - stamps.ending) // HOUR)
    if 0 < abs(ahead) * HOUR <= _FURTHEST_ZONE:
        table.warn(
            f"The file is read in UTC, but {listing(columns.main)} are {abs(ahead):g} h "
            f"{'ahead of' if ahead > 0 else 'behind'} it. For local days, set `time_zone` to the "
            "place, such as America/Los_Angeles. To stay in UTC, set `time_zone: UTC`."
        )
