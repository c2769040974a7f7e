"""Which rows and columns of a table are the series that the user means."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.tables.table import Table
from mcsim.text import fold, listing, quote, suggest
from mcsim.timeseries.stamps import Stamps
from mcsim.timeseries.time_columns import TimeColumns


def apply_where(table: Table, where: Mapping[str, str]) -> Table:
    """Keep the rows that have the given value in each given column."""
    for name, value in where.items():
        heading = table.column(name)
        rows = _rows_with(table, heading, value)
        if not rows.any():
            known = dict.fromkeys(table.text(heading))
            raise InputError(
                f"{table.file}: `where` leaves no rows: {quote(heading)} is never {quote(value)}."
                f"{suggest(value, list(known)[:1000])} It holds {listing(known)}."
            )
        table = table.select(rows)
        table.remarks.append(f"Only rows where {quote(heading)} is {quote(value)} are read.")
    return table


def _rows_with(table: Table, heading: str, value: str) -> NDArray[np.bool_]:
    texts = table.text(heading)
    distinct, folded = set(texts), fold(value)
    same = {value} & distinct or {text for text in distinct if fold(text) == folded}
    return np.array([text in same for text in texts])


def choose_series(
    table: Table, times: TimeColumns, names: Sequence[str] | None
) -> list[tuple[Table, dict[str, str]]]:
    """Return sets of rows, each with the heading under which it holds each named series.

    A name is a heading or, where series lie one below another, the label of its rows.
    """
    if not names:
        heading = _only_values(table, times, "Set `column` to one of them")
        return [(table, {heading: heading})]
    headed = {name: found for name in names if (found := table.find(name)) is not None}
    for name, heading in headed.items():
        if heading in times.main:
            raise InputError(
                f"{table.file}: {quote(name)} is part of the time, not a series. "
                f"Set `column` to one of {listing(data_columns(table, times), 30)}."
            )
    chosen = [(table, headed)] if headed else []
    for name in dict.fromkeys(name for name in names if name not in headed):
        rows = labelled_rows(table, times, name)
        remedy = f"Set `column` to one of them, and choose {quote(name)} with `where`"
        chosen.append((rows, {name: _only_values(rows, times, remedy)}))
    return chosen


def labelled_rows(table: Table, times: TimeColumns, name: str) -> Table:
    """Return the rows that a column of words calls ``name``."""
    for heading in data_columns(table, times):
        if not table.holds_values(heading) and (rows := _rows_with(table, heading, name)).any():
            table.remarks.append(f"{quote(name)} is the rows so named under {quote(heading)}.")
            return table.select(rows)
    raise table.unknown_column(name)


def data_columns(table: Table, times: TimeColumns) -> list[str]:
    """Return the headings that are no part of the time."""
    return [heading for heading in table.columns if heading not in times.main + times.others]


def _only_values(table: Table, times: TimeColumns, remedy: str) -> str:
    headings = [heading for heading in data_columns(table, times) if table.holds_values(heading)]
    if len(headings) > 1:
        headings = [heading for heading in headings if not is_identifier(table, heading)]
    if not headings:
        raise InputError(
            f"{table.file}: none of {listing(table.columns)} holds a series of numbers. "
            "If one does, name it in `column`."
        )
    if len(headings) > 1:
        raise InputError(
            f"{table.file}: several columns hold values: {listing(headings, 30)}. {remedy}."
        )
    return headings[0]


def is_identifier(table: Table, heading: str) -> bool:
    """Tell a column of row numbers without a heading, or of one repeated id."""
    if not table.labels[heading]:
        return table.text(heading)[:3] in (["0", "1", "2"], ["1", "2", "3"])
    return fold(heading).endswith("id") and len(set(table.cells[heading])) == 1


def refuse_mixed_series(
    table: Table, times: TimeColumns, stamps: Stamps, headings: Collection[str]
) -> None:
    """Refuse rows that hold several series, naming the column that tells them apart."""
    wall = stamps.wall.tolist()
    distinct = len(set(wall))
    if len(wall) < 1.2 * distinct:
        return
    candidates = []
    for heading in table.columns:
        labels = dict.fromkeys(table.cells[heading])
        if heading not in (*headings, *times.main) and 1 < len(labels) <= len(wall) / 2:
            separated = len(set(zip(wall, table.cells[heading], strict=True)))
            if separated >= 1.2 * distinct:
                candidates.append((table.holds_values(heading), -separated, heading))
    if candidates:
        *_, heading = min(candidates, key=lambda candidate: candidate[:2])
        names = list(dict.fromkeys(table.text(heading)))
        raise InputError(
            f"{table.file}: there are several series in one column, told apart by "
            f"{quote(heading)}: {listing(names)}. Choose one with "
            f"`where: {{{quote(heading)}: {quote(names[0])}}}`, "
            "or add that to your `where`."
        )
