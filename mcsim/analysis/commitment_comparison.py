"""What the gaps of two studies' schedules leave of a difference in cost."""

import math
from collections.abc import Iterator, Mapping

from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates.difference import Difference
from mcsim.estimates.estimate import round_up, significant
from mcsim.estimates.figures import Totals
from mcsim.results.stored import StoredResults

COSTS = {"cost": "cost", "total_cost": "cost with penalties"}

_METHODS = {
    None: "keeps every unit on that has no outage",
    "envelope": "lets units be partly on, and pays for no start",
    "schedule": "schedules its units, and pays for their starts",
}


def gap_of(results: StoredResults, totals: Totals) -> float:
    """The $ that better schedules might save in the mean of these samples, or NaN if unproved."""
    if "gap" not in results.figures:
        return 0.0
    proved = results.run["commitment"]["bound"] is not None
    return max(float(totals.read("cost_gap").mean()), 0.0) if proved else math.nan


def beside_gaps(cost: Difference, gaps: tuple[float, float]) -> Difference:
    """Mark a difference that a better schedule for the dearer study might undo."""
    a, b = gaps
    return cost._replace(within_gap=bool(a + b > 0 and -a <= cost.change.mean <= b))


def commitment_notes(
    a: Synopsis, b: Synopsis, differences: Mapping[str, Difference], gaps: tuple[float, float]
) -> Iterator[str]:
    """Warn of unlike methods, and of a difference in cost that the gaps could account for."""
    sides = {"A": a.commitment, "B": b.commitment}
    first, second = (side and side.method for side in sides.values())
    if first != second:
        yield (
            f"Warning: the studies differ in commitment. A {_METHODS[first]}. "
            f"B {_METHODS[second]}. That by itself moves costs and prices."
        )
    elif first == "envelope":
        yield "Both studies let units be partly on, so their costs leave out starts."
    for letter, study in zip(sides, (a, b), strict=True):
        if study.short_sight:
            yield f"Warning: {letter} may overstate its risk. {study.short_sight}"
    proved = []
    for (letter, side), gap in zip(sides.items(), gaps, strict=True):
        if side and math.isnan(gap):
            yield (
                f"Warning: {letter}'s schedule has no proven gap, since {side.reason}. "
                "A difference in cost may come from the schedule alone."
            )
        elif side and side.scheduled:
            share = f" ({side.excess})" * (side.gap is not None)
            proved.append(f"up to ${round_up(gap)}{share} in {letter}")
    savings = f"Better schedules might save {', and '.join(proved)}."
    if within := {n: abs(differences[n].change.mean) for n in COSTS if differences[n].within_gap}:
        name = max(within, key=within.__getitem__)
        amount = significant(within[name], 2)
        yield (
            f"Warning: the difference in {COSTS[name]}, ${amount}, is smaller than the gap, so it "
            f"does not show which study is cheaper. {savings}"
        )
    elif proved:
        yield savings
