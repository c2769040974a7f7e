"""Settings of the whole process, which the command may make and a library may not."""

import atexit
import ctypes
import gc
import logging
import os
import platform

from mcsim.parallel import forks

# Each is read once, when its library is first imported.
_THREAD_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)

# The numbers of mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8
_MEGABYTE = 2**20


def tune() -> None:
    """Set the process up for a run. Call it before any numerical library is imported."""
    use_one_thread()
    collect_seldom()
    keep_freed_memory()
    forks.allow()
    logging.getLogger("matplotlib").addFilter(_is_not_about_folders)


def use_one_thread() -> None:
    """Leave the parallelism to the workers, in the libraries that are not yet imported."""
    os.environ.update(dict.fromkeys(_THREAD_POOLS, "1"))


def _is_not_about_folders(record: logging.LogRecord) -> bool:
    """Drop matplotlib's complaints of a home that cannot be written. It makes a folder itself."""
    return record.funcName != "_get_config_or_cache_dir"


def collect_seldom() -> None:
    """Spare the libraries' many long-lived objects the collector's passes, at exit too."""
    gc.set_threshold(5_000, 20, 100)
    atexit.register(gc.freeze)


def keep_freed_memory() -> None:
    """Stop glibc from giving a finished block's arrays back to the system.

    The next block would wait for each page to be mapped and zeroed again, which on a small grid
    takes longer than the dispatch.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * _MEGABYTE)
        mallopt(_M_TOP_PAD, 64 * _MEGABYTE)
        mallopt(_M_TRIM_THRESHOLD, 256 * _MEGABYTE)
        mallopt(_M_ARENA_MAX, 1)  # Or each of the cube's writing threads would keep as much.
