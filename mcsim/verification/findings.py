"""What each part of a run keeps for the audit and the cross-check, and the sum of it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.horizon import Horizon
from mcsim.scenario.schema import Crosscheck
from mcsim.screening.search import Examined
from mcsim.tally.block import SHORTFALL_MW
from mcsim.tally.layout import Part
from mcsim.tally.subject import Subject
from mcsim.verification.audit import Audit
from mcsim.verification.evidence import Evidence, random_cases
from mcsim.verification.levels import carried_levels, initial_levels, last_charge
from mcsim.verification.schedules import ScheduleAuditor, Standing, broken_bound, broken_handover
from mcsim.verification.window_evidence import (
    KeptWindow,
    WindowKeeper,
    as_arrays,
    pop_windows,
    random_windows,
    worth_keeping,
)

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

Arrays = dict[str, NDArray[Any]]


class Chosen(NamedTuple):
    """The cross-check's random cases and windows. Each has a row of hours and one of samples."""

    cases: Indices
    windows: Indices

    @classmethod
    def of(cls, subject: Subject, samples: int, seed: int, settings: Crosscheck) -> Self:
        horizon, stores = subject.horizon, subject.system.stores
        if subject.epochs:
            stored = (
                h for year, h in subject.years.items() if any(s.holds_in(year) for s in stores)
            )
            horizon = replace(horizon, years=tuple(stored))
        return cls(
            random_cases(seed, len(subject.time), samples, settings.samples),
            random_windows(seed, horizon, samples, settings),
        )


class Inspector:
    """Is shown each block of a part in turn. ``first`` is the state that the part begins with.

    It takes each later state from the outputs, and not from whatever operates the system.
    """

    def __init__(self, subject: Subject, part: Part, chosen: Chosen, first: Floats) -> None:
        self._system, self._samples, self._cases = subject.system, part.samples, chosen.cases
        self._first = self._level = first[: len(subject.system.stores)].copy()
        self._audit, self._evidence = Audit(), list[Evidence]()
        self._keeper = WindowKeeper(subject.horizon, part.samples, chosen.windows)
        self._schedule = ScheduleAuditor(self._system, first) if self._system.scheduled else None

    def add(self, hours: slice, outcome: "Outcome") -> None:
        before, broken = self._level, self._schedule.add(outcome) if self._schedule else None
        self._audit += Audit.of(self._system, outcome, before, broken)
        self._evidence.append(Evidence.of(outcome, hours, self._samples, self._cases))
        if self._system.stores:
            self._level = carried_levels(outcome)[:, -before.shape[1] :].copy()
            self._keeper.add(hours, outcome, before, self._level)

    def add_examined(self, examined: Examined) -> None:
        """Take hours of which only some cases were dispatched. One that belies its proof fails."""
        self._level = examined.state
        if outcome := examined.outcome:
            belied = examined.proved & (outcome.total("shed") > SHORTFALL_MW)
            self._audit += Audit.of(self._system, outcome, examined.before)
            self._audit += Audit(failed=int(np.count_nonzero(belied)))
            self._evidence.append(
                Evidence.of(outcome, examined.hours, self._samples, self._cases, examined.cases)
            )

    def arrays(self) -> Arrays:
        """Return what `Findings.of` needs of the part."""
        found = Findings(self._audit, Evidence.joined(self._evidence), self._keeper.windows)
        ends = {"ends": np.array([self._first, self._level])} if self._system.stores else {}
        if schedule := self._schedule:
            ends |= {"units": np.array([schedule.first, schedule.last]), "margin": schedule.margin}
        return found.kept | ends | {"audit": self._audit.to_array()}


class Findings(NamedTuple):
    """The audit of every case, and the cases and windows that are kept for the cross-check."""

    audit: Audit
    evidence: Evidence
    windows: list[KeptWindow]

    @classmethod
    def of(cls, subject: Subject, parts: Iterable[tuple[Part, Arrays]]) -> Self:
        """Add up the parts, each batch's in order, and audit what passes between them."""
        audit, evidence, windows = Audit(), Evidence(), list[KeptWindow]()
        joints = _Joints(subject.horizon)
        for part, arrays in parts:
            audit += Audit.from_array(arrays.pop("audit")) + joints.audit(part.hours, arrays)
            if more := pop_windows(arrays):
                windows = worth_keeping(windows + more)
            evidence += Evidence(arrays)
        return cls(audit, evidence, windows)

    @property
    def kept(self) -> Arrays:
        """The arrays of the cases and of the windows."""
        return {**self.evidence.arrays, **as_arrays(self.windows)}


class _Joints:
    """Is shown the parts of each batch in order, and audits what no one of them can show."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon

    def audit(self, hours: slice, arrays: Arrays) -> Audit:
        """Take the next part, and remove from its arrays those that are read here."""
        system, audit = self._horizon.system, Audit()
        if system.has_state and self._horizon.begins_year(hours.start):
            self._level, self._margin = initial_levels(system), np.zeros((2, 1))
            self._units: Standing | None = None
        if system.stores:
            first, last = arrays.pop("ends")
            audit += Audit.of_handover(system, self._level, first)
            self._level = last
        if system.scheduled:
            taken, left = (Standing(*each) for each in arrays.pop("units"))
            audit += Audit.of_rule("handover", broken_handover(system, self._units, taken))
            self._units, self._margin = left, self._margin + arrays.pop("margin")
            if self._horizon.ends_year(hours):
                charge = last_charge(self._horizon, hours, self._level) if system.stores else 0.0
                audit += Audit.of_rule("bound", broken_bound(self._margin, charge))
        return audit


ByGrid = dict[Epoch | None, Findings]  # None stands for the one grid of a study without a plan.


def kept_by_grid(findings: ByGrid) -> Arrays:
    """Return every grid's kept arrays. An epoch's have its first year before their names."""
    return {
        f"{epoch.years[0]}/{name}" if epoch else name: array
        for epoch, found in findings.items()
        for name, array in found.kept.items()
    }
