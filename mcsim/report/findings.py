"""What a study found, in the words with which the report opens."""

import math
from typing import NamedTuple

import pandas as pd

from mcsim.report import words
from mcsim.statistics.figures import FIGURES
from mcsim.statistics.precision import FEWEST_EVENTS
from mcsim.study.results import Results
from mcsim.text import counted

LEAST_MWH = 1e-3  # Less energy than this over a whole study is rounding.


class Headline(NamedTuple):
    """A figure to be read at a glance, and how sure it is."""

    title: str
    value: str
    certainty: str


class Finding(NamedTuple):
    """A few plain sentences on one topic."""

    topic: str
    text: str


def headlines(results: Results) -> list[Headline]:
    """Cost, price, adequacy and, where it applies, emissions or curtailment."""
    figures = results.figures
    if math.isnan(figures["cost"].mean):
        return []
    titles = {"cost": "Generation cost", "price": "Average price"}
    if _fell_short(results):
        titles |= {"lole_hours": "Time short of supply", "eue_mwh": "Energy not served"}
    if "emissions_t" in figures:
        titles["emissions_t"] = "Emissions"
    if results.run["scenario"]["renewables"]:
        titles["curtailment_mwh"] = "Renewables curtailed"
    cards = []
    for name, title in titles.items():
        estimate, units = figures[name], FIGURES[name].units
        cards.append(
            Headline(title, words.amount(estimate, units), words.interval(estimate, units))
        )
    if not _fell_short(results):
        samples = counted(results.samples, "sample")
        cards.insert(2, Headline("Shortfall of supply", "None seen", f"in {samples}"))
    # Planners quote most of these by the year, so a total over several must say that it is one.
    span = f", {len(results.years)} years" * (len(results.years) > 1)
    return [card._replace(title=card.title + span) for card in cards[:4]]


def findings(results: Results) -> list[Finding]:
    """Each topic on which this study has something to say."""
    if math.isnan(results.figures["cost"].mean):
        return [Finding("No result", "No case could be dispatched, so there are no figures.")]
    topics = {
        "Supply": _supply,
        "Cost": _cost,
        "Prices": _prices,
        "Renewables": _renewables,
        "Surplus": _surplus,
        "Emissions": _emissions,
        "Over the years": _trend,
        "Where to reinforce": _reinforcement,
    }
    return [Finding(topic, text) for topic, write in topics.items() if (text := write(results))]


def _supply(results: Results) -> str:
    chance = results.figures["shortfall_probability"]
    if chance.upper_bound is not None:
        text = f"Demand was met in every {'solved ' * bool(results.run['unsolved'])}hour"
        if results.samples == 1:
            return f"{text} of the one sample."
        return (
            f"{text} of all {results.samples:,} samples. With 95% confidence, the chance of any "
            f"shortfall over the period is under {words.percent(chance.upper_bound, up=True)}."
        )
    events = round(chance.mean * results.samples)
    text = (
        f"Some demand went unserved in {events:,} of {counted(results.samples, 'sample')}. "
        f"Over the period, expect to be short for {_stated(results, 'lole_hours')}, "
        f"and to leave {_stated(results, 'eue_mwh')} unserved."
    )
    risk = results.risk().stack()
    if events < min(FEWEST_EVENTS, results.samples):
        text += " So few events give only a rough figure; more samples would firm it up."
    elif risk.max() > risk.min():
        month, hour = risk.idxmax()
        season = f" in {month:%B %Y}" if len(risk) > 24 else ""
        text += f" Shortfall was most frequent at {hour:02}:00{season}."
    return text


def _cost(results: Results) -> str:
    cost, tail = results.figures["cost"], results.figures["cost_cvar"]
    demand = words.amount(results.figures["demand_mwh"], "MWh")
    text = f"Generation costs {_stated(results, 'cost')}, against a demand of {demand}."
    if tail.stderr > 0 and tail.mean > cost.mean > 0:
        more = words.percent(tail.mean / cost.mean - 1)
        text += f" In the dearest 5% of samples it averages {words.amount(tail, '$')}, {more} more."
    if _fell_short(results) or results.figures["spill_mwh"].mean > LEAST_MWH:
        text += f" With penalties for shortfall and surplus it is {_stated(results, 'total_cost')}."
    return text


def _prices(results: Results) -> str:
    text = f"The price, weighted by demand, averages {_stated(results, 'price')}."
    median = results.draws("system")["price"].median()
    if abs(results.figures["price"].mean - median) > 0.25 * abs(median) + 0.01:
        text += f" The median hour is quite different, at about {words.price(median)}."
    buses = results.elements("bus")
    if buses["price"].max() - buses["price"].min() >= 0.01:
        low, high = (
            f"{words.rounded(buses.at[id, 'price'], buses.at[id, 'price_stderr'], '$/MWh')} "
            f"at {words.element('bus', id, buses.at[id, 'name'])}"
            for id in (buses["price"].idxmin(), buses["price"].idxmax())
        )
        text += f" Averaged over the hours, buses' prices run from {low} to {high}."
    return text


def _renewables(results: Results) -> str:
    sites = results.elements("renewable")
    used, curtailed = sites["energy_mwh"].sum(), results.figures["curtailment_mwh"].mean
    generated = used + results.elements("generator")["energy_mwh"].clip(lower=0).sum()
    if used + curtailed <= LEAST_MWH:
        return ""
    share = words.percent(used / generated if used > 0 else 0)
    subject = "Renewables" if len(sites) > 1 else "The renewable plant"
    text = f"{subject} produced {share} of all generation"
    if curtailed <= LEAST_MWH:
        return f"{text}, and nothing was curtailed."
    return (
        f"{text}. Curtailment is {_stated(results, 'curtailment_mwh')}, "
        f"which is {words.percent(curtailed / (used + curtailed))} of the available energy."
    )


def _surplus(results: Results) -> str:
    if results.figures["spill_mwh"].mean <= LEAST_MWH:
        return ""
    return (
        "Units that cannot turn down produce more than the grid can take: "
        f"{_stated(results, 'spill_mwh')} is thrown away, which pushes prices below zero."
    )


def _emissions(results: Results) -> str:
    if "emissions_t" not in results.figures:
        return ""
    return f"The units with a stated rate emit {_stated(results, 'emissions_t')}."


def _trend(results: Results) -> str:
    if len(results.years) < 2:
        return ""
    years = results.years[0], results.years[-1]
    table = results.yearly.set_index(["year", "figure"])
    subjects = {"cost": "cost goes", "price": "the price"}
    if _fell_short(results):
        subjects["lole_hours"] = "the time short of supply"
    changes = []
    for name, subject in subjects.items():
        ends = (words.estimate_in(table.loc[year, name]) for year in years)
        first, last = (words.amount(end, FIGURES[name].units) for end in ends)
        changes.append(f"{subject} from {first} to {last}")
    return (
        f"From {years[0]} to {years[1]}, {words.series(changes)}. "
        f"The figures above cover the {len(results.years)} study years together."
    )


def _reinforcement(results: Results) -> str:
    table, sentences = results.reinforcements, []
    is_line = table["kind"].isin(["branch", "dcline"])
    for among, rows in (("transmission", table[is_line]), ("generation", table[~is_line])):
        if len(rows):
            value, error = rows["yearly_value"].to_numpy(), rows["yearly_value_stderr"].to_numpy()
            text = f"In {among}, one more MW is worth most at {_asset(rows.iloc[0])}: "
            text += f"{words.rounded(value[0], error[0], '$')} a year"
            if error[0] > 1e-4 * value[0]:
                text += f" (standard error {words.percent(error[0] / value[0])})"
            if len(rows) > 1 and value[0] - value[1] <= max(0.01 * value[0], 2 * error[0]):
                text += f", with {_asset(rows.iloc[1])} close behind"
            sentences.append(f"{text}.")
    if sentences and results.extrapolated:
        sentences.append("That is if the whole year were like the hours studied.")
    return " ".join(sentences)


def _asset(row: pd.Series) -> str:
    name = words.element(row["kind"], row["id"], row["name"])
    return f"the renewable plant “{name}”" if row["kind"] == "renewable" else name


def _stated(results: Results, name: str) -> str:
    """A figure, with its 95% range where sampling leaves it one."""
    estimate, units = results.figures[name], FIGURES[name].units
    text, certainty = words.amount(estimate, units), words.interval(estimate, units)
    return f"{text} ({certainty})" if certainty.startswith("95%") else text


def _fell_short(results: Results) -> bool:
    return results.figures["shortfall_probability"].mean > 0
