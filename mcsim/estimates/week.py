"""The worst week of a study, whose hourly means are kept so that a report needs no large file."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimates.hourly import hourly_columns
from mcsim.estimates.mix import outputs
from mcsim.tally.parts import Parts
from mcsim.tally.subject import Subject

DAY, WEEK = 24, 168


def week_arrays(parts: Parts, means: Mapping[str, Floats]) -> dict[str, np.ndarray]:
    """The archive's arrays, from the hourly means of the grid's totals. One day has no week."""
    subject = parts.subject
    if max(year.stop - year.start for year in subject.years.values()) <= DAY:
        return {}
    week = worst_week(subject, np.nan_to_num(means["shed" if np.nansum(means["shed"]) else "cost"]))
    spans = [s for s in parts.layout.hour_spans if s.start < week.stop and week.start < s.stop]
    of_spans = np.vstack([hourly_columns(parts.hourly(span))["mean"] for span in spans])
    own = of_spans[week.start - spans[0].start : week.stop - spans[0].start]
    return {
        "week/hours": np.arange(week.start, week.stop),
        "week/mix": outputs(subject, own),
        "week/curtailed": own[:, subject.series.spans.get("curtailed_demand", slice(0))].sum(
            axis=1
        ),
        **{f"week/{name}": means[name][week] for name in ("demand", "shed", "shortfall", "price")},
    }


def worst_week(subject: Subject, harm: Floats) -> slice:
    """The seven days of one study year with the most of an hourly figure, or all of a shorter year.

    Where several weeks hold the same bad days, it is the one with those nearest its middle.
    """
    weeks = []
    for year in subject.years.values():
        midnights = year.start + np.flatnonzero(np.diff(subject.day[year], prepend=-1))
        last = max(year.stop - WEEK, year.start)
        weeks += [
            slice(at, min(at + WEEK, year.stop)) for at in np.unique(midnights.clip(max=last))
        ]
    totals = np.array([harm[week].sum() for week in weeks])
    worst = compress(weeks, np.isclose(totals, totals.max(), rtol=1e-12, atol=0))
    return min(worst, key=lambda week: abs(harm[week] @ np.linspace(-1, 1, len(harm[week]))))
