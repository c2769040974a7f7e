"""A sweep as it is shown: by the year where its points allow, and without what says nothing."""

import math
from typing import NamedTuple

from mcsim.analysis.comparison_text import row_of
from mcsim.analysis.sweep import SweepFigures
from mcsim.estimates.difference import ROUNDING, Difference
from mcsim.estimates.estimate import NO_ERROR, UNKNOWN, Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.text import counted

MAIN = ("cost", "price", "emissions_t", "curtailment_mwh", "lole_hours", "eue_mwh")
# Where loads give way, generation costs less the more of them it turns away.
GIVING_WAY = ("curtailed_demand_mwh", "total_cost")
OVERLOADS = "overload_mwh", "total_cost"
MOST_ROWS = 30
HEADINGS = ("Average ± error", "Change", "Verdict")


class Course(NamedTuple):
    """One figure at every point, over the time that ``cover`` names."""

    name: str
    cover: str
    averages: list[Estimate]
    changes: list[Difference]

    @classmethod
    def of(cls, sweep: SweepFigures, name: str) -> "Course":
        figure, first = FIGURES[name], sweep.findings[0].period
        periods = [finding.period for finding in sweep.findings]
        years, cover = 1.0, f"over {first.whole}"
        if any((period.whole, period.each) != (first.whole, first.each) for period in periods):
            cover = "over each point's own period"
        elif figure.adds_up:
            years, cover = first.years, first.each
        averages = [each.figures[None].get(name, UNKNOWN).over(years) for each in sweep.findings]
        unknown = Difference(UNKNOWN, UNKNOWN, UNKNOWN)
        changes = [each.differences[None].get(name, unknown).over(years) for each in sweep.findings]
        return cls(name, cover, averages, changes)

    @property
    def title(self) -> str:
        figure = FIGURES[self.name]
        units = f" ({figure.units})" * (figure.units not in ("", self.name))
        return f"{figure.title}{units} {self.cover}"

    @property
    def is_flat(self) -> bool:
        """Whether every point has the first one's average."""
        return all(_same(average, self.averages[0]) for average in self.averages)

    @property
    def common(self) -> str:
        """What stands for the table of a figure that `is_flat`."""
        average = self.averages[0]
        unseen = FIGURES[self.name].extent and average.mean == 0
        return f"{self.title}: {'none seen' if unseen else average}"

    def repeats(self, other: "Course") -> bool:
        return all(map(_same, self.averages, other.averages))

    def rows(self, sweep: SweepFigures) -> list[tuple[str, ...]]:
        """The first points' values of the keys, and then their cells under `HEADINGS`."""
        rows = []
        for number, finding in enumerate(sweep.findings[:MOST_ROWS]):
            change = row_of("", self.changes[number])[3:] if number else ("", "first point")
            cells = (
                cell.replace(NO_ERROR, "± ?") for cell in (str(self.averages[number]), *change)
            )
            rows.append((*(setting.label for setting in finding.point.settings), *cells))
        return rows


def main_figures(sweep: SweepFigures) -> tuple[str, ...]:
    """Those that a summary shows."""

    def occurs(name: str) -> bool:
        return any(each.figures[None].get(name, UNKNOWN).mean > 0 for each in sweep.findings)

    extra = (name for names in (GIVING_WAY, OVERLOADS) if occurs(names[0]) for name in names)
    return tuple(dict.fromkeys((*MAIN, *extra)))


def courses(sweep: SweepFigures) -> tuple[list[Course], list[Course]]:
    """Return the figures that are worth drawing, the main ones first, and those that never move."""
    main = main_figures(sweep)
    names = sorted(sweep.figures, key=lambda name: (*main, name).index(name))
    every = {name: Course.of(sweep, name) for name in names}
    flat = [c for c in every.values() if c.is_flat and c.name not in ("cost", "price")]
    left_out = {"cost_bound", *(course.name for course in flat)}  # The gap says the same.
    if "cost" in every and every["total_cost"].repeats(every["cost"]):
        left_out.add("total_cost")
    return [course for name, course in every.items() if name not in left_out], flat


def scope(sweep: SweepFigures) -> list[str]:
    """Such as "3 points" and "500 samples each"."""
    samples = [finding.run["statistics"]["samples"] for finding in sweep.findings]
    each = f"{min(samples):,} to " * (min(samples) < max(samples)) + counted(max(samples), "sample")
    return [counted(len(samples), "point"), f"{each} each"]


def legend(sweep: SweepFigures) -> str:
    """How to read the tables and the notes."""
    rest = f" Tables stop at {MOST_ROWS} points, and sweep.csv has them all."
    return (
        f"A change is a point (B) less the first point (A), which is {sweep.findings[0].point}. "
        "± is one standard error, and < is a bound at 95% confidence where no sample fell short."
    ) + rest * (len(sweep.findings) > MOST_ROWS)


def _same(a: Estimate, b: Estimate) -> bool:
    both_unknown = math.isnan(a.mean) and math.isnan(b.mean)
    return both_unknown or math.isclose(a.mean, b.mean, rel_tol=ROUNDING, abs_tol=ROUNDING)
