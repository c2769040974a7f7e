"""What a study found, in words."""

import math
from typing import NamedTuple

from mcsim.analysis.stores import LEAST_MWH
from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.estimates.figures import FIGURES
from mcsim.grid.names import element_name
from mcsim.report import scarcity, words
from mcsim.report.commitment import commitment, reserve
from mcsim.report.reinforcement import reinforcement
from mcsim.report.security import interfaces, security
from mcsim.report.storage import storage, stored_energy
from mcsim.report.supply import curtailed_demand, dispatchable_load, supply
from mcsim.report.weather import weather
from mcsim.text import counted

_OF_SHORTFALL = (
    "Unsolved cases",
    "Supply",
    "Events",
    "Causes",
    "Credit",
    "Weather years",
    "Over the years",
)


class Finding(NamedTuple):
    """A few plain sentences on one topic."""

    topic: str
    text: str


def findings(study: Synopsis) -> list[Finding]:
    """Each topic on which this study has something to say."""
    if not study.solved:
        return [Finding("No result", "No case could be dispatched, so there are no figures.")]
    topics = {
        "Unsolved cases": _unsolved,
        "Supply": supply,
        "Events": scarcity.events,
        "Causes": scarcity.causes,
        "Credit": scarcity.credit,
        "Dispatchable load": dispatchable_load,
        "Curtailed demand": curtailed_demand,
        "Cost": _cost,
        "Prices": _prices,
        "Weather years": weather,
        "Commitment": commitment,
        "Reserve": reserve,
        "Security": security,
        "Interfaces": interfaces,
        "Renewables": _renewables,
        "Storage": storage,
        "Surplus": _surplus,
        "Over the years": _trend,
        "Where to reinforce": reinforcement,
    }
    if study.adequacy_only:
        topics = {topic: write for topic, write in topics.items() if topic in _OF_SHORTFALL}
    return [Finding(topic, text) for topic, write in topics.items() if (text := write(study))]


def _unsolved(study: Synopsis) -> str:
    if not study.results.run["unsolved"]:
        return ""
    text = "Each counts as the mean of the solved samples of its hour, which it may be far from."
    if hours := study.missing_hours:
        text += f" Every total leaves out the {counted(hours, 'hour')} in which none was solved."
    if study.stores and study.stores.foresight:
        text += " One hour without a dispatch leaves its whole window unsolved."
    if study.stores:
        text += " The stores' energy need not balance over unsolved hours."
    return text


def _cost(study: Synopsis) -> str:
    demand = words.amount(study.averages["demand_mwh"], "MWh")
    text = f"Against a demand of {demand}, generation costs {words.stated(study, 'cost')}."
    text += words.spread(study, "cost")
    if study.carbon_share:
        text += f" The carbon price makes {words.amount(study.averages['carbon_cost'], '$')} of it."
    if study.stores and study.stores.table["cost"].any():
        text += " That includes the running cost of storage."
    if study.unserved:
        text += " That is net of what the dispatchable load that was served is worth."
    causes = ["lost load"] * (study.supply is Supply.SHORT)
    causes += ["curtailed demand"] * study.curtails_demand
    causes += ["missing reserve"] * study.lacks_reserve + ["spill"] * _spills(study)
    causes += ["overloads"] * study.overloads
    if causes:
        penalties = "penalties" if len(causes) > 1 else "penalty"
        total = words.stated(study, "total_cost")
        text += f" With the {penalties} for {words.series(causes)}, it is {total}."
    return text + stored_energy(study)


def _prices(study: Synopsis) -> str:
    results, price, text = study.results, study.totals["price"].mean, ""
    if not math.isnan(price):
        text = f"Weighted by demand, the price is {words.stated(study, 'price')}."
        text += words.spread(study, "price") + _penalties(study)
        median = results.draws("system")["price"].median()
        if abs(price - median) > 0.25 * abs(median) + 0.01:
            text += f" In the median hour the price is about {words.price(median)}."
    buses = results.elements("bus").round({"price": 9, "price_stderr": 9})  # So 0 is not 1e-13.
    if buses["price"].max() - buses["price"].min() >= 0.01:
        low, high = (
            f"{words.rounded(buses.at[id, 'price'], buses.at[id, 'price_stderr'], '$/MWh')} "
            f"at {element_name('bus', id, buses.at[id, 'name'])}"
            for id in (buses["price"].idxmin(), buses["price"].idxmax())
        )
        if low.partition(" at ")[0] != high.partition(" at ")[0]:
            text += f" Averaged over the hours, buses' prices run from {low} to {high}."
    return text.strip()


def _penalties(study: Synopsis) -> str:
    """What the penalties add to the average price, and what is meant by that."""
    price, parts, text = study.totals["price"].mean, study.price_from_penalties, ""
    rates = study.results.run["scenario"]["penalties"]
    penalty = f"the penalty for lost load, ${rates['lost_load']:,.10g}/MWh"
    if not study.penalties and study.supply is Supply.SHORT:
        return f" The average includes hours of shortfall, which are priced at {penalty}."
    if part := parts.get("lost load"):
        share = f", or {words.percent(part / price)}," if part <= price else ""
        size = f"Of the average, {words.rounded(part, 0.05 * part, '$/MWh')}{share}"
        size = f"Nearly all of the average{share}" if study.is_nearly_the_price(part) else size
        text = (
            f" {size} comes from "
            f"{penalty}. That is the part of prices, in hours of shortfall, above the highest "
            f"marginal cost of any unit, {words.price(study.penalties['dearest_unit'])}."
        )
        if study.stores and study.stores.foresight:
            text += (
                " Hours count too in which a store saves energy for a shortfall, or for a target "
                "that it cannot reach."
            )
    if part := parts.get("missing reserve"):
        text += (
            f" The penalty for missing reserve, ${rates['reserve']:,.10g}/MWh, adds "
            f"{words.rounded(part, 0.05 * abs(part), '$/MWh')} to the average."
        )
    if part := parts.get("overloads"):
        rate = study.results.run["scenario"]["security"]["penalty"]
        size = words.rounded(abs(part), 0.05 * abs(part), "$/MWh")
        text += (
            f" The penalty for overloads, ${rate:,.10g}/MWh, takes some prices beyond any unit's "
            f"cost or below zero, which {'raises' if part > 0 else 'lowers'} the average by {size}."
        )
    if part := parts.get("spill"):
        less = words.rounded(-part, -0.05 * part, "$/MWh")
        text += f" Prices below zero in hours of spill lower the average by {less}."
    return text


def _renewables(study: Synopsis) -> str:
    sites = study.results.elements("renewable")
    used, curtailed = sites["energy_mwh"].sum(), study.totals["curtailment_mwh"].mean
    generated = used + study.results.elements("generator")["energy_mwh"].clip(lower=0).sum()
    generated += study.stores.generated_mwh.sum() if study.stores else 0.0
    if used + curtailed <= LEAST_MWH:
        return ""
    share = words.percent(used / generated if used > 0 else 0)
    subject = "Renewables" if len(sites) > 1 else "The renewable plant"
    text = f"{subject} produced {share} of all generation"
    if curtailed <= LEAST_MWH:
        return f"{text}, and nothing was curtailed."
    share = words.percent(curtailed / (used + curtailed))
    text += f", and {share} of the available energy was curtailed."
    text += f" That is {words.stated(study, 'curtailment_mwh')}."
    return text + words.spread(study, "curtailment_mwh")


def _surplus(study: Synopsis) -> str:
    if not _spills(study):
        return ""
    return (
        "In some hours, output that cannot be turned down is more than the grid can take. "
        f"What is spilled comes to {words.stated(study, 'spill_mwh')}."
        + words.spread(study, "spill_mwh")
    )


def _trend(study: Synopsis) -> str:
    if len(study.period.full) < 2:
        return ""
    years = study.period.full[0], study.period.full[-1]
    subjects = {} if study.adequacy_only else {"cost": "the cost", "price": "the price"}
    if study.supply is Supply.SHORT:
        subjects["lole_hours"] = "the time short of supply"
    changes, alike = [], []
    for name, subject in subjects.items():
        a, b = (study.in_year(year, name) for year in years)
        if abs(b.mean - a.mean) > 2 * math.hypot(a.stderr, b.stderr) + 1e-9 * abs(a.mean):
            first, last = (words.amount(end, FIGURES[name].units) for end in (a, b))
            changes.append(f"{subject} from {first} to {last}")
        elif not math.isnan(b.mean - a.mean):
            alike.append(subject)
    clauses = [f"averages move: {words.series(changes)}"] * bool(changes)
    clauses += [f"the samples show no clear change in {' or '.join(alike)}"] * bool(alike)
    return f"From {years[0]} to {years[1]}, {'; '.join(clauses)}." * bool(clauses)


def _spills(study: Synopsis) -> bool:
    return study.totals["spill_mwh"].mean > LEAST_MWH
