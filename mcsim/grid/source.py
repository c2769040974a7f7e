"""What a reader makes of a user's files."""

from collections.abc import Callable
from dataclasses import dataclass, field

from mcsim.grid.model import Grid, Id
from mcsim.scenario.dated import Dated
from mcsim.scenario.document import Document
from mcsim.scenario.schema import Scenario

Service = dict[tuple[str, Id], Dated]
"""The years in which elements are in service, by their kinds and ids."""


@dataclass(frozen=True)
class Source:
    """A grid, and whatever else its files hold.

    ``defaults`` has that as a scenario's keys, such as ``storage``, with their places in the files.
    ``adapt`` settles what the files leave to the scenario.
    """

    grid: Grid
    defaults: Document = field(default_factory=lambda: Document({}))
    service: Service = field(default_factory=dict)
    adapt: Callable[[Grid, Scenario], Grid] = lambda grid, _: grid
