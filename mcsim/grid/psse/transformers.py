"""Transformers as branches: one for two windings, and the three arms of a star for three.

A winding's ratio ``t`` is in per unit of its bus's voltage. As in MATPOWER's DC model, the
reactance of a branch is that of its impedance times the ratios at its ends.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import radians, sqrt

import numpy as np

from mcsim.errors import InputError
from mcsim.grid.model import Absent, Branch
from mcsim.grid.psse.branches import branch_name, distinct_buses, ratings
from mcsim.grid.psse.case import Case
from mcsim.grid.psse.ids import id_of
from mcsim.grid.psse.records import Record
from mcsim.text import abridged

_PER_UNIT, _KILOVOLTS = 1, 2  # CW. The third is per unit of the winding's own voltage.
_SYSTEM_BASE, _LOAD_LOSS = 1, 3  # CZ. The second is per unit on the winding's own power.
_SHIFTING = 3, 5  # COD, which is negative while the control is off.
_IN_SERVICE = {0: (), 1: (1, 2, 3), 2: (1, 3), 3: (1, 2), 4: (2, 3)}  # The windings, by STAT.


def transformers(case: Case) -> Iterator[Branch]:
    tables = {record.whole("I"): record for record in case.raw["impedance correction table"]}
    controlled = []
    for record in case.raw["transformer"]:
        unit = _Transformer(case, record, tables)
        branches = list(unit.star() if len(unit.buses) == 3 else unit.branch())
        if branches and any(winding.whole("COD", 0) in _SHIFTING for winding in unit.windings):
            controlled.append(unit.id)
        yield from branches
    if controlled:
        case.notes.append(
            "These phase shifters control a flow in PSS/E. Here they stay at the file's angle: "
            f"{abridged(controlled)}."
        )


class _Transformer:
    def __init__(self, case: Case, record: Record, tables: dict[int, Record]) -> None:
        self.case, self.record, self.tables = case, record, tables
        self.impedances, *self.windings = record.more
        self.buses = distinct_buses(case, record, *"IJK"[: len(self.windings)])
        self.id = case.claim(id_of("trafo", record, *self.buses), record, "CKT")
        self.name = branch_name(case, record, self.buses)

    def branch(self) -> Iterator[Branch]:
        start, end = map(self.case.nodes.get, self.buses)
        if not self.record.is_on() or start is None or end is None:
            self.case.absent.append(Absent("branch", self.id, self.name))
            return
        impedance = self._impedance("1-2") * self._correction(0) * self._ratio(1)
        yield self._winding(0, self.id, self.name, start, end, impedance)

    def star(self) -> Iterator[Branch]:
        """Yield each winding in service, from its bus to the star point."""
        on = _IN_SERVICE[self.record.code("STAT", 0, 4, default=1)]
        live = [k for k, bus in enumerate(self.buses) if k + 1 in on and bus in self.case.nodes]
        star, arms = (self.case.new_node(), self._arms()) if live else (0, [])
        for k, bus in enumerate(self.buses):
            id, name = f"{self.id}:w{k + 1}", self.name and f"{self.name} w{k + 1}"
            if k in live:
                yield self._winding(k, id, name, self.case.nodes[bus], star, arms[k])
            else:
                self.case.absent.append(Absent("branch", id, name))

    def _arms(self) -> list[complex]:
        """ZCOD says whether tables correct the arms, or the impedances between the buses."""
        between = np.array([self._impedance(pair) for pair in ("1-2", "2-3", "3-1")])
        factors = np.array([self._correction(k) for k in range(3)])
        before, after = (factors, 1) if self.record.code("ZCOD", 0, 1, default=0) else (1, factors)
        between = between * before
        arms = after * (between + np.roll(between, 1) - np.roll(between, -1)) / 2
        # An arm of zero must not be left as a rounding error, which no matrix could hold.
        return np.where(abs(arms.imag) > 1e-12 * abs(between).max(), arms, 0).tolist()

    def _winding(self, k: int, id: str, name: str, start: int, end: int, z: complex) -> Branch:
        winding = self.windings[k]
        reactance = z.imag * self._ratio(k) / self.case.raw.base_mva
        limit, emergency = ratings(winding)
        shift = radians(winding.number("ANG", 0))
        return Branch(id, start, end, reactance, shift, limit, name, emergency)

    def _impedance(self, pair: str) -> complex:
        """Return the impedance between two windings, in per unit on the system's base."""
        line, system_mva = self.impedances, self.case.raw.base_mva
        r, x = line.number(f"R{pair}", 0), line.number(f"X{pair}")
        code = self.record.code("CZ", 1, 3, default=_SYSTEM_BASE)
        if code == _SYSTEM_BASE:
            return complex(r, x)
        own_mva = line.positive(f"SBASE{pair}", system_mva)
        if code == _LOAD_LOSS:  # R is in watts, and X is the size of the whole impedance.
            r /= 1e6 * own_mva
            if x < abs(r):
                raise line.fault(f"X{pair}", f"at least the {r:.3g} that its load loss makes")
            x = sqrt(x**2 - r**2)
        return complex(r, x) * system_mva / own_mva

    def _ratio(self, k: int) -> float:
        winding, code = self.windings[k], self.record.code("CW", 1, 3, default=_PER_UNIT)
        given = winding.size("WINDV")  # MATPOWER writes 0 for a transformer without a tap.
        kv = given if code == _KILOVOLTS else (given or 1.0) * winding.size("NOMV")
        if code == _PER_UNIT or not kv:
            return given or 1.0
        return kv / self.case.records[self.buses[k]].positive("BASKV")

    def _correction(self, k: int) -> complex:
        """Return the factor that a winding's table has at its ratio or its angle."""
        winding = self.windings[k]
        if not (number := winding.whole("TAB", 0)):
            return 1
        if number not in self.tables:
            raise winding.fault("TAB", "the number of an impedance correction table, or 0")
        steps, factors = _points(self.tables[number], is_complex=self.case.raw.version >= 34)
        by_angle = abs(winding.whole("COD", 0)) in _SHIFTING or not 0 < steps[0] < steps[-1] < 2
        step = winding.number("ANG", 0) if by_angle else self._ratio(k)
        return complex(np.interp(step, steps, factors))


def _points(table: Record, is_complex: bool) -> tuple[list[float], list[complex]]:
    """Return a table's ratios or angles, and their factors. A factor of zero ends it."""
    lines, width = [table, *table.more], 3 if is_complex else 2
    values = [line.number(k, 0) for line in lines for k, text in enumerate(line.values) if text][1:]
    steps, factors = [], []
    for at in range(0, len(values) - width + 1, width):
        if not (factor := complex(*values[at + 1 : at + width])):
            break
        steps.append(values[at])
        factors.append(factor)
    if len(steps) < 2 or any(later <= earlier for earlier, later in pairwise(steps)):
        raise InputError(f"{table.owner} needs two points or more, by rising ratio or angle.")
    return steps, factors
