"""Who does the parts: the cores of this computer, or a cluster."""

import mmap
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from mcsim.execution.job import Chain, Job
from mcsim.parallel.pool import Pool, Task
from mcsim.tally.layout import Layout, Part

Save = Callable[[Part, bytes], object]
Advance = Callable[[int], object]


class Workers(Protocol):
    """Something that computes the parts of one job."""

    def compute(
        self, layout: Layout, chains: Sequence[Chain], save: Save, advance: Advance
    ) -> None:
        """Pass each part's content to ``save``, and counts of finished cases to ``advance``."""


@dataclass(frozen=True)
class Local:
    """This computer's cores. While processes start on the parts, the caller does ``meanwhile``."""

    job: Job
    pool: Pool
    meanwhile: Task

    def compute(
        self, layout: Layout, chains: Sequence[Chain], save: Save, advance: Advance
    ) -> None:
        pool, done = self.pool, _Done(len(chains), advance)
        threads = max(pool.cores // max(len(chains), 1), 1)

        def task(number: int) -> None:
            parts, state = chains[number]
            for part in parts:
                content, state = self.job.compute(layout, part, state, threads)
                save(part, content)
                done.add(number, part.cases)

        if pool.apart:
            self.job.warm_up(layout)  # Or each process would compile for itself.
        tasks = [partial(task, number) for number in range(len(chains))]
        with pool.started(tasks, lambda _: done.report(), done.report) as finish:
            if pool.apart:
                self.meanwhile()
            finish()


class _Done:
    """The cases that each chain has finished, in memory that worker processes share."""

    def __init__(self, chains: int, advance: Advance) -> None:
        self._cases = np.frombuffer(mmap.mmap(-1, 8 * (chains + 1)), np.int64)
        self._advance, self._reported = advance, 0
        self._process, self._lock = os.getpid(), threading.Lock()

    def add(self, chain: int, cases: int) -> None:
        self._cases[chain] += cases
        if os.getpid() == self._process:
            self.report()

    def report(self) -> None:
        with self._lock:
            before, self._reported = self._reported, int(self._cases.sum())
            if self._reported > before:
                self._advance(self._reported - before)


def cores() -> int:
    """Return the number of cores that this process may use, within any container's quota."""
    from dask.system import CPU_COUNT

    return CPU_COUNT
