"""The table of a plan's years that ``run`` prints."""

from rich.table import Column, Table
from rich.text import Text

from mcsim.analysis.synopsis import Synopsis
from mcsim.report import tables

_LEFT_OUT = "Peak", "Reserve", "Curtailed"  # So that it fits 80 columns.


def year_by_year(synopsis: Synopsis) -> Table:
    """Most of the report's own table, since a mean over different grids describes none of them."""
    _, headings, rows, _ = tables.years(synopsis)
    shown = [at for at, heading in enumerate(headings) if not heading.startswith(_LEFT_OUT)]
    columns = (Column(headings[at].replace(" (", "\n("), justify="right") for at in shown)
    table = Table(*columns, box=None, padding=(0, 0, 0, 2), header_style="bold")
    for row in rows:
        table.add_row(*(Text(row[at], overflow="fold") for at in shown))
    return table
