"""The kinds of compiled function."""

import functools
import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
from numba.core import event
from numba.core.types import unliteral

from psnn.compiler.cache import KernelCache
from psnn.compiler.linking import CalledByKernels, CalledByPython

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime there are no reference counts, which would cost more than the arithmetic
# in small functions that pass tuples of arrays around.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": CalledByKernels}

# An index that cannot be negative spares numba the test for one that counts from the end.
unsigned = cast(Callable[[Any], int], np.uint64)
# An index from a list of unsigned ones, or numba would compile its callee once for each kind.
signed = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, at its first call, and keep it on disk."""
    compiled = numba.njit(nogil=True, pipeline_class=CalledByPython, **_OPTIONS)(function)
    try:
        compiled._cache = KernelCache(function)
    except RuntimeError:
        _warn_of_no_cache()
    return cast(Function, compiled)


def is_to_be_cached(kernel: Any) -> bool:
    """Whether a kernel has a cache, and is not in it yet."""
    return getattr(kernel._cache, "is_empty", False)


def reporting_compilation(report: Callable[[], object]) -> AbstractContextManager[object]:
    """Within the block, call ``report`` whenever this process starts to compile a function."""
    process = os.getpid()

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            if os.getpid() == process:
                report()

        def on_end(self, event: object) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


@functools.cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "Neither the installation nor your home folder can be written to, so every run compiles "
        "for about half a minute. To keep the compiled code, set the environment variable "
        "NUMBA_CACHE_DIR to a folder of your own.",
        stacklevel=1,
    )


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Pass it named tuples `by_reference`."""
    return _inner(function)


def inline(function: Function) -> Function:
    """Compile a small function into each kernel or subroutine that calls it."""
    return _inner(function, forceinline=True)


def reduction(function: Function) -> Function:
    """Like `inline`, for a loop over finite numbers that may take them in any fixed order."""
    return _inner(function, forceinline=True, fastmath={"reassoc", "nnan", "nsz", "contract"})


def _inner(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_INNER, **options)(function)
    for_types = compiled.get_call_template
    # numba would compile another copy for each literal number that the function is given.
    compiled.get_call_template = lambda types, named: for_types(tuple(map(unliteral, types)), named)
    return cast(Function, compiled)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function for kernels from one that gives its signature and emits its instructions."""
    return cast(Callable[..., Any], numba.extending.intrinsic(definition))
