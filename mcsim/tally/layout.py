"""How a study is cut up, so that memory does not grow with its size.

A *part* is a span of hours by a batch of samples. It is one task, and the unit from which a run
resumes. It is dispatched as a few *blocks* in turn, each some of its hours by all of its samples.
The cuts depend on the study alone, so the results do not depend on who does the work.
"""

import math
from dataclasses import dataclass, replace

from mcsim.grid.model import Grid
from mcsim.screening.search import can_screen
from mcsim.tally.subject import Subject

# A block costs a millisecond or two in the interpreter, whatever its size. Only a long study is
# worth the memory of the largest. Its values are its cases, times the elements of the grid.
USUAL_BLOCK_VALUES, MOST_BLOCK_VALUES = 2**22, 2**23
FEWEST_BLOCK_CASES, USUAL_BLOCK_CASES, MOST_BLOCK_CASES = 512, 2**14, 2**17
BLOCKS_WANTED = 128
WIDEST_BATCH = 4096
SPAN_ROWS = 2**17  # Rows of the hourly tables that are in memory at once.
MOST_BLOCKS_IN_PART = 32
PARTS_WANTED = 48  # Enough for workers to finish together, and for a run to lose little if killed.
SCREENED_BATCH, LONGER_WITH_STORES = 256, 6

# With a state a batch's parts are done in order, so narrow batches give the workers more to share.
WIDEST_WITH_RULES, WIDEST_WITH_FORESIGHT, NARROWEST_WITH_FORESIGHT = 512, 256, 16
WINDOW_VALUES = 2**25  # A window of a whole batch is in memory until its blocks are tallied.
# A schedule is slow, so a batch's study year is kept to a few minutes' work. Narrow batches cost
# disk and make the quantiles rough, so below the limit threads share the samples instead.
BATCH_UNIT_HOURS = 2**26


@dataclass(frozen=True)
class Part:
    """A span of hours by a batch of samples."""

    hours: slice
    samples: slice
    block_hours: int

    @property
    def name(self) -> str:
        """A file name that no other part has."""
        hours, samples = self.hours, self.samples
        return f"h{hours.start}-{hours.stop}_s{samples.start}-{samples.stop}"

    @property
    def blocks(self) -> list[slice]:
        """The hours of each block."""
        return cut(self.hours, self.block_hours)

    @property
    def width(self) -> int:
        """The number of samples."""
        return self.samples.stop - self.samples.start

    @property
    def cases(self) -> int:
        return (self.hours.stop - self.hours.start) * self.width


@dataclass(frozen=True)
class Layout:
    """A regular grid of parts: the given spans of hours, by batches of ``width`` samples."""

    hour_spans: tuple[slice, ...]
    samples: int
    width: int
    block_hours: int

    @classmethod
    def of(cls, subject: Subject, samples: int) -> "Layout":
        grid, hours = subject.system.grid, len(subject.time)
        elements = len(grid.buses) + len(grid.branches) + len(grid.generators)
        usual = usual_block_cases(grid)
        if subject.adequacy_only and can_screen(subject.system):
            return cls._for_screening(subject, samples)
        most = min(max(MOST_BLOCK_VALUES // elements, FEWEST_BLOCK_CASES), MOST_BLOCK_CASES)
        at_once = hours // len(subject.years) if subject.epochs else hours
        cases = min(max(at_once * samples // BLOCKS_WANTED, usual), most)
        width = min(samples, usual, most, _widest_batch(subject, samples))
        most_hours = max(1, SPAN_ROWS // subject.series.size)
        block_hours = min(cases // width, most_hours, hours)
        # The state starts afresh with each study year, so no block or part reaches into the next.
        # Nor does one in a plan, whose next year may have another grid.
        by_year = subject.system.has_state or subject.epochs
        stretches = list(subject.years.values()) if by_year else [slice(0, hours)]
        starts = stretches
        if subject.system.has_windows:
            starts = [window.kept for window in subject.horizon.windows]
        elif not (subject.system.has_state or subject.has_cube):
            starts = stretches[:1]  # Only a cube's chunks need the blocks of all years to line up.
        common = math.gcd(*(each.start for each in starts))
        block_hours = next(n for n in range(block_hours, 0, -1) if common % n == 0)

        blocks = -(-hours // block_hours) * -(-samples // width)
        in_part = min(blocks // PARTS_WANTED, MOST_BLOCKS_IN_PART, most_hours // block_hours)
        step = subject.system.foresight.hours if subject.system.has_windows else block_hours
        span = step * max(block_hours * in_part // step, 1)
        hour_spans = [each for stretch in stretches for each in cut(stretch, span)]
        return cls(tuple(hour_spans), samples, width, block_hours)

    @classmethod
    def _for_screening(cls, subject: Subject, samples: int) -> "Layout":
        """Few cases are dispatched, so a part is large. It lies within one study year."""
        years, inputs = subject.years.values(), max(sum(subject.system.input_sizes), 1)
        hours = max(year.stop - year.start for year in years)
        # Following stores takes as many rounds for a long block as for a short one.
        longer = LONGER_WITH_STORES if subject.system.stores else 1
        cases = longer * min(max(MOST_BLOCK_VALUES // inputs, FEWEST_BLOCK_CASES), MOST_BLOCK_CASES)
        width = min(samples, cases, max(SCREENED_BATCH, min(cases // hours, WIDEST_BATCH)))
        block_hours = min(cases // width, hours)
        span = block_hours * max(MOST_BLOCKS_IN_PART // longer, 1)
        spans = [each for year in years for each in cut(year, span)]
        return cls(tuple(spans), samples, width, block_hours)

    def extended(self, samples: int, most: int | None = None) -> "Layout":
        """This layout with enough whole batches for ``samples``, but never more than ``most``."""
        whole = -(-samples // self.width) * self.width
        return replace(self, samples=max(self.samples, min(whole, most or whole)))

    @property
    def batches(self) -> list[slice]:
        return cut(slice(0, self.samples), self.width)

    def part(self, span: slice, batch: slice) -> Part:
        return Part(span, batch, self.block_hours)

    @property
    def parts(self) -> list[Part]:
        return [self.part(span, batch) for batch in self.batches for span in self.hour_spans]

    @property
    def chunks(self) -> tuple[int, int]:
        """The hours and samples of a full block."""
        return self.block_hours, self.width

    @property
    def block_cases(self) -> int:
        return self.block_hours * self.width

    def disk_bytes(self, subject: Subject) -> tuple[int, int]:
        """Roughly the most that the parts' tallies take up, and then the finished statistics."""
        rows = len(subject.time) * (1 if subject.adequacy_only else subject.series.size)
        batches = -(-self.samples // self.width)
        totals = 12 * 8 * self.samples
        elements = 2 * 8 * subject.groups * sum(map(len, subject.labels.values()))
        hourly = 8 * rows * (5 + batches * (4 + (subject.replicates or 0)))
        tallies = hourly + len(self.hour_spans) * (totals + batches * elements)
        return tallies, 160 * rows + len(subject.years) * (totals + elements)


def usual_block_cases(grid: Grid) -> int:
    """Return how many cases are dispatched at once, unless a study is long."""
    elements = len(grid.buses) + len(grid.branches) + len(grid.generators)
    return min(max(USUAL_BLOCK_VALUES // elements, FEWEST_BLOCK_CASES), USUAL_BLOCK_CASES)


def held_values(subject: Subject) -> int:
    """Return roughly how many numbers each case of a window holds until it is tallied.

    Those are its inputs, its supplies, the stores' flows and contents, the units' starts and what
    they cost, and a few multipliers.
    """
    system, grid = subject.system, subject.system.grid
    blocks = sum(1 + len(unit.cost.kinks) for unit in grid.generators) + len(grid.dclines)
    supplies = blocks + len(system.renewables) + 6 * len(system.stores)
    supplies += 2 * len(system.scheduled)
    return sum(system.input_sizes) + supplies + (len(grid.buses) + len(grid.branches)) // 8


def _widest_batch(subject: Subject, samples: int) -> int:
    system = subject.system
    if not system.has_windows:
        return WIDEST_WITH_RULES if system.stores else WIDEST_BATCH
    values = held_values(subject) * max(
        kept.stop - kept.start for kept, _ in subject.horizon.windows
    )
    widest = min(max(WINDOW_VALUES // values, NARROWEST_WITH_FORESIGHT), WIDEST_WITH_FORESIGHT)
    if not system.scheduled:
        return widest
    unit_hours = len(system.scheduled) * max(y.stop - y.start for y in subject.years.values())
    widest = min(widest, max(BATCH_UNIT_HOURS // unit_hours, 2 * NARROWEST_WITH_FORESIGHT))
    while samples > widest:  # Halving leaves batches that are alike, and so end together.
        samples = -(-samples // 2)
    return samples


def cut(span: slice, step: int) -> list[slice]:
    """Return consecutive pieces of ``step`` each, of which the last may be shorter."""
    return [slice(at, min(at + step, span.stop)) for at in range(span.start, span.stop, step)]
