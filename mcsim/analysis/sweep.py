"""The figures of a sweep's points, and how each differs from the first point's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mcsim.analysis.compare import ELSE_ZERO, Comparison
from mcsim.analysis.comparison_text import DOUBT
from mcsim.analysis.draws import draw_notes
from mcsim.analysis.synopsis import Synopsis
from mcsim.estimates import views
from mcsim.estimates.difference import Difference
from mcsim.estimates.estimate import UNKNOWN, Estimate
from mcsim.estimates.figures import FIGURES
from mcsim.estimates.period import Period
from mcsim.estimates.weather import over_any_weather
from mcsim.results.folder import RUN
from mcsim.results.stored import StoredResults, read_record
from mcsim.scenario.points import Point
from mcsim.text import abridged

_ZERO = Estimate(0.0, 0.0, 0.0, 0.0)


class Finding(NamedTuple):
    """What a sweep keeps of one point, which is far less than its opened results.

    ``figures`` and ``differences`` are by study year, with None for the whole study. A difference
    needs the first point to have that year and figure too. With whole weather years,
    ``weather_errors`` has the columns that count how few they are, by year and figure.
    """

    point: Point
    folder: Path
    run: dict[str, Any]
    period: Period
    figures: dict[int | None, dict[str, Estimate]]
    differences: dict[int | None, dict[str, Difference]]
    weather_errors: dict[int | None, dict[str, dict[str, float]]]
    paired: bool
    cautions: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, point: Point, results: StoredResults, first: StoredResults) -> "Finding":
        comparison, study = Comparison(first, results), Synopsis(results)
        figures: dict[int | None, dict[str, Estimate]] = {None: results.figures}
        differences: dict[int | None, dict[str, Difference]] = {None: comparison._differences}
        alone = len(first.years) == len(results.years) == 1 and first.years == results.years
        for year in results.years:
            figures[year] = figures[None] if alone else views.figures(results._archive, year)
            if year in first.years:
                differences[year] = differences[None] if alone else comparison._differences_in(year)
        errors = {
            year: _weather_errors(comparison, year, figures[year], differences.get(year))
            for year in figures
            if study.weather_years[1:]
        }
        kept = results.folder, results.run, study.period, figures, differences, errors
        return cls(point, *kept, comparison.paired, comparison._cautions, study.warnings)

    def with_none_of(self, names: set[str]) -> "Finding":
        """Give it as zero those of these figures that it lacks."""
        zeros = dict.fromkeys(names, _ZERO)
        same = dict.fromkeys(names, Difference(_ZERO, _ZERO, _ZERO))
        return self._replace(
            figures={year: zeros | own for year, own in self.figures.items()},
            differences={year: same | own for year, own in self.differences.items()},
        )


class SweepFigures:
    """The results in ``paths``, one folder for each point."""

    def __init__(self, points: Sequence[Point], paths: Sequence[Path]) -> None:
        first = _opened(paths[0])
        self.name, self.keys = first.name, [setting.key for setting in points[0].settings]
        findings = [
            Finding.of(point, _opened(path), first)
            for point, path in zip(points, paths, strict=True)
        ]
        somewhere = {name for each in findings for name in ELSE_ZERO if name in each.figures[None]}
        self.findings = [
            each.with_none_of(somewhere) if "cost" in each.figures[None] else each
            for each in findings
        ]

    @cached_property
    def points(self) -> pd.DataFrame:
        """Each point's value of each key. A key whose values are not all numbers has text."""
        columns = zip(*(finding.point.settings for finding in self.findings), strict=True)
        return pd.DataFrame(
            {
                key: [s.value if all(s.is_number for s in column) else s.label for s in column]
                for key, column in zip(self.keys, columns, strict=True)
            }
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each point and figure, over the whole study."""
        return self._with_keys([list(self._rows(each, None)) for each in self.findings])

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """A row for each point, study year and figure."""
        return self._with_keys(
            [
                [{"year": y} | row for y in each.period.hours for row in self._rows(each, y)]
                for each in self.findings
            ]
        )

    @property
    def notes(self) -> list[str]:
        return [*self.draws, *(DOUBT + doubt for doubt in self.doubts), *self.cautions]

    @cached_property
    def draws(self) -> list[str]:
        """Which draws the points share."""
        points = [finding.point for finding in self.findings]
        return list(draw_notes(points, [finding.run for finding in self.findings]))

    @cached_property
    def doubts(self) -> list[str]:
        """What `compare` warns of, for each point (B) and the first (A)."""
        return self._compared(warning=True)

    @cached_property
    def cautions(self) -> list[str]:
        """What else it notes."""
        return self._compared(warning=False)

    def _compared(self, warning: bool) -> list[str]:
        later = self.findings[1:]
        notes = [
            [
                note.removeprefix(DOUBT)
                for note in each.cautions
                if note.startswith(DOUBT) == warning
            ]
            for each in later
        ]
        return by_point([each.point for each in later], notes, "B is")

    @cached_property
    def warnings(self) -> list[str]:
        """What the runs warned of, each once."""
        points = [finding.point for finding in self.findings]
        return by_point(points, [finding.warnings for finding in self.findings])

    @cached_property
    def figures(self) -> list[str]:
        """The figures that any point has."""
        return [n for n in FIGURES if any(n in each.figures[None] for each in self.findings)]

    def _rows(self, finding: Finding, year: int | None) -> Iterator[dict[str, Any]]:
        is_first, gapped = finding is self.findings[0], "gap" in self.figures
        for name in (name for name in FIGURES if name in finding.figures[year]):
            estimate, d = finding.figures[year][name], finding.differences.get(year, {}).get(name)
            change = d.change if d else UNKNOWN
            yield {
                "figure": name,
                **vars(estimate),
                "units": FIGURES[name].units,
                "difference": change.mean,
                "difference_stderr": change.stderr,
                "difference_low": change.low,
                "difference_high": change.high,
                "paired": finding.paired,
                **({"within_gap": bool(d and d.within_gap and not is_first)} if gapped else {}),
                "verdict": "first point" if is_first else _verdict(d),
                **finding.weather_errors.get(year, {}).get(name, {}),
            }

    def _with_keys(self, rows: list[list[dict[str, Any]]]) -> pd.DataFrame:
        keys = self.points.loc[self.points.index.repeat([len(own) for own in rows])]
        figures = pd.DataFrame([row for own in rows for row in own]).astype({"upper_bound": float})
        return pd.concat([keys.reset_index(drop=True), figures], axis=1)


def by_point(
    points: Sequence[Point], remarks: Sequence[Sequence[str]], link: str = "the point is"
) -> list[str]:
    """Give each remark once, and name its points unless it is about them all."""
    concerned = defaultdict(list)
    for point, own in zip(points, remarks, strict=True):
        for remark in dict.fromkeys(own):
            concerned[remark].append(f"[{point}]")
    return [
        remark if len(names) == len(points) else f"Where {link} {abridged(names, 3)}: {remark}"
        for remark, names in concerned.items()
    ]


def _weather_errors(
    comparison: Comparison,
    year: int | None,
    figures: dict[str, Estimate],
    differences: dict[str, Difference] | None,
) -> dict[str, dict[str, float]]:
    changes = comparison._over_any_weather(year, differences) if differences else {}
    wider = over_any_weather(views.totals(comparison.b._archive, year), figures)
    return {
        name: {
            "weather_stderr": wider.get(name, UNKNOWN).stderr,
            "difference_weather_stderr": (
                changes[name].change if name in changes else UNKNOWN
            ).stderr,
        }
        for name in figures
    }


def _opened(path: Path) -> StoredResults:
    return StoredResults(path, read_record(path / RUN))


def _verdict(difference: Difference | None) -> str:
    return difference.verdict if difference else "not known"
