"""Runs commands that are sent a signal, each in a copy of this process, which imports only once.

A line of input is a JSON list: the victim, the signal's name and the command's arguments. The
victim "itself" is the command when it is about to save a fourth part. Otherwise a worker process
that is about to save one signals the "command", its "group" or that "worker".
A line of output is the exit status and all that was written to stderr.
"""

import itertools
import json
import os
import signal
import sys
import time
from importlib import import_module

import pytest

from mcsim.cli import main, process

PATIENCE_SECONDS = 600


def run(victim, name, *arguments):
    from mcsim.execution.job import PartFiles

    command, save, count = os.getpid(), PartFiles.save, itertools.count()

    def signal_or_save(*arguments):
        if victim == "itself" and next(count) == 3:
            os.kill(command, signal.Signals[name])
        elif os.getpid() != command:
            targets = {"command": command, "group": -command, "worker": os.getpid()}
            os.kill(targets[victim], signal.Signals[name])
            time.sleep(0 if victim == "worker" else 1.5 * PATIENCE_SECONDS)
        save(*arguments)

    PartFiles.save, sys.argv[1:] = signal_or_save, arguments
    signal.signal(signal.SIGINT, signal.default_int_handler)
    main()


def serve():
    process.tune()  # Before the numerical libraries are imported.
    from mcsim.execution.precompile import compile_all_but_the_walk
    from mcsim.report.page import plots
    from tests.support.small import simplify

    import_module("mcsim.results.cube_writer")
    simplify(pytest.MonkeyPatch())
    plots()
    compile_all_but_the_walk()
    for request in sys.stdin:
        reading, writing = os.pipe()
        if not (child := os.fork()):
            os.setsid()
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            os.dup2(writing, sys.stderr.fileno())
            sys.stderr = os.fdopen(sys.stderr.fileno(), "w", buffering=1, closefd=False)
            sys.exit(run(*json.loads(request)))
        os.close(writing)
        # The pipe ends only once no process holds it, so an orphan would set off the alarm.
        signal.alarm(PATIENCE_SECONDS)
        with os.fdopen(reading) as pipe:
            complaints = pipe.read()
        signal.alarm(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        print(json.dumps([status, complaints]), flush=True)


if __name__ == "__main__":
    serve()
