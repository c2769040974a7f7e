"""What a study shows of whether demand is met, in words."""

import math

from mcsim.analysis.stores import Stores
from mcsim.analysis.synopsis import PREVENTIVE, Supply, Synopsis
from mcsim.estimates.precision import FEWEST_EVENTS
from mcsim.report import words
from mcsim.report.storage import bearing_on_supply
from mcsim.results.stored import StoredResults
from mcsim.text import counted


def supply(study: Synopsis) -> str:
    """How often and how far fixed demand went unserved, or what it means that it did not."""
    results, chance = study.results, study.totals["shortfall_probability"]
    samples = "the one sample" if results.samples == 1 else f"all {results.samples:,} samples"
    flexible = study.unserved or study.curtails_demand
    foresight = bearing_on_supply(Stores.of(results))
    if study.scheduled:
        foresight += " Units are started knowing the window's weather and outages in advance."
    met = f"{'Fixed demand' if flexible else 'Demand'} was met in every hour of {samples}."
    match study.supply:
        case Supply.SHORT:
            return f"{_shortfall(study)}{foresight} {study.short_sight}".rstrip()
        case Supply.UNKNOWN:
            return "Not known. The unsolved cases may be the ones that fall short."
        case Supply.NO_FIXED_DEMAND:
            return "The grid has no fixed demand, so nothing counts as a shortfall."
        case Supply.UNTESTED:
            return f"{met} No unit can fail in this study, so that is no measure of reliability."
    if results.samples == 1 or chance.upper_bound is None:
        return met + foresight
    return (
        f"{met} With 95% confidence, the chance of any shortfall in {study.period.whole} is under "
        f"{words.percent(chance.upper_bound, up=True)}.{foresight}"
    )


def dispatchable_load(study: Synopsis) -> str:
    """How much of the load that bids for its supply went without."""
    if not study.unserved:
        return ""
    wanted = words.rounded(study.dispatchable_mwh, 0, "MWh")
    if study.unserved.mean == 0:
        return f"It was served in full: {wanted} {study.period.each}."
    return (
        f"What went unserved is {words.average(study.unserved, 'MWh', study.period.each)}. That is "
        f"{words.percent(study.unserved.mean / study.dispatchable_mwh)} of the {wanted} that it "
        "can take. Such load goes without when the price reaches its bid, and the figures of "
        "shortfall do not count it."
    )


def curtailed_demand(study: Synopsis) -> str:
    """How much the loads that give way at a price went without."""
    if not study.curtails_demand:
        return "No load had to give way." * ("curtailed_demand_mwh" in study.totals)
    energy = words.stated(study, "curtailed_demand_mwh")
    return f"Loads that give way at a price went without {energy}. That counts as no shortfall."


def has_peak(results: StoredResults) -> bool:
    """Whether one month and hour has the highest risk, and by more than chance would give it.

    Of k normal errors the largest is about sqrt(2 ln k) standard errors. The days of a month are
    not independent while outages last, so the peak must also be twice the mean.
    """
    risk = results.risk().stack()
    if (risk == risk.max()).sum() != 1:
        return False
    mean, cases = risk.mean(), results.samples * len(results.time) / len(risk)
    chance = (1 + math.sqrt(2 * math.log(len(risk)))) * math.sqrt(mean * (1 - mean) / cases)
    return bool(risk.max() - mean > max(chance, mean))


def _shortfall(study: Synopsis) -> str:
    results, period = study.results, study.period
    events = study.short_samples()
    text = f"Some demand went unserved in {events:,} of {counted(results.samples, 'sample')}"
    text += f", each of {period.whole}." if period.several else "."
    if study.weighted:
        chance = words.percent(study.totals["shortfall_probability"].mean)
        text = f"The chance of any shortfall in {period.whole} is about {chance}."
    text += f" The time short of supply (LOLE) is {words.stated(study, 'lole_hours')}."
    text += words.spread(study, "lole_hours")
    text += f" The energy not served (EUE) is {words.stated(study, 'eue_mwh')}."
    text += words.spread(study, "eue_mwh")
    text += f" The shortfall {PREVENTIVE}." * study.sheds_for_security
    text += " Those figures pool the study years." * period.several
    if results.run["unsolved"]:
        text += " The unsolved cases may fall short too, so these figures may be too low."
    if events < min(FEWEST_EVENTS, results.samples):
        return f"{text} So few events give only rough averages; more samples would firm them up."
    if has_peak(results):
        risk = results.risk().stack()
        month, hour = risk.idxmax()
        season = f" in {month:%B}" if len(risk) > 24 else ""
        season += f" {month:%Y}" * (period.several and len(risk) > 24)
        text += f" Shortfall was most frequent in the hour from {hour:02}:00{season}."
    return text
