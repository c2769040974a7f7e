"""Whether the limits on flows allow a dispatch in which all of an island's supply shares alike.

Each cheap supply gives the same share of its range. A flow is then ``base + share * swing``, where
both are linear in the inputs.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.network import selection
from mcsim.dispatch.system import Inputs, System
from mcsim.screening.supply import Supply
from psnn.interface import inline, kernel

MOST_FACTORS = 2**22  # Limits times buses, or times inputs.
# With more products than this for each case and element of the grid, dispatching is as fast.
MOST_WORK = 64

_LANES = 32  # The samples whose sums stay in the cache.
_FLAGS = ("online", "reduced")  # These are 1 or 0, and seldom change from one hour to the next.


def has_limits(system: System) -> bool:
    """Whether any flow of the intact grid has a limit."""
    ratings = system.security.rating_mw if system.security else ()
    limits = [*ratings, *(branch.limit_mw for branch in system.grid.branches)]
    return bool(system.interfaces or np.isfinite(limits).any())


class _Rows(NamedTuple):
    """The rows of an island start at its place in ``edges``: its balance, and then its flows.

    ``constant``, and each row of ``by_flag`` and ``by_value``, hold all bases and then all swings.
    """

    edges: Indices
    lower: Floats
    upper: Floats
    constant: Floats
    by_flag: Floats
    by_value: Floats


class _Cases(NamedTuple):
    flags: NDArray[np.uint8]
    changed: Mask
    values: Floats
    width: int


class Proportional(NamedTuple):
    """``reach`` is the most that each row changes when 1 MW goes from any bus to any other.

    ``flags`` and ``values`` name the inputs that the rows depend on.
    """

    rows: _Rows
    reach: Floats
    flags: list[str]
    values: list[str]

    @classmethod
    def of(cls, form: Formulation, supply: Supply) -> Self | None:
        """Return None for a grid with so many limits that testing them would not pay."""
        system, grid, (base, swing) = form.system, form.system.grid, supply[:2]
        used = system.split((abs(base.slope) + abs(swing.slope)).sum(axis=0) > 0)._asdict()
        flags = ["online", *(name for name in _FLAGS[1:] if np.any(used.get(name)))]
        values = ["levels", *(n for n in used if used[n].any() and n not in ("levels", *flags))]
        of_flags, of_values = (_stacked(form.input_rows, names) for names in (flags, values))

        lost = len(system.security.lost) if system.security else 0
        count = len(grid.branches) * (1 + lost) * has_limits(system) + len(grid.reference)
        elements = len(grid.buses) + len(grid.branches) + len(grid.generators)
        if count * max(len(grid.buses), len(of_flags) + len(of_values)) > MOST_FACTORS:
            return None
        if count * (len(of_values) + 2) > MOST_WORK * elements:
            return None

        factors, offset, lower, upper = _limited_flows(form)
        bus_island, islands = grid.island[form.bus_node], np.arange(len(grid.reference))
        island = bus_island[np.abs(factors).argmax(axis=1)]
        if np.any(np.abs(factors) * (island[:, None] != bus_island) > 1e-12):
            return None  # An interface between islands would need a share for each.
        order = np.r_[islands, island].argsort(kind="stable")

        def placed(of_balances: float, of_flows: Floats) -> Floats:
            return np.r_[np.full(len(islands), of_balances), of_flows][order]

        reach = placed(0, np.ptp(factors, axis=1))
        factors = np.r_[islands[:, None] == bus_island, factors][order]
        slope = np.c_[base.slope.T @ factors.T, swing.slope.T @ factors.T]
        rows = _Rows(
            edges=np.r_[np.flatnonzero(order < len(islands)), len(order)],
            lower=placed(-np.inf, lower),
            upper=placed(np.inf, upper),
            constant=np.r_[factors @ base.constant + placed(0, offset), factors @ swing.constant],
            by_flag=np.ascontiguousarray(slope[of_flags]),
            by_value=np.ascontiguousarray(slope[of_values]),
        )
        return cls(rows, reach, flags, values)

    def mark(self, inputs: Inputs, width: int, margin: float, unproved: Mask) -> None:
        """Mark the cases with a surplus, or with a flow that ``margin`` MW more might overload.

        The flags of a case are likely to be those of the case ``width`` before it.
        """
        flags = _stacked(inputs, self.flags).astype(np.uint8, copy=False)
        changed = np.ones(len(unproved), bool)
        changed[width:] = (flags[:, width:] != flags[:, :-width]).any(axis=0)
        cases = _Cases(flags, changed, _stacked(inputs, self.values), width)
        rows, room = self.rows, margin * self.reach
        sums = np.empty((min(width, _LANES) + 1, len(rows.constant)))
        _mark(
            rows._replace(lower=rows.lower + room, upper=rows.upper - room), cases, sums, unproved
        )


def _stacked(inputs: Inputs, names: list[str]) -> NDArray:
    fields = [getattr(inputs, name) for name in names]
    return np.concatenate(fields) if len(fields) > 1 else fields[0]


def _limited_flows(form: Formulation) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the MW of each for a MW put in at each bus, its MW without any, and its limits."""
    system, network, grid = form.system, form.network, form.system.grid
    if not has_limits(system):
        return np.empty((0, len(grid.buses))), np.empty(0), np.empty(0), np.empty(0)
    injections = selection(form.bus_node, grid.node_count).T.toarray()
    states = network.states(np.c_[injections, np.zeros(grid.node_count)])
    flows = network.flow_matrix @ states + network.flow_offset[:, None]
    kinds = [(flows, -network.limit, network.limit)]
    for _, branches, signs, least, most in system.interfaces:
        kinds.append(((signs @ flows[list(branches)])[None], np.array([least]), np.array([most])))
    if security := system.security:
        rating = np.array(security.rating_mw)
        rated = np.flatnonzero(np.isfinite(rating))
        monitored, lost = np.tile(rated, len(security.lost)), np.repeat(security.lost, len(rated))
        pairs = form.contingencies.pairs(monitored, lost.astype(np.intp), np.ones_like(monitored))
        after = flows[pairs.monitored] + pairs.factor[:, None] * flows[pairs.lost]
        kinds.append((after, -rating[pairs.monitored], rating[pairs.monitored]))
    rows, lower, upper = map(np.concatenate, zip(*kinds, strict=True))
    limited = np.isfinite(lower) | np.isfinite(upper)
    rows = rows[limited]
    return rows[:, :-1] - rows[:, -1:], rows[:, -1], lower[limited], upper[limited]


@kernel
def _mark(rows: _Rows, cases: _Cases, sums: Floats, unproved: Mask) -> None:
    """Each lane of ``sums`` follows one sample's flags, and the last adds a case's values."""
    width, lanes, own = cases.width, len(sums) - 1, sums[-1]
    for first in range(0, width, lanes):
        for start in range(first, len(unproved), width):
            for lane in range(min(lanes, width - first)):
                case = start + lane
                if cases.changed[case]:
                    _follow_flags(rows, cases, case, sums[lane])
                if not unproved[case]:
                    _copy(own, sums[lane])
                    for value in range(len(cases.values)):
                        _add(own, cases.values[value, case], rows.by_value[value])
                    unproved[case] = not _is_within(rows, own)


@inline
def _follow_flags(rows: _Rows, cases: _Cases, case: int, sums: Floats) -> None:
    is_first = case < cases.width
    if is_first:
        _copy(sums, rows.constant)
    for flag in range(len(cases.flags)):
        step = float(cases.flags[flag, case])
        if not is_first:
            step -= cases.flags[flag, case - cases.width]
        if step != 0:
            _add(sums, step, rows.by_flag[flag])


@inline
def _copy(sums: Floats, terms: Floats) -> None:
    for i in range(len(sums)):
        sums[i] = terms[i]


@inline
def _add(sums: Floats, times: float, terms: Floats) -> None:
    for i in range(len(sums)):
        sums[i] += times * terms[i]


@inline
def _is_within(rows: _Rows, sums: Floats) -> bool:
    base, swing = sums[: len(rows.lower)], sums[len(rows.lower) :]
    for island in range(len(rows.edges) - 1):
        balance, stop = rows.edges[island], rows.edges[island + 1]
        if base[balance] > 0:
            return False
        share, own = -base[balance] / max(swing[balance], 1e-9), slice(balance + 1, stop)
        if _breaches(base[own], swing[own], share, rows.lower[own], rows.upper[own]):
            return False
    return True


@inline
def _breaches(base: Floats, swing: Floats, share: float, lower: Floats, upper: Floats) -> int:
    count = 0
    for i in range(len(base)):
        flow = base[i] + share * swing[i]
        count += (flow < lower[i]) | (flow > upper[i])
    return count
