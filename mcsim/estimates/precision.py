"""How precise a figure is so far, and how many samples a target needs."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES, Totals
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
    parts, needed = Parts(subject, layout, parts_folder), FIGURES[figure].totals
    columns = {name: np.empty(layout.samples) for name in ("hours", "demand_mwh", *needed)}
    for batch in layout.batches:
        totals = parts.totals(batch)
        for name, column in columns.items():
            column[batch] = totals[name].sum(axis=1)
    days, events = int(subject.day[-1]) + 1, int(np.count_nonzero(columns[needed[0]]))
    years = len(subject.weather_years) or 1
    estimate = Totals(columns.__getitem__, days, subject.replicates, weather_years=years).estimate(
        figure
    )
    # A bad year may come last, and one sample of it says nothing of its spread.
    fewest = 2 * years if years > 1 else 1
    return RunningEstimate(**vars(estimate), samples=layout.samples, events=events, fewest=fewest)


def precision_warnings(record: dict[str, Any]) -> list[str]:
    """Return a warning if the run with this record missed its target."""
    target = record["precision"]
    if not target or target["met"]:
        return []
    return [
        f"{target['figure']} did not reach a relative error of {target['target']:g} in "
        f"{record['samples']:,} samples. Raise precision.max_samples to go further."
    ]
