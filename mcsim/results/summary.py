"""From the tallies of a study's parts to its tables and figures."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from mcsim.arrays import Floats
from mcsim.dispatch.commitment import Terms
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import VARIABLES
from mcsim.estimates import views
from mcsim.estimates.archive import ARRAYS_FILE, SAMPLES_FILE, Archive
from mcsim.estimates.contingencies import contingencies, is_secured
from mcsim.estimates.csv_files import HourlyTable, join_files, write_frame
from mcsim.estimates.estimate import rank_error
from mcsim.estimates.hourly import hourly_columns
from mcsim.estimates.mix import Mix
from mcsim.estimates.record import outcome_tasks, record
from mcsim.estimates.scarcity import write_shortfalls
from mcsim.estimates.weather import uneven_dealing, weather_record
from mcsim.estimates.week import week_arrays
from mcsim.tally.layout import Layout
from mcsim.tally.parts import Parts
from mcsim.tally.penalties import FOR_PENALTY, penalty_totals
from mcsim.tally.subject import SYSTEM_SERIES, Subject
from mcsim.text import counted

Task = Callable[[], Any]

_MONEY = np.isin(SYSTEM_SERIES, ("price", "cost"))

# The hourly tables are written in at most this many pieces, so that several cores can share them.
PIECES = 16
# A reader of the samples' totals pays for each group of rows, so one holds many batches.
ROWS_IN_GROUP = 2**17
FEW_ROUNDS = 8  # As few independent groups as `sampling.replicates` allows.


@dataclass(frozen=True)
class Summary:
    """Writes the CSV files and the archive into ``folder``: first `merges`, and then `write`."""

    parts: Parts
    folder: Path

    @property
    def merges(self) -> list[Task]:
        """Tasks that any threads or processes may do, in any order. The longest come first."""
        parts, samples = self.parts, self.folder / SAMPLES_FILE
        pieces = [partial(_write_hourly_tables, parts, *piece) for piece in self._pieces.items()]
        by_hour = parts.risk if parts.subject.adequacy_only else parts.draws
        totals = partial(_write_sample_totals, parts, samples)
        return [totals, *pieces, parts.elements, by_hour, partial(_shortfalls, parts, self.folder)]

    def write(self, merged: list[Any], do: Callable[[list[Task]], list[Any]]) -> dict[str, Any]:
        """Finish from the results of `merges`, and return the entries of run.json.

        ``do`` returns the results of further tasks.
        """
        subject, layout, folder = self.parts.subject, self.parts.layout, self.folder
        means, *pieces, elements, by_hour, shortfalls = merged
        arrays = {"hours": means["hours"]} | elements | by_hour
        arrays |= self._hourly_arrays(pieces) if pieces else {}
        np.savez(folder / ARRAYS_FILE, allow_pickle=False, **_describe(self.parts), **arrays)

        archive = Archive(folder, subject.system.grid)
        sampled = layout.width < layout.samples and not subject.adequacy_only
        return {
            **self._write_tables(archive, do),
            **shortfalls,
            "price_from_penalties": _price_from_penalties(subject, means),
            "statistics": {
                "samples": layout.samples,
                "replicates": subject.replicates,
                "tables": list(subject.tables),
                "quantile_samples": 0 if subject.adequacy_only else layout.width,
                "quantile_rank_error": rank_error(layout.width) if sampled else 0,
                "notes": _notes(subject, layout, arrays["solved"]),
            },
        }

    def _hourly_arrays(self, pieces: list[tuple[Floats, Floats, Mix]]) -> dict[str, np.ndarray]:
        solved, system, mixes = zip(*pieces, strict=True)
        hourly = dict(zip(SYSTEM_SERIES, np.concatenate(system).T, strict=True))
        arrays = {"solved": np.concatenate(solved), "risk": hourly["shortfall"]}
        return arrays | week_arrays(self.parts, hourly) | reduce(Mix.merge, mixes).arrays()

    def _write_tables(
        self, archive: Archive, do: Callable[[list[Task]], list[Any]]
    ) -> dict[str, Any]:
        """Join the hourly tables, write the yearly ones, and return the whole study's `record`."""
        names, periods = archive.figure_names, [*archive.years, None]
        if len(archive.years) == 1:
            periods.pop()  # The only year is the whole study.
        totals, ranges = [views.totals(archive, p) for p in periods], outcome_tasks(archive)
        tasks: list[Task] = [partial(each.estimate, name) for each in totals for name in names]
        tasks += ranges.values()
        tasks += [partial(self._join, f"{name}.csv") for name in self.parts.subject.tables]
        results = iter(do([*tasks, partial(_write_element_tables, archive, self.folder)]))
        figures = [{name: next(results) for name in names} for _ in periods]
        by_year = dict(zip(archive.years, figures, strict=False))
        write_frame(views.yearly_figures(archive, by_year), self.folder / "yearly.csv")
        for piece in self._pieces:
            piece.rmdir()
        entries = record(archive, figures[-1], {name: next(results) for name in ranges})
        if archive.weather_years:
            write_frame(views.weather_years(archive), self.folder / "weather_years.csv")
            entries["weather_years"] = weather_record(archive, totals[-1], figures[-1])
        return entries

    @property
    def _pieces(self) -> dict[Path, Sequence[slice]]:
        """The folder of each piece of the hourly tables, and its spans of hours."""
        if self.parts.subject.adequacy_only:
            return {}
        hour_spans = self.parts.layout.hour_spans
        step = -(-len(hour_spans) // PIECES)
        starts = range(0, len(hour_spans), step)
        return {self.folder / f"piece-{at}": hour_spans[at : at + step] for at in starts}

    def _join(self, name: str) -> None:
        join_files([piece / name for piece in self._pieces], self.folder / name)


def _write_hourly_tables(
    parts: Parts, folder: Path, hour_spans: Sequence[slice]
) -> tuple[Floats, Floats, Mix]:
    """Write a span at a time. Return each hour's solved samples and totals, and the mix."""
    subject, spans = parts.subject, parts.subject.series.spans
    mix, solved, system = Mix(subject), [], []
    folder.mkdir()
    with ExitStack() as files:
        tables = {
            name: HourlyTable(
                files.enter_context((folder / f"{name}.csv").open("wb")), _labels(subject, name)
            )
            for name in subject.tables
        }
        for span in hour_spans:
            distribution = parts.hourly(span)
            columns = hourly_columns(distribution)
            for name, table in tables.items():
                own = {heading: values[:, spans[name]] for heading, values in columns.items()}
                if name == "system" and not subject.has_costs:
                    own = {key: np.where(_MONEY, np.nan, values) for key, values in own.items()}
                table.append(subject.time[span], own)
            mix.add(span, columns["mean"])
            solved.append(distribution.counts.sum(axis=1))
            system.append(columns["mean"][:, spans["system"]].copy())
    return np.concatenate(solved), np.concatenate(system), mix


def _labels(subject: Subject, variable: str) -> dict[str, Any]:
    """The columns that say which element a row is about."""
    if variable == "system":
        return {"series": SYSTEM_SERIES}
    dimension = VARIABLES[variable].dimension
    if dimension is None:
        return {}
    return {dimension: subject.labels[dimension].index, "name": subject.labels[dimension]}


def _write_sample_totals(parts: Parts, path: Path) -> dict[str, Floats]:
    """Write a row for each sample and study year, and return a few totals' means in each year."""
    years, system = list(parts.subject.years), parts.subject.system
    kept, penalties = (
        parts.kept_totals,
        () if parts.subject.adequacy_only else penalty_totals(system),
    )
    fields = {"sample": pa.int64(), "year": pa.int64()} | dict.fromkeys(kept, pa.float64())
    schema = pa.schema(fields)
    sums = {name: np.zeros(len(years)) for name in ("hours", "demand_mwh", *penalties)}
    batches, step = parts.layout.batches, max(ROWS_IN_GROUP // (parts.layout.width * len(years)), 1)

    def rows(batch: slice) -> pa.RecordBatch:
        totals = parts.totals(batch)
        for name, total in sums.items():
            total += totals[name].sum(axis=0)
        sample, year = np.meshgrid(np.arange(batch.start, batch.stop), years, indexing="ij")
        columns = {"sample": sample, "year": year, **totals}
        return pa.record_batch([columns[name].ravel() for name in fields], schema)

    path.parent.mkdir(exist_ok=True)
    with parquet.ParquetWriter(path, schema, use_dictionary=False, write_statistics=False) as file:
        for first in range(0, len(batches), step):
            file.write_table(pa.Table.from_batches(map(rows, batches[first : first + step])))
    return {name: total / parts.layout.samples for name, total in sums.items()}


def _shortfalls(parts: Parts, folder: Path) -> dict[str, Any]:
    """Write the tables of the shortfalls, if there are any, and return their entry of run.json."""
    if (found := parts.scarcity()) is None:
        return {}
    return {"shortfalls": write_shortfalls(found, parts.subject, parts.layout.samples, folder)}


def _price_from_penalties(subject: Subject, means: dict[str, Floats]) -> dict[str, float]:
    """What each penalty adds to the load-weighted price, in $/MWh: see `penalties`."""
    if subject.adequacy_only or not subject.has_costs:
        return {"dearest_unit": subject.dearest_unit}
    demand = means["demand_mwh"].sum() or np.inf
    paid = {name.removesuffix(FOR_PENALTY): means[name] for name in penalty_totals(subject.system)}
    parts = {cause: float(payments.sum() / demand) for cause, payments in paid.items()}
    return parts | {"dearest_unit": subject.dearest_unit}


def _describe(parts: Parts) -> dict[str, Any]:
    subject, layout = parts.subject, parts.layout
    return {
        "time": subject.time.to_numpy(),
        "year": np.asarray(subject.year),
        "samples": layout.samples,
        "replicates": subject.replicates or 0,
        "renewables": np.array(list(subject.system.renewables), dtype=str),
        "fuels": np.array(list(subject.system.fuels), dtype=str),
        "capacity_mw": np.asarray(subject.capacity_mw, dtype=np.float64),
        "price_limits": [-subject.system.spill, subject.system.lost_load],
        "has_emissions": subject.emission_rates is not None,
        "sample_totals": np.array(parts.kept_totals),
        "elements/totals": np.array(parts.element_totals),
        **(
            {"weather_years": subject.weather_years, "in_round": subject.in_round}
            if subject.weather_years
            else {}
        ),
        **_describe_commitment(subject.system),
        **_describe_lines(subject.system),
        **(_describe_stores(subject.system) if subject.system.stores else {}),
    }


def _describe_commitment(system: System) -> dict[str, Any]:
    if not system.commitment:
        return {}
    terms, units = system.commitment.terms, range(len(system.grid.generators))
    return {
        "commitment/method": system.commitment.method,
        "commitment/switchable": np.array([unit in terms for unit in units], bool),
        **{
            f"commitment/{name}": [getattr(terms.get(unit, Terms()), name) for unit in units]
            for name in ("min_up_hours", "min_down_hours", "must_run")
        },
    }


def _describe_lines(system: System) -> dict[str, Any]:
    arrays = {"security/lost": np.array(system.security.lost)} if system.security else {}
    if interfaces := system.interfaces:
        members = [(k, branch) for k, each in enumerate(interfaces) for branch in each.branches]
        arrays["interfaces/members"] = np.array(members, np.intp).reshape(-1, 2)
        for key in ("name", "min_mw", "max_mw"):
            arrays[f"interfaces/{key}"] = np.array([getattr(each, key) for each in interfaces])
    return arrays


def _describe_stores(system: System) -> dict[str, Any]:
    return {
        "stores/name": np.array([store.name for store in system.stores], dtype=str),
        "stores/foresight": system.has_foresight,
        **{f"stores/{name}": column[:, 0] for name, column in system.fleet._asdict().items()},
    }


def _write_element_tables(archive: Archive, folder: Path) -> None:
    if not archive.adequacy_only:
        write_frame(archive.reinforcements(), folder / "reinforcements.csv")
    for kind in archive.kinds:
        if len(archive.labels[kind]):
            by_year = {year: archive.elements(kind, year) for year in archive.years}
            table = pd.concat(by_year, names=["year"]).reset_index()
            write_frame(table, folder / f"yearly_{kind}.csv")
    if is_secured(archive):
        table = pd.concat({y: contingencies(archive, y) for y in archive.years}, names=["year"])
        columns = ["year", "branch", "name", "lost", *table.columns[1:]]
        write_frame(table.reset_index()[columns], folder / "yearly_contingency.csv")


def _notes(subject: Subject, layout: Layout, solved: np.ndarray) -> list[str]:
    """What a reader of the statistics should know."""
    years = subject.weather_years
    notes = list(filter(None, [uneven_dealing(years, layout.samples)]))
    if subject.in_round > 1 and (rounds := layout.samples // subject.in_round) < FEW_ROUNDS:
        notes.append(
            "The errors of single units, branches, buses and zones are rough, since they come from "
            f"only {counted(rounds, 'round')} of the weather years. "
            f"{FEW_ROUNDS * subject.in_round:,} samples would firm them up."
        )
    ranked = layout.samples if subject.adequacy_only else layout.width  # It has no quantiles.
    if ranked < min(len(years), layout.samples):
        notes.append(
            f"Hourly quantiles, boxplots and duration curves are those of the first "
            f"{layout.width:,} samples, so they leave out the weather years from "
            f"{years[layout.width]} on. Means, errors and extremes use all."
        )
    elif ranked < layout.samples:
        notes.append(
            f"Hourly quantiles are those of the first {layout.width:,} samples. With 95% "
            f"confidence each is within {100 * rank_error(layout.width):.1f} percentiles of the "
            f"true one. Means, errors and extremes use all {layout.samples:,} samples."
        )
    if unsolved := int((layout.samples - solved).sum()):
        notes.append(
            f"{unsolved:,} of {layout.samples * len(solved):,} cases were not solved. Each hour's "
            "statistics are those of its solved samples, which may understate the risk."
        )
    if empty := int((solved == 0).sum()):
        notes.append(
            f"No sample was solved in {empty:,} of {len(solved):,} hours. "
            "Every total leaves those hours out."
        )
    return notes
