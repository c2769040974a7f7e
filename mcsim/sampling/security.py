"""A scenario's contingencies and interfaces, checked against its grid."""

from collections.abc import Iterable
from math import inf

from mcsim.dispatch.security import MOST_PAIRS, Interface, Security
from mcsim.grid.lookup import OutOfServiceError, describe, finder
from mcsim.grid.model import Grid, Id
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario

CONTINGENCIES = "security", "contingencies"


def listed_contingencies(scenario: Scenario, grid: Grid) -> list[int]:
    """Return the positions of the branches to lose, with any whose loss would split the grid."""
    if scenario.security is None:
        return []
    if (labels := scenario.security.contingencies) == "all":
        return list(range(len(grid.branches)))
    return sorted(_positions(scenario, grid, CONTINGENCIES, labels))


def checked_security(scenario: Scenario, grid: Grid) -> Security | None:
    """Return None where there is nothing to secure: no branch to lose, or none with a rating."""
    if scenario.security is None:
        return None
    security = Security.of(grid, listed_contingencies(scenario, grid), scenario.security.penalty)
    lost, branches = len(security.lost), len(grid.branches)
    if not lost or min(security.rating_mw) == inf:
        return None
    if lost * branches > MOST_PAIRS:
        raise scenario.error(
            CONTINGENCIES,
            f"{lost:,} contingencies on {branches:,} branches make {lost * branches:,} pairs, and "
            f"the limit is {MOST_PAIRS:,}. List at most {MOST_PAIRS // branches:,} contingencies, "
            "such as those at the highest voltage.",
        )
    return security


def checked_interfaces(scenario: Scenario, grid: Grid) -> tuple[Interface, ...]:
    """Return each interface with those of its branches that are in service."""
    interfaces = []
    for index, entry in enumerate(scenario.interfaces):
        members, key = entry.members, ("interfaces", index, "branches")
        found = _positions(scenario, grid, key, (member.branch for member in members))
        signs = tuple(-1.0 if members[place].reversed else 1.0 for place in found.values())
        least = -inf if entry.min_mw is None else entry.min_mw
        most = inf if entry.max_mw is None else entry.max_mw
        interfaces.append(Interface(entry.name, tuple(found), signs, least, most))
    return tuple(interfaces)


def _positions(scenario: Scenario, grid: Grid, key: Key, labels: Iterable[Id]) -> dict[int, int]:
    """Return the place in a list of each branch, by its position in the grid.

    One that is out of service is passed over. A plan can thus remove a branch without editing
    every list that names it.
    """
    places: dict[int, int] = {}
    find = finder(grid, "branch")
    for place, label in enumerate(labels):
        try:
            position = find(label)
        except OutOfServiceError:
            continue
        except LookupError as error:
            raise scenario.error((*key, place), str(error)) from None
        if places.setdefault(position, place) != place:
            message = f"Branch {describe(grid.branches[position])} is listed twice. Keep one entry."
            raise scenario.error((*key, place), message)
    return places
