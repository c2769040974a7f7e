"""A program that turns a netCDF file into plain arrays. It imports nothing of mcsim's.

A damaged file can make the HDF5 library crash, loop for ever or take all memory, so this runs in a
process of its own. It reads a request in JSON, and writes an npz archive. That holds the wanted
variables, and under `HEADER` the names of all and the file's attributes.
"""

import contextlib
import faulthandler
import io
import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

HEADER = "/header"
TOO_LARGE = 3  # An exit status.

_MAX_MEMORY = 2 * 2**30
_LONGEST_TEXT = 1000
_TEXT_WEIGHT = 10  # A text counts as so many numbers.


def unpack(path: str, wanted: set[str], max_values: int) -> dict[str, NDArray[Any]]:
    """Return the archive's arrays. Raise MemoryError if they would pass the limit."""
    dataset, attributes_of = _opened(path)
    variables = {name: each for name, each in dataset.variables.items() if name in wanted}
    if sum(map(_weight, variables.values())) > max_values:
        raise MemoryError
    arrays = {name: _decoded(each, attributes_of(each)) for name, each in variables.items()}
    own = {name: _text(value) for name, value in attributes_of(dataset).items()}
    header = {"variables": list(dataset.variables), "attributes": own}
    return arrays | {HEADER: np.array(json.dumps(header))}


def _opened(path: str) -> tuple[Any, Any]:
    """Return the dataset, and the function that gives its attributes or a variable's."""
    with Path(path).open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    if is_classic:
        from scipy.io import netcdf_file

        return netcdf_file(path, mmap=False), lambda each: each._attributes

    import h5netcdf
    import h5py

    file = h5py.File(path, "r", locking=False)
    for name in file:
        is_own = isinstance(file.get(name, getlink=True), h5py.HardLink)
        if not is_own or any(getattr(file[name], key, None) for key in ("external", "is_virtual")):
            raise ValueError(f"{name} refers to another file")
    return h5netcdf.File(file, "r"), lambda each: each.attrs


def _weight(variable: Any) -> int:
    dtype = np.dtype(variable.data.dtype if hasattr(variable, "data") else variable.dtype)
    each = _TEXT_WEIGHT if dtype.kind in "OU" else math.ceil(dtype.itemsize / 8)
    return each * math.prod(variable.shape)


def _decoded(variable: Any, attributes: Any) -> NDArray[Any]:
    """Follow the CF conventions for text, missing values, packed numbers and times."""
    values = np.asarray(variable[...])
    if values.dtype == "S1" and values.ndim > 1:  # The classic format has only characters.
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    if values.dtype.kind in "OSU":
        return np.array([_text(value) for value in values.flat], str).reshape(values.shape)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{values.dtype} is no type of number")
    if variable.dimensions[1:] == ("snapshots",):
        values = values.T
    for key in "_FillValue", "missing_value":
        if key in attributes and (missing := values == attributes[key]).any():
            values = np.where(missing, np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
    unit, since, origin = _text(attributes.get("units", "")).partition(" since ")
    return _times(values, unit, origin, attributes) if since else values


def _times(values: NDArray[Any], unit: str, origin: str, attributes: Any) -> NDArray[np.str_]:
    calendar = _text(attributes.get("calendar", "standard"))
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        raise ValueError(f"its calendar is {calendar}")
    units = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
    units_under_a_second = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
    seconds = np.round(values * float((units | units_under_a_second)[unit]))
    start = np.datetime64(origin.removesuffix("+00:00"), "s")
    return (start + seconds.astype("timedelta64[s]")).astype(str)


def _text(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text[:_LONGEST_TEXT]


def main() -> None:
    request = json.load(sys.stdin)
    faulthandler.dump_traceback_later(request.pop("seconds"), exit=True)
    with contextlib.suppress(ImportError, OSError, ValueError):  # Not every system has this limit.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY, _MAX_MEMORY))
    try:
        arrays = unpack(request["path"], set(request["wanted"]), request["max_values"])
    except MemoryError:
        sys.exit(TOO_LARGE)
    except Exception as error:  # The libraries raise every kind at a damaged file.
        sys.exit(f"Cause: {error}")
    np.savez(archive := io.BytesIO(), allow_pickle=False, **arrays)
    sys.stdout.buffer.write(archive.getbuffer())


if __name__ == "__main__":
    main()
