"""Fields that a grid's elements gained after results were first stored.

Stored results hold digests of the grid's repr and JSON. Such a field appears in neither while it
has its default, so that those results can still be replayed.
"""

from dataclasses import field, fields
from typing import Any, TypeVar

T = TypeVar("T")

# No result depends on these. They are stored, but stay out of every repr and digest.
LABELS = frozenset({"technology", "xy"})


def later(default: T) -> T:
    """Declare such a field. Its class must set ``__repr__ = repr_of_set``."""
    # pydantic takes a field's metadata as its options.
    options = {"exclude_if": lambda value: value == default}
    return field(default=default, repr=False, metadata=options)


def repr_of_set(element: Any) -> str:
    """Return a dataclass's usual repr, with those of its later fields that are set."""
    values = ((f, getattr(element, f.name)) for f in fields(element) if f.name not in LABELS)
    shown = (f"{f.name}={value!r}" for f, value in values if f.repr or value != f.default)
    return f"{type(element).__qualname__}({', '.join(shown)})"
