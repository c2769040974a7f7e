"""From the tallies of a study's parts to its tables and figures."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from mcsim.dispatch.variables import VARIABLES
from mcsim.statistics.archive import ARRAYS_FILE, SAMPLES_FILE, Archive
from mcsim.statistics.estimate import rank_error
from mcsim.statistics.figures import ADEQUACY
from mcsim.statistics.layout import Layout
from mcsim.statistics.mix import Mix
from mcsim.statistics.parts import Parts
from mcsim.statistics.subject import SYSTEM_SERIES, Subject
from mcsim.statistics.tables import HourlyTable, write_frame
from mcsim.statistics.totals import ELEMENT_TOTALS, KEPT_TOTALS


def write_statistics(
    subject: Subject, layout: Layout, parts_folder: Path, folder: Path
) -> dict[str, Any]:
    """Write the CSV files and the archive into ``folder``, and return the entries of run.json."""
    parts = Parts(subject, layout, parts_folder)
    (folder / ARRAYS_FILE).parent.mkdir(parents=True, exist_ok=True)
    by_hour = _write_hourly_tables(parts, folder)
    hours = _write_sample_totals(parts, folder / SAMPLES_FILE)
    draws = {f"draws/{name}": values for name, values in parts.draws().items()}
    arrays = {"hours": hours, **parts.elements(), **by_hour, **draws}
    np.savez(folder / ARRAYS_FILE, allow_pickle=False, **_describe(subject, layout), **arrays)

    archive = Archive(folder, subject.system.grid)
    _write_yearly_tables(archive, folder)
    figures = {name: estimate.to_json() for name, estimate in archive.figures().items()}
    return {
        "adequacy": {name: figures[name] for name in ADEQUACY},
        "figures": {name: figure for name, figure in figures.items() if name not in ADEQUACY},
        "statistics": {
            "samples": layout.samples,
            "replicates": subject.replicates,
            "tables": list(subject.tables),
            "quantile_samples": layout.width,
            "quantile_rank_error": rank_error(layout.width) if layout.width < layout.samples else 0,
            "notes": _notes(layout, by_hour["solved"]),
        },
    }


def _write_hourly_tables(parts: Parts, folder: Path) -> dict[str, np.ndarray]:
    """Write the tables a stripe at a time, and return what the archive keeps of them."""
    subject, spans = parts.subject, parts.subject.series.spans
    mix, solved, risk = Mix(subject), np.empty(len(subject.time)), np.empty(len(subject.time))
    shortfall = spans["system"].start + SYSTEM_SERIES.index("shortfall")
    with ExitStack() as files:
        tables = {
            name: HourlyTable(
                files.enter_context((folder / f"{name}.csv").open("wb")), _labels(subject, name)
            )
            for name in subject.tables
        }
        for stripe in parts.layout.stripes:
            distribution = parts.hourly(stripe)
            columns = distribution.columns()
            for name, table in tables.items():
                own = {heading: values[:, spans[name]] for heading, values in columns.items()}
                table.append(subject.time[stripe], own)
            mix.add(stripe, columns["mean"])
            solved[stripe] = distribution.counts.sum(axis=1)
            risk[stripe] = columns["mean"][:, shortfall]
    return {"solved": solved, "risk": risk, **mix.arrays()}


def _labels(subject: Subject, variable: str) -> dict[str, Any]:
    """The columns that say which element a row is about."""
    if variable == "system":
        return {"series": SYSTEM_SERIES}
    dimension = VARIABLES[variable].dimension
    if dimension is None:
        return {}
    return {dimension: subject.labels[dimension].index, "name": subject.labels[dimension]}


def _write_sample_totals(parts: Parts, path: Path) -> np.ndarray:
    """Write a row for each sample and study year, and return the hours that count in each year."""
    years = list(parts.subject.years)
    fields = {"sample": pa.int64(), "year": pa.int64()} | dict.fromkeys(KEPT_TOTALS, pa.float64())
    schema, hours = pa.schema(fields), np.zeros(len(years))
    with parquet.ParquetWriter(path, schema, use_dictionary=False, write_statistics=False) as file:
        for band in parts.layout.bands:
            totals = parts.totals(band)
            sample, year = np.meshgrid(np.arange(band.start, band.stop), years, indexing="ij")
            columns = {"sample": sample, "year": year, **totals}
            file.write_table(pa.table({name: columns[name].ravel() for name in fields}, schema))
            hours += totals["hours"].sum(axis=0)
    return hours / parts.layout.samples


def _describe(subject: Subject, layout: Layout) -> dict[str, Any]:
    return {
        "time": subject.time.to_numpy(),
        "year": np.asarray(subject.year),
        "samples": layout.samples,
        "replicates": subject.replicates or 0,
        "renewables": np.array(list(subject.system.renewables), dtype=str),
        "fuels": np.array(list(subject.system.fuels), dtype=str),
        "capacity_mw": np.asarray(subject.capacity_mw, dtype=np.float64),
        "has_emissions": subject.emission_rates is not None,
    }


def _write_yearly_tables(archive: Archive, folder: Path) -> None:
    write_frame(archive.yearly(), folder / "yearly.csv")
    write_frame(archive.reinforcements(), folder / "reinforcements.csv")
    for kind in ELEMENT_TOTALS:
        if len(archive.labels[kind]):
            by_year = {year: archive.elements(kind, year) for year in archive.years}
            table = pd.concat(by_year, names=["year"]).reset_index()
            write_frame(table, folder / f"yearly_{kind}.csv")


def _notes(layout: Layout, solved: np.ndarray) -> list[str]:
    """What a reader of the statistics should know."""
    notes = []
    if layout.width < layout.samples:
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
