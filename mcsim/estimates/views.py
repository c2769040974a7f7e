"""Figures, and tables for plots, from a study's archive."""

import numpy as np
import pandas as pd

from mcsim.damage import reading
from mcsim.dispatch.variables import VARIABLES
from mcsim.estimates.archive import Archive, yearly_table
from mcsim.estimates.csv_files import guard
from mcsim.estimates.estimate import Estimate, mean_of_groups
from mcsim.estimates.figures import Totals
from mcsim.estimates.hourly import COLUMNS
from mcsim.estimates.mix import periods
from mcsim.estimates.weather import by_weather_year, with_weather_errors
from mcsim.tally.draws import STORE_VARIABLES, SYSTEM_COLUMNS, UNIT_VARIABLES
from mcsim.tally.subject import SYSTEM_SERIES

DURATION_POINTS = 401
CONVERGENCE_POINTS = 24
FEWEST_SAMPLES = 10


def totals(archive: Archive, year: int | None = None) -> Totals:
    """The samples' totals over a study year or all of them, with what limits their figures."""
    solved = archive["solved"] if year is None else archive["solved"][archive["year"] == year]
    least, most = archive.get("price_limits", (-np.inf, np.inf))  # Format 1 lacks them.
    return archive.totals(year)._replace(
        prices=(least, most),
        available_mwh=np.inf if archive.adequacy_only else _most_available(archive, year),
        complete=bool((solved == archive.samples).all()),
    )


def _most_available(archive: Archive, year: int | None) -> float:
    parts = (archive.element_sums("renewable", t, year) for t in ("energy_mwh", "curtailment_mwh"))
    available = mean_of_groups(np.vstack(list(parts)).sum(axis=0), archive.group_sizes)
    return max(available.mean, available.high)


def figures(archive: Archive, year: int | None = None) -> dict[str, Estimate]:
    """Every figure of a study year, or of the whole study."""
    read = totals(archive, year)
    return {name: read.estimate(name) for name in archive.figure_names}


def yearly(archive: Archive) -> pd.DataFrame:
    """Every figure in every study year."""
    return yearly_figures(archive, {year: figures(archive, year) for year in archive.years})


def yearly_figures(archive: Archive, found: dict[int, dict[str, Estimate]]) -> pd.DataFrame:
    """The table of these figures, with the error of the weather record if there is one."""
    table = yearly_table(found)
    if not archive.weather_years:
        return table
    return with_weather_errors(table, {year: totals(archive, year) for year in found}, found)


def weather_years(archive: Archive) -> pd.DataFrame:
    """Every figure in every weather year and study year."""
    return by_weather_year(archive, {year: totals(archive, year) for year in archive.years})


def hourly(archive: Archive, variable: str) -> pd.DataFrame:
    """Read a variable's CSV file back, with its ids as they were."""
    path = archive.folder / f"{variable}.csv"
    heading = "series" if variable == "system" else VARIABLES[variable].dimension
    keys = filter(None, ["time", heading])
    types = dict.fromkeys(keys, "category") | dict.fromkeys(COLUMNS, "float64")
    blanks = dict.fromkeys(COLUMNS, ("",))  # A renewable may be called "NA".
    with reading(path):
        table = pd.read_csv(
            path, usecols=list(types), dtype=types, na_values=blanks, keep_default_na=False
        )
        index = [pd.DatetimeIndex(table["time"].map(pd.Timestamp), name="time")]
        if heading is not None:
            known = SYSTEM_SERIES if variable == "system" else archive.labels[heading].index
            ids = {str(guard(label)): label for label in known}
            column = table[heading].cat
            labels = pd.Index([ids[text] for text in column.categories], name=heading)
            index.append(labels.take(column.codes))
    return table.set_index(index)[list(COLUMNS)]


def drawn(archive: Archive) -> tuple[str, ...]:
    """The variables of which raw cases were kept."""
    return (*UNIT_VARIABLES, *STORE_VARIABLES * bool(len(archive.labels["storage"])), "system")


def draws(archive: Archive, variable: str) -> pd.DataFrame:
    hour, values = archive["draws/hour"], archive.read(f"draws/{variable}").astype(np.float64)
    index = pd.MultiIndex.from_arrays(
        [archive.time[hour], archive["draws/sample"]], names=["time", "sample"]
    )
    if variable == "system":
        table = pd.DataFrame(values, index, SYSTEM_COLUMNS)[archive.shown(SYSTEM_COLUMNS)]
        return table.assign(year=archive["year"][hour])
    kind = "storage" if variable in STORE_VARIABLES else "generator"
    return pd.DataFrame(values, index, archive.labels[kind].index, copy=False)


def mix(archive: Archive, by: str) -> pd.DataFrame:
    sources = [(kind, i) for kind in ("generator", "renewable") for i in archive.labels[kind].index]
    sources += [
        (way, i) for way in ("discharge", "charge") for i in archive.labels["storage"].index
    ]
    columns = pd.MultiIndex.from_tuples(sources, names=["kind", "id"])
    return pd.DataFrame(archive[f"mix/{by}"], periods(archive.time)[by][1].rename(by), columns)


def price_duration(archive: Archive, year: int | None) -> pd.DataFrame:
    """The shares crowd toward both ends, where the curve is steep."""
    archive.require_costs()
    cases = draws(archive, "system")
    cases = cases[cases["year"].isin(archive.years[archive.positions(year)])]
    shares = (1 - np.cos(np.linspace(0, np.pi, DURATION_POINTS))) / 2
    curves = cases[["price", "price_min", "price_max"]].quantile(1 - shares)
    return curves.set_axis(pd.Index(shares, name="share"))


def risk(archive: Archive) -> pd.DataFrame:
    keys = {by: labels[period] for by, (period, labels) in periods(archive.time).items()}
    hours = pd.DataFrame({**keys, "risk": archive["risk"]})
    return hours.groupby(["month", "hour"])["risk"].mean().unstack()


def convergence(archive: Archive, figure: str) -> pd.DataFrame:
    """Each count but the last takes equally many samples from every replicate and year."""
    whole, samples = totals(archive), archive.samples
    step = (archive.replicates or 1) * whole.weather_years
    counts = np.geomspace(min(max(FEWEST_SAMPLES, step), samples), samples, CONVERGENCE_POINTS)
    sizes = sorted({*(int(count) // step * step for count in counts), samples} - {0})
    estimates = [vars(whole.first(size).estimate(figure)) for size in sizes]
    return pd.DataFrame(estimates, pd.Index(sizes, name="samples"), dtype=float)
