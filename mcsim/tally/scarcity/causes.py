"""What each outage costs: the part of a shortfall that its element would have served.

How often an element is out during shortfalls would blame a small unit that often fails as much as
a large one. This does not. Two outages may each be enough, so the parts do not add up.
"""

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.system import Offers
from mcsim.tally.scarcity.response import Response, dispatcher_of
from mcsim.tally.subject import Subject

_LEAST_RESPONSE = 1e-6


def avoidable(subject: Subject, outcome: Outcome, response: Response) -> Floats:
    """Return those MW by case and element, for cases that fall short. Stores do as they did.

    A unit or a store serves at the rate of its first MW. That is exact on one node. Where a limit
    on flows would stop it sooner, it is too much. The case of a line is dispatched again.
    """
    system, fleet, shed = subject.system, subject.system.fleet, outcome.total("shed")
    most = np.array([[unit.max_mw] for unit in system.grid.generators]).reshape(-1, 1)
    left = system.capacity(outcome.parts)
    deliverable = np.minimum(fleet.power_mw, outcome["level"] * fleet.discharge_efficiency)
    lost = {
        "generator": np.subtract(most, left, out=np.zeros_like(left), where=left < most),
        "storage": deliverable * ~outcome["storage_online"],
    }
    served = []
    for kind, mw in lost.items():
        rate = response.bus[subject.buses_of(kind)]
        served.append(np.minimum(np.where(rate > _LEAST_RESPONSE, mw, 0.0) * rate, shed))
    served += [_with_each_line(outcome, kind) for kind in ("branch", "dcline")]
    return np.vstack(served).T


def _with_each_line(outcome: Outcome, kind: str) -> Floats:
    """Return how much less is shed with each line back, by line and case. It may be more."""
    system, name = outcome.system, f"{kind}_online"
    served = np.zeros((system.count(kind), len(outcome.status)))
    row, case = np.nonzero(getattr(outcome.parts, name) == 0)
    if len(case):
        inputs = outcome.inputs[:, case]
        parts = system.split(inputs)
        getattr(parts, name)[row, np.arange(len(case))] = 1.0
        system.derive(inputs)
        system.commit(inputs, outcome.parts.committed[:, case])
        offers = Offers.of(parts)
        offers.most_discharge[:] = outcome["discharge"][:, case].clip(0)
        offers.most_charge[:] = offers.stored_value[:] = 0.0
        shed = dispatcher_of(system).dispatch(inputs)["shed"].sum(axis=0)
        lines = system.unreliable_branches if kind == "branch" else system.unreliable_dclines
        served[np.take(lines, row), case] = np.nan_to_num(outcome.total("shed")[case] - shed)
    return served
