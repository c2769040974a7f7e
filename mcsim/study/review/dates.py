"""Dates that have no effect, and slips that only some years of a plan have."""

from collections.abc import Iterator

from mcsim.grid.lookup import describe
from mcsim.sampling.epochs import named_years
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.dated import dated_entries
from mcsim.scenario.document import Remark
from mcsim.scenario.network import UNIT_TABLE, RemovedBranch, RetiredGenerator
from mcsim.scenario.schema import Scenario
from mcsim.study.review.grid import stranded_loads
from mcsim.text import abridged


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
        elif isinstance(entry, RetiredGenerator | RemovedBranch) and entry.from_year is None:
            yield key, _out_until(entry.years[-1], years[0])
    if sampler.system.grid.revisions:
        yield from _never_in_service(scenario, sampler)
    always = set(stranded_loads(sampler.system))
    found: dict[Remark, list[int]] = {}
    for epoch in sampler.epochs:
        for remark in set(stranded_loads(epoch.system)) - always:
            found.setdefault(remark, []).extend(epoch.years)
    for (key, message), when in found.items():
        yield key, f"In {named_years(when, years)}: {message}"


def _out_until(last: int, first: int) -> str:
    return (
        f"This takes it out of service until {last}, and brings it back after that. If {last} is "
        f"its last year in service, write from_year: {last + 1} instead. If it is to come back, "
        f"add from_year: {first}."
    )


def _never_in_service(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    changes, years, grid = scenario.network.generators, sampler.years, sampler.system.grid
    own = {new.name for new in changes.add}  # These owe their dates to the scenario's keys.
    own |= {str(getattr(entry, "generator", entry)) for entry in changes.retire}
    serving = {unit.id for year in years for unit in grid.in_year(year).generators}
    idle = [unit for unit in grid.generators if unit.id not in serving]
    if idle := [unit for unit in idle if not own & {str(unit.id), unit.name}]:
        yield (
            UNIT_TABLE if changes.file else ("network", "source"),
            f"These units are in service in no study year ({abridged(years)}): "
            f"{abridged(map(describe, idle))}. Check their from_year and until_year.",
        )
