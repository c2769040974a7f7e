"""Where each element's sums lie, and the power that one more MW of it puts in."""

import numpy as np

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.outcome import Outcome
from mcsim.tally.scarcity.response import Response
from mcsim.tally.subject import Stack, Subject, dispatchable_mw

RESOURCES = "generator", "renewable", "storage", "bus"
FAILING = "generator", "storage", "branch", "dcline"


def columns_of(subject: Subject) -> Stack:
    """Each sum is in MWh.

    ``relief`` is what one more MW of a resource would serve, and ``avoidable`` is what an element
    would have served but for its outage. ``doubtful`` is the relief from firm capacity that rests
    on hours beyond a window's sight.
    """
    sizes = {f"relief.{kind}": subject.system.count(kind) for kind in RESOURCES}
    sizes |= {f"avoidable.{kind}": subject.system.count(kind) for kind in FAILING}
    return Stack(sizes | {"unserved": 1, "doubtful": 1})


def columns_in_whole(subject: Subject) -> Indices:
    """Return where a plan's whole has each of the columns of one epoch."""
    places, wide = subject.epoch.places if subject.epoch else {}, columns_of(subject.whole).spans
    by_name = (
        wide[name].start + places.get(name.partition(".")[2], np.arange(at.stop - at.start))
        for name, at in columns_of(subject).spans.items()
    )
    return np.concatenate(list(by_name))


def sizes_mw(subject: Subject) -> dict[str, Floats]:
    """Return the MW of each resource, or NaN if it has no size to grow in proportion to."""
    system = subject.system
    units = np.array([unit.max_mw for unit in system.grid.generators], float)
    sizes = units * (dispatchable_mw(system.grid) == 0), subject.capacity_mw, system.fleet.power_mw
    flat = [*(np.ravel(mw) for mw in sizes), np.ones(system.count("bus"))]
    usable = (np.where((mw > 0) & np.isfinite(mw), mw, np.nan) for mw in flat)
    return dict(zip(RESOURCES, usable, strict=True))


def firm_shares(subject: Subject) -> Floats:
    """Return each bus's share of firm capacity that is spread as the grid's own load is."""
    mw = subject.system.own_load_mw(subject.added_loads)
    mw = mw if mw.any() else subject.system.own_load_mw(0)
    return mw / (mw.sum() or 1.0)


def relief(subject: Subject, outcome: Outcome, response: Response) -> Floats:
    """Return the MW that one more MW of each resource would serve, by case and resource.

    A resource that grows in proportion repeats its own output, so that is all that it takes.
    """
    system, sizes = subject.system, sizes_mw(subject)
    outputs = {
        "generator": outcome["dispatch"],
        "renewable": outcome["available"] - outcome["curtailment"],
        "storage": outcome["discharge"] - outcome["charge"],
        "bus": 1.0,
    }
    served = {kind: response.bus[subject.buses_of(kind)] * outputs[kind] for kind in RESOURCES}
    if response.reserve.any():
        held = (system.capacity(outcome.parts) - outcome["dispatch"]) * outcome["committed"]
        served["generator"][[*system.scheduled]] += response.reserve * held[[*system.scheduled]]
    return np.nan_to_num(np.vstack([served[kind] / sizes[kind][:, None] for kind in RESOURCES]).T)
