"""Forced outages of AC branches and DC lines. Each has a random stream of its own."""

import numpy as np

from mcsim.dispatch.security import MOST_UNRELIABLE_BRANCHES
from mcsim.dispatch.system import Inputs
from mcsim.errors import InputError
from mcsim.grid.line_table import Hours, Line, line_outages
from mcsim.grid.lookup import OutOfServiceError
from mcsim.grid.model import Grid, Id
from mcsim.sampling.outages import Chain, paths_of
from mcsim.sampling.random.streams import Samples
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.tables.table import read_table
from mcsim.text import counted

_INLINE, _FILE = ("outages", "branches"), ("outages", "branch_file")


class LineOutages:
    """Draws whether each line that can fail is online.

    Attributes:
        branches: The positions of the AC branches that can fail.
        dclines: Those of the DC lines.
        rates: The share of the hours that each line with an entry is out. It may be zero.
            A link that is two one-way lines stands once.
        keys: Where in the scenario each of those has its entry.
    """

    def __init__(self, scenario: Scenario, grid: Grid, notes: list[str]) -> None:
        sources: dict[Key, dict[Line, Hours]] = {
            ("network", "source"): _both_ways(_from_grid(grid), grid),
            _FILE: _both_ways(_from_file(scenario, grid, notes), grid),
            _INLINE: _both_ways(_from_scenario(scenario, grid), grid),
        }
        self.keys: dict[Line, Key] = {line: key for key in sources for line in sources[key]}
        chains = {line: Chain.of(*sources[key][line]) for line, key in sorted(self.keys.items())}
        branches, dclines = (
            [line for line, chain in chains.items() if chain.down and line.kind == kind]
            for kind in ("branch", "dcline")
        )
        if len(branches) > MOST_UNRELIABLE_BRANCHES:
            raise scenario.error(
                self.keys[branches[-1]],
                f"{len(branches):,} branches can fail, and the limit is "
                f"{MOST_UNRELIABLE_BRANCHES:,}. Keep those of the region that you study.",
            )
        self.branches, self.dclines = (tuple(k for _, k in own) for own in (branches, dclines))
        self._paths = [
            paths_of({f"{line.kind} outage {line.of(grid).id}": chains[line] for line in own})
            for own in (branches, dclines)
        ]
        row: dict[Id | None, int] = {grid.dclines[k].id: i for i, k in enumerate(self.dclines)}
        ways_back = (line for line in grid.dclines if line.reverse_of in row)
        self._ways_back = {row[line.id]: row[line.reverse_of] for line in ways_back}
        copies = {Line("dcline", self.dclines[back]) for back in self._ways_back}
        self.rates = {line: chain.down for line, chain in chains.items() if line not in copies}

    @property
    def chance_of_any(self) -> float:
        """The share of the hours in which some line is out."""
        return 1 - float(np.prod([1 - rate for rate in self.rates.values()]))

    def fill(self, inputs: Inputs, hours: range, samples: Samples) -> None:
        """Fill the arrays (line, hour, sample) with 1 for online and 0 for out."""
        flags = inputs.branch_online, inputs.dcline_online
        for paths, online in zip(self._paths, flags, strict=True):
            if len(online):
                paths.fill(online, hours, samples)
        for back, there in self._ways_back.items():
            inputs.dcline_online[back] = inputs.dcline_online[there]


def _from_grid(grid: Grid) -> dict[Line, Hours]:
    lines = [Line("branch", k) for k in range(len(grid.branches))]
    lines += [Line("dcline", k) for k in range(len(grid.dclines))]
    return {line: hours for line in lines if (hours := line.of(grid).outage_hours)}


def _both_ways(given: dict[Line, Hours], grid: Grid) -> dict[Line, Hours]:
    """Give a link's two ways the same times: those of the first, if both have any."""
    line_of = {line.id: Line("dcline", k) for k, line in enumerate(grid.dclines)}
    for back in grid.dclines:
        if back.reverse_of is not None:
            ways = line_of[back.reverse_of], line_of[back.id]
            if hours := given.get(ways[0]) or given.get(ways[1]):
                given |= dict.fromkeys(ways, hours)
    return given


def _from_scenario(scenario: Scenario, grid: Grid) -> dict[Line, Hours]:
    """A branch that is out of service is passed over, so a plan can remove one that is listed."""
    found: dict[Line, Hours] = {}
    for index, entry in enumerate(scenario.outages.branches):
        kind, label = entry.line
        try:
            line = Line.find(grid, kind, label)
        except OutOfServiceError:
            continue
        except LookupError as error:
            raise scenario.error((*_INLINE, index, kind), str(error)) from None
        if line in found:
            message = f"{line.called(grid)} is listed twice. Keep one entry."
            raise scenario.error((*_INLINE, index, kind), message)
        found[line] = entry.mttf_hours, entry.mttr_hours
    return found


def _from_file(scenario: Scenario, grid: Grid, notes: list[str]) -> dict[Line, Hours]:
    if (source := scenario.outages.branch_table) is None:
        return {}
    try:
        table = read_table(source)
        found = line_outages(table, grid)
    except InputError as error:
        raise scenario.error(_FILE, str(error)) from None
    dclines = sum(line.kind == "dcline" for line in found)
    notes += table.notes
    notes.append(
        f"{table.name} gives the outages of {len(found) - dclines:,} of the {len(grid.branches):,} "
        "branches in service" + (f", and of {counted(dclines, 'DC line')}." if dclines else ".")
    )
    return found
