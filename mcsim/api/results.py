"""Finished results as users hold them: with their plots, explanations and comparisons."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from mcsim.errors import InputError
from mcsim.results.folder import POINTS, RUN
from mcsim.results.stored import StoredResults, read_record

if TYPE_CHECKING:
    from mcsim.analysis.explain import Explanation, Time
    from mcsim.api.comparison import Comparison
    from mcsim.report.plots import Plots


class Results(StoredResults):
    """The figures, tables and plots of a study. Files are checked and read when first needed."""

    def explain(self, time: "Time", sample: int) -> "Explanation":
        """Why one hour of one sample was dispatched and priced as it was."""
        from mcsim.analysis.explain import explain

        return explain(self, time, sample)

    @property
    def plot(self) -> "Plots":
        """The report's plots, as methods that return figures: ``results.plot.dispatch()``."""
        from mcsim.report.plots import Plots

        return Plots(self)

    def __repr__(self) -> str:
        return f"<Results {self.name!r}: {self.samples:,} samples, in {self.folder}>"

    def _repr_html_(self) -> str:
        from mcsim.report.page import notebook_summary

        return notebook_summary(self)


def open_results(folder: str | PathLike[str]) -> Results:
    """Open the results folder of a finished run."""
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        cause = "is a file, not a results folder" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}. Give the folder that `mcsim run` wrote.")
    if not (folder / RUN).exists() and (folder / POINTS).is_dir():
        raise InputError(
            f"{folder} is a sweep's folder. Give one of its points, in {folder / POINTS}."
        )
    if not (folder / RUN).exists():
        raise InputError(
            f"{folder} holds no finished results: it has no run.json. "
            "If a run was interrupted, finish it with `mcsim run SCENARIO --resume`."
        )
    return Results(folder, read_record(folder / RUN))


def compare(a: Results | str | PathLike[str], b: Results | str | PathLike[str]) -> "Comparison":
    """Compare two finished studies, given as results or as their folders."""
    from mcsim.api.comparison import Comparison

    return Comparison(*(s if isinstance(s, Results) else open_results(s) for s in (a, b)))
