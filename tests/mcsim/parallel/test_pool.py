import errno
import os
import sys
import threading
import time
import warnings
from functools import partial

import psutil
import pytest

from mcsim.errors import InputWarning
from mcsim.parallel.pool import Pool

# pytest's process has threads of other tests, which these tasks do not touch.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


@pytest.fixture(params=["threads", "processes"])
def pool(request, monkeypatch):
    if request.param == "processes" and sys.platform != "linux":
        pytest.skip("only Linux forks")
    monkeypatch.setattr("mcsim.parallel.forks.allowed", request.param == "processes")
    before = set(psutil.Process().children())
    yield Pool(3)
    assert set(psutil.Process().children()) <= before


def test_results_come_in_the_order_of_the_tasks(pool):
    assert pool.do([partial(pow, n, 2) for n in range(200)]) == [n * n for n in range(200)]
    assert pool.do([]) == []


def test_the_others_work_while_the_caller_does_something_else(pool):
    def place():
        return os.getpid(), threading.get_ident()

    done = threading.Semaphore(0)
    with pool.started([place] * 20, lambda result: done.release()) as finish:
        assert all(done.acquire(timeout=60) for _ in range(20))
        places = set(finish())
    assert place() not in places
    assert len(places) <= 2
    assert all((pid != os.getpid()) == pool.apart for pid, _ in places)


def test_a_failure_elsewhere_ends_the_callers_task_and_is_raised(pool):
    begun = threading.Event()

    def fail():
        raise OSError(errno.ENOSPC, "No space left on device", "price.csv")

    def endless():
        while True:
            pool.raise_if_stopped()
            time.sleep(0.01)

    def run():
        with pool.started([begun.set, fail, endless, endless], lambda _: begun.set()) as finish:
            begun.wait(60)
            finish()

    with pytest.raises(OSError, match="No space left") as raised:
        run()
    assert (raised.value.errno, raised.value.filename) == (errno.ENOSPC, "price.csv")


def test_a_warning_elsewhere_reaches_the_caller(pool):
    done, task = threading.Event(), partial(warnings.warn, "Take care.", InputWarning)
    with pytest.warns(InputWarning, match="Take care"), pool.started([task], lambda _: done.set()):
        done.wait(60)


@pytest.mark.skipif(sys.platform != "linux", reason="only there does the command fork")
def test_long_tasks_are_left_to_processes_and_a_failure_waits_for_none(monkeypatch):
    monkeypatch.setattr("mcsim.parallel.forks.allowed", True)
    pool, started = Pool(2), time.monotonic()
    with pool.started([os.getpid] * 50, long=True) as finish:
        assert os.getpid() not in finish()
    tasks = [lambda: time.sleep(60), lambda: 1 / 0]
    with pytest.raises(ZeroDivisionError), pool.started(tasks, long=True) as finish:
        finish()
    assert time.monotonic() - started < 30
    pool.raise_if_stopped()  # It is ready for more.
