"""A local search for a cheap schedule, near a given one that may have units partly on."""

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.commitment.cuts import add_cut, cost_of_running, switch
from mcsim.commitment.moves import (
    Trial,
    accept_all,
    accept_gains,
    adopt,
    descend,
    gain_of,
    propose,
)
from psnn.interface import by_reference, kernel, subroutine

# A unit is rounded up from each of these shares in turn. Too many units are easier to mend than
# too few, which leave a shortage that anything at all improves on.
_THRESHOLDS = 0.12, 0.35, 0.03
_HASTY_DESCENTS, _DESCENTS_AFTER_A_KICK = 5, 3
_OVERRIDING = 1e12  # $ for an hour, which outweigh any true cost.
SHORT_MW = 1e-5


@kernel
def search(trial: Trial, guide: Floats, effort: int, short: Indices) -> None:
    """Round the ``guide``, and improve on that unless ``effort`` is zero.

    Other starts and kicks are tried until so many of the units' programs have been solved. Then
    any unit that spares some load in the ``short`` hours is started, whatever that costs.
    """
    trial = by_reference(trial)
    _round(trial, guide, _THRESHOLDS[0])
    accept_all(trial)
    if effort:
        _polish(trial)
    if trial.effort[0] < effort:
        for threshold in _THRESHOLDS[1:]:
            if trial.effort[0] < effort:
                _round(trial, guide, threshold)
                descend(trial, -1, False)
                accept_gains(trial)
        for kick in range(2 * len(guide)):
            if trial.effort[0] < effort and not trial.program.units.must_run[kick // 2]:
                _kick(trial, kick // 2, kick % 2 == 1)
        _polish(trial)
    for hour in short:
        while _serve_more(trial, hour):
            pass
    if len(short):
        accept_all(trial)


@subroutine
def _round(trial: Trial, guide: Floats, threshold: float) -> None:
    for unit in range(len(guide)):
        for hour in range(guide.shape[1]):
            trial.path.cost[hour] = _OVERRIDING * (threshold - guide[unit, hour])
        propose(trial, unit)
        adopt(trial, unit)


@subroutine
def _polish(trial: Trial) -> None:
    """Descend until the cuts are exact where it ends.

    In a congested grid they may be far from that, and the moves are then judged one by one.
    """
    for _ in range(_HASTY_DESCENTS):
        descend(trial, -1, False)
        if not accept_gains(trial):
            return
    descend(trial, -1, True)


@subroutine
def _kick(trial: Trial, unit: int, on: bool) -> None:
    """Force a unit on or off throughout, and let first the others answer, and then the unit."""
    for _ in range(_DESCENTS_AFTER_A_KICK):
        for hour in range(len(trial.cost)):
            trial.path.cost[hour] = -_OVERRIDING if on else _OVERRIDING
        propose(trial, unit)
        adopt(trial, unit)
        descend(trial, unit, False)
        if gain_of(trial, unit) > trial.least_gain:
            adopt(trial, unit)
            descend(trial, -1, False)
        if not accept_gains(trial):
            break


@subroutine
def _serve_more(trial: Trial, hour: int) -> bool:
    """Start the unit that serves more in an hour at the least cost for each MW, if there is one."""
    on, shed = trial.cuts.on, _shed(trial, hour)
    chosen, least = -1, np.inf
    for unit in range(len(on) * (shed > SHORT_MW)):
        if trial.program.available[unit, hour] and not on[unit, hour]:
            switch(trial.cuts, unit, hour)
            served = shed - _shed(trial, hour)
            switch(trial.cuts, unit, hour)
            if served > SHORT_MW:
                cost = _also_on(trial, unit, hour) / served
                chosen, least = (unit, cost) if cost < least else (chosen, least)
    if chosen >= 0:
        _also_on(trial, chosen, hour)
        adopt(trial, chosen)
    return chosen >= 0


@subroutine
def _shed(trial: Trial, hour: int) -> float:
    add_cut(trial.program, trial.lp, trial.cuts, hour)
    total = 0.0
    for block in trial.program.blocks.shed:
        total += trial.lp.mw[block]
    return total


@subroutine
def _also_on(trial: Trial, unit: int, hour: int) -> float:
    """Propose a path that adds an hour to a unit's own. Return what it adds to the unit's costs."""
    cost, on = trial.path.cost, trial.cuts.on[unit]
    cost_of_running(trial.cuts, unit, cost)
    added = trial.program.costs.no_load[unit, hour] - trial.paid[unit]
    for each in range(len(on)):
        if on[each] or each == hour:
            cost[each], added = -_OVERRIDING, added + _OVERRIDING
    added += propose(trial, unit)
    return added if trial.proposal[hour] else np.inf
