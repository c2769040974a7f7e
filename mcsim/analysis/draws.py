"""Whether the points of a sweep meet the same luck, and which of its keys change that."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mcsim.scenario.points import Point

Record = Mapping[str, Any]

# A random number is addressed by the seed, an element's name or id, and the hour's position.
_NAMED = {"renewables": "renewable", "storage": "store", "fuels": "fuel"}
_SHARED = (
    "All points use the same random numbers, so a sample meets the same luck at each. "
    "Its inputs differ only by what the {} to them."
)


def draw_notes(points: Sequence[Point], runs: Sequence[Record]) -> Iterator[str]:
    """Judge each key by the points that differ from the first in that key alone."""
    first, changes = points[0].settings, {}
    for point, run in zip(points, runs, strict=True):
        moved = [own.key for own, base in zip(point.settings, first, strict=True) if own != base]
        if len(moved) == 1 and (change := _change(runs[0]["scenario"], run["scenario"])):
            changes[moved[0]] = change
    yield from (f"{key} changes the draws: {change}" for key, change in changes.items())
    if not changes and len(points) > 1:
        yield _SHARED.format("key does" if len(first) == 1 else "keys do")


def _change(a: Record, b: Record) -> str:
    designs = [s["sampling"]["method"] != "plain" and s["sampling"] for s in (a, b)]
    if a["seed"] != b["seed"] or designs[0] != designs[1]:
        return "each of its values has other random numbers, so no luck cancels between them."
    if cause := _other_luck(a, b):
        return f"{cause}. Less luck cancels in a difference, and its error allows for that."
    return ""


def _other_luck(a: Record, b: Record) -> str:
    def hours(scenario: Record) -> tuple[object, ...]:
        demand = scenario["demand"]
        return scenario["years"], demand["start"], demand["end"], len(demand["profile"] or ())

    if hours(a) != hours(b):
        return "the points have other hours, and random numbers go by an hour's place in the study"
    if a["history"] != b["history"]:
        return "a sample may take other days from history"
    if a["network"]["source"] != b["network"]["source"]:
        return "the grids share the random numbers only of buses and units with the same id"
    for section, noun in _NAMED.items():
        before, after = ({entry["name"] for entry in side.get(section, ())} for side in (a, b))
        if before - after and after - before:
            return f"a {noun} of another name has other random numbers"
    return ""
