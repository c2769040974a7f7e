"""The points of a sweep: every combination of the values that ``--vary`` gives."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import pydantic_core
import yaml

from mcsim.errors import InputError
from mcsim.scenario.document import parse_yaml
from mcsim.text import quote

VARY = "--vary"
MAX_POINTS = 500

Varied = str | Sequence[str] | Mapping[str, Iterable[Any]]

_FORM = "write KEY=VALUE,VALUE, such as 'renewables[0].capacity_mw=100,150,200'."
_LONGEST_NAME = 100


class Setting(NamedTuple):
    """One value of a key, and that value in YAML."""

    key: str
    value: Any
    text: str

    @property
    def label(self) -> str:
        if isinstance(self.value, dict | list):
            flow: dict[str, Any] = {
                "default_flow_style": True,
                "sort_keys": False,
                "allow_unicode": True,
            }
            return yaml.safe_dump(self.value, width=math.inf, **flow).strip()
        return self.value if isinstance(self.value, str) else self.text

    @property
    def is_number(self) -> bool:
        return type(self.value) in (int, float)

    @property
    def steps(self) -> list[str]:
        return re.sub(r"\[(\d+)\]", r".\1", self.key).split(".")

    @property
    def identity(self) -> str:
        """The same for every spelling of the key and the value, such as 100 and 1e2."""
        value = int(self.value) if self.is_number and self.value % 1 == 0 else self.value
        return f"{'.'.join(self.steps)}={value if isinstance(value, str) else json.dumps(value)}"


class Point(NamedTuple):
    """A value for each key that varies."""

    settings: tuple[Setting, ...]

    @property
    def overrides(self) -> list[str]:
        """A whole section is set before any key within it."""
        ordered = sorted(self.settings, key=lambda setting: len(setting.steps))
        return [f"{setting.key}={setting.text}" for setting in ordered]

    @property
    def name(self) -> str:
        """The name of its folder, whatever other points there are and in whatever order.

        A digest tells apart the names that a file system would refuse, or take for one another.
        """
        whole = ",".join(sorted(setting.identity for setting in self.settings))
        name = re.sub(r"[^a-z0-9_.,=+-]+", "_", whole.lower())[:_LONGEST_NAME].strip(".")
        digest = hashlib.sha256(whole.encode(errors="replace")).hexdigest()[:8]
        return name if name == whole else f"{name}-{digest}"

    def __str__(self) -> str:
        return ", ".join(f"{setting.key}={setting.label}" for setting in self.settings)


def points_of(vary: Varied) -> list[Point]:
    """Return every combination. The last key changes fastest."""
    if isinstance(vary, Mapping):
        axes = [_settings(key, _as_yaml(key, values)) for key, values in vary.items()]
    else:
        axes = [_parse(text) for text in ([vary] if isinstance(vary, str) else vary)]
    if not axes:
        raise InputError(f"A sweep needs a key to vary: after {VARY}, {_FORM}")
    keys = [axis[0].steps for axis in axes]
    for position, steps in enumerate(keys):
        if steps in keys[:position]:
            raise InputError(
                f"{VARY} {axes[position][0].key}: this key is given twice. List its values once."
            )
    if (count := math.prod(map(len, axes))) > MAX_POINTS:
        raise InputError(
            f"{VARY}: these values make {count:,} points, and the limit is {MAX_POINTS}. "
            "Give fewer values, or vary fewer keys at once."
        )
    return [Point(settings) for settings in product(*axes)]


def _parse(text: str) -> list[Setting]:
    key, equals, values = str(text).partition("=")
    if not equals:
        raise InputError(f"{VARY} {quote(text)}: {_FORM}")
    return _settings(key, values)


def _as_yaml(key: str, values: Iterable[Any]) -> str:
    if isinstance(values, str):
        return values
    try:
        listed = values if isinstance(values, Mapping) else list(islice(values, MAX_POINTS + 1))
        plain = pydantic_core.to_jsonable_python(listed, fallback=lambda array: array.tolist())
    except (AttributeError, TypeError, ValueError):
        plain = None
    if not isinstance(plain, list):
        raise InputError(f"vary: {key}: give a list of values that a scenario file could hold.")
    if len(plain) > MAX_POINTS:
        raise InputError(f"vary: {key}: give fewer values, since the limit is {MAX_POINTS} points.")
    return json.dumps(plain, ensure_ascii=False)[1:-1]


def _settings(key: str, values: str) -> list[Setting]:
    """The values are read as a YAML list, so a comma within brackets or quotes parts nothing."""
    key = str(key).strip()
    if not key or not key.isprintable() or re.search('[,"=]', key):
        raise InputError(f"{VARY} {quote(key)}: {_FORM}")
    place = f"{VARY} {key}"
    document, settings = parse_yaml(f"[{values}]", place, numbered=False), {}
    if not isinstance(document.data, list) or not document.data:
        raise InputError(f"{place}: {_FORM}")
    for position, value in enumerate(document.data):
        text = document.spellings.get((position,)) or json.dumps(value, ensure_ascii=False)
        if position and re.fullmatch(r"0\d\d", text):
            raise InputError(f"{place}: a comma parts two values. Write 1000, and not 1,000.")
        setting = Setting(key, value, text)
        if setting.identity in settings:
            raise InputError(f"{place}: the value {quote(text)} is given twice. Keep one.")
        settings[setting.identity] = setting
    return list(settings.values())
