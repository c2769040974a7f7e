"""The DC power-flow equations of a grid."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.errors import InputError
from mcsim.grid.bridges import bridges
from mcsim.grid.model import Grid
from psnn.interface import LinearSystem, SingularError

# Below this reactance, in radians per MW, a flow cannot be had accurately from a difference of
# angles, so it becomes a state of its own.
_STIFF = 1e-6
_TIE_SCALE = 1e4
_SHIFTS_AT_ONCE = 512


class Network:
    """Flows as linear functions of states: the angles, and the flows of stiff branches.

    ``flow = flow_matrix @ states + flow_offset``, and the states solve the square system
    ``matrix @ states + offset = injection_matrix @ injection`` for the MW put in at each node.
    Angles are scaled so that the states are of the size of MW. A further phase shift on each branch
    adds ``flow_of_shift`` and ``offset_of_shift`` times its radians to the two offsets.
    ``unreliable`` holds the positions of the branches that can fail.
    """

    def __init__(self, grid: Grid, unreliable: Sequence[int] = ()) -> None:
        self.grid, self._unreliable = grid, np.array(unreliable, np.intp)
        reactance = np.array([branch.reactance for branch in grid.branches], float)
        shift = np.array([branch.shift for branch in grid.branches], float)
        self.limit = np.array([branch.limit_mw for branch in grid.branches], float)
        self.incidence = selection([b.from_node for b in grid.branches], grid.node_count)
        self.incidence -= selection([b.to_node for b in grid.branches], grid.node_count)
        self.free_nodes = np.setdiff1d(np.arange(grid.node_count), grid.reference)

        stiff = np.flatnonzero(np.abs(reactance) < _STIFF)
        susceptance = np.divide(
            1, reactance, np.zeros_like(shift), where=np.abs(reactance) >= _STIFF
        )
        strength = np.abs(susceptance) + _TIE_SCALE * (susceptance == 0)
        differences = self.incidence[:, self.free_nodes]
        angles = differences @ sparse.diags_array(1 / (abs(differences).T @ strength))

        own_flows = selection(stiff, len(shift)).T
        self.flow_matrix = sparse.hstack(
            [sparse.diags_array(susceptance) @ angles, own_flows]
        ).tocsr()
        self.flow_offset = -susceptance * shift
        ties = _TIE_SCALE * sparse.hstack([angles[stiff], sparse.diags_array(-reactance[stiff])])
        self.matrix = sparse.vstack([differences.T @ self.flow_matrix, ties]).tocsr()
        self.offset = np.r_[differences.T @ self.flow_offset, -_TIE_SCALE * shift[stiff]]
        self.flow_of_shift = sparse.diags_array(-susceptance).tocsc()
        self.offset_of_shift = sparse.vstack(
            [differences.T @ self.flow_of_shift, -_TIE_SCALE * own_flows.T], "csc"
        )
        self.injection_matrix = selection(self.free_nodes, grid.node_count)
        self.injection_matrix.resize((len(self.offset), grid.node_count))
        try:
            self._equations = LinearSystem(self.matrix)
        except SingularError:
            raise InputError(
                f"{grid.name}: the flows are not determined, because the reactances around a loop "
                "add up to zero. Give a reactance to branches that have none, or correct the "
                "negative ones."
            ) from None

    def states(self, injection: Floats, shift: Floats | None = None) -> Floats:
        """Solve the power flow for each column of injections, and of further phase shifts."""
        offset = self.offset[:, None] + (0.0 if shift is None else self.offset_of_shift @ shift)
        return self._equations.solve(self.injection_matrix @ injection - offset)

    def loop_flows(self, branches: Indices) -> Floats:
        """Return the flows that a shift of one radian on each of these drives, as columns."""
        flows = np.empty((len(self.limit), len(branches)))
        for first in range(0, len(branches), _SHIFTS_AT_ONCE):
            some = slice(first, first + _SHIFTS_AT_ONCE)
            states = self._equations.solve(-self.offset_of_shift[:, branches[some]].toarray("C"))
            flows[:, some] = self.flow_matrix @ states + self.flow_of_shift[:, branches[some]]
        return flows

    def congestion_prices(self, toll: Floats) -> Floats:
        """Return what each column of $/MWh on the branches' flows adds to each node's price."""
        on_states = self.flow_matrix.T @ toll
        return -self.injection_matrix.T @ self._equations.solve(on_states, transpose=True)

    @cached_property
    def unreliable_in_loops(self) -> Indices:
        """The branches that can fail and are no bridges."""
        unreliable = self._unreliable
        return np.setdiff1d(unreliable, bridges(self.grid)) if len(unreliable) else unreliable

    @cached_property
    def same_limit(self) -> sparse.csr_array:
        """1 for each two `twins` that have the same limit, whichever way they are turned."""
        return abs(self.twins(self.limit.tolist()))

    def twins(self, traits: Sequence[Hashable]) -> sparse.csr_array:
        """Return 1 for each two identical circuits with the same traits, and -1 if one is turned.

        A branch is its own twin.
        """
        kinds: dict[Hashable, int] = {}
        kind, turned = [], []
        for position, (branch, trait) in enumerate(zip(self.grid.branches, traits, strict=True)):
            ends = frozenset((branch.from_node, branch.to_node))
            key = position if branch.shift else (ends, branch.reactance, trait)
            kind.append(kinds.setdefault(key, len(kinds)))
            turned.append(1.0 if branch.from_node < branch.to_node else -1.0)
        members = sparse.diags_array(np.array(turned)) @ selection(kind, len(kinds))
        return sparse.csr_array(members @ members.T)

    @cached_property
    def limits(self) -> tuple[Indices, sparse.csc_array]:
        """The branches whose limits need a row, and the share of each row's multiplier by branch.

        Of parallel branches only the first to fill needs one. Those that fill together, such as
        identical circuits, share its multiplier alike. One that can fail stands for no other.
        """
        corridors, unreliable = defaultdict(list), set(self._unreliable.tolist())
        for position, branch in enumerate(self.grid.branches):
            plain = not branch.shift and abs(branch.reactance) >= _STIFF
            if np.isfinite(branch.limit_mw):
                ends = frozenset((branch.from_node, branch.to_node))
                corridors[ends if plain and position not in unreliable else position].append(
                    position
                )

        reactance = np.array([abs(branch.reactance) or 1.0 for branch in self.grid.branches])
        share = sparse.lil_array((len(self.limit), len(corridors)))
        chosen = np.empty(len(corridors), np.intp)
        for row, corridor in enumerate(map(np.array, corridors.values())):
            widest_angle = self.limit[corridor] * reactance[corridor]
            chosen[row] = corridor[widest_angle.argmin()]
            full = corridor[widest_angle <= widest_angle.min() * (1 + 1e-12)]
            for position in full:
                share[position, row] = 1 / np.sum(reactance[chosen[row]] / reactance[full])
        return chosen, share.tocsc()


def selection(positions: Indices | list[int], size: int) -> sparse.csr_array:
    """Return the matrix that picks these entries from a vector. Its transpose adds them up."""
    count = len(positions)
    parts = np.ones(count), np.asarray(positions, np.intp), np.arange(count + 1)
    return sparse.csr_array(parts, shape=(count, size))
