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
from mcsim.verification.audit import Audit
from mcsim.verification.findings import ByGrid


def unsolved_warnings(study: Study, findings: ByGrid) -> list[str]:
    """Return a warning with the cause of the first unsolved case, if there is one."""
    audit = sum((found.audit for found in findings.values()), Audit())
    if not audit.unsolved:
        return []
    firsts = (
        evidence.case(int(np.argmax(evidence.arrays["status"] == Status.UNSOLVED.value)))
        for own, evidence, _ in findings.values()
        if own.unsolved
    )
    first = min(firsts, key=lambda case: case["hour"])
    hour, sample = int(first["hour"]), int(first["sample"])
    time, cases = study.sampler.time[hour], sum(audit.answered_by.values()) + audit.unsolved
    subject = study.subject.at(hour)
    if subject.system.has_foresight:
        seen = subject.horizon.window_of(hour).seen
        idle = subject.drawing(study.sampler.draw)(seen, slice(sample, sample + 1))
        why = why_window_unsolved(Dispatcher(subject.system), idle, study.sampler.time[seen])
    else:
        why = why_unsolved(Formulation(subject.system), first["inputs"])
    return [
        f"{audit.unsolved:,} of {cases:,} cases could not be dispatched. They have status 3 and "
        "are left out of every figure, which may understate the risk. The first is "
        f"{time:%Y-%m-%d %H:%M}, sample {sample}. {why}"
    ]


def try_first_case(study: Study) -> None:
    """Warn if a grid's first case has no dispatch. That takes a phase shifter or a forced flow."""
    for subject in study.subject.by_epoch():
        system, grid = subject.system, subject.system.grid
        limited = any(branch.limit_mw < inf for branch in grid.branches)
        shifted = any(branch.shift for branch in grid.branches)
        forced = any(not line.min_mw <= 0 <= line.max_mw for line in grid.dclines)
        if (limited and shifted) or forced or any(unit.max_mw < 0 for unit in grid.generators):
            hour = subject.horizon.years[0].start
            inputs = subject.drawing(study.sampler.draw)(slice(hour, hour + 1), slice(0, 1))
            offer_all(system, inputs)
            if found := cause(Formulation(system), inputs[:, 0]):
                when = subject.epoch.years[0] if subject.epoch else "the study"
                warn(f"The first case of {when} cannot be dispatched. {found}")
