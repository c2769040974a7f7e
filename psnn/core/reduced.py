"""The working set of constraints, as a small dense problem.

Most variables of a large problem never leave a bound, and most rows never bind. The core leaves
them out. If its optimum meets their KKT conditions too, which the certificate checks, it is the
optimum of the whole.
"""

import numpy as np
from scipy import sparse

from psnn.arrays import Floats, Indices, Mask, aligned_empty, aligned_zeros
from psnn.certificate.answers import Answers
from psnn.certificate.conditions import conditions
from psnn.certificate.kkt import Pulls
from psnn.compiler.lanes import LANES, padded
from psnn.core import presolve
from psnn.core.condensed import Condensed
from psnn.core.dense import COST, FAR, LOWER, UPPER, Dense, InputTerms, Signs
from psnn.core.presolve import Output, Presolve
from psnn.sparse.programs import (
    Assignments,
    distinct_directions,
    leading_to,
    only_live,
    over_tile,
    pruned,
)
from psnn.sparse.tile import Forms

# Where there should be zero, eliminating the states leaves this share of the largest entry.
_ROUNDING = 1e-14

# For the entries that only repaired answers have.
_SPARE_ROWS = 64


class Core:
    """``working`` and ``rest`` run over the condensed problem's variables and then its rows.

    A constraint outside the working set keeps its sign in ``rest``: a variable stays on that bound,
    and a row does not bind. ``place`` is that of its `Answers`, and ``shared`` is where the dense
    problem has the variables that the `TieRule` shares.
    """

    def __init__(self, whole: Condensed, working: Mask, rest: Signs) -> None:
        self.whole, self.working, self.rest = whole, working, rest
        self.variables = np.flatnonzero(working[: whole.variables])
        self.rows = np.flatnonzero(working[whole.variables :])
        self.shared = self.within(whole.rule.shared)
        first_row = padded(len(self.variables))
        # Where the working set stands in the dense problem.
        self.positions = np.r_[: len(self.variables), first_row : first_row + len(self.rows)]
        self._size = first_row + padded(len(self.rows))

        # How each working row moves with each variable, once the states have followed.
        pulls = whole.problem.matrix.T @ whole.states.responses(self.rows)
        data, slopes = self._data()
        varies = (np.diff(slopes.indptr) > 0) & np.isfinite(data.ravel())
        part, constraint = np.divmod(np.flatnonzero(varies).astype(np.uint32), len(self.positions))
        inputs, source, scale = distinct_directions(slopes[varies])
        inv_curvature = self._padded(self._of_variables(_reciprocal(whole.curvature)))
        self.dense = Dense(
            len(self.variables),
            len(self.rows),
            first_row,
            2 ** (self._size - 1).bit_length() - 1,
            *self._matrices(pulls[self.variables].T),
            curvature=self._padded(self._of_variables(whole.curvature)),
            inv_curvature=inv_curvature,
            most_inv_curvature=float(inv_curvature.max(initial=0.0)),
            fixed_prices=not inv_curvature.any() and COST not in part,
            curved_variables=np.flatnonzero(inv_curvature).astype(np.uint32),
            last_resorts=np.flatnonzero(whole.perturbation.upper[self.variables]).astype(np.uint32),
            data=self._padded(np.nan_to_num(data, posinf=FAR, neginf=-FAR)),
            perturbation=self._padded(self._perturbation()),
            inputs=inputs.shape[0],
            terms=InputTerms(part, self.positions[constraint].astype(np.uint32), source, scale),
            moves=self._padded(varies.reshape(data.shape)) != 0,
        )
        self.presolve, self._blank_tile, live = self._presolve(inputs)
        stored = self.presolve.stored_rows - whole.x_start
        self.place: Indices = np.zeros(whole.tile_rows - whole.x_start, np.intp)
        self.place[stored] = 1 + np.arange(len(stored))
        tie_width = np.zeros(whole.tile_rows)
        tie_width[whole.tile_row] = whole.tie_width * ~working
        self.conditions = conditions(whole.problem, whole.measures, live, tie_width, pulls)

    def within(self, variables: slice) -> slice:
        """Return where the dense problem has those of these variables that it has."""
        return slice(*self.variables.searchsorted([variables.start, variables.stop]).tolist())

    def new_tile(self) -> Floats:
        """Return a tile for `Presolve`, with a spare row for each input."""
        tile = aligned_empty(len(self._blank_tile) + self.dense.inputs, LANES)
        rows = np.flatnonzero(self._blank_tile)
        tile[rows] = self._blank_tile[rows, None]
        return tile

    def new_output(self, samples: int) -> Output:
        """Return room for this many answers."""
        # One allocation is reused by the next block, where several would go back to the system.
        room = aligned_empty(len(self.presolve.stored_rows) + _SPARE_ROWS + 2, padded(samples))
        room[1] = 0.0
        status, settled = np.zeros((2, room.shape[1]), np.int8)
        return Output(room[1:], room[0], status, settled)

    def answers(self, theta: Floats, out: Output) -> Answers:
        """Return the answers in ``out``."""
        cases = slice(theta.shape[1])
        values, status, residual = out.values[:, cases], out.status[cases], out.residual[cases]
        return Answers(self.whole.states, theta, values, self.place, status, residual)

    def inputs(self, theta: Floats) -> Floats:
        """Return the dense problem's inputs, a row for each column of ``theta``."""
        out = aligned_empty(theta.shape[1], self.dense.inputs)
        presolve.reduce(self.presolve, theta, 0, self.new_tile(), out)
        return out

    def completed(self, theta: Floats, answer: Floats) -> tuple[Answers, Mask]:
        """Extend answers of the dense problem, a row for each column. Say which are settled."""
        out, answer = self.new_output(len(answer)), np.ascontiguousarray(answer)
        room = self.new_tile(), Pulls.empty(self.conditions)
        presolve.complete(self.conditions, self.presolve, theta, 0, answer, *room, out)
        return self.answers(theta, out), out.settled[: len(answer)].view(bool)

    def narrow(self, signs: Signs) -> Signs:
        """Turn regions of the condensed problem into regions of the dense one."""
        out = np.ones((len(signs), self._size), np.int8)
        out[:, self.dense.first_row :] = 0
        out[:, self.positions] = signs[:, self.working]
        return out

    def widen(self, signs: Signs) -> Signs:
        """Turn regions of the dense problem into regions of the condensed one."""
        out = np.tile(self.rest, (len(signs), 1))
        out[:, self.working] = signs[:, self.positions]
        return out

    def _padded(self, values: Floats) -> Floats:
        out = aligned_zeros(*values.shape[:-1], self._size)
        out[..., self.positions] = values
        return out

    def _of_variables(self, values: Floats) -> Floats:
        return np.r_[values[self.variables], np.zeros(len(self.rows))]

    def _matrices(self, entries: Floats) -> tuple[Floats, Floats]:
        entries[np.abs(entries) < _ROUNDING * np.abs(entries).max(initial=0.0)] = 0.0
        rows, variables = entries.shape
        matrix = aligned_zeros(rows, padded(variables))
        transpose = aligned_zeros(variables, padded(rows))
        matrix[:, :variables], transpose[:, :rows] = entries, entries.T
        return matrix, transpose

    def _data(self) -> tuple[Floats, sparse.csr_array]:
        """Return the constant part of the data, and its slopes over a tile, part after part."""
        whole, problem, variables, rows = self.whole, self.whole.problem, self.variables, self.rows
        others = -whole.activity[rows]
        parts = {
            LOWER: (problem.lower, problem.row_lower[rows], others),
            UPPER: (problem.upper, problem.row_upper[rows], others),
            COST: (problem.cost, np.zeros(len(rows)), sparse.csr_array(others.shape)),
        }
        constants, slopes = [], []
        for of_variables, row_constant, row_slope in parts.values():
            constants.append(np.r_[of_variables.constant[variables], row_constant])
            slopes += [over_tile(of_variables.slope[variables], whole.tile_rows), row_slope]
        return np.array(constants), sparse.vstack(slopes, "csr")

    def _perturbation(self) -> Floats:
        perturbation, (row_lower, row_upper) = (
            self.whole.perturbation,
            self.whole.row_perturbation[:, self.rows],
        )
        lower = np.r_[np.zeros(len(self.variables)), row_lower]
        upper = np.r_[perturbation.upper[self.variables], row_upper]
        return np.array([lower, upper, self._of_variables(perturbation.cost)])

    def _presolve(self, inputs: sparse.csr_array) -> tuple[Presolve, Floats, Mask]:
        whole, problem = self.whole, self.whole.problem
        blank, moving = np.zeros(whole.tile_rows), []
        for sign, bound in (1, problem.lower), (-1, problem.upper):
            resting = np.flatnonzero((~self.working & (self.rest == sign))[: whole.variables])
            blank[whole.x_start + resting] = bound.constant[resting]
            resting = resting[np.diff(bound.slope.indptr)[resting] > 0]
            slope = over_tile(bound.slope[resting], whole.tile_rows)
            moving.append(Assignments(whole.x_start + resting, bound.constant[resting], slope))
        program = Assignments.chain(*moving, whole.states.assignments).compile()

        given, answer_rows = blank != 0, whole.tile_row[self.working]
        given[: whole.x_start] = True
        toward_inputs, known = pruned(program, given)
        inputs = only_live(inputs, known)
        given[answer_rows] = True
        primal, live = pruned(program, given)
        stored = np.flatnonzero(live[whole.x_start :] & ~whole.states.follows)
        presolve = Presolve(
            primal=primal,
            toward_inputs=leading_to(toward_inputs, np.isin(range(len(live)), inputs.indices)),
            inputs=Forms.of(np.zeros(inputs.shape[0]), inputs),
            answer_rows=answer_rows.astype(np.uint32),
            stored_rows=(whole.x_start + stored).astype(np.uint32),
        )
        return presolve, blank, live


def _reciprocal(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
