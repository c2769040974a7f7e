"""Whether each study year meets the scenario's standard of reliability."""

from enum import Enum
from typing import NamedTuple

from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.estimates.figures import FIGURES
from mcsim.estimates.period import SHORTEST_YEAR
from mcsim.report import words

# An interval that rests on fewer samples that fall short may have missed the long shortfalls.
FEWEST_SHORT = 10
FEWEST_SAMPLES = 30  # With so many, that few fall short is itself some evidence.

_MEASURES = {
    "lole_hours": "short of supply",
    "lold_days": "with a shortfall",
    "eue_mwh": "unserved",
}


class Standing(Enum):
    """How a year stands to a standard, the worst first. Each value says so of some years."""

    MISSED = "missed{}"
    UNDECIDED = "not settled{} by so few samples"
    UNKNOWN = "not judged{}, since some cases are unsolved"
    UNTESTED = "not tested{}, since no unit can fail"
    PARTIAL = "not judged{}, since the study covers only part of the year"
    LIKELY = "probably met{}, as few samples or none fell short"
    MET = "met{}"


class Judgement(NamedTuple):
    """The most that a figure may be in a year, and how each study year stands to that."""

    figure: str
    limit: float
    years: dict[int, Standing]

    @property
    def level(self) -> str:
        """Either "failed", "passed" or "caution"."""
        standings = set(self.years.values())
        if Standing.MISSED in standings:
            return "failed"
        return "passed" if standings <= {Standing.MET, Standing.LIKELY} else "caution"

    @property
    def title(self) -> str:
        """Such as "The standard of 2.4 h short of supply a year is missed in 2035"."""
        limit = f"{self.limit:,.10g} {FIGURES[self.figure].units} {_MEASURES[self.figure]} a year"
        return f"The standard of {limit} is {self._clauses[0]}."

    @property
    def text(self) -> str:
        """How the other years stand."""
        return " ".join(f"It is {clause}." for clause in self._clauses[1:])

    @property
    def _clauses(self) -> list[str]:
        clauses = []
        for standing in Standing:
            years = [year for year, own in self.years.items() if own is standing]
            when = "every study year" if len(years) == len(self.years) else words.years(years)
            clauses += [standing.value.format(f" in {when}" * (len(self.years) > 1))] * bool(years)
        return clauses


def judgements(study: Synopsis) -> list[Judgement]:
    """One for each limit that the scenario sets."""
    limits = study.results.run["scenario"].get("standard") or {}
    return [
        Judgement(name, limit, {y: _standing(study, y, name, limit) for y in study.period.hours})
        for name, limit in limits.items()
        if limit is not None and study.solved
    ]


def _standing(study: Synopsis, year: int, name: str, limit: float) -> Standing:
    """Go by the 95% interval. Hours that are left out can add to a shortfall, but not undo it."""
    estimate = study.in_year(year, name)
    if estimate.low > limit:
        return Standing.MISSED
    if study.results.run["unsolved"]:
        return Standing.UNKNOWN
    if study.period.hours[year] < SHORTEST_YEAR:
        return Standing.PARTIAL
    if study.supply in (Supply.UNTESTED, Supply.NO_FIXED_DEMAND):
        return Standing.UNTESTED
    samples, unseen = study.results.samples, estimate.upper_bound is not None
    short = study.short_samples(year)
    if estimate.high <= limit and (unseen or short >= FEWEST_SHORT):
        return Standing.MET
    likely = samples >= FEWEST_SAMPLES and (unseen or estimate.high <= limit)
    return Standing.LIKELY if likely else Standing.UNDECIDED
