"""The cores of this computer, sharing a list of tasks."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from threading import Event
from typing import Any

from mcsim.parallel import forks

Task = Callable[[], Any]

_IDLE_SECONDS = 0.5


class Pool:
    """The calling thread and ``cores - 1`` others, each taking the next task when it is free.

    The others are processes where `forks` are allowed, and otherwise threads. So a task must pass
    on all that it makes through files or its result.
    """

    def __init__(self, cores: int) -> None:
        self.cores, self.apart = cores, forks.allowed and cores > 1
        self._stopped = Event()

    def do(self, tasks: Sequence[Task]) -> list[Any]:
        """Return the result of each task."""
        with self.started(tasks) as finish:
            return finish()

    @contextmanager
    def started(
        self,
        tasks: Sequence[Task],
        done: Callable[[Any], object] = lambda result: None,
        idle: Callable[[], object] = lambda: None,
        *,
        long: bool = False,
    ) -> Iterator[Callable[[], list[Any]]]:
        """Set the others to work, and provide a function that joins them and returns the results.

        ``done`` is given each result as it comes, and ``idle`` is called now and then while the
        caller waits for the others. After leaving, no task is still running.

        Ctrl-C cannot end a ``long`` task, such as a call of a solver. So where the others are
        processes, which can be killed, one more of them takes the caller's share.
        """
        results: list[Any] = [None] * len(tasks)
        waiting, stopped = iter(range(len(tasks))), Event()
        self._stopped, helping = stopped, not (long and self.apart)

        def here(number: int) -> Any:
            return tasks[number]()

        def work(do: Callable[[int], Any]) -> None:
            try:
                with suppress(CancelledError):
                    for number in waiting:
                        self.raise_if_stopped()
                        results[number] = do(number)
                        done(results[number])
            except BaseException:
                stopped.set()
                raise

        def finish() -> list[Any]:
            if helping:
                work(here)
            while True:
                # A failure does not wait for the other processes, whose tasks may be long.
                ended, running = wait(others, _IDLE_SECONDS, FIRST_EXCEPTION)
                for other in ended:
                    other.result()
                if not running:
                    return results
                idle()

        with ExitStack() as stack:
            stack.callback(setattr, self, "_stopped", Event())
            threads = stack.enter_context(ThreadPoolExecutor(self.cores, "mcsim"))
            callers = [
                stack.enter_context(forks.forked(here)) if self.apart else here
                for _ in range(min(self.cores - helping, len(tasks)))
            ]
            stack.callback(stopped.set)
            others = [threads.submit(work, caller) for caller in callers]
            yield finish

    def raise_if_stopped(self) -> None:
        """End the calling task if another has failed or the caller has left."""
        if self._stopped.is_set():
            raise CancelledError
