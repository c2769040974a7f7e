"""Copies of dask's tasks that wait until their results are about to be used.

Dask starts any task that is ready as soon as a thread is idle. Where the inputs of a long row of
tasks are all ready at once, it would work them all out, and hold them until their turn.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

from dask.core import get, get_dependencies, istask

Key = Any


class Pacer:
    """Copies tasks out of ``graph`` into `tasks`, each once, under the new ``name``."""

    def __init__(self, graph: Mapping[Key, Any], name: str) -> None:
        self._graph, self._name = dict(graph), name
        self._copies: dict[Key, Key] = {}
        self.tasks: dict[Key, Any] = {}

    def after(self, gate: Key | None, key: Key) -> Key:
        """Return a key for the value of ``key``. Tasks not yet copied for it wait for ``gate``."""
        new, waiting = {}, [key]
        while waiting:
            if (each := waiting.pop()) in self._copies:
                continue
            needs = list(get_dependencies(self._graph, each))
            # Data stays as it is, and so does a cluster's future, which names its own key.
            if (needs or istask(self._graph[each])) and each not in needs:
                self._copies[each], new[each] = (self._name, len(self._copies)), needs
                waiting += needs
            else:
                self._copies[each], self.tasks[each] = each, self._graph[each]
        for each, needs in new.items():
            task = partial(_run, each, self._graph[each], needs)
            self.tasks[self._copies[each]] = task, gate, *(self._copies[need] for need in needs)
        return self._copies[key]


def _run(key: Key, task: Any, needs: list[Key], gate: object, *values: object) -> Any:
    return get({key: task}, [key], cache=dict(zip(needs, values, strict=True)))[0]
