"""A record of weather years with a known truth, in each layout that is published."""

import numpy as np
import pandas as pd

from tests.support.series import zipped


def record(years, first="01-01", days=365, seed=0, low=60.0, high=100.0):
    """Return a column for each year, on the hours of 2030. No year has a 29 February."""
    hours = pd.date_range(f"2030-{first}", periods=24 * days, freq="h")
    values = np.random.default_rng(seed).uniform(low, high, (len(hours), len(years)))
    return pd.DataFrame(values.round(2), hours, list(years))


def _own_dates(table, year):
    times = table.index + pd.DateOffset(years=year - 2030)
    return pd.DataFrame({"time": times, "value": table[year].to_numpy()})


def _csv(table, **options):
    return table.to_csv(index=False, **options)


def _day_and_hour(table):
    return pd.DataFrame({"Date": table.index.strftime("%d.%m."), "Hour": table.index.hour + 1})


def _entsoe(table, heading):
    columns = {heading(n, year): table[year].to_numpy() for n, year in enumerate(table, 1)}
    title = "Pan-European data,\nCountry,XX\nTarget year,2030\nZone,XX00\n\n"
    return title + _csv(_day_and_hour(table).assign(**columns))


def _aemo(table, year):
    days = table.index[::24]
    halves = np.stack([table[year] - 0.5, table[year] + 0.5], axis=1).reshape(-1, 48)
    dates = pd.DataFrame({"Year": days.year, "Month": days.month, "Day": days.day})
    return _csv(dates.join(pd.DataFrame(halves, columns=[f"{n:02}" for n in range(1, 49)])))


def _stacked(table, rows):
    return _csv(pd.concat(rows(year).assign(value=table[year].to_numpy()) for year in table))


def _sheets(table, path):
    with pd.ExcelWriter(path.with_suffix(".xlsx")) as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="Notes", index=False)
        for year in table:
            rows = _day_and_hour(table).assign(value=table[year].to_numpy())
            rows.to_excel(book, sheet_name=f"CY {year}", index=False)
    return path.with_suffix(".xlsx").read_bytes()


def _on_study_dates(table):
    return table.rename_axis("time").reset_index()


# Each gives a file's content, or that of several by a part of their names.
LAYOUTS = {
    "long": lambda t, _: _csv(pd.concat(_own_dates(t, year) for year in t)),
    "columns": lambda t, _: _csv(_on_study_dates(t)),
    "undated columns": lambda t, _: _csv(t),
    "named year": lambda t, _: _stacked(t, lambda y: _on_study_dates(t[[]]).assign(weather_year=y)),
    "year and day": lambda t, _: _stacked(t, lambda y: _day_and_hour(t).assign(Year=y)),
    "year and hour": lambda t, _: _stacked(
        t, lambda y: pd.DataFrame({"year": y, "hour": range(1, len(t) + 1)})
    ),
    "files": lambda t, _: {year: _csv(_own_dates(t, year)) for year in t},
    "archive": lambda t, _: zipped(
        {
            f"2030_{y}.csv": _csv(_on_study_dates(t[[y]]).set_axis(["time", "value"], axis=1))
            for y in t
        }
    ),
    "sheets": _sheets,
    "entsoe": lambda t, _: _entsoe(t, lambda _, year: f"{year}.0"),
    "aemo": lambda t, _: {f"RefYear_{year}_POE10": _aemo(t, year) for year in t},
    "entsoe numbered": lambda t, _: _entsoe(t, lambda n, _: f"WS{n:03}"),
    "antares": lambda t, _: _csv(t, header=False, sep="\t"),
}
NUMBERED = "entsoe numbered", "antares"


def write(path, table, layout="columns"):
    """Write the record, and return what a scenario gives as its file."""
    content = LAYOUTS[layout](table, path)
    if not isinstance(content, dict):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path
    for name, text in content.items():
        path.with_stem(f"{path.stem}_{name}").write_text(text)
    return path.with_stem(f"{path.stem}_*")
