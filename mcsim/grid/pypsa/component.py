"""One of a network's tables, with its series."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.grid.pypsa.attributes import DEFAULTS, SIZE_OF, Default, Variables
from mcsim.text import listing, quote

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_FLAGS |= {"yes": True, "no": False}
_LARGEST = 1e15  # No figure comes near it, and products of a few stay finite.


@dataclass(frozen=True, eq=False)
class Component:
    """The active elements of a kind, such as ``generators``. ``source`` is the network's path.

    ``static`` has a row for each, by its name, and a column for each attribute of `DEFAULTS`.
    ``varying`` has, by attribute, a column for each element whose series is not constant.
    ``unsized`` marks the elements whose capacity is blank in the file, and so is zero.
    """

    source: str
    kind: str
    static: pd.DataFrame
    varying: dict[str, pd.DataFrame]
    inactive: tuple[str, ...]
    unsized: pd.Series

    def __iter__(self) -> Iterator[Any]:
        """Yield each element's attributes by their names, and its own as ``name``."""
        keys = "name", *self.static.columns
        for name, values in zip(self.static.index, self.static.to_numpy(object), strict=True):
            yield SimpleNamespace(**dict(zip(keys, (name, *values), strict=True)))

    def __getitem__(self, attribute: str) -> pd.Series:
        return self.static[attribute]

    def varies(self, attribute: str) -> pd.Series:
        """Mark the elements whose attribute changes with time."""
        names = self.static.index
        return pd.Series(names.isin(self.varying.get(attribute, ())), names)

    def extreme(self, attribute: str, which: str) -> pd.Series:
        """Return the "min" or the "max" of an attribute over time, for each element."""
        if attribute not in self.varying:
            return self[attribute]
        return self.varying[attribute].agg(which).reindex(self.static.index).fillna(self[attribute])

    def named(self, which: pd.Series) -> str:
        """Return such as "the storage units 'A', 'B'"."""
        return f"the {self.kind.replace('_', ' ')} {listing(self.static.index[which], 4)}"

    def require(self, sound: pd.Series, fault: str) -> None:
        """Refuse the elements that are not ``sound``."""
        if not sound.all():
            raise InputError(f"{self.source}: {self.named(~sound)} have {fault}. Correct that.")


def read_component(source: str, kind: str, variables: Variables, snapshots: int) -> Component:
    """Gather a kind's variables, with PyPSA's default wherever there is no value."""
    names = _names(source, variables, f"{kind}_i")
    columns, varying = {}, {}
    for attribute, default in DEFAULTS[kind].items():
        given = checked_shape(source, variables, f"{kind}_{attribute}", len(names))
        columns[attribute] = _typed(given, default, names, f"{source}: {attribute} of the {kind}")
    static = pd.DataFrame(columns, names)
    active = static["active"] if "active" in static else pd.Series(True, names)
    for attribute, default in DEFAULTS[kind].items():
        if (key := f"{kind}_t_{attribute}") not in variables:
            continue
        place, owners = f"{source}: the series {attribute} of the {kind}", f"{key}_i"
        owners = _names(source, variables, owners)
        if len(unknown := owners.difference(names)):
            raise InputError(f"{place} has {listing(unknown, 4)}, which they lack. Correct that.")
        if not isinstance(default, float):
            raise InputError(f"{place} is not one that PyPSA has. Remove it.")
        given = checked_shape(source, variables, key, snapshots, len(owners))
        series = pd.DataFrame(_floats(given, place), columns=owners).loc[:, active[owners]]
        if not isnan(default) and series.isna().any(axis=None):
            gaps = listing(series.columns[series.isna().any()], 4)
            raise InputError(f"{place} lacks values for {gaps}. Give one for every snapshot.")
        steady = series.eq(series.iloc[0]).all() | series.isna().all()
        static.loc[series.columns[steady], attribute] = series.iloc[0][steady]
        if not steady.all():
            varying[attribute] = series.loc[:, ~steady]
    sizes = variables.get(f"{kind}_{SIZE_OF.get(kind)}")
    unsized = pd.Series(False if sizes is None else np.isnan(_floats(sizes, source)), names)[active]
    return Component(source, kind, static[active].copy(), varying, tuple(names[~active]), unsized)


def checked_shape(source: str, variables: Variables, name: str, *shape: int) -> NDArray[Any] | None:
    """Return a variable, if the network has it."""
    if (values := variables.get(name)) is not None and values.shape != shape:
        raise InputError(
            f"{source}: {name} has the shape {values.shape}, where {shape} belongs. The network "
            "is damaged. Save it again with PyPSA."
        )
    return values


def texts(values: NDArray[Any]) -> list[str]:
    """Return text, of which a table without any holds NaN, and some hold numbers."""
    if values.dtype.kind == "f":
        return ["" if isnan(v) else repr(v).removesuffix(".0") for v in values.ravel().tolist()]
    return [unicodedata.normalize("NFC", str(value)).strip() for value in values.ravel().tolist()]


def _names(source: str, variables: Variables, name: str) -> pd.Index:
    given = variables.get(name)
    names = pd.Index([] if given is None else texts(given), dtype=object)
    kind = name.removesuffix("_i").replace("_t_", "' series ")
    if "" in names:
        raise InputError(f"{source}: one of the {kind} has no name. Give it one.")
    if names.has_duplicates:
        twice = quote(names[names.duplicated()][0])
        raise InputError(f"{source}: two of the {kind} are named {twice}. Rename one.")
    return names


def _typed(given: NDArray[Any] | None, default: Default, names: pd.Index, place: str) -> Any:
    if given is None:
        return np.full(len(names), default, object if isinstance(default, str) else None)
    if isinstance(default, str):
        return np.array([text or default for text in texts(given)], object)
    if isinstance(default, float):
        values = _floats(given, place)
        return np.where(np.isnan(values), default, values)
    flags = [_FLAGS.get(text.lower()) if text else default for text in texts(given)]
    if None in flags:
        at = flags.index(None)
        raise InputError(
            f"{place} is {quote(given[at])} for {quote(names[at])}. Give True or False."
        )
    return np.array(flags, bool)


def _floats(given: NDArray[Any] | None, place: str) -> NDArray[np.float64]:
    try:
        with np.errstate(invalid="ignore"):  # Damage can make a NaN that signals.
            values = np.array(given, np.float64) + 0.0
    except ValueError:
        raise InputError(f"{place} holds text. Give numbers.") from None
    if (huge := np.isfinite(values) & (np.abs(values) > _LARGEST)).any():
        raise InputError(
            f"{place} holds {values[huge][0]:g}. Correct it, or give inf for no limit."
        )
    return values
