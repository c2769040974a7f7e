"""What each case adds to the totals of branches, DC lines and interfaces.

A link is congested when a limit of it has a price. Its rent is that price times the flow at the
limit, so the rents add up to what demand pays beyond what supply earns.
"""

from collections.abc import Iterator

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.rows import Product, Rows
from mcsim.dispatch.system import System
from mcsim.tally.block import LEAST_SAVING, SHORTFALL_MW, Block

_OF_INTERFACES = ("mean_flow_mw", "congestion_hours", "rent", "value")


def line_totals(system: System) -> list[str]:
    """The totals of elements that only some studies have."""
    needs: dict[str, object] = {
        "branch.contingency_hours": system.security,
        "branch.overload_mwh": system.overload_penalty,
        "branch.outage_hours": system.unreliable_branches,
        "dcline.outage_hours": system.unreliable_dclines,
    }
    needs |= {f"interface.{name}": system.interfaces for name in _OF_INTERFACES}
    return [name for name, needed in needs.items() if needed]


def line_terms(block: Block) -> Iterator[tuple[str, Rows]]:
    """Each case's term in the totals of every kind of line."""
    system = block.subject.system
    yield from _secured_branches(block) if system.security else _branches(block)
    if system.grid.dclines:
        yield from _dclines(block)
    if system.interfaces:
        yield from _interfaces(block)


def outage_terms(block: Block) -> Iterator[tuple[str, Product]]:
    """The hours that lines are out: 1 less whether each is online, without forming that."""
    system, parts = block.subject.system, block.outcome.parts
    for kind, lines, online in (
        ("branch", system.unreliable_branches, parts.branch_online),
        ("dcline", system.unreliable_dclines, parts.dcline_online),
    ):
        if lines:
            positions, one = np.array(lines, np.intp), np.ones(len(lines))
            ones = Rows.of(np.ones((1, block.solved.size)), positions, np.zeros_like(positions))
            yield f"{kind}.outage_hours", Product(ones, one, -one, Rows.of(online))


def overload_terms(block: Block) -> dict[str, Floats]:
    """Each case's term in the grid's totals of overload, by hour and sample."""
    excess = block.outcome.total("overload")
    return {
        "overload_mwh": block.by_hour(excess * (excess > SHORTFALL_MW)),
        "overload_hours": block.by_hour(excess > SHORTFALL_MW),
    }


def _branches(block: Block) -> Iterator[tuple[str, Rows]]:
    if len((multipliers := block["mu_branch"]).positions):
        yield "branch.value", multipliers
        limits = block.subject.branch_limits[multipliers.positions, None]
        yield from _congestion("branch", multipliers, limits)


def _secured_branches(block: Block) -> Iterator[tuple[str, Rows]]:
    """A branch has two limits. One more MW raises its emergency rating in proportion."""
    security, before, after = (
        block.subject.system.security,
        block["mu_branch"],
        block["mu_contingency"],
    )
    assert security
    if not len(positions := np.union1d(before.positions, after.positions)):
        return
    normal, emergency = (
        rows._replace(positions=positions.searchsorted(rows.positions)).spread(len(positions))
        for rows in (before, after)
    )
    limit = block.subject.branch_limits[positions, None]
    rating = np.nan_to_num(np.take(security.rating_mw, positions), posinf=0)[:, None]
    terms = {
        "congestion_hours": np.maximum(normal, emergency) > LEAST_SAVING,
        "contingency_hours": emergency > LEAST_SAVING,
        "rent": normal * limit + emergency * rating,
        "value": normal
        + emergency * np.divide(rating, limit, np.ones_like(limit), where=limit > 0),
    }
    if security.penalty:
        binding, excess = block.outcome.binding, np.zeros_like(normal)
        np.add.at(excess, (positions.searchsorted(binding.monitored), binding.case), binding.excess)
        terms |= {"overload_mwh": excess, "rent": terms["rent"] + security.penalty * excess}
    yield from ((f"branch.{name}", Rows.of(values, positions)) for name, values in terms.items())


def _dclines(block: Block) -> Iterator[tuple[str, Rows]]:
    """Only a full line counts. One that idles at its least flow gains nothing from capacity."""
    lines = block.subject.system.grid.dclines
    least, most = np.array([(line.min_mw, line.max_mw) for line in lines]).T[:, :, None]
    flow = block.outcome["dcline_flow"]
    nearer_most = most - flow <= flow - least
    full = np.where(nearer_most, most > 0, least < 0)
    multipliers = Rows.of(block.outcome["mu_dcline"] * full)
    yield "dcline.value", multipliers
    yield from _congestion("dcline", multipliers, np.abs(flow))


def _interfaces(block: Block) -> Iterator[tuple[str, Rows]]:
    """A limit that forces a flow, such as a positive ``min_mw``, earns a negative rent."""
    interfaces, count = block.subject.system.interfaces, len(block.subject.system.interfaces)
    least, most = np.array([(each.min_mw, each.max_mw) for each in interfaces]).T[:, :, None]
    flow, multipliers = (block[name].spread(count) for name in ("interface_flow", "mu_interface"))
    yield "interface.mean_flow_mw", Rows.of(flow)
    yield "interface.value", Rows.of(multipliers)
    outward = np.where(most - flow <= flow - least, flow, -flow)
    yield from _congestion("interface", Rows.of(multipliers), outward)


def _congestion(kind: str, multipliers: Rows, flow_at_limit: Floats) -> Iterator[tuple[str, Rows]]:
    values, positions = multipliers.array(), multipliers.positions
    yield f"{kind}.congestion_hours", Rows.of(values > LEAST_SAVING, positions)
    yield f"{kind}.rent", Rows.of(np.multiply(values, flow_at_limit, out=values), positions)
