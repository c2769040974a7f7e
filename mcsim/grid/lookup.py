"""Finding a grid's elements by what users call them, and naming them in messages."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Literal

from mcsim.grid.model import Absent, Branch, Bus, DCLine, Generator, Grid, Id
from mcsim.text import abridged, suggest

Element = Absent | Branch | Bus | DCLine | Generator


class OutOfServiceError(LookupError):
    """The element exists, but takes no part in the study."""


def find_bus(grid: Grid, key: Id) -> int:
    """Return the position of the bus with this id or name, or raise a LookupError to show."""
    return _find(grid, "bus", grid.buses, key)


def find_generator(grid: Grid, key: Id) -> int:
    """Return the position of the unit with this id or name, or raise a LookupError to show."""
    return _find(grid, "generator", grid.generators, key)


def find_branch(grid: Grid, key: Id) -> int:
    """Return the position of the branch with this id or name, or raise a LookupError to show."""
    return _find(grid, "branch", grid.branches, key)


def describe(element: Element) -> str:
    """Return the id, with the name if there is one."""
    return f"{element.id} ({element.name})" if element.name else str(element.id)


def new_ids(grid: Grid, kind: Literal["generator", "branch"]) -> Iterator[Id]:
    """Continue the grid's numbering past every id that it has, in service or not."""
    everything: list[Element] = [*grid.generators, *grid.branches, *grid.absent]
    present, table = (grid.generators, "gen:") if kind == "generator" else (grid.branches, "line:")
    prefix = table if any(isinstance(element.id, str) for element in everything) else ""
    used = [element.id for element in present] + [a.id for a in grid.absent if a.kind == kind]
    numbers = [number for start, number in map(split_id, used) if start == prefix]
    for number in count(max(numbers, default=-1 if prefix else 0) + 1):
        yield f"{prefix}{number}" if prefix else number


class RouteNames:
    """Names for unnamed branches: "5-8", and "5-8 (2)" for the second between those buses."""

    def __init__(self, taken: Sequence[str] = ()) -> None:
        self._uses = Counter(name.partition(" (")[0] for name in taken)

    def __call__(self, start: object, end: object) -> str:
        route = f"{start}-{end}"
        self._uses[route] += 1
        return route if self._uses[route] == 1 else f"{route} ({self._uses[route]})"


def _find(grid: Grid, kind: str, present: Sequence[Element], key: Id) -> int:
    elements = [*present, *(element for element in grid.absent if element.kind == kind)]
    text = str(key).strip()
    matches = [i for i, element in enumerate(elements) if str(element.id) == text]
    # A number is always an id: pandapower's cases name bus 29 "30".
    if not matches and text and not text.isdigit():
        matches = [i for i, element in enumerate(elements) if element.name == text]
    if not matches:
        raise LookupError(f"{grid.name} has no {kind} {key!r}. {_advice(kind, present, key)}")
    in_service = [i for i in matches if i < len(present)]
    if not in_service:
        absent = describe(elements[matches[0]])
        raise OutOfServiceError(f"{kind.capitalize()} {absent} of {grid.name} is out of service.")
    if len(in_service) > 1:
        ids = abridged([elements[i].id for i in in_service])
        raise LookupError(f"More than one {kind} is named {key!r}. Use one of their ids: {ids}.")
    return in_service[0]


def _advice(kind: str, elements: Sequence[Element], key: Id) -> str:
    plural = "generators" if kind == "generator" else f"{kind}es"
    if not elements:
        return f"It has no {plural} in service."
    advice = f"Its {plural} are {abridged(_spans([element.id for element in elements]))}."
    if str(key).strip().isdigit():
        return advice
    known = [str(label) for element in elements for label in (element.id, element.name) if label]
    return advice + suggest(str(key), known)


def _spans(ids: Sequence[Id]) -> list[str]:
    """Shorten runs of ids to "0 to 29" or "gen:0 to gen:4"."""
    runs: list[list[tuple[str, int]]] = []
    for table, number in sorted(map(split_id, ids)):
        if runs and runs[-1][-1] == (table, number - 1):
            runs[-1].append((table, number))
        else:
            runs.append([(table, number)])
    ends = [sorted({run[0], run[-1]}) for run in runs]
    return [" to ".join(f"{table}{number}" for table, number in pair) for pair in ends]


def split_id(label: Id) -> tuple[str, int]:
    """Split "gen:3" into "gen:" and 3. A plain number has no prefix."""
    table, colon, number = str(label).rpartition(":")
    return table + colon, int(number)
