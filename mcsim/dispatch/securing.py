"""Preventive security: solve with the pairs that have rows, check all, and add what is broken."""

from collections.abc import Callable, Iterator
from typing import Protocol, Self, TypeVar

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.contingencies import Violations
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.pairs import Pairs
from psnn.interface import TOLERANCE, Pipeline

# An early answer breaks far more pairs than its optimum needs, so each direction of each branch
# takes only its worst few at first. That number doubles in each round.
_FIRST_FEW, _MOST_IN_A_ROUND = 2, 256
# Each outage has pairs of its own, and setting up a core takes time in the square of its rows.
_OUTAGES_AT_ONCE = 24


class Watcher(Protocol):
    """What is needed here of a `Dispatcher`."""

    formulation: Formulation
    engine: Pipeline

    def watching(self, pairs: Pairs, case: Floats) -> Self: ...


W = TypeVar("W", bound=Watcher)


def secured(
    dispatcher: W, first: Outcome, again: Callable[[W, Indices], Outcome], together: int = 1
) -> Outcome:
    """Return an outcome that keeps every pair. So many cases in a row are solved ``together``.

    ``again`` solves some of the cases with the rows of another dispatcher.
    """
    form, count = dispatcher.formulation, len(first.status)
    outage = violations(form, first, form.pairs).outage.reshape(-1, together).max(axis=1)
    if not outage.any():
        return first
    rank = np.unique(outage[outage > 0]).searchsorted(outage)
    turn = np.where(outage > 0, rank // _OUTAGES_AT_ONCE, -1)
    place, pieces = np.arange(count), [first]
    for number in range(turn.max() + 1):
        some = np.flatnonzero(turn.repeat(together) == number)
        for _, cases, outcome in rounds(dispatcher, first.take(some), some, again, together):
            place[cases], count = count + np.arange(len(cases)), count + len(cases)
            pieces.append(outcome.within(form, dispatcher.engine))
    return Outcome.joined(pieces).take(place)


def rounds(
    dispatcher: W,
    outcome: Outcome,
    cases: Indices,
    again: Callable[[W, Indices], Outcome],
    together: int = 1,
) -> Iterator[tuple[W, Indices, Outcome]]:
    """Yield each dispatcher with more rows, the cases that it solved again, and their outcome.

    Every round adds a pair, so they come to an end.
    """
    most = _FIRST_FEW
    while True:
        form = dispatcher.formulation
        outage, pairs = violations(form, outcome, form.pairs, most)
        if not outage.any():
            return
        cases = cases.reshape(-1, together)[outage.reshape(-1, together).any(axis=1)].ravel()
        dispatcher = dispatcher.watching(pairs, outcome.inputs[:, outage.argmax()])
        outcome, most = again(dispatcher, cases), min(2 * most, _MOST_IN_A_ROUND)
        yield dispatcher, cases, outcome


def violations(
    form: Formulation,
    outcome: Outcome,
    watched: Pairs,
    most: int = 1,
    allowed: Floats | float = TOLERANCE,
) -> Violations:
    """Screen the solved cases of an outcome, as `Contingencies.violations` does."""
    flow, unsolved = outcome.rows("flow").table, np.isnan(outcome.residual)
    if unsolved.any():
        flow = np.where(unsolved, 0.0, flow)
    return form.contingencies.violations(flow, outcome.parts.branch_online, watched, most, allowed)
