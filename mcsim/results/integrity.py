"""Checking all of a finished run, as resuming it does."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

from mcsim.damage import DamageError
from mcsim.errors import warn
from mcsim.parallel.pool import Pool
from mcsim.results.folder import set_aside
from mcsim.results.stored import StoredResults

_REPORT = ".html", ".png"
_TABLES = ".csv", ".xlsx"


def require_whole(results: StoredResults, pool: Pool, redraw: Callable[[], object]) -> None:
    """Raise DamageError if only running the study again can mend its results.

    A report that has changed is redrawn. A table that has changed may have been saved by its owner,
    so it is never lost, and matters only if mcsim reads it back.
    """
    changed = list(results._files.changed())
    report = [path for path in changed if path.suffix in _REPORT]
    edited = [path for path in changed if _is_table(path, results.folder)]
    try:
        _read_everything(results, pool)
        if lost := sorted({*changed} - {*report, *edited}):
            raise DamageError(lost[0], "is missing or damaged")
    except DamageError:
        for path in edited:
            set_aside(path)
        raise
    if report:
        redraw()
    for path in edited:
        warn(
            f"{path}: this table has changed since the run wrote it, and was left as it is. "
            "If you did not change it, delete it and run with --resume again."
        )


def _is_table(path: Path, folder: Path) -> bool:
    """A folder may come from anyone, so its record is not trusted to stay inside it."""
    ours = path.parent == folder and path.suffix in _TABLES
    return ours and path.is_file() and path.stat().st_size > 0


def _read_everything(results: StoredResults, pool: Pool) -> None:
    _ = results.grid, results._archive
    for variable in results.variables:
        results._require_table(variable)
    if results._has_cube:
        _ = results.cube
        pool.do([partial(_read_cube, results, pool, share) for share in range(pool.cores)])


def _read_cube(results: StoredResults, pool: Pool, share: int) -> None:
    files = results._cube_files()
    for key in islice(files, share, None, pool.cores):
        files.read(key)
        pool.raise_if_stopped()
