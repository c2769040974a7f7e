"""From a scenario file or mapping, and ``--set`` overrides, to a checked Scenario."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mcsim.errors import InputError, warn
from mcsim.scenario import faults
from mcsim.scenario.defaults import lay_under
from mcsim.scenario.document import MAX_DEPTH, Document, Key, parse_yaml
from mcsim.scenario.network import Network, is_pandapower_network
from mcsim.scenario.overrides import OVERRIDE, apply_override
from mcsim.scenario.schema import Scenario
from mcsim.tables.dates import unambiguous_date
from mcsim.text import read_text

MAX_BYTES = 2**20

_SOURCE = "network", "source"

# Any other section that is left empty has its defaults.
_EMPTY_COMMITMENT = (
    "This is empty, so every unit stays on. To let units stop, write `commitment: {}`. To keep "
    "them on, write `commitment: false`."
)
_EMPTY_SECURITY = (
    "This is empty, so no loss is guarded against. For every single loss, write `security: {}`."
)


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any] | Scenario,
    overrides: Sequence[str] = (),
    defaults_of: Callable[[Network], Document] | None = None,
) -> Scenario:
    """Return the checked scenario, with absolute paths.

    Each override is ``a.b=VALUE`` or ``a[0].b=VALUE``, with the value in YAML. Paths are relative
    to the scenario's file, or to the current folder if it has none. ``defaults_of`` returns the
    keys that a ``network.source`` brings. A checked scenario has those already.
    """
    folder, name = Path.cwd(), Scenario.model_fields["name"].default
    if isinstance(source, Scenario):
        document = Document(source.model_dump(mode="json"), dict(source._places))
    elif isinstance(source, Mapping):
        document = Document(_plain(source))
    else:
        path = Path(source)
        document, folder, name = _read(path), path.absolute().parent, path.stem
    for override in overrides:
        apply_override(document, override)
    if document.data.get("name") is None:
        document.data["name"] = name
    nulled = _nulled(document) | (
        source.network._dropped if isinstance(source, Scenario) else set()
    )
    if defaults_of and not isinstance(source, Scenario):
        _add_defaults(document, folder, defaults_of)
    scenario = _with_absolute_paths(_validate(document), (), document, folder)
    scenario._places, scenario.network._dropped = document.places, frozenset(nulled)
    if scenario.commitment is None and document.spellings.get(("commitment",)) == "":
        warn(scenario.warning(("commitment",), _EMPTY_COMMITMENT))
    if scenario.security is None and document.spellings.get(("security",)) == "":
        warn(scenario.warning(("security",), _EMPTY_SECURITY))
    return scenario


def _read(path: Path) -> Document:
    document = parse_yaml(read_text(path, limit_bytes=MAX_BYTES), str(path))
    if not isinstance(document.data, dict):
        raise InputError(
            f"{path}: this is not a scenario, which holds keys such as `network:` and `samples:`. "
            "`mcsim init` writes examples."
        )
    return document


def _nulled(document: Document) -> set[str]:
    """Return the sections that are null in so many words, and not merely left empty."""
    empty = (name for name, value in document.data.items() if value is None)
    return {name for name in empty if document.spellings.get((name,)) != ""}


def _add_defaults(
    document: Document, folder: Path, defaults_of: Callable[[Network], Document]
) -> None:
    network = document.data.get("network")
    if isinstance(network, dict) and isinstance(source := network.get("source"), str | Path):
        located = _with_absolute_paths(str(source), _SOURCE, document, folder)
        spelling = {key: network[key] for key in ("encoding", "decimal") if key in network}
        try:
            defaults = defaults_of(Network(source=located, **spelling))
        except ValidationError:
            return  # The check of the whole scenario will say why.
        except InputError as error:
            raise document.error(_SOURCE, str(error)) from error
        for name in defaults.data.keys() - _nulled(document):
            if document.data.get(name, ...) is None and name != "commitment":
                del document.data[name]  # Its lines are all commented out.
        lay_under(document, defaults)


def _plain(value: Any, depth: int = 0) -> Any:
    """Copy a caller's data into dicts and lists, which overrides can then change."""
    if depth > MAX_DEPTH:
        raise InputError(f"The scenario is nested deeper than the limit of {MAX_DEPTH}.")
    if is_pandapower_network(value):
        return value
    if isinstance(value, BaseModel):
        return value.model_dump()
    if hasattr(value, "tolist"):  # numpy arrays and scalars, pandas series
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    return value


def _validate(document: Document) -> Scenario:
    """Validate, reading again the values whose meaning depends on the type that the key wants."""
    while True:
        try:
            scenario = Scenario.model_validate(document.data)
        except ValidationError as error:
            found = error.errors()
            mended = {faults.key_of(fault, document.data): fault for fault in found}
            if not sum(_mend(document, key, fault) for key, fault in mended.items()):
                raise faults.explain(found, document, Scenario) from None
        else:
            pairs = list(_leaves(document.data, scenario, ()))
            if not sum(_undo_coercion(document, *pair) for pair in pairs):
                return scenario


def _mend(document: Document, key: Key, fault: ErrorDetails) -> bool:
    """Replace a refused value whose meaning is plain, and say whether there was one."""
    given, family = fault["input"], fault["type"].split("_")[0]
    if not key or family not in ("model", "list", "tuple", "dict", "string", "path", "date"):
        return False
    parent = document.parent(key)
    if parent[key[-1]] is not given:
        return False
    if given is None:
        # A section whose lines are all commented out, or ``--set outages=null``.
        if family in ("string", "path", "date") or not isinstance(parent, dict):
            return False
        del parent[key[-1]]
    elif family in ("string", "path") and isinstance(given, int | float):
        parent[key[-1]] = document.spellings.get(key, str(given))
    elif family == "date" and (day := unambiguous_date(str(given))):
        parent[key[-1]] = day
    else:
        return False
    return True


def _leaves(given: Any, checked: Any, key: Key) -> Iterator[tuple[Key, Any, Any]]:
    """Pair each scalar that the user gave with what the schema made of it."""
    if isinstance(given, dict) and isinstance(checked, BaseModel | dict):
        values = {str(name): value for name, value in dict(checked).items()}
        for name in given:
            if name in values:
                yield from _leaves(given[name], values[name], (*key, name))
    elif isinstance(given, list) and isinstance(checked, list | tuple):
        for position, pair in enumerate(zip(given, checked, strict=False)):
            yield from _leaves(*pair, (*key, position))
    else:
        yield key, given, checked


def _undo_coercion(document: Document, key: Key, given: Any, checked: Any) -> bool:
    """Refuse true as 1 and 0 as a date in 1970; give the name 1.10 its own spelling back."""
    if isinstance(given, bool) and type(checked) in (int, float):
        raise document.error(key, faults.wrong_type(type(checked).__name__, given))
    if isinstance(given, int | float) and isinstance(checked, date):
        raise document.error(key, faults.wrong_type("date", given))
    if isinstance(given, int | float) and isinstance(checked, str) and key in document.spellings:
        document.parent(key)[key[-1]] = document.spellings[key]
        return True
    return False


def _with_absolute_paths(value: Any, key: Key, document: Document, folder: Path) -> Any:
    if isinstance(value, Path):
        return _locate(str(value), key, document, folder)
    if key == _SOURCE and (re.search(r"[./\\]", value) or _holds_tables(value, document, folder)):
        return str(_locate(value, key, document, folder))
    if isinstance(value, BaseModel | dict):
        old = dict(value)
        new = {n: _with_absolute_paths(v, (*key, n), document, folder) for n, v in old.items()}
        if isinstance(value, dict):
            return new
        return value.model_copy(update={n: v for n, v in new.items() if v != old[n]})
    if type(value) in (list, tuple):
        return type(value)(
            _with_absolute_paths(item, (*key, position), document, folder)
            for position, item in enumerate(value)
        )
    return value


def _holds_tables(name: str, document: Document, folder: Path) -> bool:
    """Tell a folder of tables from one that merely has the name of a built-in grid."""
    path = _locate(name, _SOURCE, document, folder)
    tables = {"buses.csv", "generators.csv"}
    return os.path.isdir(path) and any(p.name.lower() in tables for p in path.glob("*"))  # noqa: PTH112


def _locate(name: str, key: Key, document: Document, folder: Path) -> Path:
    """Return the absolute path of a file that the scenario names. It need not exist."""
    if re.match(r"\w\w+://?", name) or "\0" in name:
        raise document.error(key, "Give the path of a file on this computer. Download it first.")
    # os.path, unlike Path, answers for names that are too long and for unknown ~users.
    name = os.path.expanduser(name)  # noqa: PTH111
    # A scenario written on Windows has backslashes; a shell completes from the current folder.
    names = (name, name.replace("\\", "/"))
    folders = (folder, Path.cwd()) if document.place(key) == OVERRIDE else (folder,)
    candidates = [base / spelling for base in folders for spelling in names]
    existing = [path for path in candidates if os.path.exists(path)]  # noqa: PTH110
    if existing and not existing[0].samefile(existing[-1]):
        raise document.error(
            key, f"This could be {existing[0]} or {existing[-1]}. Give the whole path."
        )
    if not existing:
        return Path(os.path.normpath(candidates[1]))
    return existing[0].resolve() if ".." in existing[0].parts else existing[0]
