"""A results folder in which nothing is lost, wherever a run is stopped.

A run works out of sight and moves its results into place only once they are whole::

    run.json, cube.zarr, ...    the finished results, if there are any
    .mcsim/lock                 held by the one run that may write
    .mcsim/written.json         what mcsim put in the folder, which is all that it will remove
    .mcsim/run-<token>/         the work of an unfinished run:
        plan.json                 what it depends on
        parts/                    its finished parts
        draft/                    its results; whole once run.json is there
        ready/                    the draft, once the old results have made way
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mcsim.cache import write_atomically
from mcsim.errors import InputError
from mcsim.results.checksums import file_checksum, sealed

FORMAT_VERSION = 2

RUN = "run.json"
CUBE = "cube.zarr"
CUBE_CHECKSUMS = "cube_checksums.safetensors"
GRID = "grid.json"
EVIDENCE = "evidence.npz"
POINTS = "points"  # In a sweep's folder, this holds a results folder for each point.

_PRIVATE = ".mcsim"
# What file managers and version control leave in a folder that its owner thinks of as empty.
_LITTER = {".DS_Store", ".gitignore", ".gitkeep", "Thumbs.db", "desktop.ini", "lost+found"}


@dataclass(frozen=True)
class Work:
    """The private folder of one run.

    Its name is unique, so that a cluster's workers that outlive a killed run cannot write into the
    next one.
    """

    path: Path

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def plan(self) -> Path:
        return self.path / "plan.json"

    @property
    def parts(self) -> Path:
        return self.path / "parts"

    @property
    def draft(self) -> Path:
        return self.path / "draft"

    @property
    def ready(self) -> Path:
        return self.path / "ready"

    def checksums(self, known: Mapping[str, int] | None = None) -> dict[str, int]:
        """Return the checksum of each file of the draft outside the cube, unless ``known``."""
        known = known or {}
        names = (name for name in _entries(self.draft) if name != CUBE and name not in known)
        return {**known, **{name: file_checksum(self.draft / name) for name in names}}

    def clear_draft(self) -> None:
        """Remove what an interrupted attempt to finish has left beside the cube."""
        self.draft.mkdir(exist_ok=True)
        for entry in self.draft.iterdir():
            if entry.name != CUBE:
                remove(entry)


@dataclass(frozen=True)
class ResultsFolder:
    """A folder that this process alone may write to. Get one from `claim`."""

    path: Path

    def unfinished(self) -> Work | None:
        """Return the work of the run that was stopped here, if there is one."""
        plans = (self.path / _PRIVATE).glob("run-*/plan.json")
        return next((Work(plan.parent) for plan in plans), None)

    def begin(self, plan: dict[str, Any]) -> Work:
        """Drop any unfinished work and start anew. Finished results stay."""
        self._drop_work()
        work = Work(self.path / _PRIVATE / f"run-{uuid.uuid4().hex[:12]}")
        work.parts.mkdir(parents=True)
        work.draft.mkdir()
        write_atomically(work.plan, json.dumps(sealed(plan)).encode())
        return work

    def publish(self, work: Work) -> None:
        """Replace the old results by a whole draft. If stopped, this can be done again.

        The folder holds a run.json only while all of its files belong to that run.
        """
        if not work.ready.exists():
            self._make_way(_entries(work.draft))
            work.draft.rename(work.ready)
        for name in sorted(_entries(work.ready), key=lambda name: name == RUN):
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (work.ready / name).rename(self.path / name)
        self._drop_work()

    def _make_way(self, names: list[str]) -> None:
        record = self.path / _PRIVATE / "written.json"
        written = read_json(record).get("files", [])
        for name in sorted(written, key=lambda name: name != RUN):
            # A folder may come from anyone, so its record is not trusted to stay inside it.
            entry = self.path / name
            if entry.name != ".." and entry.parent.resolve().is_relative_to(self.path.resolve()):
                remove(entry)
        for name in names:
            set_aside(self.path / name)
        write_atomically(record, json.dumps({"files": names}).encode())

    def _drop_work(self) -> None:
        for path in (self.path / _PRIVATE).glob("run-*"):
            # The plan goes first, so that half-removed work is never resumed.
            Work(path).plan.unlink(missing_ok=True)
            shutil.rmtree(path, ignore_errors=True)


@contextmanager
def claim(path: Path) -> Iterator[ResultsFolder]:
    """Lock a results folder, creating it if need be, and complete any interrupted replacement.

    The operating system releases the lock when the process ends, however it ends.
    """
    lock = FileLock(path / _PRIVATE / "lock", blocking=False)
    try:
        _require_ours(path)
        (path / _PRIVATE).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path}: another run is using this folder. Wait for it, or choose another with --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: results cannot be written here: {error.strerror}. "
            "Choose another folder with --out."
        ) from None
    try:
        folder = ResultsFolder(path)
        work = folder.unfinished()
        if work and (work.ready.exists() or (work.draft / RUN).exists()):
            folder.publish(work)
        yield folder
    finally:
        lock.release()


def unfinished_bytes(path: Path) -> int:
    """Return the disk that starting anew in a results folder would free."""
    size = 0
    for file in (path / _PRIVATE).glob("run-*/**/*"):
        with suppress(FileNotFoundError):  # A run may be at work here.
            size += file.stat().st_size
    return size


def read_json(path: Path) -> dict[str, Any]:
    """Return the object in one of mcsim's own files, or an empty one if it is absent or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _require_ours(path: Path) -> None:
    if not path.exists():
        return
    if not path.is_dir():
        raise InputError(f"{path}: this is a file. Give --out the name of a folder.")
    names = {entry.name for entry in path.iterdir()}
    if _PRIVATE not in names and names - _LITTER:
        raise InputError(
            f"{path}: this folder holds files that mcsim did not write, so it was left alone. "
            "Choose a new or an empty folder with --out."
        )


def _entries(folder: Path) -> list[str]:
    """Return the relative path of each file in a folder. The cube counts as one file."""
    names = []
    for entry in sorted(folder.iterdir()):
        if entry.is_dir() and entry.name != CUBE:
            names += [f"{entry.name}/{name}" for name in _entries(entry)]
        else:
            names.append(entry.name)
    return names


def remove(path: Path) -> None:
    """Remove a file or a whole folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def set_aside(path: Path) -> None:
    """Rename a user's own file that is in the way, from ``flow.csv`` to ``flow.kept.csv``."""
    kept = path
    while os.path.lexists(kept):
        kept = kept.with_stem(f"{kept.stem}.kept")
    if kept != path:
        path.rename(kept)
