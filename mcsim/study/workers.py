"""Who does the parts: the cores of this computer, or a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from mcsim.statistics.layout import Layout, Part
from mcsim.study.crew import Crew, Task
from mcsim.study.job import Job

Save = Callable[[Part, bytes], object]
Advance = Callable[[int], object]


class Workers(Protocol):
    """Something that computes the parts of one job."""

    def compute(self, layout: Layout, parts: Sequence[Part], save: Save, advance: Advance) -> None:
        """Pass each part's content to ``save``, and counts of finished cases to ``advance``."""


@dataclass(frozen=True)
class Local:
    """This computer's cores. While processes start on the parts, the caller does ``meanwhile``."""

    job: Job
    crew: Crew
    meanwhile: Task

    def compute(self, layout: Layout, parts: Sequence[Part], save: Save, advance: Advance) -> None:
        def task(part: Part) -> int:
            save(part, self.job.compute(layout, part, self.crew.go_on))
            return part.cases

        if self.crew.apart:
            self.job.warm_up(layout)  # Or each process would compile for itself.
        with self.crew.started([partial(task, part) for part in parts], advance) as finish:
            if self.crew.apart:
                self.meanwhile()
            finish()


def cores() -> int:
    """Return the number of cores that this process may use, within any container's quota."""
    from dask.system import CPU_COUNT

    return CPU_COUNT
