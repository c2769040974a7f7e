"""The tables of a study's shortfalls, and the entry ``shortfalls`` of run.json."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.damage import reading
from mcsim.estimates.csv_files import read_rows, write_frame
from mcsim.estimates.estimate import UNKNOWN, Estimate
from mcsim.estimates.marginal_credit import can_congest, credit_table, why_no_credit
from mcsim.estimates.shares import Evidence, periods
from mcsim.tally.scarcity.columns import FAILING, columns_of
from mcsim.tally.scarcity.tally import Scarcity
from mcsim.tally.subject import Subject

EVENTS_FILE = "shortfall_events.csv"
CAUSES_FILE = "shortfall_causes.csv"
CREDIT_FILE = "marginal_credit.csv"

_LENGTHS = 1, 2, 3, 5, 9, 25  # The fewest hours in each class of events.
_LEAST_SHARE = 1e-4
_MOST_IN_RECORD = 10


def write_shortfalls(
    found: Scarcity, subject: Subject, samples: int, folder: Path
) -> dict[str, Any]:
    """Write the tables into a results folder, and return the entry."""
    write_frame(_largest_events(found, subject), folder / EVENTS_FILE)
    causes = pd.concat(_causes(found, subject), ignore_index=True)
    write_frame(causes, folder / CAUSES_FILE)
    credits: list[dict[str, Any]] = []
    if not (reason := why_no_credit(found, subject, samples)):
        write_frame(table := credit_table(found, subject), folder / CREDIT_FILE)
        credits = _entries(_leading_credits(_whole_study(table, subject)), "credit", "capacity_mw")
    count, *totals, _, _ = found.events.sum(axis=0).T
    means = (_mean_of_events(total, count) for total in totals)
    return {
        "events": int(found.by_length[:, 0].sum()),
        "mean": dict(zip(("hours", "mwh", "peak_mw"), (m.to_json() for m in means), strict=True)),
        "most": {
            "hours": int(np.flatnonzero(found.by_length[:, 0])[-1]),
            "mwh": float(found.largest.mwh[0]),
            "peak_mw": found.deepest_mw,
        },
        "by_length": list(_by_length(found)),
        "causes": _entries(_whole_study(causes, subject)[:_MOST_IN_RECORD], "share"),
        "limited": can_congest(subject),
        "credits": credits,
        "no_credit": reason or None,
    }


def read_shortfalls(path: Path, labels: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Read one of those tables back, with its ids as they were."""
    with reading(path):
        columns, rows = read_rows(path)
        table = pd.DataFrame(list(rows), columns=columns).astype({"year": "Int64"})
        if "kind" not in table:
            return table.astype({"sample": int, "start": "datetime64[ns]", "hours": int})
        known = {(kind, str(id)): id for kind, own in labels.items() for id in own.index}
        texts = (id if isinstance(id, str) else f"{id:.0f}" for id in table["id"])
        keys = zip(table["kind"], texts, strict=True)
        table["id"] = pd.Series([known[key] for key in keys], dtype=object)
        numbers = dict.fromkeys(columns[columns.index("name") + 1 :], float)
        return table.assign(name=[name or "" for name in table["name"]]).astype(numbers)


def _whole_study(table: pd.DataFrame, subject: Subject) -> pd.DataFrame:
    return table[table["year"].isna()] if len(subject.years) > 1 else table


def _leading_credits(table: pd.DataFrame) -> pd.DataFrame:
    """Return the largest resources of each kind, and the best and the worst bus if they differ."""
    buses = table[table["kind"] == "bus"].sort_values("credit", ascending=False, kind="stable")
    by_size = table.sort_values("capacity_mw", ascending=False, kind="stable")
    kinds = (by_size[by_size["kind"] == kind] for kind in ("renewable", "storage", "generator"))
    ends = [0, -1] if len(buses) and np.ptp(buses["credit"]) > _LEAST_SHARE else []
    return pd.concat([*(each[:_MOST_IN_RECORD] for each in kinds), buses.iloc[ends]])


def _entries(table: pd.DataFrame, mean: str, *others: str) -> list[dict[str, Any]]:
    fields = table.rename(columns={mean: "mean"})
    fields = fields[["kind", "id", "name", *others, "mean", "stderr", "low", "high"]]
    return [
        {str(name): None if pd.isna(value) else value for name, value in row.items()}
        for row in fields.to_dict("records")
    ]


def _mean_of_events(total: np.ndarray, count: np.ndarray) -> Estimate:
    """Events of one group may be alike, so they give no error by themselves."""
    [fields] = Evidence(count, np.inf).shares(total[:, None], np.zeros(1, bool)).to_numpy()
    return Estimate(*fields).within(0, np.inf) if np.isfinite(fields[0]) else UNKNOWN


def _largest_events(found: Scarcity, subject: Subject) -> pd.DataFrame:
    sample, first, hours, mwh, peak_mw = found.largest
    start = subject.time[first].strftime("%Y-%m-%d %H:%M")
    columns = {"sample": sample, "year": np.take(subject.year, first), "start": start}
    return pd.DataFrame(columns | {"hours": hours, "unserved_mwh": mwh, "peak_mw": peak_mw})


def _by_length(found: Scarcity) -> Iterator[dict[str, Any]]:
    for least, stop in pairwise([*_LENGTHS, None]):
        seen, *totals = found.by_length[least:stop].sum(axis=0)
        if seen:
            shares = np.divide(totals, found.by_length[:, 1:].sum(axis=0)).tolist()
            ends = {"from_hours": least, "to_hours": stop and stop - 1}
            yield ends | {
                "events": int(seen),
                "share_of_events": shares[0],
                "share_of_mwh": shares[1],
            }


def _causes(found: Scarcity, subject: Subject) -> Iterator[pd.DataFrame]:
    """Yield the outages that cost anything, the costliest first, in each period."""
    at = columns_of(subject).spans
    for year, years in periods(subject):
        sums, tables = found.sums[years].sum(axis=0), []
        evidence = Evidence.of(sums[:, at["unserved"].start], found.events[years])
        for kind in FAILING:
            own = sums[:, at[f"avoidable.{kind}"]]
            table = evidence.shares(own, np.ones(own.shape[1], bool))
            table = table.rename(columns={"mean": "share"})
            table["high"] = table["high"].clip(upper=1.0)
            table["low"] = table["low"].clip(lower=np.where(own.min(axis=0) < 0, -np.inf, 0.0))
            labels = subject.labels[kind]
            ids = pd.Series(list(labels.index), dtype=object)
            names = pd.DataFrame({"year": year, "kind": kind, "id": ids, "name": labels.to_numpy()})
            tables.append(names.join(table)[table["share"].abs() >= _LEAST_SHARE])
        yield pd.concat(tables).sort_values("share", ascending=False, kind="stable")
