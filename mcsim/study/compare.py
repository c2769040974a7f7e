"""What a change of plan does to cost, prices, curtailment and adequacy."""

from functools import cached_property
from html import escape
from os import PathLike

import pandas as pd
from rich import box
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Column, Table

from mcsim.statistics.difference import Difference, difference, element_differences
from mcsim.statistics.estimate import NO_ERROR, supported
from mcsim.statistics.figures import ADEQUACY, FIGURES
from mcsim.statistics.totals import ELEMENT_TOTALS
from mcsim.study.results import Results, open_results, require_one_of
from mcsim.text import inert

Source = Results | str | PathLike[str]

# The totals of single elements whose largest changes are shown beneath the figures.
MOVERS = {
    ("generator", "energy_mwh"): "Energy of unit {}, MWh",
    ("renewable", "energy_mwh"): "Energy of {}, MWh",
    ("branch", "congestion_hours"): "Congestion of branch {}, h",
    ("bus", "price"): "Price at bus {}, $/MWh",
}
MOVERS_SHOWN = 3
HEADINGS = ("", "A", "B", "B - A", "B is")
# A terminal that leaves the titles less room than this gets them on lines of their own.
LEAST_TITLE_WIDTH = 16


def compare(a: Source, b: Source) -> "Comparison":
    """Compare two finished studies, given as results or as their folders."""
    return Comparison(*(s if isinstance(s, Results) else open_results(s) for s in (a, b)))


class Comparison:
    """Study ``b`` less study ``a``, over their whole periods.

    Studies are ``paired`` when they have one seed and one sampling method. If one then has more
    samples than the other, the figures use the samples that both have.
    """

    def __init__(self, a: Results, b: Results) -> None:
        self.a, self.b = a, b
        self.paired = _draws(a) == _draws(b)
        first, second = a._archive.totals(), b._archive.totals()
        if self.paired:
            shared = min(a.samples, b.samples)
            first, second = first.first(shared), second.first(shared)
        names = [name for name in FIGURES if name in a.figures and name in b.figures]
        self._differences = {name: difference(first, second, name, self.paired) for name in names}

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each figure in both studies, and their difference with its error and 95% interval."""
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
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("figure")

    def elements(self, kind: str) -> pd.DataFrame:
        """The same for each total of each generator, renewable, branch, dcline or bus."""
        require_one_of(kind, ELEMENT_TOTALS, "kind of element")
        paired = self.paired and self.a.samples == self.b.samples
        return element_differences(self.a._archive, self.b._archive, kind, paired)

    @cached_property
    def notes(self) -> list[str]:
        """How the comparison was made, and what may make it mislead."""
        a, b = self.a, self.b
        if not self.paired:
            notes = [
                "The studies have different seeds or sampling methods, so their errors add. "
                "With the same ones, smaller differences would show."
            ]
        elif a.samples == b.samples:
            notes = [f"The differences are paired over {a.samples:,} samples with the same seed."]
        else:
            notes = [
                f"The figures are paired over the first {min(a.samples, b.samples):,} samples. "
                f"A has {a.samples:,} and B has {b.samples:,}."
            ]
        if len(a.time) != len(b.time):
            notes.append(
                f"A covers {len(a.time):,} hours and B covers {len(b.time):,}, "
                "so their totals differ for that reason alone."
            )
        elif not a.time.equals(b.time):
            notes.append(f"A starts on {a.time[0]:%Y-%m-%d} and B on {b.time[0]:%Y-%m-%d}.")
        if a.grid.name != b.grid.name:
            notes.append("The grids come from different sources. Elements are matched by id.")
        if a.run["scenario"].get("penalties") != b.run["scenario"].get("penalties"):
            notes.append("The penalties differ, which by itself moves prices and penalised costs.")
        for letter, side in ("A", a), ("B", b):
            notes.extend(_faults(letter, side))
        return notes

    def _heading(self) -> list[str]:
        return [f"{k}: {side.name}, in {side.folder}" for k, side in (("A", self.a), ("B", self.b))]

    def _figure_rows(self) -> list[tuple[str, ...]]:
        return [_row(name, d) for name, d in self._differences.items() if _worth_showing(name, d)]

    def _mover_rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for (kind, total), title in MOVERS.items():
            for label, row in _largest_changes(self.elements(kind), total).iterrows():
                # A name of digits would be taken for an id: pandapower names bus 13 "14".
                name = str(label) if not row["name"] or row["name"].isdigit() else row["name"]
                name += f" and {row['alike']} alike" if row["alike"] else ""
                a, b = (self._element_text(side, kind, total, label) for side in (self.a, self.b))
                change = _signed(row["difference"], row["stderr"])
                verdict = "higher" if row["difference"] > 0 else "lower"
                rows.append((title.format(name), a, b, change, verdict))
        return rows

    @staticmethod
    def _element_text(side: Results, kind: str, total: str, label: int | str) -> str:
        table = side.elements(kind)
        if label not in table.index:
            return "absent"
        return supported(table.at[label, total], table.at[label, f"{total}_stderr"])

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        sections = [
            [tuple(cell.replace(NO_ERROR, "± ?") for cell in row) for row in rows]
            for rows in (self._figure_rows(), self._mover_rows())
        ]
        yield from map(inert, self._heading())
        yield ""
        yield from _for_terminal(sections, options.max_width)
        yield ""
        if any(cell.endswith("± ?") for rows in sections for row in rows for cell in row[1:]):
            yield f"± ? {NO_ERROR}"
        yield from map(inert, self.notes)

    def _repr_html_(self) -> str:
        table = pd.DataFrame([*self._figure_rows(), *self._mover_rows()], columns=HEADINGS)
        above, below = ("<br>".join(map(escape, lines)) for lines in (self._heading(), self.notes))
        body = f"<p>{above}</p>{table.to_html(index=False)}<p>{below}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'  # "$" is money here.

    def __repr__(self) -> str:
        return f"<Comparison of {self.b.name!r} with {self.a.name!r}>"


def _for_terminal(sections: list[list[tuple[str, ...]]], width: int) -> RenderResult:
    """Lay out the rows so that no title or number is cut."""
    rows = [row for section in sections for row in section]
    widths = [max(map(len, column)) + 2 for column in zip(HEADINGS, *rows, strict=True)]
    if width - sum(widths[1:]) < LEAST_TITLE_WIDTH:
        for title, a, b, change, verdict in rows:
            yield inert(f"{title}: {verdict}")
            yield inert(f"  A {a}   B {b}" + f"   B - A {change}" * bool(change))
        return
    numbers = (Column(heading, justify="right", no_wrap=True) for heading in HEADINGS[1:-1])
    columns = Column(HEADINGS[0], overflow="fold"), *numbers, Column(HEADINGS[-1], no_wrap=True)
    table = Table(*columns, box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), show_edge=False)
    for section in sections:
        for row in section:
            table.add_row(*map(inert, row))
        table.add_section()
    yield table


def _draws(results: Results) -> tuple[object, ...]:
    """What decides a sample's random numbers."""
    scenario = results.run["scenario"]
    return scenario["seed"], scenario["sampling"]["method"], results.run["statistics"]["replicates"]


def _faults(letter: str, results: Results) -> list[str]:
    faults = [
        f"{letter} failed its {title}, so its figures may be wrong."
        for key, title in (("audit", "audit"), ("crosscheck", "cross-check"))
        if results.run[key]["passed"] is False
    ]
    if unsolved := results.run["unsolved"]:
        faults.append(f"{letter} has {unsolved:,} unsolved cases, which its figures leave out.")
    return faults


def _largest_changes(elements: pd.DataFrame, total: str) -> pd.DataFrame:
    """The elements that moved most. One stands for those ``alike``, such as buses at one price."""
    table = elements[elements["exceeds_noise"] & elements.index.isin([total], level="total")]
    values = table[["a", "b"]].round(6)
    table = table.assign(alike=values.groupby(["a", "b"])["a"].transform("size") - 1)
    table = table[~values.duplicated().to_numpy()].droplevel("total")
    return table.sort_values("difference", key=lambda d: -d.abs(), kind="stable").head(MOVERS_SHOWN)


def _worth_showing(name: str, d: Difference) -> bool:
    """Leave out what neither study has. One row is enough to say that neither fell short."""
    if d.a.mean != 0 or d.b.mean != 0:
        return True
    return name in ("cost", "price", "curtailment_mwh", ADEQUACY[0])


def _row(name: str, d: Difference) -> tuple[str, ...]:
    figure = FIGURES[name]
    title = f"{figure.title}, {figure.units}" if figure.units else figure.title
    unseen = d.a.upper_bound is not None and d.b.upper_bound is not None
    change = "" if unseen else _signed(d.change.mean, d.change.stderr)
    return title, str(d.a), str(d.b), change, d.verdict


def _signed(value: float, stderr: float) -> str:
    return ("+" if value > 0 else "") + supported(value, stderr)
