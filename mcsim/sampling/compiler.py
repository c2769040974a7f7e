"""Kernels that call those of other files."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel_calling(*callees: Any) -> Callable[[Function], Function]:
    """Compile once for each machine, and again if a callee's file changes.

    numba's cache notices a change to the function's own file only.
    """
    sources = b"".join(Path(inspect.getfile(callee.py_func)).read_bytes() for callee in callees)

    def compile_(function: Function) -> Function:
        function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:8]}"
        return cast(Function, njit(cache=True, nogil=True)(function))

    return compile_
