"""Reading a record of many weather years, in whichever layout it is published."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from mcsim.errors import InputError
from mcsim.tables.cells import is_missing
from mcsim.tables.options import SeriesFile
from mcsim.tables.table import Table, choose_sheet, joined, read_tables
from mcsim.text import fold, quote
from mcsim.timeseries.clock import Clock
from mcsim.timeseries.reader import Scale, outliers, read_hours
from mcsim.timeseries.selection import apply_where, choose_series
from mcsim.timeseries.time_columns import TimeColumns
from mcsim.timeseries.timed_rows import timed_rows
from mcsim.timeseries.year_labels import columns_by_year, rows_by_year, years_in

Label = int | None
"""A weather year, or None for one long series, whose own dates tell its years apart."""


@dataclass
class Traces:
    """One series in each of its weather years, by the hour. Its gaps are NaN."""

    name: str
    scale: Scale
    placed: bool
    """Whether the file has no years in its dates, so that those here mean nothing."""
    by_year: dict[Label, pd.Series] = field(default_factory=dict)

    def whole(self) -> pd.Series:
        """Return all the values, by weather year and hour unless they are one long series."""
        return self.by_year[None] if None in self.by_year else pd.concat(self.by_year)


class YearReader:
    """Reads series from one source, on the ``clock`` of the study or else on the first one's.

    ``start`` places any rows that have no dates.
    """

    def __init__(self, source: SeriesFile, start: date, clock: Clock | None) -> None:
        self.source, self.start, self.clock = source, start, clock
        self.notes: list[str] = []
        self._found: dict[str | None, Traces] = {}

    def read(self, names: Sequence[str | None]) -> list[Traces]:
        """Return each series. A name is that of a column, of some rows or of a sheet."""
        files = read_tables(self.source)
        rest = list(dict.fromkeys(names))
        for name in [name for name in rest if name is not None and len(files[0]) > 1]:
            sheets = [t for file in files for sheet, t in file.items() if fold(sheet) == fold(name)]
            if sheets and name not in sheets[0].cells:
                self._read(sheets, {None: name})
                rest.remove(name)
        if rest:
            tables = [table for file in files for table in self._sheets(file, rest)]
            self._read(tables, {name: name for name in rest})
        return [self._found[name] for name in names]

    def _sheets(self, sheets: dict[str, Table], names: list[str | None]) -> list[Table]:
        if years := years_in(sheets):
            return [sheets[name] for name in years]
        return [choose_sheet(sheets, self.source, list(filter(None, names)))]

    def _read(self, tables: list[Table], names: dict[str | None, str | None]) -> None:
        """Read the series that are under the keys of ``names``, and call them by its values."""
        for label, written in self._years(tables):
            table, times = timed_rows(written, self.source, self.start, keep_leap_day=True)
            single = []
            for column, name in names.items():
                rows, headings = columns_by_year(table, times, column)
                if headings:
                    self._add(rows, times, {(name, year): h for year, h in headings.items()})
                else:
                    single.append(column)
            named = list(filter(None, single))
            for rows, chosen in choose_series(table, times, named) if single else ():
                keys = {(names[c if named else None], label): h for c, h in chosen.items()}
                self._add(rows, times, keys)
            self.notes += table.notes

    def _years(self, tables: list[Table]) -> Iterator[tuple[Label, Table]]:
        """Yield the rows of each year, or all of them if their dates tell the years apart."""
        tables = [apply_where(table, self.source.where) for table in tables]
        labels = years_in(table.origins[0] for table in tables)
        if len(labels) == len(tables) and self._share_dates(*tables[:2]):
            yield from ((labels[table.origins[0]], table) for table in tables)
            return
        table = joined(tables)
        groups = rows_by_year(table)
        if groups and self._share_dates(*list(groups.values())[:2]):
            yield from groups.items()
        else:
            yield None, table

    def _share_dates(self, *tables: Table) -> bool:
        timed = (timed_rows(t, self.source, self.start, keep_leap_day=False) for t in tables)
        first, second = (set(zip(*map(t.cells.get, c.date), strict=True)) for t, c in timed)
        return len(first & second) > min(len(first), len(second)) / 2

    def _add(
        self, table: Table, times: TimeColumns, headings: dict[tuple[str | None, Label], str]
    ) -> None:
        """Read the columns that hold these years of these series. A year may be empty."""
        filled = {
            heading: heading
            for (_, year), heading in headings.items()
            if year is None or len(headings) == 1 or not all(map(is_missing, table.cells[heading]))
        }
        filled = filled or {heading: heading for heading in headings.values()}
        values, clock, scales = read_hours(
            table, times, filled, self.source, clock=self.clock, keep_gaps=True
        )
        self.clock = self.clock or clock
        table.remarks.extend(outliers(values))
        shown = " to ".join(dict.fromkeys(values.columns[[0, -1]]))
        for (name, year), heading in headings.items():
            scale = scales.get(heading) or max(scales.values())
            traces = self._found.setdefault(name, Traces(name or shown, scale, times.placed))
            if year in traces.by_year:
                raise InputError(
                    f"{table.origins[0]}: another table holds the weather year {year} too. "
                    "Choose among them with `member` or `sheet`."
                )
            if scale.unit != traces.scale.unit:
                raise InputError(
                    f"{table.origins[0]}: {quote(heading)} is in {scale.unit or 'no unit'}, and "
                    f"other years are in {traces.scale.unit or 'no unit'}. State one for all."
                )
            traces.scale = max(traces.scale, scale)
            series = values.get(heading, pd.Series(float("nan"), values.index))
            traces.by_year[year] = series.rename(traces.name)
