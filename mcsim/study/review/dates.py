"""Dates that have no effect, and slips that only some years of a plan have."""

from collections.abc import Iterator

from mcsim.sampling.epochs import named_years
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.dated import dated_entries
from mcsim.scenario.document import Remark
from mcsim.scenario.schema import Scenario
from mcsim.study.review.grid import stranded_loads


def doubtful_dates(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    """Yield the dates that no study year meets, and the slips that only some years' grids have."""
    years = sampler.years
    for key, entry in dated_entries(scenario):
        if not any(map(entry.holds_in, years)):
            listed = f"run from {years[0]} to {years[-1]}" if years[1:] else f"are just {years[0]}"
            yield (
                key,
                f"This has no effect, since it holds only{entry.when}, and no study year lies "
                f"there. They {listed}. Change its dates, or add a year to years.",
            )
    always = set(stranded_loads(sampler.system))
    found: dict[Remark, list[int]] = {}
    for epoch in sampler.epochs:
        for remark in set(stranded_loads(epoch.system)) - always:
            found.setdefault(remark, []).extend(epoch.years)
    for (key, message), when in found.items():
        yield key, f"In {named_years(when, years)}: {message}"
