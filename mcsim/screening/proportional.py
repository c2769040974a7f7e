"""Whether the limits on flows allow a dispatch in which all of an area's supply shares alike.

Each cheap supply gives the same share of its range. A flow is then ``base + share * swing``, where
both are linear in the inputs.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.system import Inputs
from mcsim.screening.flows import Flows, Links, Losses
from mcsim.screening.supply import Supply
from psnn.interface import inline, kernel

MOST_FACTORS = 2**22  # Limits times buses, or times inputs.
# With more products than this for each case and element of the grid, dispatching is as fast.
MOST_WORK = 64

_LANES = 32  # The samples whose sums stay in the cache.
_FLAGS = ("online", "reduced")  # These are 1 or 0, and seldom change from one hour to the next.


class _Rows(NamedTuple):
    """The rows of an area start at its place in ``edges``: its balance, and then its flows.

    ``constant``, and each row of ``by_flag`` and ``by_value``, hold all bases and then all swings.
    Each flow must keep its ``room`` from every limit.
    """

    edges: Indices
    lower: Floats
    upper: Floats
    room: Floats
    constant: Floats
    by_flag: Floats
    by_value: Floats


class _Cases(NamedTuple):
    flags: NDArray[np.uint8]
    changed: Mask
    values: Floats
    width: int


class Proportional(NamedTuple):
    """The ``room`` in ``rows`` is the most that each changes if 1 MW goes from one bus to another.

    ``flags`` and ``values`` name the inputs that the rows depend on.
    """

    rows: _Rows
    losses: Losses
    flags: list[str]
    values: list[str]

    @classmethod
    def of(cls, form: Formulation, supply: Supply, links: Links) -> Self | None:
        """Return None for a grid with so many limits that testing them would not pay."""
        system, grid, (base, swing) = form.system, form.system.grid, supply[:2]
        used = system.split((abs(base.slope) + abs(swing.slope)).sum(axis=0) > 0)._asdict()
        flags = ["online", *(name for name in _FLAGS[1:] if np.any(used.get(name)))]
        values = ["levels", *(n for n in used if used[n].any() and n not in ("levels", *flags))]
        of_flags, of_values = (_stacked(form.input_rows, names) for names in (flags, values))

        count = len(grid.branches) * system.has_flow_limits + len(links.ends) + len(grid.reference)
        elements = len(grid.buses) + len(grid.branches) + len(grid.generators)
        if (
            count
            * max(
                len(grid.buses),
                len(grid.branches) * bool(system.security),
                len(of_flags) + len(of_values),
            )
            > MOST_FACTORS
        ):
            return None
        if count * (len(of_values) + 2) > MOST_WORK * elements:
            return None

        flows, areas = Flows.of(form, links), np.arange(links.area.max() + 1)
        area = links.area[np.abs(flows.factors).argmax(axis=1)]
        if np.any(np.abs(flows.factors) * (area[:, None] != links.area) > 1e-12):
            return None  # An interface between areas would need a share for each.
        order = np.r_[areas, area].argsort(kind="stable")

        def placed(of_balances: float, of_flows: Floats) -> Floats:
            return np.r_[np.full(len(areas), of_balances), of_flows][order]

        factors, offset = np.r_[areas[:, None] == links.area, flows.factors][order], flows.offset
        slope = np.c_[base.slope.T @ factors.T, swing.slope.T @ factors.T]
        rows = _Rows(
            edges=np.r_[np.flatnonzero(order < len(areas)), len(order)],
            lower=placed(-np.inf, flows.lower),
            upper=placed(np.inf, flows.upper),
            room=placed(0, np.ptp(flows.factors, axis=1)),
            constant=np.r_[factors @ base.constant + placed(0, offset), factors @ swing.constant],
            by_flag=np.ascontiguousarray(slope[of_flags]),
            by_value=np.ascontiguousarray(slope[of_values]),
        )
        return cls(rows, Losses.of(form, order.argsort()[len(areas) :], len(order)), flags, values)

    def mark(self, inputs: Inputs, width: int, margin: float, unproved: Mask) -> None:
        """Mark the cases with a surplus, or with a flow that ``margin`` MW more might overload.

        The flags of a case are likely to be those of the case ``width`` before it.
        """
        flags = _stacked(inputs, self.flags).astype(np.uint8, copy=False)
        changed = np.ones(len(unproved), bool)
        changed[width:] = (flags[:, width:] != flags[:, :-width]).any(axis=0)
        cases = _Cases(flags, changed, _stacked(inputs, self.values), width)
        rows = self.rows._replace(room=margin * self.rows.room)
        rows = rows._replace(lower=rows.lower + rows.room, upper=rows.upper - rows.room)
        sums = np.empty((min(width, _LANES) + 1, len(rows.constant)))
        _mark(rows, self.losses, cases, sums, unproved)


def _stacked(inputs: Inputs, names: list[str]) -> NDArray:
    fields = [getattr(inputs, name) for name in names]
    return np.concatenate(fields) if len(fields) > 1 else fields[0]


@kernel
def _mark(rows: _Rows, losses: Losses, cases: _Cases, sums: Floats, unproved: Mask) -> None:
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
                    unproved[case] = not (
                        _is_within(rows, own) and _is_secure(rows.room, losses, own)
                    )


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
    """Test the flows, and leave them in the place of their bases."""
    base, swing = sums[: len(rows.lower)], sums[len(rows.lower) :]
    for area in range(len(rows.edges) - 1):
        balance, stop = rows.edges[area], rows.edges[area + 1]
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
        base[i] = flow = base[i] + share * swing[i]
        count += (flow < lower[i]) | (flow > upper[i])
    return count


@inline
def _is_secure(room: Floats, losses: Losses, flows: Floats) -> bool:
    for row in range(len(losses.rating)):
        rating = losses.rating[row] - room[row]
        for k in range(losses.edges[row], losses.edges[row + 1]):
            if abs(flows[row]) + losses.most[k] <= rating:
                break
            lost, factor = losses.lost[k], losses.factor[k]
            if abs(flows[row] + factor * flows[lost]) + abs(factor) * room[lost] > rating:
                return False
    return True
