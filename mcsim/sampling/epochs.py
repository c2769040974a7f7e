"""The distinct grids of a plan, checked against its study years."""

from collections.abc import Sequence
from itertools import groupby

from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.system import System
from mcsim.errors import InputError
from mcsim.grid.checks import checked
from mcsim.grid.model import Grid
from mcsim.scenario.dated import dated_entries
from mcsim.scenario.schema import Scenario


def checked_epochs(scenario: Scenario, whole: System, years: Sequence[int]) -> tuple[Epoch, ...]:
    """Return the epochs in the order of their first years, or none if every year has the whole."""
    dated = [key for key, _ in dated_entries(scenario)]
    if not (dated or whole.grid.revisions):
        return ()
    if not scenario.years and len(years) == 1:
        raise scenario.error(
            dated[0] if dated else ("network",),
            "from_year and until_year choose among the study years, and the scenario lists none. "
            "Add such as `years: [2030, 2035, 2040]`.",
        )
    alike: dict[tuple[object, ...], list[int]] = {}
    for year in years:
        grid = whole.grid.in_year(year)
        present = [entry.holds_in(year) for entry in (*scenario.renewables, *scenario.storage)]
        alike.setdefault((*_elements(grid), *present), []).append(year)
    if list(alike) == [(*_elements(whole.grid), *[True] * len(present))]:
        return ()
    epochs = tuple(
        Epoch.of(
            whole, own, {plant.name for plant in scenario.renewables if plant.holds_in(own[0])}
        )
        for own in alike.values()
    )
    for epoch in epochs:
        _require_a_dispatch(scenario, epoch, years)
    return epochs


def _elements(grid: Grid) -> tuple[object, ...]:
    return grid.generators, grid.branches, grid.dclines


def named_years(years: Sequence[int], study_years: Sequence[int]) -> str:
    """Return such as "2030 to 2034 and 2040". A range leaves out no study year."""
    runs = [list(run) for chosen, run in groupby(study_years, lambda y: y in years) if chosen]
    return " and ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _require_a_dispatch(scenario: Scenario, epoch: Epoch, study_years: Sequence[int]) -> None:
    when = named_years(epoch.years, study_years)
    try:
        checked(epoch.system.grid)
    except InputError as error:
        raise scenario.error(("network",), f"In {when}, {error}") from None
    if epoch.whole.scheduled and not epoch.system.scheduled:
        raise scenario.error(
            ("commitment",),
            f"In {when} the plan has no unit that a schedule could switch on and off. Study that "
            "time by itself, without commitment.",
        )
