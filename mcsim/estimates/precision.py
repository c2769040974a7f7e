"""How precise a figure is so far, and how many samples a target needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES, Totals
from mcsim.estimates.weights import ANY_SHORTFALL, WEIGHT, over_years
from mcsim.tally.layout import Layout
from mcsim.tally.parts import Parts
from mcsim.tally.subject import Subject

# A run does not stop on a figure that fewer samples than this have added to. With fewer, the
# estimated error is itself too uncertain, and is smallest just when the estimate is too low.
FEWEST_EVENTS = 30
MOST_GROWTH = 8  # The number of samples needed is itself an estimate, and is believed only so far.


@dataclass(frozen=True, kw_only=True)
class RunningEstimate(Estimate):
    """An estimate from ``samples`` samples, of which ``events`` have a total other than zero."""

    samples: int
    events: int
    fewest: int = 1

    def samples_needed(self, relative_error: float) -> int:
        """How many samples should bring ``stderr / |mean|`` to the target: these, if they do."""
        if self.mean == 0 or math.isnan(self.stderr):
            return 2 * self.samples
        shortage = (self.stderr / (relative_error * self.mean)) ** 2
        growth = max(shortage, FEWEST_EVENTS / self.events, 1)
        return max(math.ceil(self.samples * min(growth, MOST_GROWTH)), self.fewest)


def estimate_figure(
    subject: Subject, layout: Layout, parts_folder: Path, figure: str
) -> RunningEstimate:
    """Estimate a figure over the whole study, from the parts of a run that may yet be extended."""
    needed = FIGURES[figure].totals
    totals = totals_so_far(subject, layout, parts_folder, needed)
    events, years = int(np.count_nonzero(totals.read(needed[0]))), totals.weather_years
    estimate = totals.estimate(figure)
    # A bad year may come last, and one sample of it says nothing of its spread.
    fewest = 2 * years if years > 1 else 1
    return RunningEstimate(**vars(estimate), samples=layout.samples, events=events, fewest=fewest)


def totals_so_far(
    subject: Subject, layout: Layout, parts_folder: Path, names: Sequence[str]
) -> Totals:
    """Return some totals over all the hours of a layout, from the files of its parts."""
    parts = Parts(subject, layout, parts_folder)
    names = ("hours", "demand_mwh", *names, *(WEIGHT, ANY_SHORTFALL) * subject.weighted)
    columns = {name: np.empty(layout.samples) for name in names}
    for batch in layout.batches:
        totals = parts.totals(batch)
        for name, column in columns.items():
            column[batch] = over_years(totals.__getitem__, name)
    days, years = int(subject.day[-1]) + 1, len(subject.weather_years) or 1
    return Totals(
        columns.__getitem__,
        days,
        subject.replicates,
        weather_years=years,
        weighted=subject.weighted,
    )


def precision_warnings(record: dict[str, Any]) -> list[str]:
    """Return a warning if the run with this record missed its target."""
    target = record["precision"]
    if not target or target["met"]:
        return []
    return [
        f"{target['figure']} did not reach a relative error of {target['target']:g} in "
        f"{record['samples']:,} samples. Raise precision.max_samples to go further."
    ]
