"""The moves of the search: each changes a trial schedule, or takes the best parts of it."""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats, Indices, Mask
from mcsim.commitment.basis import Simplex
from mcsim.commitment.cuts import Cuts, add_cut, cost_of_running, estimate, switch
from mcsim.commitment.paths import Path, after_hour, best_path
from mcsim.commitment.program import Program
from psnn.interface import reduction, subroutine

_SWEEPS, _TRIES = 3, 6  # The tries are for each unit, on average.


class Trial(NamedTuple):
    """The ``best`` schedule so far, with each hour's ``cost``, and a trial one in ``cuts.on``.

    ``running``, ``held`` and ``entry`` say how each unit enters the window. ``paid`` is for its
    switches in the trial. ``effort`` counts the units' programs. A move must save more than
    ``least_gain`` $. The rest is room.
    """

    program: Program
    running: Floats
    held: Floats
    entry: Floats
    least_gain: float
    best: Mask
    cost: Floats
    cuts: Cuts
    paid: Floats
    effort: Indices
    lp: Simplex
    path: Path
    gain: Floats
    trial_cost: Floats
    extra: Floats
    proposal: Mask
    differs: Mask
    tied: Mask
    changed: Mask

    @classmethod
    def of(cls, program: Program, running: Floats, held: Floats, least_gain: float) -> Self:
        units, hours = program.available.shape
        return cls(
            program,
            running,
            held,
            program.units.entry(running, held),
            least_gain,
            best=np.zeros((units, hours), bool),
            cost=np.zeros(hours),
            cuts=Cuts.of(np.zeros((units, hours), bool)),
            paid=np.zeros(units),
            effort=np.zeros(1, np.intp),
            lp=Simplex.of(program),
            path=Path.empty(hours),
            gain=np.zeros(units),
            trial_cost=np.zeros(hours),
            extra=np.zeros(hours),
            proposal=np.zeros(hours, bool),
            differs=np.zeros(hours, bool),
            tied=np.zeros(hours, bool),
            changed=np.zeros(units, bool),
        )


@subroutine
def propose(trial: Trial, unit: int) -> float:
    """Find a unit's best path at ``path.cost``, and return its cost."""
    units, available = trial.program.units, trial.program.available[unit]
    trial.effort[0] += 1
    return best_path(units, unit, available, trial.entry, trial.path, trial.proposal)


@subroutine
def adopt(trial: Trial, unit: int) -> None:
    """Put the proposal into the trial."""
    for hour in range(len(trial.proposal)):
        if trial.proposal[hour] != trial.cuts.on[unit, hour]:
            switch(trial.cuts, unit, hour)
    _count_switches(trial, unit)


@subroutine
def gain_of(trial: Trial, unit: int) -> float:
    """Propose a unit's best answer to the others, and return what the cuts say that it saves."""
    units, cost, on = trial.program.units, trial.path.cost, trial.cuts.on[unit]
    cost_of_running(trial.cuts, unit, cost)
    now, least, hours_on = _sums(cost, on)
    must_start = hours_on == 0 and trial.running[unit] == 0
    if now + trial.paid[unit] - least - must_start * units.start_cost[unit] <= trial.least_gain:
        return 0.0
    return now + trial.paid[unit] - propose(trial, unit)


@subroutine
def descend(trial: Trial, frozen: int, wary: bool) -> None:
    """Have the unit that gains most give its best answer, until none gains. One may be frozen.

    A gain is worked out again only when it is the largest, since most only shrink. If ``wary``,
    each move is judged by `accept_gains` at once, and tried again if the cuts had misled it.
    """
    gain, must_run, tries = trial.gain, trial.program.units.must_run, 0
    for _ in range(_SWEEPS):
        moved = False
        for unit in range(len(gain)):
            gain[unit] = 0.0 if unit == frozen or must_run[unit] else gain_of(trial, unit)
        while True:
            top, most, second = -1, trial.least_gain, trial.least_gain
            for unit in range(len(gain)):
                if gain[unit] > most:
                    top, most, second = unit, gain[unit], most
                second = max(second, gain[unit] * (unit != top))
            if top < 0:
                break
            gain[top] = gain_of(trial, top)
            if gain[top] >= second:
                adopt(trial, top)
                misled = wary and accept_gains(trial) and tries < _TRIES * len(gain)
                gain[top] = gain_of(trial, top) if misled else 0.0
                moved, tries = True, tries + 1
        if not moved:
            break


@subroutine
def accept_all(trial: Trial) -> None:
    """Make the trial the best schedule, whatever it costs."""
    for hour in range(len(trial.cost)):
        trial.cost[hour] = add_cut(trial.program, trial.lp, trial.cuts, hour)
        for unit in range(len(trial.best)):
            trial.best[unit, hour] = trial.cuts.on[unit, hour]


@subroutine
def accept_gains(trial: Trial) -> bool:
    """Keep each stretch in which the trial is truly cheaper, and undo the others.

    Only those that the cuts call cheaper are solved. Return whether that taught the cuts anything.
    """
    _compare(trial)
    first, learnt = 0, False
    for end in range(1, len(trial.cost) + 1):
        if end < len(trial.cost) and trial.tied[end - 1]:
            continue
        excess = 0.0
        for hour in range(first, end):
            trial.trial_cost[hour] = trial.cost[hour]
            if trial.differs[hour]:
                trial.trial_cost[hour] = estimate(trial.cuts, hour)
            excess += trial.extra[hour] + trial.trial_cost[hour] - trial.cost[hour]
        for hour in range(first, end * (excess < -trial.least_gain)):
            if trial.differs[hour]:
                solved = add_cut(trial.program, trial.lp, trial.cuts, hour)
                learnt |= solved > trial.trial_cost[hour] + trial.least_gain / (end - first)
                excess, trial.trial_cost[hour] = excess + solved - trial.trial_cost[hour], solved
        _settle(trial, first, end, excess < -trial.least_gain)
        first = end
    for unit in range(len(trial.best)):
        if trial.changed[unit]:
            _count_switches(trial, unit)
    return learnt


@subroutine
def _compare(trial: Trial) -> None:
    """Mark the hours in which the trial ``differs``, and give the ``extra`` $ of its switches.

    An hour is ``tied`` to the next if some unit leaves it in another stance than in the best
    schedule. Between two that are not, either schedule can take the other's place. The units that
    differ are ``changed``.
    """
    on, best, units = trial.cuts.on, trial.best, trial.program.units
    for hour in range(len(trial.cost)):
        trial.tied[hour], trial.differs[hour], trial.extra[hour] = False, False, 0.0
    for unit in range(len(on)):
        trial.changed[unit] = _differences(on[unit], best[unit]) > 0
        was = now = trial.running[unit]
        was_held = held = trial.held[unit]
        for hour in range(len(trial.cost) * trial.changed[unit]):
            available = trial.program.available[unit, hour]
            was_held, before = after_hour(units, unit, was, was_held, best[unit, hour], available)
            held, after = after_hour(units, unit, now, held, on[unit, hour], available)
            was, now = 1.0 * best[unit, hour], 1.0 * on[unit, hour]
            trial.extra[hour] += after - before
            trial.differs[hour] |= was != now
            trial.tied[hour] |= was != now or was_held != held


@subroutine
def _settle(trial: Trial, first: int, end: int, keep: bool) -> None:
    for hour in range(first, end):
        if keep:
            trial.cost[hour] = trial.trial_cost[hour]
        for unit in range(len(trial.best) * trial.differs[hour]):
            if keep:
                trial.best[unit, hour] = trial.cuts.on[unit, hour]
            elif trial.best[unit, hour] != trial.cuts.on[unit, hour]:
                switch(trial.cuts, unit, hour)


@subroutine
def _count_switches(trial: Trial, unit: int) -> None:
    on, available = trial.cuts.on[unit], trial.program.available[unit]
    running, trial.paid[unit] = trial.running[unit], 0.0
    for hour in range(len(on)):
        if running != on[hour]:
            _, cost = after_hour(trial.program.units, unit, running, 0.0, on[hour], available[hour])
            running, trial.paid[unit] = 1.0 * on[hour], trial.paid[unit] + cost


@reduction
def _sums(cost: Floats, on: Mask) -> tuple[float, float, float]:
    """Return the cost of the hours on, that of the hours that pay, and the number of hours on."""
    now = least = count = 0.0
    for hour in range(len(on)):
        now, least = now + on[hour] * cost[hour], least + min(cost[hour], 0.0)
        count += on[hour]
    return now, least, count


@reduction
def _differences(a: Mask, b: Mask) -> int:
    count = 0
    for hour in range(len(a)):
        count += a[hour] != b[hour]
    return count
