"""Who does the parts: the cores of this computer, or a cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Protocol

import dask.system
import dask.threaded

from mcsim.statistics.layout import Layout, Part
from mcsim.study.job import Job

if TYPE_CHECKING:
    from distributed import Client

Save = Callable[[Part, bytes], object]
Advance = Callable[[int], object]


class Workers(Protocol):
    """Something that computes the parts of one job."""

    def compute(self, layout: Layout, parts: Sequence[Part], save: Save, advance: Advance) -> None:
        """Pass each part's content to ``save``, and counts of finished cases to ``advance``."""


@dataclass(frozen=True)
class Threads:
    """dask's threaded scheduler. The kernels release the GIL, so threads can share one model."""

    job: Job
    count: int

    def compute(self, layout: Layout, parts: Sequence[Part], save: Save, advance: Advance) -> None:
        stopped = Event()

        def after_block(cases: int) -> None:
            if stopped.is_set():
                raise CancelledError
            advance(cases)

        def task(part: Part) -> None:
            save(part, self.job.compute(layout, part, after_block))

        graph = {part.name: (partial(task, part),) for part in parts}
        # Leaving the pool waits for its threads, so that none writes after the folder is unlocked.
        with ThreadPoolExecutor(self.count, thread_name_prefix="mcsim") as pool:
            try:
                dask.threaded.get(graph, list(graph), pool=pool)
            finally:
                stopped.set()


@contextmanager
def hire(job: Job, name: str, count: int | None, client: "Client | None") -> Iterator[Workers]:
    """Provide at most ``count`` workers, on the client's cluster if there is one."""
    if client is None:
        yield Threads(job, count or cores())
    else:
        from mcsim.study.cluster import stationed

        with stationed(job, name, count, client) as cluster:
            yield cluster


def cores() -> int:
    """Return the number of cores that this process may use, within any container's quota."""
    return dask.system.CPU_COUNT
