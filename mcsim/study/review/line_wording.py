"""The overview of contingencies, interfaces and outages of lines, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from mcsim.study.review.lines import Interface, LineOutages, Security
from mcsim.text import abridged, counted, quote

_MOST_NAMED = 12


def security_lines(
    found: Security | None, scenario: Mapping[str, Any], most: int | None
) -> Iterator[str]:
    if not found:
        return
    if not (found["contingencies"] and found["monitored"]):
        yield "None: no branch can be lost, or none has a limit."
        return
    factor, penalty = (scenario["security"][key] for key in ("emergency_rating", "penalty"))
    if factor == "source":
        unrated = f", or its limit where it has none ({len(found['unrated']):,})"
        rating = "its short-term rating" + unrated * bool(found["unrated"])
    else:
        rating = "its limit" if factor == 1 else f"{factor:g} times its limit"
    losses = counted(found["contingencies"], "contingency", "contingencies")
    yield f"{losses}. After any one loss, each branch may carry {rating}."
    if penalty:
        yield f"Each MW past that costs {penalty:,.10g} $/h, for each loss that would cause it."
    else:
        yield "Those ratings are hard: demand is shed, if need be, to keep them."
    if left_out := found["left_out"]:
        names = abridged(left_out, most or _MOST_NAMED)
        yield f"Left out where its loss would split the grid: branch {names}."


def interface_line(interface: Interface, most: int | None) -> str:
    low, high = (
        None if mw is None else f"{mw:,.10g}" for mw in (interface["min_mw"], interface["max_mw"])
    )
    limits = "no limit"
    if low and high:
        limits = f"{low} to {high} MW"
    elif low or high:
        limits = f"at least {low} MW" if low else f"at most {high} MW"
    members = interface["branches"]
    over = counted(len(members), "branch", "branches")
    if members and most is None:
        over = f"branch {', '.join(members)}"
    return f"{quote(interface['name'])}: {limits}, over {over}."


def failing_lines(outages: LineOutages) -> str:
    """Return such as "38 branches and 1 DC line"."""
    kinds = {"branch": ("branches", outages["branches"]), "DC line": ("", outages["dclines"])}
    return " and ".join(counted(n, noun, plural) for noun, (plural, n) in kinds.items() if n)
