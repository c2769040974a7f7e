"""The networks that come with pandapower."""

import inspect
import logging
import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def builders() -> dict[str, Callable[[], object]]:
    """Return the functions of pandapower.networks that build a network unaided."""
    with quietly():
        import pandapower.networks

    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }


def network_json(build: Callable[[], object]) -> str:
    """Build a network, and return it as its JSON."""
    import pandapower

    # Some builders draw their cable types at random, and a name must always mean one grid.
    state = random.getstate()
    random.seed(0)
    try:
        with quietly():
            return pandapower.to_json(build())
    finally:
        random.setstate(state)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pandapower's advice, which concerns calls that the user did not make."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
