"""What a run's results depend on, recorded so that a later change is noticed."""

import platform
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mcsim.cache import file_digest
from mcsim.errors import InputError

_LIBRARIES = (
    "mcsim",
    "dask",
    "highspy",
    "numba",
    "numpy",
    "pandapower",
    "pandas",
    "piqp",
    "scipy",
    "torch",
    "zarr",
)


@cache
def versions() -> Mapping[str, str]:
    """Return the versions of Python and of the libraries behind the numbers, importing none."""
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def file_hashes(paths: Iterable[Path]) -> dict[str, str]:
    """Return the SHA-256 of each file, by its path."""
    return {str(path): file_digest(path) for path in paths}


def require_unchanged(hashes: Mapping[str, str]) -> None:
    """Raise InputError unless each file still has the hash that `file_hashes` gave."""
    for name, recorded in hashes.items():
        if not Path(name).is_file():
            raise InputError(f"{name}: the study read this file, and it is gone. Put it back.")
        if file_digest(Path(name)) != recorded:
            raise InputError(
                f"{name}: this file has changed since the study read it. "
                "Put the old one back, or run the study again from the start."
            )


def require_same(before: Mapping[str, Any], now: Mapping[str, Any], folder: Path) -> None:
    """Refuse to resume the run whose plan was ``before`` under any other plan."""
    changes = list(_changes(_with_scope(before.get("scenario")), _with_scope(now["scenario"]), ""))
    if not changes:
        hashes = before.get("inputs", {})
        changes += [
            f"the file {name} has changed"
            for name, digest in now["inputs"].items()
            if hashes.get(name) != digest
        ]
    if not changes:
        changes += _changes(before.get("versions", {}).get("mcsim"), version("mcsim"), "mcsim")
    if not changes and before.get("fingerprint") != now["fingerprint"]:
        changes.append("the grid or the draws that the scenario stands for have changed")
    if changes:
        raise InputError(
            f"{folder}: cannot resume, because {'; '.join(changes[:5])}. "
            "Undo the change, or leave out --resume to start again."
        )


def _with_scope(scenario: Any) -> Any:
    """A record leaves these keys out while they are unset."""
    if not isinstance(scenario, dict):
        return scenario
    sampling = {"rare_events": False} | scenario.get("sampling", {})
    return {"scope": "full"} | scenario | {"sampling": sampling}


def _changes(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # A key that one side lacks came with another release, which is a change of its own.
        for name in [name for name in old if name in new]:
            yield from _changes(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from _changes(pair[0], pair[1], f"{key}[{position}]")
    elif isinstance(old, dict | list) or isinstance(new, dict | list):
        yield f"{key or 'the scenario'} has changed"
    elif old != new:
        yield f"{key} was {old} and is now {new}"
