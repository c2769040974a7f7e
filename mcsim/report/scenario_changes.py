"""What was changed from one study to another, by the keys of their scenarios."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from mcsim.report.assumptions import file_name
from mcsim.report.tables import Table
from mcsim.scenario.document import Key, key_name

MOST_ROWS = 20
LONGEST_VALUE = 40


def scenario_changes(a: Mapping[str, Any], b: Mapping[str, Any]) -> Table:
    """The keys that differ between two run.json, and the files of one name that do."""
    first, second = ({**run["scenario"], "name": None, "downloads": None} for run in (a, b))
    rows = [(key_name(key), *values) for key, *values in _changes(first, second, ())]
    before, after = ({_short(path): h for path, h in run["inputs"].items()} for run in (a, b))
    changed = (name for name in before if after.get(name, before[name]) != before[name])
    rows += [
        (f"SHA-256 of {name}", f"{before[name][:8]}…", f"{after[name][:8]}…") for name in changed
    ]
    note = f"{len(rows) - MOST_ROWS:,} more differ." * (len(rows) > MOST_ROWS)
    return Table("What was changed", ("Key", "A", "B"), rows[:MOST_ROWS], note)


def _changes(a: Any, b: Any, key: Key) -> Iterator[tuple[Key, str, str]]:
    if isinstance(a, dict) and isinstance(b, dict):
        for name in a | b:
            yield from _changes(a.get(name), b.get(name), (*key, name))
    elif isinstance(a, list) and isinstance(b, list) and any(isinstance(x, dict) for x in a + b):
        for position in range(max(len(a), len(b))):
            entries = (side[position] if position < len(side) else None for side in (a, b))
            yield from _changes(next(entries), next(entries), (*key, position))
    elif _short(a) != _short(b):
        yield key, _text(a), _text(b)


def _short(value: Any) -> Any:
    """A page names files, but not the folders that they were in."""
    if isinstance(value, dict):
        return {name: _short(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return list(map(_short, value))
    is_path = isinstance(value, str) and re.match(r"([A-Za-z]:)?[/\\]", value)
    return file_name(value) if is_path else value


def _text(value: Any) -> str:
    if value is None:
        return "not set"
    if isinstance(value, dict):
        value = value.get("name") or {name: inner for name, inner in value.items() if inner}
    text = json.dumps(_short(value), ensure_ascii=False).replace('"', "")
    return text if len(text) <= LONGEST_VALUE else text[: LONGEST_VALUE - 1] + "…"
