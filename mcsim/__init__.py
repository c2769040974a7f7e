"""Exact, fast Monte Carlo studies of power systems."""

from importlib import import_module
from typing import TYPE_CHECKING

from mcsim.errors import InputError, InputWarning

if TYPE_CHECKING:
    from mcsim.api.credit import credit, headroom
    from mcsim.api.lazy import evaluate, sample
    from mcsim.api.results import Results, compare, open_results
    from mcsim.api.run import VerificationError, run
    from mcsim.api.sweep import sweep
    from mcsim.scenario.distributions import Distribution

__all__ = [
    "Distribution",
    "InputError",
    "InputWarning",
    "Results",
    "VerificationError",
    "compare",
    "credit",
    "evaluate",
    "headroom",
    "open_results",
    "run",
    "sample",
    "sweep",
]

# Imported on first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "Distribution": "scenario.distributions",
    "Results": "api.results",
    "VerificationError": "api.run",
    "compare": "api.results",
    "credit": "api.credit",
    "evaluate": "api.lazy",
    "headroom": "api.credit",
    "open_results": "api.results",
    "run": "api.run",
    "sample": "api.lazy",
    "sweep": "api.sweep",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("mcsim")
    if name in _HOMES:
        return getattr(import_module(f"mcsim.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'mcsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
