"""Whether the outputs obey branch outages, interfaces and the limits after a loss.

It reads the flows as they are stored, and shares no code with the engine's screening.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.system import Inputs, System
from mcsim.grid.model import Id
from mcsim.verification.schedules import TOLERANCE, Broken
from mcsim.verification.topology import topology
from psnn.interface import kernel

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

NETWORK_RULES = ("line_outage", "islands", "interfaces", "security", "binding")


def broken_network_rules(system: System, outcome: "Outcome") -> Broken:
    """Return, for each rule that the system has, the cases that break it. NaN breaks any."""
    misses: dict[str, Floats] = {}
    if system.unreliable_branches or system.unreliable_dclines:
        misses |= _outage_misses(system, outcome)
    if system.interfaces:
        misses["interfaces"] = _interface_miss(system, outcome)
    if system.security:
        misses["security"] = _unstated_excess(system, outcome)
        misses["binding"] = _table_miss(system, outcome)
    if not misses:
        return {}
    allowed = TOLERANCE * (sum(outcome.demand) + 100)
    return {rule: ~(mw <= allowed) for rule, mw in misses.items()}


def lines_out(outcome: "Outcome") -> Floats:
    """Return how many branches and DC lines are out in each case."""
    branches, links = outcome.parts.branch_online, outcome.parts.dcline_online
    return len(branches) + len(links) - branches.sum(axis=0) - links.sum(axis=0)


def _outage_misses(system: System, outcome: "Outcome") -> dict[str, Floats]:
    """Only the few cases with an outage are looked at, so the others' flows are never formed."""
    carried, imbalance = np.zeros((2, len(outcome.status)))
    if len(cases := np.flatnonzero(lines_out(outcome))):
        names = ["dispatch", "curtailment", "shed", "spill", "flow", "dcline_flow"]
        names += ["charge", "discharge"] if system.stores else []
        names += ["curtailed_demand"] if system.curtailable else []
        mw, parts = outcome.at(names, cases), system.split(outcome.inputs[:, cases])
        carried[cases] = _carried_while_out(system, mw, parts)
        imbalance[cases] = _node_imbalance(system, mw, parts)
    return {"line_outage": carried, "islands": imbalance}


def _carried_while_out(system: System, mw: dict[str, Floats], parts: Inputs) -> Floats:
    flows = mw["flow"][list(system.unreliable_branches)]
    flows = np.vstack([flows, mw["dcline_flow"][list(system.unreliable_dclines)]])
    return np.abs(flows).sum(
        axis=0, where=np.vstack([parts.branch_online, parts.dcline_online]) == 0
    )


def _node_imbalance(system: System, mw: dict[str, Floats], parts: Inputs) -> Floats:
    """Return the most MW by which a node misses its balance.

    If none does and no line that is out carries anything, each island balances by itself. A
    blackout may cut a node's fixed withdrawals. Their sum is left to the balance of the whole.
    """
    grid = system.grid

    def at_nodes(nodes: list[int], values: Floats) -> Floats:
        entries = np.ones(len(nodes)), np.array(nodes, np.intp), np.arange(len(nodes) + 1)
        return sparse.csc_array(entries, (grid.node_count, len(nodes))) @ values

    def at(buses: list[Id], values: Floats) -> Floats:
        return at_nodes([grid.buses[grid.bus_position[bus]].node for bus in buses], values)

    nodes, lines = [bus.node for bus in grid.buses], grid.dclines
    relief = mw["shed"] - mw["spill"] + mw.get("curtailed_demand", 0.0)
    surplus = at_nodes(nodes, relief - system.demand_basis @ parts.levels)
    surplus += at([unit.bus for unit in grid.generators], mw["dispatch"])
    surplus += at([*system.renewables.values()], parts.available - mw["curtailment"])
    if system.stores:
        surplus += at([store.bus for store in system.stores], mw["discharge"] - mw["charge"])
    surplus += at_nodes([branch.to_node for branch in grid.branches], mw["flow"])
    surplus -= at_nodes([branch.from_node for branch in grid.branches], mw["flow"])
    shunts = at_nodes(nodes, np.array([[bus.shunt_mw] for bus in grid.buses]))
    least, most = shunts.clip(None, 0), shunts.clip(0)
    if lines:
        online = np.ones(mw["dcline_flow"].shape)
        online[list(system.unreliable_dclines)] = parts.dcline_online
        fixed, share = np.array([(line.loss_mw, line.loss_fraction) for line in lines]).T[..., None]
        senders, receivers = [line.from_bus for line in lines], [line.to_bus for line in lines]
        surplus += at(receivers, (1 - share) * mw["dcline_flow"]) - at(senders, mw["dcline_flow"])
        # A fixed loss is drawn at the receiving end, or else by the least flow at the other.
        most = most + at(receivers, fixed * online)
        least = least - at(senders, fixed / (1 - share) * online)
    return np.maximum(least - surplus, surplus - most).max(axis=0)


def _interface_miss(system: System, outcome: "Outcome") -> Floats:
    miss = np.zeros(len(outcome.status))
    for interface, stored in zip(system.interfaces, outcome["interface_flow"], strict=True):
        flow = np.asarray(interface.signs) @ outcome["flow"][list(interface.branches)]
        beyond = np.maximum(interface.min_mw - flow, flow - interface.max_mw)
        miss = np.maximum(miss, np.maximum(beyond, np.abs(stored - flow)))
    return miss


def _unstated_excess(system: System, outcome: "Outcome") -> Floats:
    """Return how far the excess of all pairs is from ``overload``, where no branch is out.

    Each other grid would need its own detours, which take too long for every case.
    """
    assert system.security
    flow, rating = outcome["flow"], np.array(system.security.rating_mw, float)
    miss = np.where(np.isfinite(flow.sum(axis=0)), 0.0, np.nan)
    if (whole := outcome.parts.branch_online.all(axis=0) & (miss == 0)).any():
        grid, flow = topology(system), flow if whole.all() else flow.compress(whole, axis=1)
        excess = np.zeros(flow.shape[1])
        _add_excess(grid.detours, grid.losses, rating, flow, flow.min(1), flow.max(1), excess)
        miss[whole] = np.abs(excess - _overload(system, outcome)[whole])
    return miss


@kernel
def _add_excess(
    detours: Floats,
    losses: Indices,
    rating: Floats,
    flow: Floats,
    least: Floats,
    most: Floats,
    excess: Floats,
) -> None:
    """Go through the cases for each pair, unless the range of its two flows rules out an excess."""
    for loss, lost in enumerate(losses):
        for branch, detour in enumerate(detours[loss]):
            ends = detour * least[lost], detour * most[lost]
            if max(most[branch] + max(ends), -least[branch] - min(ends)) > rating[branch]:
                for case in range(len(excess)):
                    after = flow[branch, case] + detour * flow[lost, case]
                    excess[case] += max(abs(after) - rating[branch], 0.0)


def _table_miss(system: System, outcome: "Outcome") -> Floats:
    """Return how far the pairs of ``binding`` are from their limits, and from ``overload``."""
    assert system.security
    pairs, flow, cases = outcome.binding, outcome["flow"], len(outcome.status)
    after = flow[pairs.monitored, pairs.case] + pairs.factor * flow[pairs.lost, pairs.case]
    limit = np.asarray(system.security.rating_mw)[pairs.monitored] + pairs.excess
    miss = np.abs(np.bincount(pairs.case, pairs.excess, cases) - _overload(system, outcome))
    np.maximum.at(miss, pairs.case, np.abs(pairs.sign * after - limit))
    miss[pairs.case[_mispriced(system.security.penalty, pairs.mu, pairs.excess)]] = np.inf
    return miss


def _mispriced(penalty: float | None, mu: Floats, excess: Floats) -> Mask:
    """A limit is worth between nothing and the penalty, and all of that once it is exceeded."""
    most, rounding = (
        (np.inf, TOLERANCE) if penalty is None else (penalty, TOLERANCE * (penalty + 1))
    )
    least = np.where(excess > 100 * TOLERANCE, most, 0.0)
    return ~((mu >= least - rounding) & (mu <= most + rounding))


def _overload(system: System, outcome: "Outcome") -> Floats:
    return outcome["overload"] if system.overload_penalty else np.zeros(len(outcome.status))
