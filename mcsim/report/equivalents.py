"""A capacity credit or a headroom in words, from the content of its file."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mcsim.estimates.archive import SHORTEST_YEAR
from mcsim.estimates.estimate import NO_ERROR, Estimate, significant
from mcsim.estimates.figures import FIGURES
from mcsim.report import words
from mcsim.sampling.resources import Resource
from mcsim.text import counted

LABELS = {"elcc_mw": "ELCC", "efc_mw": "EFC", "mw": "Headroom"}

Record = Mapping[str, Any]


def summary(record: Record) -> list[str]:
    """Return a title, a line for each answer, and what those cannot be read without."""
    keys = [key for key in LABELS if key in record]
    width = max(len(LABELS[key]) for key in keys)
    answers = [f"  {LABELS[key]:{width}}  {_answer(record, key)}" for key in keys]
    return [_title(record), *answers, *_remarks(record, keys)]


def _title(record: Record) -> str:
    if resource := record.get("resource"):
        subject = f"the credit of {Resource(**resource)}"
    else:
        subject = f"the headroom at {record['figure']}={record['target']:g}"
    return f"{record['name']}: {subject}, from {counted(record['samples'], 'sample')}"


def _answer(record: Record, key: str) -> str:
    mw, capacity = Estimate.from_json(record[key]), record.get("resource", {}).get("capacity_mw")
    if math.isnan(mw.mean):
        return "not known"
    text = _amount(mw, "MW")
    if capacity and mw.mean >= 0:
        text += f", or {words.percent(mw.mean / capacity)} of its {significant(capacity, 6)} MW"
    if interval := words.span(mw, 1, "MW"):
        text += f" (95% interval: {interval} MW)"
    return text


def _remarks(record: Record, keys: list[str]) -> Iterator[str]:
    figure, years = FIGURES[record["figure"]], record["years"]
    period = counted(record["hours"], "hour")
    if len(years) > 1 or not record["all_years"]:
        period = f"the {period} of {words.years(years)}"

    def value(key: str) -> str:
        estimate = Estimate.from_json(record[key])
        return "zero in every sample" if estimate.upper_bound else _amount(estimate, figure.units)

    if "resource" in record:
        values = f"{value('without_resource')} without it, and {value('with_resource')} with it"
    else:
        values = f"{value('as_it_stands')} as it stands"
    yield f"{figure.title} in {period}: {values}."
    if "target" in record and figure.adds_up and record["hours"] < SHORTEST_YEAR:
        yield "The target is for those hours, and not for a year."
    if not record["all_years"]:
        yield "The other study years lack the resource, and are left out."
    place = "spread as the grid's own load" if record["bus"] is None else f"at bus {record['bus']}"
    yield f"Added load and firm capacity are the same in every hour, and {place}."
    if (mw := record.get("mw", {}).get("mean")) and mw < 0:
        yield "A negative headroom is the firm capacity that it takes to meet the target."
    errors = {key: record["weather_stderr"][key] for key in keys}
    if wider := [f"{significant(e, 2)} MW for {LABELS[key]}" for key, e in errors.items() if e]:
        count, both = len(record["weather_years"]), words.series(wider)
        yield f"With only {count} weather years, the error over any weather is {both}."
    if record["samples_needed"]:
        yield f"There are too few samples to tell. Try --samples {record['samples_needed']}."


def _amount(estimate: Estimate, units: str) -> str:
    return f"{str(estimate).removesuffix(f' {NO_ERROR}')} {units}".rstrip()
