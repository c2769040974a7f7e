"""What a grid's source brings beside the grid, as keys that the scenario may override."""

from copy import deepcopy
from typing import Any

from mcsim.scenario.document import Document, Key

_NAMING_KEYS = "name", "generator", "branch", "dcline"
_DATA_KEYS = "file", "profile", "kind"


def lay_under(document: Document, defaults: Document) -> None:
    """Give a scenario each of the ``defaults`` that it does not override.

    Mappings are merged key by key, and lists of named entries entry by entry, after the scenario's
    own. Any other value replaces the default, so null and [] drop it. So does a mapping that names
    other data, since a column or a date of one file means nothing in another.
    """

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


def _names_data(section: dict[str, Any]) -> bool:
    return any(section.get(key) is not None for key in _DATA_KEYS)


def _name_of(entry: Any, document: Document, key: Key) -> tuple[str, str] | None:
    for naming in _NAMING_KEYS if isinstance(entry, dict) else ():
        if naming in entry:
            return naming, document.spellings.get((*key, naming), str(entry[naming]))
    return None
