"""Settings of the whole process, which the command may make and a library may not."""

import ctypes
import os
import platform

# Each is read once, when its library is first imported.
_THREAD_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)

# The numbers of mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_MEGABYTE = 2**20


def tune() -> None:
    """Leave all parallelism to the workers, and let them reuse their memory."""
    os.environ.update(dict.fromkeys(_THREAD_POOLS, "1"))
    # glibc gives a finished block's arrays back to the system, and the next block then waits for
    # each page to be mapped and zeroed again. On a small grid that takes longer than the dispatch.
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * _MEGABYTE)
        mallopt(_M_TOP_PAD, 64 * _MEGABYTE)
        mallopt(_M_TRIM_THRESHOLD, 256 * _MEGABYTE)
