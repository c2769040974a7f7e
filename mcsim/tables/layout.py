"""Finding the table in a sheet, among its titles, units, comments, totals and footnotes.

The rows themselves show which columns hold values. The headings are the row above them with the
most words in those columns.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from mcsim.errors import InputError
from mcsim.tables.cells import Cell, is_missing, is_total, is_value, is_word, text_of, whole_number
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR, is_date
from mcsim.tables.sheet import Sheet
from mcsim.text import quote

MAX_TITLE_ROWS = 200

_SAMPLE = 40
_UNIT = re.compile(
    r"(?i)\[.*\]|\(.*\)|(in )?[kmg]?(wh?|va)|.{1,4}/[kmg]wh|-+|:?-+:?|%|h|hrs?|hours|p\.?u\.?"
    r"|days|weeks|months|years|yrs?|minutes"
    r"|units?|string|number|text|[dmyh]+([-/.: ][dmyhs]+)+"
)


@dataclass(frozen=True)
class Layout:
    """Where a sheet's table is."""

    headings: list[str]
    labels: list[tuple[str, ...]]
    """For each column, all that is written above it: group, heading and unit."""
    title: str
    caption: str
    """The title and any row of groups, with a line for each row."""
    body: list[int]
    """The positions of the rows of data."""
    notes: list[str]


def find_layout(sheet: Sheet) -> Layout | None:
    """Return the layout of a sheet's table, or None if it has no rows of data."""
    filled = [position for position, row in enumerate(sheet.rows) if any(c != "" for c in row)]
    rows = [sheet.rows[position] for position in filled]
    if not rows:
        return None
    columns = _value_columns(rows)
    main = 0 if sheet.headed else _heading_row(rows, columns)
    labels: list[tuple[str, ...]]
    if main is None:
        if not columns:
            return None
        whole = next((row for row in rows if _is_data(row, columns)), rows[0])
        top = first = next(n for n, row in enumerate(rows) if _is_like(row, whole, columns))
        labels = [() for _ in whole]
        headings = [f"column {number + 1}" for number in range(len(labels))]
        notes = ["There are no headings, so the columns are called 'column 1' and so on."]
        if first:
            notes.append(f"What is above line {sheet.lines[filled[first]]} is left out.")
    else:
        top, first = (0, 1) if sheet.headed else _heading_block(rows, filled, columns, main)
        headings, labels = _name_columns(rows[top:first], main - top)
        notes = [f"The headings are on line {sheet.lines[filled[main]]}."] if main else []
    above = rows[:first]
    body = [p for p in filled[first:] if not _is_interruption(sheet.rows[p], above)]
    if footer := _footer(sheet, body, columns, len(headings)):
        notes.append(f"The totals or notes from line {sheet.lines[body[-footer]]} are left out.")
        del body[-footer:]
    if not body:
        return None
    if sheet.separator:
        written = len(labels) if main is None else max(map(len, rows[top:first]))
        _require_even_rows(sheet, body, columns, len(headings), written)
    title = " ".join(text_of(cell) for row in rows[:top] for cell in row if cell != "")
    caption = "\n".join(" ".join(map(text_of, row)) for row in rows[: main or top])
    return Layout(headings, labels, title, caption, body, notes)


def _value_columns(rows: list[list[Cell]]) -> list[int]:
    lower = rows[len(rows) // 2 :]
    sample = lower[:: max(1, len(lower) // _SAMPLE)]
    return [
        position
        for position, cells in enumerate(zip_longest(*sample, fillvalue=""))
        if sum(map(is_value, cells)) >= max(1, sum(map(is_word, cells)))
    ]


def _within(row: list[Cell], columns: list[int]) -> list[Cell]:
    return [row[position] for position in columns if position < len(row)]


def _is_data(row: list[Cell], columns: list[int]) -> bool:
    cells = _within(row, columns)
    return sum(map(is_value, cells)) > len(columns) / 2 and not any(map(is_word, cells))


def _is_like(row: list[Cell], whole: list[Cell], columns: list[int]) -> bool:
    """Tell a row of the same table as ``whole``, however many values it lacks, from a title."""
    if len(row) == 1 < len(whole):
        return is_date(text_of(row[0])) and ":" in text_of(row[0])  # A day alone is a title.
    pairs = zip(map(text_of, row), map(text_of, whole), strict=False)
    if row is whole or any(is_date(own) and is_date(other) for own, other in pairs):
        return True
    cells = _within(row, columns)
    return any(map(is_value, cells)) and not any(map(is_word, cells))


def _is_units(row: list[Cell]) -> bool:
    units = [bool(_UNIT.fullmatch(text_of(cell))) for cell in row if not is_missing(cell)]
    return sum(units) > len(units) / 2


def _has_unit(row: list[Cell]) -> bool:
    return any(_UNIT.fullmatch(text_of(cell)) for cell in row[1:])


def _heading_row(rows: list[list[Cell]], columns: list[int]) -> int | None:
    if not columns:
        return max(range(min(len(rows), MAX_TITLE_ROWS)), key=lambda n: sum(map(is_word, rows[n])))
    best, most, run = None, (False, 0, 0), 0
    for position, row in enumerate(rows[:MAX_TITLE_ROWS]):
        run = run + 1 if _is_data(row, columns) else 0
        if run == (4 if best is None else 2):
            break
        cells = _within(row, columns)
        words = list(filter(is_word, cells))
        below = _within(rows[min(position + 1, len(rows) - 1)], columns)
        # Under a row with words over most columns, numbers are data whatever they look like.
        if 2 * most[1] <= len(cells) and _are_numbered_headings(cells, below):
            words = [cell for cell in cells if cell != ""]
        if most[1] < len(cells) and _are_dated_headings(rows[position : position + 3], columns):
            return position
        # A row of data with a stray word in it must not pass for the headings.
        if not words or is_total(row[0]) or any(is_date(text_of(cell)) for cell in cells[:2]):
            continue
        # One cell cannot head several columns: it is a title.
        if len(row) == 1 < len(columns) or (len(columns) > 2 and not any(row[1:])):
            continue
        score = (not _is_units(row), len(words), len(set(words)))
        # Of two equal rows the upper is a title, unless the lower may be a named row of data.
        lower_wins = not any(map(is_value, cells)) and (0 in columns or best != position - 1)
        if score > most or (score == most and lower_wins):
            best, most = position, score
    return best


def _are_numbered_headings(cells: list[Cell], below: list[Cell]) -> bool:
    """Tell years or a count, such as 1982, 1983, 1984 or 1, 2, 3, from the values below them."""

    own, following = _steps(cells), _steps(below)
    if own == {1}:
        return following != own
    # With thousands marks, a few rising years are likelier to be values such as 1.983 and 2.009.
    is_plain = not any(re.search(r"[.,]\d{3}$", text_of(cell)) for cell in cells)
    return min(own, default=0) > 0 and not following and is_plain


def _are_dated_headings(rows: list[list[Cell]], columns: list[int]) -> bool:
    """Tell whether the first row has several dates, each over a column of numbers."""
    own = [text_of(cell) for cell in _within(rows[0], columns) if is_value(cell)]
    below = next((row for row in rows[1:] if any(map(is_value, row)) or not _has_unit(row)), [])
    if len(set(own)) < 2 or not all(map(is_date, own)) or not any(map(is_value, below)):
        return False
    # A title such as "From, 2024-01-01, to, 2024-12-31" has words among its dates.
    dated = [position for position, cell in enumerate(rows[0]) if is_date(text_of(cell))]
    is_run = dated[-1] - dated[0] < len(dated)
    return is_run and not any(is_date(text_of(cell)) for cell in below)


def _steps(cells: list[Cell]) -> set[int]:
    """Return the steps between a row's numbers, if these are years or count from 0 or 1."""
    found = [whole_number(cell) for cell in cells if is_value(cell)]
    if None in found:
        return set()
    # Each of several groups of columns may have the same years.
    numbers = [number for number in dict.fromkeys(found) if number is not None]
    are_years = all(FIRST_YEAR <= number <= LAST_YEAR for number in numbers)
    counts = len(found) > 2 and found in ([*range(len(found))], [*range(1, len(found) + 1)])
    return {b - a for a, b in pairwise(numbers)} if are_years or counts else set()


def _heading_block(
    rows: list[list[Cell]], filled: list[int], columns: list[int], main: int
) -> tuple[int, int]:
    """Return the span of the headings, with a row of groups above and rows of units below."""
    top, end = main, main + 1
    if main and filled[main - 1] == filled[main] - 1:
        above = rows[main - 1]
        if any(map(is_word, above[1:])) and not any(map(is_value, above)):
            top -= len(above) <= len(rows[main]) and not _is_comment(above)
    while end < min(len(rows), main + 3) and not any(map(is_value, rows[end])):
        # Without values below it, or with a name in front, a row is data that lacks its values.
        if not any(any(map(is_value, row)) for row in rows[end : end + 4]):
            break
        named = 0 not in columns and rows[end][0] not in ("", rows[main][0])
        units = _is_units(rows[end]) or _is_units(_within(rows[end], columns))
        if not units and (named or sum(map(is_word, rows[end])) < 2):
            break
        end += 1
    return top, end


def _name_columns(block: list[list[Cell]], main: int) -> tuple[list[str], list[tuple[str, ...]]]:
    texts = [[" ".join(text_of(cell).split()) for cell in row] for row in block]
    if texts[main][0].startswith("#") and len(texts[main][0]) > 1:
        texts[main][0] = texts[main][0].lstrip("# ")
    stacks = [list(stack) for stack in zip_longest(*texts, fillvalue="")]
    while not any(stacks[-1]):
        stacks.pop()
    # A group's name is written once, over the first of its columns.
    for position in range(1, len(stacks)):
        if any(stacks[position][1:]):
            stacks[position][0] = stacks[position][0] or stacks[position - 1][0]
    own = [stack[main] for stack in stacks]
    counts = Counter(own)
    labels = [tuple(filter(None, stack)) for stack in stacks]
    headings = [
        name if name and counts[name] == 1 else " ".join(label) or f"column {position + 1}"
        for position, (name, label) in enumerate(zip(own, labels, strict=True))
    ]
    counts = Counter(headings)
    return [
        name if counts[name] == 1 else f"{name} (column {position + 1})"
        for position, name in enumerate(headings)
    ], labels


def _is_comment(row: list[Cell]) -> bool:
    first = row[0]
    if not isinstance(first, str) or not first.startswith(("#", "//", "```", "\\\\")):
        return False
    return not any(map(is_value, row[1:]))  # A unit may be called "#1".


def _is_interruption(row: list[Cell], above: list[list[Cell]]) -> bool:
    """Tell a comment, or the titles and headings again where files were joined."""
    return _is_comment(row) or row in above


def _footer(sheet: Sheet, body: list[int], columns: list[int], width: int) -> int:
    """Count the last rows that are totals or footnotes."""
    for count, position in enumerate(reversed(body[-MAX_TITLE_ROWS:])):
        row = sheet.rows[position]
        cells = [cell for cell in row if cell != ""]
        if is_total(cells[0]):
            # Where several rows are called Total, it is the name of a series.
            footer = sum(cells[0] in sheet.rows[other][:3] for other in body[-1000:]) == 1
        else:
            named = 0 not in columns and not re.search(r":|^\W|\w \w+ \w", text_of(cells[0]))
            named &= len(row) >= width or len(cells) == 1
            footer = bool(columns) and not named and not any(map(is_value, cells))
        if not footer:
            return count
    return min(len(body), MAX_TITLE_ROWS)


def _require_even_rows(
    sheet: Sheet, body: list[int], columns: list[int], named: int, written: int
) -> None:
    """Refuse rows with cells gained or lost, whose values would land under other headings."""
    short = [position for position in body if len(sheet.rows[position]) < named]
    # Some programs leave out empty cells at the end of every row that has them.
    if len(short) > max(1, len(body) / 20):
        short = []
    uneven = [p for p in short if sum(map(is_value, _within(sheet.rows[p], columns))) > 1]
    uneven += [
        position
        for position in body
        if len(row := sheet.rows[position]) > written and any(row[named:])
    ]
    if uneven:
        row = sheet.rows[uneven[0]]
        remedy = (
            "The file may have been cut off; complete or remove the row."
            if len(row) < named
            else f"Put quotes around any cell that contains {quote(sheet.separator)}."
        )
        if len(row) > named and len(uneven) >= len(body):
            remedy = (
                "Every row is longer, so the line above them may be a title. If it is, remove it, "
                f"or put a row of headings below it. If not: {remedy}"
            )
        raise InputError(
            f"{sheet.place}:{sheet.lines[uneven[0]]}: this row has {len(row)} cells, under "
            f"{named} headings. {remedy}"
        )
