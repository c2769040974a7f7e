import sys
import warnings
from types import SimpleNamespace

import pytest

import mcsim
from mcsim.cli import main
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.study.job import PartFiles
from tests.study.small import simplify, write_study


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    """The small study's file, in the current folder."""
    simplify(monkeypatch)
    monkeypatch.chdir(tmp_path)
    return write_study(tmp_path)


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The small study's results from one worker that nothing disturbed."""
    folder = tmp_path_factory.mktemp("reference")
    with pytest.MonkeyPatch.context() as patch:
        simplify(patch)
        return mcsim.run(write_study(folder), out=folder / "results", workers=1)


@pytest.fixture
def saves(monkeypatch):
    """The names of the parts that get saved. Saving raises ``error`` once ``limit`` are."""
    log, save = SimpleNamespace(names=[], limit=None, error=KeyboardInterrupt), PartFiles.save

    def logged(self, part, content):
        if len(log.names) == log.limit:
            log.limit = None
            raise log.error
        save(self, part, content)
        log.names.append(part.name)

    monkeypatch.setattr(PartFiles, "save", logged)
    return log


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line in this process, and return its status and what it printed."""
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr("mcsim.cli.process.tune", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["mcsim", *map(str, arguments)])
        with warnings.catch_warnings():
            warnings.simplefilter("always", mcsim.InputWarning)
            with pytest.raises(SystemExit) as ending:
                main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    return run


@pytest.fixture
def wrong_answers(monkeypatch):
    """Add a megawatt to the first unit in every case, after the certificate has passed it."""
    dispatch = Dispatcher.dispatch

    def corrupted(self, inputs):
        outcome = dispatch(self, inputs)
        outcome["dispatch"][0] += 1
        return outcome

    monkeypatch.setattr(Dispatcher, "dispatch", corrupted)
