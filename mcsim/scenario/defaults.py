"""What a grid's source brings beside the grid, as keys that the scenario may override."""

import re
from copy import deepcopy
from fnmatch import fnmatchcase
from typing import Any, TypeGuard

from mcsim.scenario.document import Document, Key
from mcsim.text import listing, quote, suggest

_NAMING_KEYS = "name", "generator", "branch", "dcline"
_NEEDED = {"storage": ("power_mw", "energy_mwh"), "renewables": ("capacity_mw", "distribution")}
_KINDS_WITH_FILES = None, "profile", "history"


def lay_under(document: Document, defaults: Document) -> None:
    """Give a scenario each of the ``defaults`` that it does not override.

    Mappings are merged key by key, and lists of named entries entry by entry, after the scenario's
    own. Any other value replaces the default, so null and [] drop it. So does a mapping that names
    other data, since a column or a date of one file means nothing in another.

    A name with a ``*`` stands for each default that it matches.
    """
    for section, entries in defaults.data.items():
        if isinstance(entries, list) and isinstance(document.data.get(section), list):
            _require_whole_or_known(document, defaults, section)
            defaults = _with_patterns(document, defaults, section)
    _merge(document, defaults)
    if "renewables" in defaults.data:
        _expand_correlations(document)


def _merge(document: Document, defaults: Document) -> None:
    def merge(given: Any, default: Any, key: Key, origin: Key) -> None:
        if isinstance(given, dict) and isinstance(default, dict):
            if _names_data(given) and _names_data(default):
                return
            for name, value in default.items():
                if name in given:
                    merge(given[name], value, (*key, name), (*origin, name))
                else:
                    given[name] = adopted(value, (*key, name), (*origin, name))
        elif given and isinstance(given, list) and isinstance(default, list):
            own = {_name_of(entry, document, (*key, i)): i for i, entry in enumerate(given)}
            for i, entry in enumerate(default):
                if (name := _name_of(entry, defaults, (*origin, i))) is None:
                    return
                if name in own:
                    merge(given[own[name]], entry, (*key, own[name]), (*origin, i))
                else:
                    given.append(adopted(entry, (*key, len(given)), (*origin, i)))

    def adopted(value: Any, key: Key, origin: Key) -> Any:
        document.places[key] = defaults.place(origin)
        if isinstance(value, dict):
            return {name: adopted(v, (*key, name), (*origin, name)) for name, v in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [adopted(item, (*key, i), (*origin, i)) for i, item in enumerate(value)]
        return deepcopy(value)

    merge(document.data, defaults.data, (), ())


def _require_whole_or_known(document: Document, defaults: Document, section: str) -> None:
    """An entry with too few keys to be a new one was meant to change one of the source's."""
    names = [str(entry.get("name")) for entry in defaults.data[section]]
    needed = _NEEDED.get(section, ())
    for index, entry in enumerate(document.data[section]):
        if not isinstance(entry, dict) or all(key in entry for key in needed):
            continue
        _, name = _name_of(entry, document, (section, index)) or ("", "")
        if name not in names and not _is_pattern(name, names):
            raise document.error(
                (section, index),
                f"To change one of the source's {section}, give its name: {listing(names, 6)}."
                f"{suggest(name, names)} A new one needs {' and '.join(needed)}.",
            )


def _with_patterns(document: Document, defaults: Document, section: str) -> Document:
    """Take a list's patterns out of the scenario, and return the defaults with their keys."""
    given, entries = document.data[section], defaults.data[section]
    names, own = [str(entry.get("name")) for entry in entries], []
    each = [Document(e, {(): defaults.place((section, i))}) for i, e in enumerate(entries)]
    for index, entry in enumerate(given):
        pattern = entry.get("name") if isinstance(entry, dict) else None
        if not _is_pattern(pattern, names):
            own.append(index)
            continue
        keys = {(): document.place((section, index))} | _within(document.places, (section, index))
        for i in _matches(document, (section, index, "name"), pattern, names):
            changed = Document(deepcopy(entry) | {"name": names[i]}, dict(keys))
            _merge(changed, each[i])
            each[i] = changed
    if len(own) == len(given):
        return defaults
    document.data[section] = [given[index] for index in own]
    if not own:
        del document.data[section]  # An empty list would drop the defaults.
    for table in document.places, document.spellings:
        _replace_entries(table, section, [_within(table, (section, index)) for index in own])
    places = dict(defaults.places)
    _replace_entries(places, section, [entry.places for entry in each])
    return Document(defaults.data | {section: [entry.data for entry in each]}, places)


def _expand_correlations(document: Document) -> None:
    plants, entries = (document.data.get(key) for key in ("renewables", "correlations"))
    if not (isinstance(plants, list) and isinstance(entries, list)):
        return
    names = [str(plant.get("name")) for plant in plants if isinstance(plant, dict)]
    for index, entry in enumerate(entries):
        given = entry.get("between") if isinstance(entry, dict) else None
        for at, name in reversed(list(enumerate(given))) if isinstance(given, list) else ():
            if _is_pattern(name, names):
                found = _matches(document, ("correlations", index, "between", at), name, names)
                entry["between"][at : at + 1] = [names[i] for i in found]


def _is_pattern(name: object, names: list[str]) -> TypeGuard[str]:
    return isinstance(name, str) and "*" in name and name not in names


def _matches(document: Document, key: Key, pattern: str, names: list[str]) -> list[int]:
    literal = re.sub(r"[?[]", r"[\g<0>]", pattern)
    if found := [i for i, name in enumerate(names) if fnmatchcase(name, literal)]:
        return found
    raise document.error(key, f"{quote(pattern)} matches none of {listing(names, 6)}.")


def _within(table: dict[Key, str], key: Key) -> dict[Key, str]:
    return {inner[len(key) :]: text for inner, text in table.items() if inner[: len(key)] == key}


def _replace_entries(table: dict[Key, str], section: str, entries: list[dict[Key, str]]) -> None:
    for key in [key for key in table if key[:1] == (section,) and key[1:]]:
        del table[key]
    table |= {(section, i, *key): v for i, entry in enumerate(entries) for key, v in entry.items()}


def _names_data(section: dict[str, Any]) -> bool:
    has_own = any(section.get(key) is not None for key in ("file", "profile"))
    return has_own or section.get("kind") not in _KINDS_WITH_FILES


def _name_of(entry: Any, document: Document, key: Key) -> tuple[str, str] | None:
    for naming in _NAMING_KEYS if isinstance(entry, dict) else ():
        if naming in entry:
            return naming, document.spellings.get((*key, naming), str(entry[naming]))
    return None
