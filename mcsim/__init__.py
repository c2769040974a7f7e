"""Exact, fast Monte Carlo studies of power systems."""

from importlib import import_module
from typing import TYPE_CHECKING

from mcsim.errors import InputError, InputWarning

if TYPE_CHECKING:
    from mcsim.scenario.distributions import Distribution
    from mcsim.study.compare import compare
    from mcsim.study.lazy import evaluate, sample
    from mcsim.study.results import Results, open_results
    from mcsim.study.run import VerificationError, run

__all__ = [
    "Distribution",
    "InputError",
    "InputWarning",
    "Results",
    "VerificationError",
    "compare",
    "evaluate",
    "open_results",
    "run",
    "sample",
]

# Imported on first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "Distribution": "scenario.distributions",
    "Results": "study.results",
    "VerificationError": "study.run",
    "compare": "study.compare",
    "evaluate": "study.lazy",
    "open_results": "study.results",
    "run": "study.run",
    "sample": "study.lazy",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("mcsim")
    if name in _HOMES:
        return getattr(import_module(f"mcsim.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'mcsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
