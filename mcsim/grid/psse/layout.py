"""The sections of a RAW file in their order, and where each version has the values that we read."""

import re
from functools import cache

VERSIONS = range(32, 36)

# What one element of each section is called.
SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"),
    *("area", "two-terminal DC line", "VSC DC line", "impedance correction table"),
    *("multi-terminal DC line", "multi-section line", "zone", "inter-area transfer", "owner"),
    *("FACTS device", "switched shunt", "GNE device", "induction machine", "substation"),
)

# By the first version that has them so. A number stands for so many values that are not read.
_COLUMNS: dict[str, dict[int, str]] = {
    "first line": {32: "IC SBASE REV"},
    "bus": {32: "I NAME BASKV IDE AREA ZONE"},
    "load": {
        32: "I ID STAT 2 PL 1 IP 1 YP 2 SCALE INTRPT",
        34: "I ID STAT 2 PL 1 IP 1 YP 2 SCALE INTRPT DGENP 1 DGENF",
    },
    "fixed shunt": {32: "I ID STAT GL"},
    "generator": {32: "I ID PG 11 STAT 1 PT PB 8 WMOD", 35: "I ID PG 12 STAT 1 PT PB 9 WMOD"},
    "branch": {
        32: "I J CKT R X 1 RATE1 RATE2 1 GI 1 GJ 1 STAT",
        34: "I J CKT R X 1 NAME RATE1 RATE2 10 GI 1 GJ 1 STAT",
    },
    "switching device": {34: "I J CKT X RATE1 RATE2 10 STAT 3 NAME"},
    "transformer": {32: "I J K CKT CW CZ 4 NAME STAT 9 ZCOD"},
    "transformer impedance": {32: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"},
    "winding": {
        32: "WINDV NOMV ANG RATE1 RATE2 1 COD 6 TAB",
        34: "WINDV NOMV ANG RATE1 RATE2 10 COD 6 TAB",
        35: "WINDV NOMV ANG RATE1 RATE2 10 COD 7 TAB",
    },
    "area": {32: "I 1 PDES 1 NAME"},
    "two-terminal DC line": {32: "NAME MDC RDC SETVL VSCHD 1 RCOMP"},
    "VSC DC line": {32: "NAME MDC"},
    "converter": {32: "I"},
    "VSC converter": {32: "I TYPE 1 DCSET 4 SMAX IMAX"},
    "impedance correction table": {32: "I"},
    "multi-terminal DC line": {32: "NAME NCONV NDCBS NDCLN MDC"},
    "zone": {32: "I NAME"},
    "FACTS device": {32: "NAME I J MODE 13 SET2"},
    "GNE device": {32: "NAME 1 NTERM"},
    "GNE status": {32: "STAT"},
    "induction machine": {32: "I ID STAT 10 PSET"},
    "substation": {34: "1 NAME LATI LONG"},
    "node": {34: "NI 1 I STAT"},
    "substation switch": {34: "NI NJ 3 STAT"},
    "terminal": {34: "I NI TYP"},
}


def sections_of(version: int) -> list[str]:
    return [name for name in SECTIONS if version >= min(_COLUMNS.get(name, VERSIONS))]


def last_required(version: int) -> str:
    """Return the section that a file must reach, unless a line ``Q`` ends it sooner."""
    return "GNE device" if version == 32 else "induction machine"


@cache
def columns_of(noun: str, version: int) -> dict[str, int]:
    """Return the position of each value that is read."""
    layouts = _COLUMNS.get(noun, {0: ""})
    names = layouts[max(first for first in layouts if first <= version)]
    spelt_out = re.sub(r"(?<!\S)[0-9]+", lambda skipped: "_ " * int(skipped[0]), names)
    return {name: position for position, name in enumerate(spelt_out.split())}
