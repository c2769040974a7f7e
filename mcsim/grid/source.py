"""What a reader makes of a user's files."""

from dataclasses import dataclass, field

from mcsim.grid.model import Grid
from mcsim.scenario.document import Document


@dataclass(frozen=True)
class Source:
    """A grid, and whatever else its files hold.

    ``defaults`` has that as a scenario's keys, such as ``storage``, with their places in the files.
    """

    grid: Grid
    defaults: Document = field(default_factory=lambda: Document({}))
