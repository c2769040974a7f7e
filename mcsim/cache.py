"""Keeping files: the folder of what is safe to lose, whole writes, and digests."""

import hashlib
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import platformdirs

from mcsim.errors import recorded_warnings, warn

P = ParamSpec("P")
T = TypeVar("T")

_already_read: ContextVar[dict[Any, Any] | None] = ContextVar("already_read", default=None)


def cache_folder() -> Path:
    """Return ``$MCSIM_CACHE``, or the platform's usual place. It may not exist yet."""
    return Path(os.environ.get("MCSIM_CACHE") or platformdirs.user_cache_dir("mcsim"))


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write a file so that a reader sees the old content or the new, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def reading_once() -> Iterator[None]:
    """Let the studies that are read within this block share what `shared` readers return."""
    token = _already_read.set({})
    try:
        yield
    finally:
        _already_read.reset(token)


def shared(read: Callable[P, T], copy: Callable[[T], T] = lambda result: result) -> Callable[P, T]:
    """Let studies share a reader. Each gets its warnings, and a ``copy`` of its result."""

    @wraps(read)
    def once(*args: P.args, **options: P.kwargs) -> T:
        known, key = _already_read.get(), (read, repr(args), repr(options))
        if known is None:
            return read(*args, **options)
        if key not in known:
            with recorded_warnings() as given:
                known[key] = read(*args, **options), given
        result, given = known[key]
        for message in given:
            warn(message)
        return copy(result)

    return once
