"""pydantic's findings, reworded as place, key, cause and remedy."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from mcsim.errors import InputError
from mcsim.scenario.document import Document, Key
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR
from mcsim.text import listing, quote, suggest

MAX_SHOWN = 8

_TAG = "kind"
_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "path": "the path of a file",
    "date": "a date as YYYY-MM-DD",
    "list": "a list, such as [a, b] or lines that start with a dash",
    "tuple": "a list, such as [a, b] or lines that start with a dash",
    "dict": "keys with values, such as {key: value}",
    "model": "keys with values, such as {key: value}",
}
_BOUNDS = {
    "greater_than": "more than",
    "greater_than_equal": "at least",
    "less_than": "less than",
    "less_than_equal": "at most",
}


def explain(faults: list[ErrorDetails], document: Document, root: type[BaseModel]) -> InputError:
    """Return one error with a line for each key at fault, unknown keys first."""
    unknown = [fault for fault in faults if fault["type"] == "extra_forbidden"]
    misspelt_in = {fault["loc"][:-1] for fault in unknown}
    # A misspelt key is also a missing one: say it once.
    others = [
        fault
        for fault in faults
        if fault["type"] != "extra_forbidden"
        and not (fault["type"] == "missing" and fault["loc"][:-1] in misspelt_in)
    ]
    by_key: dict[Key, ErrorDetails] = {}
    for fault in unknown + others:
        by_key.setdefault(key_of(fault, document.data), fault)
    # A union fails once for each member; the member that got furthest was the one meant.
    parents = {key[:depth] for key in by_key for depth in range(len(key))}
    keys = [key for key in by_key if key not in parents]
    lines = [str(document.error(key, _reword(by_key[key], root))) for key in keys[:MAX_SHOWN]]
    if len(keys) > MAX_SHOWN:
        lines.append(f"{len(keys) - MAX_SHOWN} more keys are at fault.")
    return InputError("\n".join(lines))


def key_of(fault: ErrorDetails, data: Any) -> Key:
    """Return a fault's location without the names of union members that pydantic puts in it."""
    key: list[str | int] = []
    may_be_tag = True
    for position, step in enumerate(fault["loc"], start=1):
        last = position == len(fault["loc"])
        if isinstance(data, dict) and may_be_tag and data.get(_TAG) == step:
            may_be_tag = False
        elif (isinstance(data, dict) and step in data) or (
            isinstance(data, list) and isinstance(step, int) and step < len(data)
        ):
            key.append(step)
            data, may_be_tag = data[step], True  # type: ignore[index]
        elif last and fault["type"] == "missing":
            key.append(step)
    if fault["type"].startswith("union_tag"):
        key.append(_TAG)
    return tuple(key)


def wrong_type(expected: str, given: object) -> str:
    """Say that a value is not of the ``expected`` kind, such as "int" or "date"."""
    if given is None:
        return f"There is no value. Give {_EXPECTED[expected]}, or leave the key out."
    sentence = f"Give {_EXPECTED[expected]}, not {_shown(given)}."
    if isinstance(given, str) and expected in ("int", "float") and re.search(r"\d", given):
        percent = re.fullmatch(r"([-+]?\d{1,9}(\.\d+)?) ?%", given.strip())
        if percent and expected == "float":
            return sentence + _as_fraction(float(percent[1]))
        sentence += " Write numbers as 1500.5 or 0.05: no units, per cent signs or commas."
    if isinstance(given, str) and expected == "model" and re.search(r":\S", given):
        sentence += " Put a space after the colon."
    return sentence


def _reword(fault: ErrorDetails, root: type[BaseModel]) -> str:
    kind, given, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_key(fault["loc"], root)
    if kind in ("missing", "union_tag_not_found"):
        return "This key is required."
    if kind in _BOUNDS:
        (bound,) = context.values()
        shown = bound if bound in (FIRST_YEAR, LAST_YEAR) else f"{bound:,.12g}"
        return f"Give {_BOUNDS[kind]} {shown}, not {_shown(given)}.{_share_hint(fault)}"
    if kind in ("literal_error", "union_tag_invalid"):
        choices = context.get("expected") or f"one of {context['expected_tags']}"
        given = context.get("tag", given)
        hint = suggest(str(given), re.findall("'(.*?)'", choices))
        return f"Give {choices}, not {_shown(given)}.{hint}"
    if kind == "value_error":
        return str(context["error"])
    if kind in ("too_short", "string_too_short") and not given:
        return "This is empty. Give a value."
    family = kind.split("_")[0]
    if family in _EXPECTED and not kind.startswith(("string_too", "string_pattern")):
        sentence = wrong_type(family, given)
        if family == "model" and isinstance(given, int | float):
            sentence += (
                f" The keys here are {listing(_keys_of(_models_at(fault['loc'], root)), 30)}."
            )
        return sentence
    return fault["msg"].rstrip(".") + "."


def _share_hint(fault: ErrorDetails) -> str:
    """Take a figure that overshoots a bound near 1 for a percentage. Only shares have those."""
    (bound,) = fault["ctx"].values()
    is_upper = fault["type"].startswith("less")
    if not 0.9 < (bound if is_upper else -bound) <= 2:
        return ""
    given = float(fault["input"])
    if abs(given) <= 1 and fault["loc"][-1] in ("autocorrelation", "value"):
        return ""  # A perfect correlation was meant.
    return _as_fraction(given if abs(given) < 100 * abs(bound) else 5)


def _as_fraction(percent: float) -> str:
    return f" Shares are fractions: write {percent / 100:.10g} for {percent:.10g}%."


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "keys with values"
    return str(value) if isinstance(value, int | float) else quote(value)


def _unknown_key(location: Key, root: type[BaseModel]) -> str:
    name = str(location[-1])
    models = _models_at(location[:-1], root)
    for model in (base for own in models for base in reversed(own.__mro__)):
        for pattern, advice in vars(model).get("advice", {}).items():
            if re.fullmatch(pattern, name, re.IGNORECASE):
                return f"There is no such key. {advice}"
    known = _keys_of(models)
    homes = dict.fromkeys(
        ".".join(key[:-1]) or "the top level" for key in _all_keys(root) if key[-1] == name
    )
    here = ".".join(step for step in location[:-1] if isinstance(step, str))
    elsewhere = [home for home in homes if not here.startswith(home) or home.count(".") == 0]
    hint = suggest(name, known)
    if re.match(r"\w+:\S", name):
        hint = " Put a space after the colon."
    elif elsewhere and not hint:
        hint = f" It belongs in {' or '.join(elsewhere[:3])}: check the indentation."
    elif known and not hint:
        hint = f" The keys here are {listing(known, 30)}."
    return f"There is no such key.{hint}"


def _keys_of(models: list[type[BaseModel]]) -> list[str]:
    return list(dict.fromkeys(key for model in models for key in model.model_fields))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_args(annotation):
        for argument in get_args(annotation):
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _models_at(location: Key, root: type[BaseModel]) -> list[type[BaseModel]]:
    """Return the sections that may stand at a location."""
    models = [root]
    for step in location:
        tagged = [
            model
            for model in models
            if _TAG in model.model_fields and step in get_args(model.model_fields[_TAG].annotation)
        ]
        inner = [
            found
            for model in models
            if step in model.model_fields
            for found in _models_in(model.model_fields[str(step)].annotation)
        ]
        models = tagged or inner or models
    return models


def _all_keys(model: type[BaseModel]) -> Iterator[tuple[str, ...]]:
    for name, field in model.model_fields.items():
        yield (name,)
        for inner in _models_in(field.annotation):
            yield from ((name, *key) for key in _all_keys(inner))
