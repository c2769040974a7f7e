"""Finding a grid's elements by what users call them, and naming them in messages."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count
from typing import Literal

from mcsim.grid.model import Absent, Branch, Bus, DCLine, Generator, Grid, Id
from mcsim.text import abridged, quote, suggest

Element = Absent | Branch | Bus | DCLine | Generator

_NUMBERED = re.compile(r"([a-z0-9_]+:)?(-?[0-9]{1,30})")


class OutOfServiceError(LookupError):
    """The element exists, but takes no part in the study."""


def find_bus(grid: Grid, key: Id) -> int:
    """Return the position of the bus with this id or name, or raise a LookupError to show.

    A lone bus need not be named.
    """
    if key == "" and len(grid.buses) == 1:
        return 0
    if key == "":
        raise LookupError(f"This key is required, since {grid.name} has more than one bus.")
    return _find(grid, "bus", grid.buses, key)


def find_generator(grid: Grid, key: Id) -> int:
    """Return the position of the unit with this id or name, or raise a LookupError to show."""
    return _find(grid, "generator", grid.generators, key)


def find_branch(grid: Grid, key: Id) -> int:
    """Return the position of the branch with this id or name, or raise a LookupError to show."""
    return _find(grid, "branch", grid.branches, key)


def find_dcline(grid: Grid, key: Id) -> int:
    """Return the position of the DC line with this id or name, or raise a LookupError to show."""
    return _find(grid, "DC line", grid.dclines, key)


def finder(grid: Grid, kind: Literal["bus", "branch"]) -> Callable[[Id], int]:
    """Return `find_bus` or `find_branch` for a long list: it finds an id without a search."""
    present: Sequence[Element] = grid.buses if kind == "bus" else grid.branches
    by_id = {str(element.id): position for position, element in enumerate(present)}
    return lambda key: by_id[str(key)] if str(key) in by_id else _find(grid, kind, present, key)


def describe(element: Element) -> str:
    """Return the id, with the name if there is one."""
    return str(element.id) if element.name in ("", element.id) else f"{element.id} ({element.name})"


def new_ids(grid: Grid, kind: Literal["generator", "branch"]) -> Callable[[str], Id]:
    """Return what gives each new element its id, from its name.

    That is the name itself where the grid's own go by their names. Otherwise the grid's numbering
    continues past every id that it has, in service or not.
    """
    everything: list[Element] = [*grid.generators, *grid.branches, *grid.absent]
    if any(element.id == element.name for element in everything):
        return lambda name: name
    present, table = (grid.generators, "gen:") if kind == "generator" else (grid.branches, "line:")
    prefix = table if any(isinstance(element.id, str) for element in everything) else ""
    used = [element.id for element in present] + [a.id for a in grid.absent if a.kind == kind]
    numbers = [number for start, number in map(split_id, used) if start == prefix]
    following = count(max(numbers, default=-1 if prefix else 0) + 1)
    return lambda _: f"{prefix}{next(following)}" if prefix else next(following)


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
    # YAML and spreadsheets make 7 of "007".
    if not matches and text.isdecimal():
        matches = [i for i, e in enumerate(elements) if str(e.id).lstrip("0") == text.lstrip("0")]
    if not matches and kind == "branch" and text in (line.name for line in grid.dclines):
        raise LookupError(
            f"{quote(text)} is a DC line or link of {grid.name}, and this key takes AC branches. "
            "For its outages, name it under the key dcline. To change it, edit network.source."
        )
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
    plural = f"{kind}es" if kind in ("bus", "branch") else f"{kind}s"
    if not elements:
        return f"It has no {plural} in service."
    advice = f"Its {plural} are {abridged(_spans([element.id for element in elements]))}."
    if str(key).strip().isdigit():
        return advice
    known = [str(label) for element in elements for label in (element.id, element.name) if label]
    if (turned := "-".join(reversed(str(key).split("-", 1)))) in known and kind == "branch":
        return f"{advice} Did you mean {turned!r}? Its flow counts the other way."
    # A line with its ends swapped is meant, although another line's id may look more like it.
    swapped = [label for label in known if _parts(label) == _parts(str(key))]
    if kind in ("branch", "DC line") and swapped:
        return f"{advice} Did you mean {quote(swapped[0])}?"
    return advice + suggest(str(key), list(dict.fromkeys(known)))


def _parts(label: str) -> list[str]:
    """Return the parts of such as "line:4-5:1", with the buses in any order."""
    return ["-".join(sorted(part.split("-"))) for part in label.split(":")]


def _spans(ids: Sequence[Id]) -> list[str]:
    """Shorten runs of ids to "0 to 29" or "gen:0 to gen:4". Names stay as they are."""
    if any("".join(map(str, split_id(id))) != str(id) for id in ids):
        return [quote(id) for id in ids]
    runs: list[list[tuple[str, int]]] = []
    for table, number in sorted(map(split_id, ids)):
        if runs and runs[-1][-1] == (table, number - 1):
            runs[-1].append((table, number))
        else:
            runs.append([(table, number)])
    ends = [sorted({run[0], run[-1]}) for run in runs]
    return [" to ".join(f"{table}{number}" for table, number in pair) for pair in ends]


def split_id(label: Id) -> tuple[str, int]:
    """Split "gen:3" into "gen:" and 3. A plain number has no prefix, and a name is all prefix."""
    match = _NUMBERED.fullmatch(str(label))
    return (match[1] or "", int(match[2])) if match else (str(label), 0)
