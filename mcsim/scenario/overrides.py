"""Changing one key of a scenario, as ``--set`` does."""

import re
from typing import Any

from mcsim.errors import InputError
from mcsim.scenario.document import MAX_DEPTH, Document, Key, key_name, parse_yaml
from mcsim.text import quote

OVERRIDE = "--set"
"""The place of an overridden key, in messages."""


def apply_override(document: Document, override: str) -> None:
    """Set the key of ``a.b=VALUE`` or ``a[0].b=VALUE``. The value is YAML."""
    target, equals, text = override.partition("=")
    steps = re.sub(r"\[(\d+)\]", r".\1", target.strip()).split(".")
    if not equals or not all(steps) or len(steps) > MAX_DEPTH:
        raise InputError(
            f"{OVERRIDE} {quote(override)}: write KEY=VALUE, such as demand.scale=1.1 "
            "or renewables[0].bus=6."
        )
    key = _make_room(document, steps)
    value = parse_yaml(text, f"{OVERRIDE} {key_name(key)}", numbered=False)
    document.parent(key)[key[-1]] = value.data
    for records in (document.places, document.spellings):
        for stale in [other for other in records if other[: len(key)] == key]:
            del records[stale]
    document.places[key] = OVERRIDE
    document.spellings |= {key + inner: spelt for inner, spelt in value.spellings.items()}


def _make_room(document: Document, steps: list[str]) -> Key:
    """Create the parents that an override's key lacks, and return the key."""
    node: Any = document.data
    key: Key = ()
    for name, following in zip(steps, [*steps[1:], None], strict=True):
        step: str | int = name
        if isinstance(node, list):
            if not re.fullmatch("[0-9]{1,9}", name) or int(name) > len(node):
                raise InputError(
                    f"{OVERRIDE}: {key_name(key)}: This is a list of {len(node)}. Give a position "
                    f"from 0, as in {key_name(key)}[0]; [{len(node)}] adds an item."
                )
            step = int(name)
            if step == len(node):
                node.append(None)
        elif isinstance(node, dict):
            node.setdefault(name, None)
        else:
            raise InputError(f"{OVERRIDE}: {key_name(key)}: This is one value, and has no keys.")
        key = (*key, step)
        if (node[step] is None or node[step] is False) and following is not None:
            node[step] = [] if following == "0" else {}
            document.places[key] = OVERRIDE
        node = node[step]
    return key
