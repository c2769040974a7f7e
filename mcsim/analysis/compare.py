"""What a change of plan does to cost, prices, curtailment and adequacy."""

from functools import cached_property
from html import escape

import numpy as np
import pandas as pd
from rich.console import Console, ConsoleOptions, RenderResult

from mcsim.analysis.commitment_comparison import COSTS, beside_gaps, commitment_notes, gap_of
from mcsim.analysis.comparison_text import (
    WEIGHED,
    Row,
    Section,
    adequacy_notes,
    comparison_notes,
    for_terminal,
    row_of,
    signed,
    warning_notes,
    weather_notes,
)
from mcsim.analysis.store_comparison import store_notes, store_section
from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.arrays import Floats
from mcsim.estimates import dispatchable, views
from mcsim.estimates.difference import (
    ROUNDING,
    Difference,
    difference,
    dispatchable_difference,
    element_differences,
)
from mcsim.estimates.estimate import NO_ERROR, supported
from mcsim.estimates.figures import FIGURES, Totals
from mcsim.estimates.outcomes import Outcomes
from mcsim.estimates.record import single_years
from mcsim.estimates.weather import changes_over_any_weather
from mcsim.grid.names import element_name
from mcsim.results.stored import StoredResults, require_one_of
from mcsim.text import counted, inert

# The totals of single elements whose largest changes are shown beneath the figures.
MOVERS = {
    ("generator", "energy_mwh"): "Energy of {}, MWh",
    ("renewable", "energy_mwh"): "Energy of {}, MWh",
    ("branch", "congestion_hours"): "Congestion of {}, h",
    ("interface", "congestion_hours"): "Congestion of {}, h",
    ("bus", "price"): "Mean price at {}, $/MWh",
}
MOVERS_SHOWN = 3
_ANY_SHORTFALL = "shortfall_probability"
ELSE_ZERO = ("carbon_cost", "curtailed_demand_mwh")  # A study that lacks these has none of them.
PER_YEAR = ("cost", "total_cost", "lole_hours", "lold_days", "eue_mwh")
RANGED = ("cost", "price", "lole_hours", "eue_mwh")
ERRORS = "± is one standard error of an average, which more samples shrink."
BOUNDS = "< is a bound at 95% confidence, where no sample fell short."


class Comparison:
    """Study ``b`` less study ``a``, over their whole periods.

    Studies are ``paired`` when they have one seed and one sampling method. If one then has more
    samples than the other, the figures use the samples that both have, unless that would hide
    all of its shortfall.
    """

    def __init__(self, a: StoredResults, b: StoredResults) -> None:
        self.a, self.b = a, b
        shared = min(a.samples, b.samples)
        short = [side._archive.totals().read("lold_days") for side in (a, b)]
        self._hidden = _draws(a) == _draws(b) and any(
            s.any() and not s[:shared].any() for s in short
        )
        self.paired = _draws(a) == _draws(b) and not self._hidden
        self._differences = self._differences_in(None)

    def _totals(self, year: int | None) -> tuple[Totals, Totals]:
        """Those of the samples that are compared."""
        a, b = _totals_of(self.a, year), _totals_of(self.b, year)
        shared = min(self.a.samples, self.b.samples)
        return (a.first(shared), b.first(shared)) if self.paired else (a, b)

    def _gaps(self, year: int | None) -> tuple[float, float]:
        first, second = self._totals(year)
        return gap_of(self.a, first), gap_of(self.b, second)

    def _differences_in(self, year: int | None) -> dict[str, Difference]:
        """Each figure that both have, over a study year that both have or over all of theirs."""
        totals, gaps = self._totals(year), self._gaps(year)
        a, b = set(self.a.figures), set(self.b.figures)
        zero = set(ELSE_ZERO if "cost" in a & b else ())
        names = [name for name in FIGURES if name in a & b or name in (a | b) & zero]
        found = {name: difference(*totals, name, self.paired) for name in names}
        return found | {name: beside_gaps(found[name], gaps) for name in COSTS if name in found}

    def _over_any_weather(
        self, year: int | None, differences: dict[str, Difference]
    ) -> dict[str, Difference]:
        """Those differences with the error of so few weather years, if both have the same."""
        first, second = (side.weather_years for side in self._synopses)
        if not (self.paired and first == second and first[1:]):
            return {}
        return changes_over_any_weather(*self._totals(year), differences)

    @cached_property
    def _wider(self) -> dict[str, Difference]:
        return self._over_any_weather(None, self._differences)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each figure in both studies, and their difference with its error and interval.

        If either has a schedule, ``within_gap`` marks the costs that a better one might turn round.
        With the same weather years, ``weather_stderr`` counts that there are only so many.
        """
        rows = {
            name: {
                "units": FIGURES[name].units,
                "a": d.a.mean,
                "b": d.b.mean,
                "difference": d.change.mean,
                "stderr": d.change.stderr,
                "low": d.change.low,
                "high": d.change.high,
                "exceeds_noise": d.exceeds_noise,
            }
            for name, d in self._differences.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("figure")
        if "gap" in self.a.figures | self.b.figures:
            table["within_gap"] = [d.within_gap for d in self._differences.values()]
        if self._wider:
            table["weather_stderr"] = pd.Series(
                {name: d.change.stderr for name, d in self._wider.items()}
            )
        return table

    def elements(self, kind: str) -> pd.DataFrame:
        """The same for each total of each element of a kind, such as "generator" or "zone"."""
        kinds = (kind for kind in self.a._archive.kinds if kind in self.b._archive.kinds)
        require_one_of(kind, kinds, "kind of element")
        return element_differences(self.a._archive, self.b._archive, kind, self._same_samples)

    @cached_property
    def notes(self) -> list[str]:
        """How the comparison was made, and what may make it mislead."""
        return [*self._cautions, *warning_notes(*self._synopses)]

    @cached_property
    def _cautions(self) -> list[str]:
        """The notes, without the runs' own warnings."""
        notes = comparison_notes(*self._synopses, self.paired, self._hidden)
        notes += weather_notes(self._differences, self._wider)
        if self._adequacy_only:
            return notes + list(adequacy_notes(*self._synopses))
        notes[1:1] = commitment_notes(*self._synopses, self._differences, self._gaps(None))
        return notes + list(store_notes(*self._synopses, self._differences["cost"].change.mean))

    @property
    def _adequacy_only(self) -> bool:
        return any(side.adequacy_only for side in self._synopses)

    @property
    def _same_samples(self) -> bool:
        return self.paired and self.a.samples == self.b.samples

    @cached_property
    def _synopses(self) -> tuple[Synopsis, Synopsis]:
        return Synopsis(self.a), Synopsis(self.b)

    def _heading(self) -> list[str]:
        return [f"{k}: {side.name}, in {side.folder}" for k, side in (("A", self.a), ("B", self.b))]

    @cached_property
    def _shown(self) -> dict[str, Difference]:
        return {name: d for name, d in self._differences.items() if self._worth_showing(name)}

    @property
    def _cover(self) -> str:
        a, b = (side.period.whole for side in self._synopses)
        return a if a == b else f"{a} for A, and {b} for B"

    def _sections(self) -> list[Section]:
        """The averages, their yearly means if there are several years, and the ranges."""
        a, b = (side.period for side in self._synopses)
        shown, cover = self._shown, self._cover
        rows = [row_of(self._title(name), d) for name, d in shown.items()]
        if any(side.unserved for side in self._synopses) and not self._adequacy_only:
            load = dispatchable_difference(self.a._archive, self.b._archive, self._same_samples)
            rows.append(row_of(f"{dispatchable.TITLE}, MWh", load))
        sections = [Section(f"Totals over {cover}, on average", [*rows, *self._mover_rows()])]
        wider = (name for name in WEIGHED if name in shown and name in self._wider)
        rows = [row_of(self._title(name), self._wider[name]) for name in wider]
        years = len(self._synopses[0].weather_years)
        sections.append(Section(f"The same, with the error of only {years} weather years", rows))
        if not self._adequacy_only:
            sections.append(store_section(*self._synopses, self._same_samples, cover))
        if a.several and (a.each, a.years) == (b.each, b.years):
            rows = [row_of(self._title(n), shown[n].over(a.years)) for n in PER_YEAR if n in shown]
            sections.append(Section(f"Totals {a.each}, on average", rows))
        if a.each == b.each:
            sections.append(self._ranges([name for name in RANGED if name in shown]))
        return [section for section in sections if section.rows]

    def _worth_showing(self, name: str) -> bool:
        """Leave out what neither study has. One row is enough to say that neither fell short."""
        d = self._differences[name]
        if name in ("gap", "cost_bound"):  # The notes give the gaps.
            return False
        if name == _ANY_SHORTFALL:
            idle = Supply.UNTESTED, Supply.NO_FIXED_DEMAND
            return any(side.supply not in idle for side in self._synopses)
        return name in ("cost", "price") or abs(d.a.mean) > 0 or abs(d.b.mean) > 0

    def _title(self, name: str) -> str:
        figure = FIGURES[name]
        if name == _ANY_SHORTFALL and any(side.unserved for side in self._synopses):
            return f"{figure.title} of fixed demand"
        return f"{figure.title}, {figure.units}" if figure.units not in ("", name) else figure.title

    def _ranges(self, names: list[str]) -> Section:
        """How single samples differ in each study, and how a sample changes from A to B."""
        a, b = self._synopses
        rows, few = [], True
        for name in (name for name in names if name in a.outcomes and name in b.outcomes):
            ranges = [a.outcomes[name], b.outcomes[name]]
            if (changes := self._single_changes(name)) is not None:
                ranges.append(Outcomes.of(changes))
            cells = [each.text(whole=FIGURES[name].units == "h") for each in ranges]
            if any(cells):
                cells = [c or supported(r.min, 0) for c, r in zip(cells, ranges, strict=True)]
                rows.append((self._title(name), *[*cells, ""][:3], ""))
                few &= all(each.few for each in ranges)
        single = a.single if a.single == b.single else "single years"
        return Section(f"{'Range' if few else '95%'} of {single}, {a.period.each}", rows)

    def _single_changes(self, name: str) -> Floats | None:
        """The change in each study year of each sample, if those of A and B match one for one."""
        a, b = self._synopses
        if not self._same_samples or a.period != b.period or a.weighted:
            return None
        before, after = (single_years(side._archive, name) for side in (self.a, self.b))
        same = np.isclose(before, after, ROUNDING, ROUNDING) | np.isnan(after - before)
        return np.where(same, 0, after - before)

    def _mover_rows(self) -> list[Row]:
        rows: list[Row] = []
        for (kind, total), title in () if self._adequacy_only else MOVERS.items():
            if not (kind in self.a._archive.kinds and kind in self.b._archive.kinds):
                continue
            for label, row in _largest_changes(self.elements(kind), total).iterrows():
                name = element_name(kind, label, row["name"])
                name += f" and {counted(row['alike'], 'other')} like it" if row["alike"] else ""
                a, b = (self._element_text(side, kind, total, label) for side in (self.a, self.b))
                change = signed(row["difference"], row["stderr"])
                verdict = "higher" if row["difference"] > 0 else "lower"
                rows.append((title.format(name), a, b, change, verdict))
        return rows

    @staticmethod
    def _element_text(side: StoredResults, kind: str, total: str, label: int | str) -> str:
        table = side.elements(kind)
        if label not in table.index:
            return "absent"
        return supported(table.at[label, total], table.at[label, f"{total}_stderr"])

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        sections = self._sections()
        yield from map(inert, self._heading())
        yield ""
        for section in sections:
            yield from for_terminal(section, options.max_width)
            yield ""
        yield from map(inert, self._footnotes(sections))

    def _repr_html_(self) -> str:
        sections = self._sections()
        lines = self._heading(), self._footnotes(sections)
        above, below = ("<br>".join(map(escape, part)) for part in lines)
        body = f"<p>{above}</p>{''.join(section.html() for section in sections)}<p>{below}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'  # "$" is money here.

    def _footnotes(self, sections: list[Section]) -> list[str]:
        cells = [cell for section in sections for row in section.cells for cell in row[1:]]
        signs = {ERRORS: " ± ", f"± ? {NO_ERROR}": "± ?", BOUNDS: "< "}
        used = [text for text, sign in signs.items() if any(sign in cell for cell in cells)]
        return [*used, *self.notes]

    def __repr__(self) -> str:
        return f"<Comparison of {self.b.name!r} with {self.a.name!r}>"


def _totals_of(results: StoredResults, year: int | None) -> Totals:
    own, lacking = views.totals(results._archive, year), set(ELSE_ZERO) - set(results.figures)
    return own._replace(
        read=lambda name: 0.0 * own.read("hours") if name in lacking else own.read(name)
    )


def _draws(results: StoredResults) -> tuple[object, ...]:
    """What decides a sample's random numbers."""
    scenario = results.run["scenario"]
    design = scenario["sampling"]["method"], results.run["statistics"]["replicates"]
    archive = results._archive
    return scenario["seed"], *design, len(archive.weather_years) or 1, archive.weighted


def _largest_changes(elements: pd.DataFrame, total: str) -> pd.DataFrame:
    """The elements that moved most. One stands for those ``alike``, such as buses at one price."""
    table = elements[elements["exceeds_noise"] & elements.index.isin([total], level="total")]
    values = table[["a", "b"]].round(6)
    table = table.assign(alike=values.groupby(["a", "b"])["a"].transform("size") - 1)
    table = table[~values.duplicated().to_numpy()].droplevel("total")
    return table.sort_values("difference", key=lambda d: -d.abs(), kind="stable").head(MOVERS_SHOWN)
