"""The few windows of a run whose costs and levels are kept, for the cross-check to solve again."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.horizon import Horizon
from mcsim.scenario.schema import Crosscheck
from mcsim.verification.angles import AngleForm
from mcsim.verification.curves import with_penalties
from mcsim.verification.evidence import random_cases

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

# By default the windows have this many variables in all, which takes a solver some seconds.
USUAL_WINDOWS, USUAL_VARIABLES = 8, 200_000
USUAL_ROUNDS = 4  # With security, a window is solved again whenever limits are added.
# The largest window that HiGHS, or PIQP if costs are quadratic, can hope to solve in a minute.
MOST_LINEAR_VARIABLES, MOST_QUADRATIC_VARIABLES = 250_000, 500_000


class KeptWindow(NamedTuple):
    """What a run stored for one sample in the window that begins at ``hour``.

    ``first`` and ``last`` are the stores' MWh before and after its kept hours. ``cost`` is that of
    those hours with their penalties, without starts and stops, or NaN if one is unsolved. ``gross``
    adds each hour's cost without its sign. ``drawn`` is false for a window that is kept only for
    being unsolved. ``value`` is the last hour's ``stored_value``. ``committed`` is by scheduled
    unit and hour, and has the length of a whole window.
    """

    hour: int
    sample: int
    first: Floats
    last: Floats
    cost: float
    gross: float
    drawn: bool
    value: Floats
    committed: Mask


class Workload(NamedTuple):
    """How many windows are taken at random, and the variables of the longest."""

    windows: int
    variables: int

    @classmethod
    def of(cls, horizon: Horizon, settings: Crosscheck) -> "Workload":
        if not (horizon.system.has_foresight and horizon.years):
            return cls(0, 0)
        hour = AngleForm(horizon.system).problem
        hours = max(window.seen.stop - window.seen.start for window in horizon.windows)
        variables = hours * (hour.variables + 2 * len(horizon.system.stores))
        if settings.windows is not None:
            return cls(settings.windows, variables)
        most = MOST_QUADRATIC_VARIABLES if hour.hessian.nnz else MOST_LINEAR_VARIABLES
        solves = USUAL_ROUNDS if horizon.system.security else 1
        count = min(max(USUAL_VARIABLES // (solves * variables), 1), USUAL_WINDOWS)
        return cls(count if settings.samples and variables <= most else 0, variables)


def random_windows(seed: int, horizon: Horizon, samples: int, settings: Crosscheck) -> Indices:
    """Return the first hours and the samples, as two rows, of the windows to solve again."""
    if not (count := Workload.of(horizon, settings).windows):
        return np.empty((2, 0), np.intp)
    starts = np.array([window.kept.start for window in horizon.windows], np.intp)
    numbers, chosen = random_cases(seed, len(starts), samples, count)
    return np.array([starts[numbers], chosen])


class WindowKeeper:
    """Follows the blocks of a part, and keeps its ``chosen`` windows and its first unsolved one."""

    def __init__(self, horizon: Horizon, samples: slice, chosen: Indices) -> None:
        self._horizon, self._samples, self._chosen = horizon, samples, chosen
        self.windows: list[KeptWindow] = []

    def add(self, hours: slice, outcome: "Outcome", before: Floats, after: Floats) -> None:
        """Take the next block, with the levels before and after it by store and sample."""
        if not self._chosen.size:
            return
        kept, offset = self._horizon.window_of(hours.start).kept, self._samples.start
        system, width = self._horizon.system, before.shape[1]
        if hours.start == kept.start:
            self._first, self._sums = before, np.zeros((2, width))
            self._on = np.zeros((len(system.scheduled), system.foresight.hours, width), bool)
        on = self._on[:, hours.start - kept.start : hours.stop - kept.start]
        on[:] = outcome.parts.committed.reshape(on.shape)
        cost = (with_penalties(outcome) - outcome.switches.paid.sum(axis=0)).reshape(-1, width)
        self._sums += cost.sum(axis=0), np.abs(cost).sum(axis=0)
        if hours.stop == kept.stop:
            drawn = np.zeros(width, bool)
            samples = self._chosen[1, self._chosen[0] == kept.start] - offset
            drawn[samples[(samples >= 0) & (samples < len(drawn))]] = True
            unsolved = np.flatnonzero(np.isnan(self._sums[0]))[:1]
            for k in np.union1d(np.flatnonzero(drawn), unsolved):
                levels, (total, gross) = (self._first[:, k], after[:, k]), self._sums[:, k]
                terms = outcome["stored_value"][:, k - width].copy(), self._on[..., k].copy()
                self.windows.append(
                    KeptWindow(kept.start, offset + k, *levels, total, gross, drawn[k], *terms)
                )
            self.windows = worth_keeping(self.windows)


def worth_keeping(windows: Iterable[KeptWindow]) -> list[KeptWindow]:
    """Return those that were drawn and the first that is unsolved, in order."""
    ordered = sorted(windows, key=lambda window: (window.hour, window.sample))
    unsolved = next((window for window in ordered if np.isnan(window.cost)), None)
    return [window for window in ordered if window.drawn or window is unsolved]


def as_arrays(windows: list[KeptWindow]) -> dict[str, NDArray[Any]]:
    """Return an array for each field, with a row for each window. No windows give no arrays."""
    fields = KeptWindow._fields if windows else ()
    return {f"window_{name}": np.array([getattr(w, name) for w in windows]) for name in fields}


def pop_windows(arrays: dict[str, NDArray[Any]]) -> list[KeptWindow]:
    """Undo `as_arrays`, and take its arrays out from among any others."""
    columns = [arrays.pop(f"window_{name}", ()) for name in KeptWindow._fields]
    return [KeptWindow(*row) for row in zip(*columns, strict=True)]
