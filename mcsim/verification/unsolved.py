"""What to say of the cases that have no dispatch."""

from math import inf

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.infeasible import cause, why_unsolved
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import Status
from mcsim.errors import warn
from mcsim.storage.foresight import make_offers
from mcsim.study.study import Study
from mcsim.verification.findings import Findings


def unsolved_warnings(study: Study, findings: Findings) -> list[str]:
    """Return a warning with the cause of the first unsolved case, if there is one."""
    audit, evidence, _ = findings
    if not audit.unsolved:
        return []
    first = evidence.case(int(np.argmax(evidence.arrays["status"] == Status.UNSOLVED.value)))
    time, cases = (
        study.sampler.time[int(first["hour"])],
        sum(audit.answered_by.values()) + audit.unsolved,
    )
    if study.system.has_foresight:
        why = _why_window_unsolved(study, int(first["hour"]), int(first["sample"]))
    else:
        why = why_unsolved(Formulation(study.system), first["inputs"])
    return [
        f"{audit.unsolved:,} of {cases:,} cases could not be dispatched. They have status 3 and "
        "are left out of every figure, which may understate the risk. The first is "
        f"{time:%Y-%m-%d %H:%M}, sample {first['sample']}. {why}"
    ]


def _why_window_unsolved(study: Study, hour: int, sample: int) -> str:
    """Find the hour that is the cause: one that no store can mend, or else one that needs them."""
    seen, dispatcher = study.subject.horizon.window_of(hour).seen, Dispatcher(study.system)
    idle = study.sampler.draw(seen, slice(sample, sample + 1))
    for inputs, condition in (
        (_at_full_power(study.system, idle), "has none"),
        (idle, "has none without the stores, which cannot make up for every such hour"),
    ):
        unsolved = dispatcher.dispatch(inputs).status == Status.UNSOLVED.value
        if unsolved.any():
            at = int(np.argmax(unsolved))
            return (
                "With foresight, a window is unsolved unless each hour that it sees has a "
                f"dispatch. {study.sampler.time[seen.start + at]:%Y-%m-%d %H:%M} {condition}. "
                + why_unsolved(dispatcher.formulation, inputs[:, at])
            )
    return (
        "Each hour of its window has a dispatch, but no schedule of the stores could be proved "
        "optimal. Look for stores whose figures are extremely large or small, or shorten "
        "foresight.hours."
    )


def _at_full_power(system: System, inputs: Floats) -> Floats:
    """Return a copy of a block in which each store may do all that its power allows."""
    offered = inputs.copy()
    make_offers(system, offered[:, None], np.zeros((len(system.stores), 1)))
    return offered


def try_first_case(study: Study) -> None:
    """Warn if the first case has no dispatch. That takes a phase shifter or a forced flow."""
    grid = study.grid
    limited = any(branch.limit_mw < inf for branch in grid.branches)
    shifted = any(branch.shift for branch in grid.branches)
    forced = any(not line.min_mw <= 0 <= line.max_mw for line in grid.dclines)
    if (limited and shifted) or forced or any(unit.max_mw < 0 for unit in grid.generators):
        inputs = _at_full_power(study.system, study.sampler.draw(slice(0, 1), slice(0, 1)))
        if found := cause(Formulation(study.system), inputs[:, 0]):
            warn(f"The first case of the study cannot be dispatched. {found}")
