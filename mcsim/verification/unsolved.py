"""What to say of the cases that have no dispatch."""

from math import inf

import numpy as np

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from mcsim.dispatch.infeasible import cause, why_unsolved
from mcsim.dispatch.variables import Status
from mcsim.errors import warn
from mcsim.storage.prediction import offer_all
from mcsim.storage.unsolved import why_window_unsolved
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
        seen, sample = (
            study.subject.horizon.window_of(int(first["hour"])).seen,
            int(first["sample"]),
        )
        idle = study.sampler.draw(seen, slice(sample, sample + 1))
        why = why_window_unsolved(Dispatcher(study.system), idle, study.sampler.time[seen])
    else:
        why = why_unsolved(Formulation(study.system), first["inputs"])
    return [
        f"{audit.unsolved:,} of {cases:,} cases could not be dispatched. They have status 3 and "
        "are left out of every figure, which may understate the risk. The first is "
        f"{time:%Y-%m-%d %H:%M}, sample {first['sample']}. {why}"
    ]


def try_first_case(study: Study) -> None:
    """Warn if the first case has no dispatch. That takes a phase shifter or a forced flow."""
    grid = study.grid
    limited = any(branch.limit_mw < inf for branch in grid.branches)
    shifted = any(branch.shift for branch in grid.branches)
    forced = any(not line.min_mw <= 0 <= line.max_mw for line in grid.dclines)
    if (limited and shifted) or forced or any(unit.max_mw < 0 for unit in grid.generators):
        inputs = study.sampler.draw(slice(0, 1), slice(0, 1))
        offer_all(study.system, inputs)
        if found := cause(Formulation(study.system), inputs[:, 0]):
            warn(f"The first case of the study cannot be dispatched. {found}")
