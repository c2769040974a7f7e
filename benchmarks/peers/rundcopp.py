"""A loop over pandapower's ``rundcopp``, which is how such studies are usually run."""

import logging
import time
import warnings

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.system import System

BASE_MVA = 100.0
KV = 100.0


def time_rundcopp(system: System, inputs: Floats, budget: float) -> tuple[float, Floats]:
    """Solve columns of ``inputs`` for ``budget`` seconds. Return the time each, and their costs.

    The network cannot shed or spill, and the cost is NaN where ``rundcopp`` does not converge.
    """
    import pandapower

    logging.getLogger("pandapower").setLevel(logging.ERROR)
    units = system.grid.generators
    limits = np.array([(unit.min_mw, unit.max_mw) for unit in units]).T
    constants = np.array([unit.cost.constant for unit in units])
    shunts = np.array([bus.shunt_mw for bus in system.grid.buses])

    def solve(column: Floats) -> float:
        levels, available, unit_online, *_ = system.split(column)
        online = np.ones(len(units))
        online[list(system.unreliable)] = unit_online
        net.load["p_mw"] = system.demand_basis @ levels + shunts
        net.sgen["min_p_mw"] = np.r_[limits[0] * online, np.zeros(len(available))]
        net.sgen["max_p_mw"] = np.r_[limits[1] * online, available]
        try:
            pandapower.rundcopp(net)
        except pandapower.OPFNotConverged:
            return np.nan
        return net.res_cost + constants @ online

    with warnings.catch_warnings(action="ignore"):
        net = _network(system)
        solve(inputs[:, 0])
        costs, start = [], time.perf_counter()
        for column in inputs.T:
            costs.append(solve(column))
            if time.perf_counter() - start > budget:
                break
    return (time.perf_counter() - start) / len(costs), np.array(costs)


def _network(system: System):
    """Return the grid with every unit a controllable ``sgen``, and a slack that gives no power."""
    import pandapower as pp

    grid, net = system.grid, pp.create_empty_network(sn_mva=BASE_MVA)
    node = {bus.id: bus.node for bus in grid.buses}
    pp.create_buses(net, grid.node_count, KV)
    pp.create_loads(net, list(node.values()), 0.0, controllable=False)
    for reference in grid.reference:
        pp.create_ext_grid(net, reference, min_p_mw=0.0, max_p_mw=0.0)
    sites = [unit.bus for unit in grid.generators] + list(system.renewables.values())
    pp.create_sgens(net, [node[bus] for bus in sites], 0.0, controllable=True)
    linear, quadratic = np.array([(u.cost.linear, u.cost.quadratic) for u in grid.generators]).T
    pp.create_poly_costs(net, np.arange(len(linear)), "sgen", linear, cp2_eur_per_mw2=quadratic)

    for branch in (branch for branch in grid.branches if branch.shift):
        rated = np.isfinite(branch.limit_mw)
        rating = branch.limit_mw if rated else BASE_MVA
        pp.create_transformer_from_parameters(
            *(net, branch.from_node, branch.to_node, rating, KV, KV),
            **dict.fromkeys(["vkr_percent", "pfe_kw", "i0_percent"], 0.0),
            vk_percent=100 * branch.reactance * rating,
            shift_degree=np.degrees(branch.shift),
            max_loading_percent=100.0 * rated,
        )
    lines = [branch for branch in grid.branches if not branch.shift]
    limit = np.array([line.limit_mw for line in lines])
    pp.create_lines_from_parameters(
        *(net, [line.from_node for line in lines], [line.to_node for line in lines]),
        length_km=1.0,
        r_ohm_per_km=0.0,
        x_ohm_per_km=[line.reactance * KV**2 for line in lines],
        c_nf_per_km=0.0,
        max_i_ka=np.where(np.isfinite(limit), limit, BASE_MVA) / (np.sqrt(3) * KV),
        max_loading_percent=100.0 * np.isfinite(limit),
    )
    return net
