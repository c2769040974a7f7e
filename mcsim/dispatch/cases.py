"""A block of answers, to be cut up, joined, and read by the names of the cube's variables."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.pairs import Binding
from mcsim.dispatch.rows import Rows
from mcsim.dispatch.system import Inputs, System
from mcsim.dispatch.variables import FLAGS, INPUTS, VARIABLES
from psnn.interface import Answers, side_by_side


def input_variable(system: System, inputs: Floats, name: str) -> NDArray:
    """Return one of `INPUTS`, with a row for each element and a column for each case."""
    parts = system.split(inputs)
    if name == "demand":
        return system.demand_basis @ parts.levels
    unreliable = {
        "online": system.unreliable,
        "branch_online": system.unreliable_branches,
        "dcline_online": system.unreliable_dclines,
    }
    if name in unreliable:
        online = np.ones((system.count(INPUTS[name].dimension), inputs.shape[1]), bool)
        online[list(unreliable[name])] = getattr(parts, name) != 0
        return online
    if name == "derated":
        derated = np.zeros((len(system.grid.generators), inputs.shape[1]))
        derated[list(system.derated)] = parts.derated
        return derated
    if name == "carbon_price":
        return parts.carbon_price.sum(axis=0)
    return parts.storage_online != 0 if name == "storage_online" else getattr(parts, name)


class Contents(NamedTuple):
    """What the hours before and after a case decide, by store and case.

    ``energy_value`` is the case's part of the saving from a store 1 MWh larger, in $. ``behind``
    is 1 where the store values its energy at the charge for a target that it will miss. Both are
    zero without foresight.
    """

    level: Floats
    overflow: Floats
    energy_value: Floats
    behind: Floats


class Switches(NamedTuple):
    """What a schedule adds to each case. ``started`` and ``paid`` are by scheduled unit and case.

    ``started`` is 1 or 0, and ``paid`` is the $ of a start or a stop. ``bound`` has one row. Its
    sum over a study year is a lower bound on any schedule's cost, with the penalties and the charge
    for the stores' last targets.
    """

    started: Floats
    paid: Floats
    bound: Floats


Linked = TypeVar("Linked", Contents, Switches)


class Cases:
    """The answers to a block of cases. ``cases[name]`` is a variable, by element and case.

    It is worked out when first asked for, and kept: an output by a subclass's method ``_name``.
    `rows` and `total` spare the copy that this takes, but mean nothing in an unsolved case.
    ``cut`` holds the MW of fixed withdrawal that each bus does without, if any case is a blackout.
    ``contents`` is set by whatever operates the stores, and ``switches`` by the schedule.
    ``unwatched`` holds the pairs that bind though they have no row, and so are not in the answers.
    """

    def __init__(
        self,
        formulation: Formulation,
        inputs: Floats,
        answers: Answers,
        cut: Floats | None = None,
        contents: Contents | None = None,
        switches: Switches | None = None,
        unwatched: Binding | None = None,
    ) -> None:
        self.unwatched = unwatched if unwatched and len(unwatched.case) else None
        self.cut, none = cut, np.empty((0, inputs.shape[1]))
        self.contents = contents or Contents(none, none, none, none)
        self.switches = switches or Switches(none, none, none)
        self.inputs, self.status, self.residual = inputs, answers.status, answers.residual
        self._form, self._columns, self._answers = formulation, formulation.columns, answers
        self.system, self._first_y = formulation.system, formulation.problem.variables
        self._arrays: dict[str, NDArray] = {"status": self.status}
        self._rows: dict[str, Rows] = {}
        self._totals: dict[str, Floats] = {}

    @classmethod
    def joined(cls, pieces: Sequence[Self], hours: int = 1) -> Self:
        """Join the outcomes of the same hours for several samples. By default, just list them."""
        form, cut = pieces[0]._form, None
        if any(piece.cut is not None for piece in pieces):
            cuts = [
                np.zeros((len(form.bus_hub), len(p.status))) if p.cut is None else p.cut
                for p in pieces
            ]
            cut = side_by_side(cuts, hours)
        answers = Answers.joined([piece._answers for piece in pieces], hours)
        contents = _joined([piece.contents for piece in pieces], hours)
        switches = _joined([piece.switches for piece in pieces], hours)
        unwatched = None
        if any(piece.unwatched for piece in pieces):
            tables = [piece.unwatched or Binding.listed() for piece in pieces]
            unwatched = Binding.joined(tables, [len(piece.status) for piece in pieces], hours)
        inputs = answers.theta[: len(pieces[0].inputs)]
        return cls(form, inputs, answers, cut, contents, switches, unwatched)

    def take(self, cases: Indices | slice) -> Self:
        """Return the outcome of some cases."""
        cut = None if self.cut is None else self.cut[:, cases]
        answers, contents = self._answers[cases], Contents(*(c[:, cases] for c in self.contents))
        switches = Switches(*(field[:, cases] for field in self.switches))
        count = len(self.status)
        unwatched = self.unwatched and self.unwatched.of_cases(np.arange(count)[cases], count)
        inputs = answers.theta[: len(self.inputs)]
        return type(self)(self._form, inputs, answers, cut, contents, switches, unwatched)

    def __getitem__(self, name: str) -> NDArray:
        if name not in self._arrays:
            self._arrays[name] = self._spread(name)
        return self._arrays[name]

    def by_case(self, name: str) -> NDArray:
        """Return a variable with a row for each case, as a cube holds it. It is not kept."""
        dimension = VARIABLES[name].dimension
        if dimension is None or name in FLAGS:
            return np.ascontiguousarray(self[name].T)
        values = self.rows(name).transposed(self.system.count(dimension))
        if name not in INPUTS:
            values[self._unsolved] = np.nan
        return values

    def at(self, names: Sequence[str], cases: Indices) -> dict[str, NDArray]:
        """Return some variables for a few cases, without spreading them for all."""
        few = self.take(cases)
        unsolved, picked = few._unsolved, {}
        for name in names:
            known = name in self._rows
            rows, columns = (self._rows[name], cases) if known else (few.rows(name), None)
            picked[name] = self._in_full(name, rows, unsolved, columns)
        return picked

    def rows(self, name: str) -> Rows:
        """Return the elements for which a variable may be other than zero here."""
        if name not in self._rows:
            if name not in VARIABLES:
                raise KeyError(name)
            self._rows[name] = (
                Rows.of(np.atleast_2d(self[name]))
                if name in INPUTS
                else getattr(self, f"_{name}")()
            )
        return self._rows[name]

    def total(self, name: str) -> Floats:
        """Return the sum of a variable over its elements, in each case."""
        if name not in self._totals:
            self._totals[name] = self.rows(name).total()
        return self._totals[name]

    def multipliers(self, rows: Indices) -> Floats:
        """Return the multipliers of some of the problem's rows, by row and case."""
        return self._answers.rows(self._first_y + rows)

    @cached_property
    def parts(self) -> Inputs:
        """The inputs, by name."""
        return self.system.split(self.inputs)

    def _spread(self, name: str) -> NDArray:
        if name in INPUTS:
            return input_variable(self.system, self.inputs, name)
        rows = self.rows(name)
        values = self._in_full(name, rows, self._unsolved)
        # The audit and the statistics now read the very numbers that are handed out.
        self._rows[name] = Rows.of(np.atleast_2d(values), rows.positions, rows.positions)
        self._totals.pop(name, None)
        return values

    def _in_full(
        self, name: str, rows: Rows, unsolved: Indices, cases: Indices | None = None
    ) -> Floats:
        dimension = VARIABLES[name].dimension
        values = rows.spread(self.system.count(dimension), cases)
        if len(unsolved):
            values[:, unsolved] = np.nan
        return values if dimension else values[0]

    @cached_property
    def _unsolved(self) -> Indices:
        return self._answers.unsolved

    def _stored(self, entries: slice) -> Rows:
        """Return entries of the answers, other than the states and the balances' multipliers."""
        return Rows.of(self._answers.values, source=self._answers.place[entries])

    def _in_use(self, entries: slice) -> Rows:
        """Return those of the entries that are other than zero in some solved case."""
        rows = self._stored(entries)
        return rows.take(rows.source != 0).nonzero()


def _joined(pieces: Sequence[Linked], hours: int) -> Linked:
    return type(pieces[0])(*(side_by_side(field, hours) for field in zip(*pieces, strict=True)))
