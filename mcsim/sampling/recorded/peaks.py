"""The size of demand: the value of each column that stands for the grid's own load."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.sampling.recorded.coverage import hour_name
from mcsim.sampling.recorded.ratings import IN_ONE_MW
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario
from mcsim.text import quote

_NO_LOAD = (
    "demand.peak_mw shares MW among buses in proportion to their own loads, and these have none. "
    "Give them some in the grid's file."
)


class Span(NamedTuple):
    """A column or a profile in the hours whose peak counts, and the grid's load that follows it.

    ``unit`` is None for a profile. ``load_mw`` leaves out negative loads and the zones' scales.
    """

    key: Key
    values: pd.Series | NDArray[np.float64]
    unit: str | None
    load_mw: float


def divisors(scenario: Scenario, spans: Sequence[Span]) -> NDArray[np.float64]:
    """Return the value of each column or profile that stands for the grid's own load."""
    wanted = scenario.demand.peak_mw
    peaks = np.array([1.0 if s.unit is None else peak_of(scenario, s.key, s.values) for s in spans])
    if wanted == "file":
        own = [s.load_mw * _in_one_mw(scenario, s) if s.unit is not None else 1.0 for s in spans]
        return np.array(own)
    if wanted is None:
        return peaks
    terms = [span.values * (span.load_mw / peak) for span, peak in zip(spans, peaks, strict=True)]
    columns = sum(term for term in terms if isinstance(term, pd.Series))
    profiles = sum(term for term in terms if not isinstance(term, pd.Series))
    # A profile has only the study's hours, so beside a whole file its own peak stands for it.
    is_aligned = np.size(columns) in (1, np.size(profiles))
    peak = np.nanmax(columns + (profiles if is_aligned else np.max(profiles)))
    if not peak > 0:
        raise scenario.error(("demand", "peak_mw"), _NO_LOAD)
    return peaks * peak / wanted


def peak_of(scenario: Scenario, key: Key, series: pd.Series) -> float:
    """Return the peak of a series that can serve as a shape."""
    if series.min() < 0:
        raise scenario.error(
            key,
            f"Column {quote(series.name)} is negative at {hour_name(series.idxmin())} "
            f"({series.min():g}), so it cannot be a factor on loads. Give gross demand, and model "
            "embedded generation under renewables.",
        )
    if series.max() == 0:
        raise scenario.error(
            key,
            f"Column {quote(series.name)} is 0 in every hour, so it has no peak to divide by. "
            "Choose another column or other days.",
        )
    return float(series.max())


def _in_one_mw(scenario: Scenario, span: Span) -> float:
    if not span.load_mw:
        raise scenario.error(span.key if span.key[1:] else ("demand", "peak_mw"), _NO_LOAD)
    if span.unit not in IN_ONE_MW:
        raise scenario.error(
            ("demand", "peak_mw"),
            f"The file is in {span.unit}, so it has no MW of its own. Give the peak as a number.",
        )
    return IN_ONE_MW[span.unit]
