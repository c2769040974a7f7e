"""What each unit and renewable is, and the colour in which the trade usually draws that."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from mcsim.results.stored import StoredResults

# From the bottom of a stack to its top. A technology takes the first family that has a word of it.
_FAMILIES = {
    "nuclear uranium": "#B8336A",
    "geothermal": "#8C6D31",
    "lignite brown": "#6B4423",
    "coal": "#3D3D3D",
    "biomass biogas bioenergy wood": "#4C8C2B",
    "waste": "#8A8F3C",
    "hydro hydropower water river ror": "#1F5FA8",
    "gas ccgt ocgt ng lng": "#E8702A",
    "oil diesel": "#8B1E1E",
    "wind onshore offshore onwind offwind": "#5BC0D8",
    "solar pv photovoltaic csp": "#F7D23E",
}
_OTHERS = ("#7F8FA6", "#2A9D8F", "#C9A227", "#C08497", "#A3B18A")
_PALER = 0.55  # The last of a family is this much nearer to white than the first.


def technologies(results: StoredResults) -> list[str]:
    """That of each unit and then of each renewable, or "" where none is known."""
    sites = results.run["scenario"]["renewables"]
    return [*(unit.technology for unit in results.grid.generators), *map(_of_site, sites)]


def colours(names: Sequence[str]) -> dict[str, str]:
    """A colour for each technology, in the order of a stack. Those of one family are its shades."""
    families = {name: _family(name) for name in sorted(set(names))}
    palette, count, seen = (
        list(_FAMILIES.values()),
        Counter(families.values()),
        Counter[int | None](),
    )
    chosen = {}
    for name in sorted(families, key=lambda name: _height(families[name])):
        family = families[name]
        if family is None:
            chosen[name] = _OTHERS[seen[None] % len(_OTHERS)]
        else:
            chosen[name] = _paler(
                palette[family], _PALER * seen[family] / max(count[family] - 1, 1)
            )
        seen[family] += 1
    return chosen


def is_weather(name: str) -> bool:
    """Whether a technology is wind or sun, which lie on top of a stack."""
    return _height(_family(name)) >= len(_FAMILIES) - 2


def _of_site(site: dict[str, Any]) -> str:
    """Without a stated one, a name such as "North wind" or a wind speed's distribution shows it."""
    named = [word for word in ("wind", "solar", "hydro") if word in _words(site["name"])]
    named = named or ["wind"] * (site["distribution"]["kind"] == "weibull")
    return site.get("technology") or (named[0].capitalize() if len(named) == 1 else "")


def _family(name: str) -> int | None:
    own = _words(name)
    return next((at for at, keys in enumerate(_FAMILIES) if own & set(keys.split())), None)


def _height(family: int | None) -> float:
    return len(_FAMILIES) - 2.5 if family is None else family


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", name.lower()))


def _paler(colour: str, share: float) -> str:
    channels = (round(c + share * (255 - c)) for c in bytes.fromhex(colour[1:]))
    return "#" + bytes(channels).hex().upper()
