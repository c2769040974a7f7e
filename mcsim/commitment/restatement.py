"""The engine's problem restated as the blocks and rows of a `Program`."""

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices, Mask
from mcsim.commitment.program import Blocks, Costs, Rows
from mcsim.dispatch.affine import stacked
from mcsim.dispatch.decisions import UNLIMITED_MW
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.network import selection
from psnn.interface import Affine, LinearSystem

# A curve gets tangents until they miss it by less than this share of its cost, up to so many.
_CURVE_ERROR, _MOST_TANGENTS = 1e-4, 24
# MW are rounded, since the last bits of a demand could otherwise choose between two like units.
_DIGITS = 7


class Restatement:
    """Turns the inputs of a system's hours into `Costs` and `Rows`."""

    def __init__(self, form: Formulation) -> None:
        self.form, problem = form, form.problem
        self._explicit = problem.rows - problem.states
        self._variables = slice(form.columns.states.start)
        states = problem.matrix[:, form.columns.states]
        self._on_states, self._equations = states[: self._explicit], None
        if problem.states:
            self._equations = LinearSystem(states[self._explicit :])
        self.always = np.delete(np.arange(self._explicit), form.limit_rows)
        self._known_rows: dict[int, tuple[Floats, Floats]] = {}

        # A piece is the range of a variable that goes with one unit, or else the rest of it.
        switches, units = form.input_rows.committed, len(form.system.scheduled)
        self._derated, reduced = _partial_outages(form)
        limits = [limit.slope[self._variables] for limit in (problem.lower, problem.upper)]
        whole, change = (
            [each[:, switches] for each in limits],
            [each @ reduced.T for each in limits],
        )
        owner, owned = sum(map(abs, change), abs(whole[0]) + abs(whole[1])).T.nonzero()
        owned_limits, changes = ([np.asarray(a[owned, owner]) for a in b] for b in (whole, change))
        matrix = problem.matrix[:, self._variables].tocsc()
        moves = np.diff(matrix.indptr) + (problem.cost.constant[self._variables] != 0) > 0
        others = np.flatnonzero(moves & self._has_range())
        self._variable = np.r_[owned, others]
        self._slope = _some(problem.cost, self._variable)
        self._range = [
            stacked(
                [
                    Affine(own, sparse.diags_array(step) @ self._derated[owner]),
                    _some(limit, others),
                ],
                problem.parameters,
            )
            for own, step, limit in zip(
                owned_limits, changes, (problem.lower, problem.upper), strict=True
            )
        ]
        owner = np.r_[owner, np.full(len(others), units)]
        self._owners = selection(owner, units + 1).T.tocsr()
        self._unowned = (matrix[:, self._variable] * (owner == units)).tocsr()
        self._curvature = problem.hessian.diagonal()[self._variable, None]

        def forced(lower: Floats) -> sparse.sparray:
            return (
                matrix[:, owned] @ sparse.diags_array(lower) @ self._owners[:units, : len(owned)].T
            )

        derates = np.flatnonzero(np.diff(reduced.indptr))
        bases = [forced(owned_limits[0]) - problem.shift[:, switches]]
        bases += [(forced(changes[0]) - problem.shift @ reduced.T).tocsc()[:, derates]]
        self.sites, site, sign = _distinct(matrix[:, self._variable])
        distinct, base, _ = _distinct(sparse.hstack(bases, "csc"), signed=False)
        base += self.sites.shape[1]
        derated = np.full(units, -1)
        derated[derates] = base[units:]
        self.sites = sparse.hstack([self.sites, distinct], "csr")
        self._piece, self._point, self._share = _tangents(self._tangent_counts())
        self.blocks = Blocks(
            first=np.searchsorted(owner[self._piece], np.arange(units + 1)),
            site=site[self._piece].astype(np.uintp),
            sign=sign[self._piece],
            base=base[:units],
            derated=derated,
            charge=self._blocks_of(form.columns.charge),
            discharge=self._blocks_of(form.columns.discharge),
            shed=self._blocks_of(form.columns.shed),
        )
        self.shifts = self._blocks_of(form.columns.shifts)

    def costs(self, inputs: Floats, cut: Floats | None) -> tuple[Costs, Floats]:
        """Also return what the blocks must put into each of the problem's rows, beyond its limits.

        ``cut`` holds the MW of fixed withdrawal that each bus does without.
        """
        form, problem, system = self.form, self.form.problem, self.form.system
        theta = inputs.copy()
        system.commit(theta, np.zeros(1))
        parameters = form.parameters(theta)
        needed = problem.shift @ parameters
        if cut is not None:
            needed[form.hub_row] -= form.to_hubs @ cut
        lower, upper = self._limits(parameters)
        slope = _at(self._slope, parameters)
        span = np.subtract(upper, lower, out=upper).round(_DIGITS)
        at_lower = self._owners @ (lower * slope)
        if self._curvature.any():
            at_lower += self._owners @ (self._curvature / 2 * lower**2)
            slope, span = (slope + self._curvature * lower)[self._piece], span[self._piece]
            slope += self._curvature[self._piece] * span * self._point
            span *= self._share

        running = _at(form.costs.no_load, theta)
        constant = at_lower[-1] + np.sum(running * _at(form.running, theta), axis=0)
        constant += (form.dclines.constant + form.dclines.offset) @ _at(form.dcline_online, theta)
        costs = Costs(
            cost=slope,
            width=span,
            no_load=at_lower[:-1] + running[list(system.scheduled)],
            constant=constant,
            derated=self._derated @ parameters,
        )
        needed -= self._unowned @ lower
        return costs, needed.round(_DIGITS)

    def rows(self, needed: Floats, chosen: Indices) -> Rows:
        """Return some of the problem's rows, other than the network's equations."""
        problem = self.form.problem
        weights, matrix = map(np.array, zip(*map(self._row, chosen.tolist()), strict=True))
        fixed = weights[:, self._explicit :] @ problem.row_lower[self._explicit :]
        centre = weights @ needed + fixed[:, None]
        limits = problem.row_lower[chosen, None], problem.row_upper[chosen, None]
        terms = np.abs(weights).sum(axis=1) + np.abs(matrix[:, self.blocks.site]).sum(axis=1)
        return Rows(matrix, limits[0] + centre, limits[1] + centre, terms * 10.0**-_DIGITS)

    def _row(self, row: int) -> tuple[Floats, Floats]:
        """Return the weights on the problem's rows that rid one of its angles, and its entries."""
        if row not in self._known_rows:
            weights = np.zeros(self.form.problem.rows)
            weights[row] = 1.0
            if self._equations:
                on_states = self._on_states[[row]].T.toarray()
                weights[self._explicit :] = -self._equations.solve(on_states, transpose=True)[:, 0]
            self._known_rows[row] = weights, weights @ self.sites
        return self._known_rows[row]

    def loading(self, needed: Floats, used: Floats) -> Floats:
        """Return how full each limit on flows is, for these MW at each site by hour.

        The rows of branches that are out count as empty, since the relaxation takes them as in.
        """
        form, problem, limits = self.form, self.form.problem, self.form.limit_rows
        if not self._equations:
            return used[:0]
        lacking = needed - self.sites @ used
        states = self._equations.solve(
            lacking[self._explicit :] + problem.row_lower[self._explicit :, None]
        )
        lower, upper = problem.row_lower[limits, None], problem.row_upper[limits, None]
        flow = (self._on_states @ states - lacking[: self._explicit])[limits]
        loading = 1 - np.minimum(upper - flow, flow - lower) / form.limits.size.clip(1e-9)[:, None]
        loading[form.rows.outages.start - limits.start : form.rows.outages.stop - limits.start] = 0
        return loading

    def _blocks_of(self, columns: slice) -> Indices:
        variable = self._variable[self._piece]
        return np.flatnonzero((variable >= columns.start) & (variable < columns.stop))

    def _has_range(self) -> Mask:
        """Mark the variables that can be other than zero while every scheduled unit is off."""
        problem, drawn = self.form.problem, np.ones(self.form.problem.parameters)
        self.form.system.commit(drawn, np.zeros(1))
        sizes = [np.abs(x.constant) + abs(x.slope) @ drawn for x in (problem.lower, problem.upper)]
        return (sizes[0] + sizes[1])[self._variables] > 0

    def _limits(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return each piece's limits by hour. None gives more than all the others can take."""
        form, (lower, upper) = self.form, (_at(limit, theta) for limit in self._range)
        upper[np.isin(self._variable, np.r_[form.columns.shortage])] = form.system.reserve_mw
        loose = np.flatnonzero(np.maximum(-lower.min(axis=1), upper.max(axis=1)) >= UNLIMITED_MW)
        if len(loose):
            lower, upper = (each.clip(-UNLIMITED_MW, UNLIMITED_MW) for each in (lower, upper))
            size = np.maximum(-lower, upper) * (self._variable < form.columns.shifts.start)[:, None]
            reach = np.delete(size, loose, axis=0).sum(axis=0) + np.abs(form.withdrawal).sum()
            reach += abs(form.demand).sum(axis=0) @ np.abs(theta[: form.demand.shape[1]])
            reach += (form.system.fleet.power_mw + form.system.fleet.charge_mw).sum()
            taken, given = np.maximum(-lower[loose], 0), np.maximum(upper[loose], 0)
            upper[loose] = np.minimum(upper[loose], reach + taken.sum(axis=0) - taken)
            lower[loose] = np.maximum(lower[loose], -reach - given.sum(axis=0) + given)
        return lower, upper

    def _tangent_counts(self) -> Indices:
        theta = np.ones((self.form.problem.parameters, 2))
        self.form.system.split(theta).derated[:, 0] = 0.0
        self.form.system.commit(theta, np.zeros(1))
        lower, upper = self._limits(theta)
        bend = self._curvature / 2 * (upper - lower) ** 2
        size = np.abs(_at(self._slope, theta) * upper) + bend
        gaps = np.ceil(np.sqrt(bend / (4 * _CURVE_ERROR * np.maximum(size, 1e-9)))).max(axis=1)
        curved = self._curvature[:, 0] > 0
        return np.where(curved, np.clip(gaps + 1, 2, _MOST_TANGENTS), 1).astype(np.intp)


def _partial_outages(form: Formulation) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the selections of each scheduled unit's inputs ``derated`` and ``reduced``."""
    system, rows = form.system, form.input_rows
    own = sparse.csr_array(np.equal.outer(system.scheduled, [*system.derated]).astype(float))
    derated, reduced = (selection(k, form.problem.parameters) for k in (rows.derated, rows.reduced))
    return (own @ derated).tocsr(), (own @ reduced).tocsr()


def _at(affine: Affine, theta: Floats) -> Floats:
    values = affine.slope @ theta
    values += affine.constant[:, None]
    return values


def _some(affine: Affine, rows: Indices) -> Affine:
    return Affine(affine.constant[rows], affine.slope[rows])


def _tangents(counts: Indices) -> tuple[Indices, Floats, Floats]:
    """Return each block's piece, where in that it touches the curve, and its share of the range."""
    piece = np.repeat(np.arange(len(counts)), counts)
    gaps = np.maximum(counts - 1, 1)[piece]
    point = (np.arange(len(piece)) - (counts.cumsum() - counts)[piece]) / gaps
    share = np.minimum(point + 0.5 / gaps, 1) - np.maximum(point - 0.5 / gaps, 0)
    return piece, point[:, None], np.where(counts[piece] > 1, share, 1.0)[:, None]


def _distinct(
    columns: sparse.csc_array, *, signed: bool = True
) -> tuple[sparse.csc_array, Indices, Floats]:
    """Return the distinct columns, and which each is. If ``signed``, it may be so times -1."""
    columns, known = columns.sorted_indices(), dict[tuple[bytes, bytes], int]()
    site, sign = np.empty(columns.shape[1], np.intp), np.ones(columns.shape[1])
    for k in range(len(site)):
        entries = slice(*columns.indptr[k : k + 2])
        sign[k] = -1.0 if signed and (columns.data[entries][:1] < 0).any() else 1.0
        key = columns.indices[entries].tobytes(), (sign[k] * columns.data[entries]).tobytes()
        site[k] = known.setdefault(key, len(known))
    firsts = np.unique(site, return_index=True)[1]
    return columns[:, firsts] @ sparse.diags_array(sign[firsts]), site, sign
