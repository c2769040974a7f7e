"""A comparison as users hold it: with its plot and its page."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from mcsim.analysis import compare

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(compare.Comparison):
    """Study ``b`` less study ``a``, over their whole periods."""

    def plot(self) -> "Figure":
        """Each figure's change, with its 95% interval."""
        from mcsim.report.charts.comparison import differences

        return differences(self)

    def write_report(self, out: str | PathLike[str]) -> Path:
        """Write a page to a .html file, or as report.html in a folder, and return its path."""
        from mcsim.report.comparison_page import write_comparison

        return write_comparison(self, Path(out).expanduser())
