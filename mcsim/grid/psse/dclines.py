"""DC lines. A RAW file gives each a set point, and the dispatch chooses its flow instead."""

from collections.abc import Iterator
from math import sqrt

from mcsim.errors import InputError
from mcsim.grid.model import DCLine
from mcsim.grid.psse.case import Case
from mcsim.grid.psse.records import Record
from mcsim.text import abridged

_BY_CURRENT = 2  # MDC of a two-terminal line.
_BY_POWER = 2  # TYPE of a VSC converter.


def two_terminal_lines(case: Case) -> Iterator[DCLine]:
    """Yield lines that carry up to their set points, and lose the share that they lose there."""
    sizes = []
    for record in case.raw["two-terminal DC line"]:
        id = case.claim(f"dcline:{record.text('NAME')}", record, "NAME")
        if record.code("MDC", 0, 2, default=0) and (ends := _ends(case, record)):
            sent, lost = _set_point(record)
            share, name = lost / sent if sent else 0.0, "-".join(map(str, ends))
            yield DCLine(id, *ends, 0.0, sent, loss_fraction=share, name=name)
            sizes.append(f"{id} ({sent:,.0f} MW)")
    if sizes:
        case.notes.append(
            "A two-terminal DC line has no rating in the file, so it carries up to its set point "
            f"SETVL, from the rectifier to the inverter only: {abridged(sizes)}."
        )


def vsc_lines(case: Case) -> Iterator[DCLine]:
    """Yield lines that run either way without loss, up to their weaker converter's rating."""
    sizes = []
    for record in case.raw["VSC DC line"]:
        id = case.claim(f"vsc:{record.text('NAME')}", record, "NAME")
        if not record.code("MDC", 0, 1, default=1):
            continue
        types = [converter.code("TYPE", 0, 2) for converter in record.more]
        if all(types) and (ends := _ends(case, record)):
            limits = [limit for each in record.more for limit in _limits(case, each) if limit]
            by_power = (each for each in record.more if each.whole("TYPE") == _BY_POWER)
            set_point = max((abs(each.number("DCSET")) for each in by_power), default=0.0)
            mw = min(limits, default=set_point)
            yield DCLine(id, *ends, -mw, mw, name="-".join(map(str, ends)))
            sizes.append(f"{id} ({mw:,.0f} MW)")
    if sizes:
        case.notes.append(
            "A VSC line runs either way without loss, up to what SMAX and IMAX allow, or else its "
            f"set point: {abridged(sizes)}."
        )


def _ends(case: Case, line: Record) -> tuple[int, int] | None:
    start, end = map(case.bus, line.more)
    return (start, end) if start in case.nodes and end in case.nodes else None


def _set_point(line: Record) -> tuple[float, float]:
    """Return the MW that the rectifier sends, and that the line's resistance takes.

    The inverter's voltage is ``VSCHD - RCOMP * current``. A negative SETVL is the inverter's power.
    """
    wanted, ohms = line.number("SETVL"), line.size("RDC")
    if not wanted:
        return 0.0, 0.0
    kv, compounding = line.positive("VSCHD"), line.number("RCOMP", 0)
    if line.whole("MDC") == _BY_CURRENT:
        ka = abs(wanted) / 1000
    else:
        rise = ohms * (wanted > 0) - compounding
        square = kv**2 + 4 * rise * abs(wanted)
        ka = 2 * abs(wanted) / (kv + sqrt(square)) if square >= 0 else 0.0
    received = ka * (kv - compounding * ka)
    if not received > 1e-6 * ohms * ka**2:
        raise InputError(
            f"{line.owner} cannot carry its set point at its voltage. Correct SETVL, VSCHD or RDC."
        )
    return received + ohms * ka**2, ohms * ka**2


def _limits(case: Case, converter: Record) -> tuple[float, float]:
    """Return the MW of its power rating and of its current rating. Zero stands for none."""
    kv = case.records[case.bus(converter)].size("BASKV")
    return converter.size("SMAX"), sqrt(3) * kv * converter.size("IMAX") / 1000
