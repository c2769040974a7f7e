"""The few figures that the report gives at a glance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.estimates import dispatchable
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.report import words
from mcsim.study.review.wording import number
from mcsim.text import counted

_SHORTFALL = "Shortfall of supply"


class Headline(NamedTuple):
    """A figure, how well it is known, and what it cannot be read without."""

    title: str
    value: str
    certainty: str
    remark: str = ""


def headlines(study: Synopsis) -> list[Headline]:
    """Demand, capacity and shortfall; then cost, price, and emissions or curtailment."""
    if not study.solved:
        return []
    cards = [*_demand(study), *_shortfall(study)]
    if study.adequacy_only:
        short = study.supply is Supply.SHORT
        return cards + [_card(study, "eue_mwh", "Energy not served (EUE)")] * short
    if study.unserved and study.unserved.mean > 0:
        title, value = f"{dispatchable.TITLE} {study.period.each}", study.unserved
        cards.append(Headline(title, words.amount(value, "MWh"), _certainty(study, value, "MWh")))
    cards.append(_card(study, "cost", "Generation cost", _of_cost(study)))
    if not math.isnan(study.totals["price"].mean):
        cards.append(_card(study, "price", "Load-weighted price", _of_price(study)))
    if "emissions_t" in study.totals:
        cards.append(_card(study, "emissions_t", "Emissions", _of_emissions(study)))
    elif study.results.run["scenario"]["renewables"]:
        cards.append(_card(study, "curtailment_mwh", "Renewables curtailed"))
    return cards


def _demand(study: Synopsis) -> Iterator[Headline]:
    """The highest peak, and the thinnest margin, of any study year."""
    peaks, scenario, several = study.peaks, study.results.run["scenario"], study.period.several
    if not any(peaks.values()):
        return
    first, year = next(iter(peaks)), max(reversed(peaks), key=peaks.__getitem__)
    noisy = scenario["demand"]["noise"] or scenario["demand"]["common_noise"]
    grown = f"Up from {number(peaks[first])} MW in {first}" * (peaks[year] > peaks[first])
    title, how = "Peak demand" + f" in {year}" * several, "before random error" * bool(noisy)
    energy = words.amount(study.in_year(year, "demand_mwh"), "MWh")
    remark = grown or f"Demand totals {energy} {study.period.of_year(year)}"
    yield Headline(title, f"{number(peaks[year])} MW", how, remark)

    margins = {y: share for y in reversed(peaks) if (share := study.margin(y)) is not None}
    if margins:
        year = min(margins, key=margins.__getitem__)
        others = [key for key in ("renewables", "storage") if scenario.get(key)]
        yield Headline(
            "Reserve margin" + f" in {year}" * several,
            words.margin(margins[year]),
            f"from {number(study.capacity_mw(year) or 0)} MW of units"
            + ", and the lowest of any year" * several,
            f"Not counting {' or '.join(others)}" * bool(others),
        )


def _shortfall(study: Synopsis) -> Iterator[Headline]:
    """A mean over the years of a plan would hide the year that fails."""
    results, period, year = study.results, study.period, study.hardest_year
    if study.supply is Supply.SHORT:
        hours, energy = (study.in_year(year, name) for name in ("lole_hours", "eue_mwh"))
        if not hours.mean > 0:  # Only a last year that is cut short has any.
            yield _card(study, "lole_hours", "Time short of supply (LOLE)")
            return
        unserved = words.amount(energy, "MWh")
        yield Headline(
            f"Time short of supply (LOLE) {period.of_year(year)}",
            words.amount(hours, "h"),
            _certainty(study, hours, "h"),
            f"{'The most of any year, with' if period.several else 'With'} {unserved} not served",
        )
    elif study.supply is Supply.UNKNOWN:
        unsolved = counted(results.run["unsolved"], "case")
        yield Headline(_SHORTFALL, "Not known", f"with {unsolved} unsolved")
    elif study.unserved and study.unserved.mean > 0:
        return
    elif study.supply is Supply.NONE_SEEN:
        where = f"in {counted(results.samples, 'sample')} of {period.whole}"
        yield Headline(_SHORTFALL, "None seen", where)
    elif study.supply is Supply.UNTESTED:
        yield Headline(_SHORTFALL, "Not tested", "since no unit can fail in this study")


def _of_cost(study: Synopsis) -> str:
    remarks = []
    if share := study.carbon_share:
        remarks.append(f"The carbon price makes {words.percent(share)} of it")
    if study.commitment and not study.commitment.scheduled:
        remarks.append("It leaves out starts")
    return ". ".join(remarks)


def _of_price(study: Synopsis) -> str:
    price, parts = study.totals["price"].mean, study.price_from_penalties
    scarcity = sum(part for cause, part in parts.items() if cause != "spill")
    if scarcity <= 0 or price <= 0:
        return ""
    return f"Penalties for scarcity make {words.percent(min(scarcity / price, 1))} of it"


def _of_emissions(study: Synopsis) -> str:
    if len(years := study.period.full) < 2:
        return "From the units with a stated rate"
    ends = years[0], years[-1]
    first, last = (f"{words.amount(study.in_year(y, 'emissions_t'), 't')} in {y}" for y in ends)
    return f"From {first} to {last}"


def _card(study: Synopsis, name: str, title: str, remark: str = "") -> Headline:
    figure, estimate = FIGURES[name], study.averages[name]
    return Headline(
        f"{title} {study.period.each}" if figure.adds_up else title,
        words.amount(estimate, figure.units),
        _certainty(study, estimate, figure.units),
        remark,
    )


def _certainty(study: Synopsis, estimate: Estimate, units: str) -> str:
    """Samples of different weather years differ, even where their average has no error."""
    known, years = words.certainty(estimate, units), len(study.weather_years)
    if years < 2 or math.isnan(estimate.stderr):
        return known
    rest = known.removeprefix("on average") if known.startswith("on average") else ""
    return f"on average over these {years} weather years{rest}"
