"""What the report says of whole weather years: which are worst, and how little so few can tell."""

import math

from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.estimates import views
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.report import words
from mcsim.report.cells import MOST_ROWS, Table, cell, table_of
from mcsim.text import counted, ranges

_SUBJECTS = {"lole_hours": "LOLE", "cost": "the generation cost"}
_HEADINGS = {
    "lole_hours": "LOLE",
    "eue_mwh": "Not served",
    "demand_mwh": "Demand",
    "cost": "Cost",
    "price": "Price",
    "curtailment_mwh": "Curtailed",
}


def weather(study: Synopsis) -> str:
    """How far the averages may be from those of the climate."""
    years = study.weather_years
    if not years:
        return ""
    if len(years) == 1:
        return f"Every sample has the weather of {years[0]}, so nothing shows how years differ."
    text = (
        f"The samples take {len(years)} weather years in turn: {ranges(years)}. The errors "
        "elsewhere on this page hold for these years, and more samples do not lengthen the record."
    )
    ends = []
    for name, subject in _SUBJECTS.items():
        if estimate := study.over_any_weather.get(name):
            size, unit = words.unit_for(estimate.mean, FIGURES[name].units)
            low, _, high = words.span(estimate, size, FIGURES[name].units).partition(" to ")
            ends += [f"{subject} between {words.pair(low, 'and', high, unit)}"] * bool(high)
    if ends:
        text += (
            " Taken as a sample of all weather, they put the true average of "
            f"{', and of '.join(ends)} {study.period.each}, with 95% confidence."
        )
    unserved = _by_year(study, "eue_mwh")
    if (total := sum(each.mean for each in unserved.values())) > 0:
        worst = max(unserved, key=lambda year: unserved[year].mean)
        share = unserved[worst].mean / total
        share_text = "all" if share == 1 else words.percent(share)
        text += f" The weather year {worst} has {share_text} of the energy not served."
    return text


def table(study: Synopsis) -> Table:
    """The worst weather years, and beneath them the average with the error of the record."""
    if len(study.weather_years) < 2 or not study.solved:
        return Table("", (), ())
    names = (name for name in _HEADINGS if name in study.averages and study.averages[name].mean)
    columns = {name: _by_year(study, name) for name in names}
    columns = {name: own for name, own in columns.items() if name in study.over_any_weather}
    worst = [name for name in ("eue_mwh", "cost") if name in columns]
    years = sorted(study.weather_years, key=lambda y: [-columns[n][y].mean for n in worst])
    units = {n: words.unit_for(study.averages[n].mean, FIGURES[n].units) for n in columns}

    def row(title: str, estimates: dict[str, Estimate]) -> list[str]:
        return [title, *(_cell(estimates[name], size) for name, (size, _) in units.items())]

    rows = [row(str(y), {n: own[y] for n, own in columns.items()}) for y in years[:MOST_ROWS]]
    rows.append(row(f"Average of these {len(years)} years", study.averages))
    rows.append(row("As an average of all weather", study.over_any_weather))
    headings = [f"{_HEADINGS[name]} ({unit})" for name, (_, unit) in units.items()]
    by = "energy not served" if study.supply is Supply.SHORT else "cost"
    order = f", with the highest {by} first" * bool(worst)
    note = (
        f"Figures are {study.period.each}{order}. The last row's error "
        f"counts that there are only {counted(len(years), 'year')}. weather_years.csv has them all."
    )
    title = "The worst weather years" if len(years) > MOST_ROWS else "Weather year by weather year"
    return table_of(title, ("Weather year", *headings), rows, note)


def _by_year(study: Synopsis, name: str) -> dict[int, Estimate]:
    """A figure's yearly mean in each weather year that has samples."""
    totals = views.totals(study.results._archive)
    over = study.period.years if FIGURES[name].adds_up else 1
    years = enumerate(study.weather_years)
    return {year: totals.of_weather_year(place).estimate(name).over(over) for place, year in years}


def _cell(estimate: Estimate, size: float) -> str:
    """A year without shortfall has too few samples for a bound that says anything."""
    if math.isnan(estimate.mean):
        return ""
    return cell(estimate, size) if estimate.upper_bound is None else "0"
