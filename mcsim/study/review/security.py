"""Contingencies, interfaces and outages of lines that are unlikely to be what was meant."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf

from mcsim.dispatch.security import Interface
from mcsim.grid.line_table import Line
from mcsim.grid.lookup import describe
from mcsim.grid.model import Grid
from mcsim.sampling.epochs import named_years
from mcsim.sampling.sampler import Sampler
from mcsim.sampling.security import CONTINGENCIES
from mcsim.scenario.document import Key, Remark
from mcsim.scenario.schema import Scenario
from mcsim.study.review.lines import Security
from mcsim.study.review.overview import Overview
from mcsim.text import abridged

# Beyond what real lines do: the worst of RTS-79 is out 0.2% of the time, and a DC cable some 10%.
_MOST_LIKELY_DOWN = 0.2
_RATING = "security", "emergency_rating"


def doubtful_lines(scenario: Scenario, sampler: Sampler, overview: Overview) -> Iterator[Remark]:
    """Yield what is likely to mislead, or raise InputError where no hour could be dispatched."""
    grid = sampler.system.grid
    if "security" in overview:
        yield from _security(scenario, grid, overview["security"])
    for index, interface in enumerate(sampler.system.interfaces):
        yield from _without_branches(scenario, sampler, index)
        yield from _interface(("interfaces", index), grid, interface)
    yield from _long_outages(sampler)
    yield from _added_and_firm(scenario, sampler)


def _security(scenario: Scenario, grid: Grid, found: Security) -> Iterator[Remark]:
    section = scenario.security
    assert section
    if not (found["monitored"] and found["contingencies"]):
        reason = "no branch that is in service could be lost without splitting the grid"
        if not grid.branches:
            reason = "the grid has no AC branches. To study the loss of a link, give it outages"
        elif not scenario.network.line_limits:
            reason = "network.line_limits is false. Set that to true, or leave this out"
        elif not found["monitored"]:
            reason = "no branch has a limit. Give some one, under network.branches.rerate"
        yield ("security",), f"This has no effect, since {reason}."
        return
    if section.contingencies != "all" and found["left_out"]:
        yield (
            CONTINGENCIES,
            f"These branches are left out{' of some years' * bool(grid.revisions)}, since losing "
            f"one would split the grid: {abridged(found['left_out'])}. To study that, give them "
            "outages under outages.branches.",
        )
    if found["unrated"]:
        yield (
            _RATING,
            "These branches have no short-term rating in the grid file, so their normal limits "
            f"also hold after a loss: {abridged(found['unrated'])}. Add the ratings (RATE_B in "
            "MATPOWER), or give a factor such as 1.2.",
        )
    rated = [(b, b.emergency_mw) for b in grid.branches if b.emergency_mw and b.limit_mw < inf]
    if lower := [describe(branch) for branch, mw in rated if mw < branch.limit_mw]:
        remedy = (
            "Check the grid file"
            if section.emergency_rating == "source"
            else "For 30% more, give 1.3"
        )
        yield (
            _RATING,
            "These branches may carry less after a loss than before, which in effect lowers their "
            f"limits: {abridged(lower)}. {remedy}.",
        )
    if section.penalty and section.penalty >= scenario.penalties.lost_load:
        yield (
            ("security", "penalty"),
            f"This is no less than penalties.lost_load ({scenario.penalties.lost_load:g} $/MWh), "
            "so demand is shed to spare a branch an overload that only a loss would bring. Lower "
            "it, or leave it out to make the ratings hard.",
        )


def _without_branches(scenario: Scenario, sampler: Sampler, index: int) -> Iterator[Remark]:
    """In a plan, an interface may well come with its branches."""
    key, entry = ("interfaces", index), sampler.system.interfaces[index]
    bare = [e for e in sampler.epochs if not e.system.interfaces[index].branches]
    if entry.branches and not bare:
        return
    years = sorted(year for epoch in bare for year in epoch.years)
    when = f" in {named_years(years, sampler.years)}" if entry.branches else ""
    cause = f"None of its branches is in service{when}, so its flow is zero"
    if not entry.min_mw <= 0 <= entry.max_mw:
        raise scenario.error(key, f"{cause}, which its limits rule out. Widen them.")
    if not entry.branches:
        yield key, f"{cause}. Name other branches, or leave it out."


def _interface(key: Key, grid: Grid, interface: Interface) -> Iterator[Remark]:
    if interface.min_mw > 0 and interface.min_mw == interface.max_mw:
        yield (
            (*key, "min_mw"),
            f"This fixes the flow at {interface.max_mw:g} MW. To allow as much in the other "
            f"direction, write {-interface.min_mw:g}.",
        )
    members = [grid.branches[k] for k in interface.branches]
    ways = {
        (b.from_node, b.to_node)[:: int(s)] for b, s in zip(members, interface.signs, strict=True)
    }
    corridors = set(map(frozenset, ways))
    if len(corridors) < len(ways):
        yield (
            (*key, "branches"),
            "Two of these join the same buses and count in opposite directions, so their flows "
            "cancel. `mcsim check` shows each direction, and reversed: true turns one round.",
        )
    beside = (b for b in grid.branches if frozenset((b.from_node, b.to_node)) in corridors)
    if missing := [describe(branch) for branch in beside if branch not in members]:
        yield (
            (*key, "branches"),
            f"These branches run beside one of the interface's, and their flows are not counted: "
            f"{abridged(missing)}. List them too, if they cross the same boundary.",
        )


def _long_outages(sampler: Sampler) -> Iterator[Remark]:
    lines, doubtful = sampler.line_outages, defaultdict(list)
    for line, rate in lines.rates.items():
        if rate > _MOST_LIKELY_DOWN:
            name = line.called(sampler.system.grid)
            doubtful[lines.keys[line]].append(f"{name} is out {rate:.0%} of the time")
    for key, cases in doubtful.items():
        yield (
            key,
            f"{abridged(cases, 3)}. Check that the times to failure and to repair are neither "
            "swapped nor in other units. To take a branch out for good, list it in "
            "network.branches.remove.",
        )


def _added_and_firm(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    """A new branch that never fails, beside old ones that do, flatters a plan."""
    lines, branches = sampler.line_outages, sampler.system.grid.branches
    added = scenario.network.branches.add
    for index, position in enumerate(range(len(branches) - len(added), len(branches))):
        if lines.branches and Line("branch", position) not in lines.rates:
            yield (
                ("network", "branches", "add", index),
                f"Branch {describe(branches[position])} never fails, although other branches do. "
                "Give it an entry under outages.branches, with mttr_hours: 0 if that is right.",
            )
