"""The result cube on disk, written block by block by any number of workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numba
import numpy as np
import xarray as xr
import zarr
from numcodecs import Blosc
from numpy.typing import NDArray

from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.variables import VARIABLES
from mcsim.errors import InputError
from mcsim.sampling.cube import coordinates
from mcsim.statistics.layout import Layout
from mcsim.statistics.subject import Subject
from mcsim.study.folder import remove
from mcsim.study.results import FORMAT_VERSION
from psnn.problem import Floats

# Version 2 has text labels and consolidated metadata in its specification, and every reader has it.
_ZARR_FORMAT: Any = 2
# What compresses here is whole values that repeat, such as zeros and limits. Shuffling their bytes
# takes time and gains nothing.
_COMPRESSOR = Blosc("lz4", clevel=5, shuffle=Blosc.NOSHUFFLE)
_TILE = 128, 8  # Cases and elements that are transposed together, within the processor's cache.


@dataclass(frozen=True)
class CubeStore:
    """The ``variables`` of a Zarr store. No two parts share a chunk, so writers need no lock."""

    path: Path
    variables: Sequence[str]
    _opened: dict[int, dict[str, zarr.Array]] = field(default_factory=dict, init=False)

    def reserve(self, subject: Subject, layout: Layout) -> None:
        """Make room for the layout's samples, keeping whatever is already there."""
        group = zarr.open_group(self.path, zarr_format=_ZARR_FORMAT, use_consolidated=False)
        for name in self.variables:
            elements = (subject.size(name),) if VARIABLES[name].dimension else ()
            shape = (len(subject.time), layout.samples, *elements)
            stored = group.get(name)
            # An array without attributes was being created when its run was killed.
            if isinstance(stored, zarr.Array) and stored.attrs:
                if stored.shape[1] < layout.samples:
                    stored.resize(shape)
                continue
            group.create_array(
                name,
                shape=shape,
                chunks=(*layout.chunks, *(max(count, 1) for count in elements)),
                dtype=dtype(name),
                compressors=_COMPRESSOR,
                # xarray reads the fill value as missing, and every integer here has a meaning.
                fill_value=np.nan if dtype(name) == np.float64 else None,
                chunk_key_encoding={"name": "v2", "separator": "/"},
                attributes={"_ARRAY_DIMENSIONS": dimensions(name), **attributes(name)},
                overwrite=True,
            )

    def open(self, samples: int) -> dict[str, zarr.Array]:
        """Return the arrays, for `write_block`, once room for ``samples`` has been reserved."""
        if not self.path.is_dir():
            raise InputError(
                f"{self.path}: a worker cannot see this folder. Put --out on a file system that "
                "every worker has at the same path, or set output.cube to false."
            )
        if samples not in self._opened:
            self._opened[samples] = {name: self._open(name) for name in self.variables}
        return self._opened[samples]

    def _open(self, name: str) -> zarr.Array:
        array = zarr.open_array(self.path / name, mode="r+", zarr_format=_ZARR_FORMAT)
        return array.with_config({"write_empty_chunks": True})

    def finish(self, subject: Subject, samples: int, name: str) -> None:
        """Label the cube, and remove the half-written chunks of any writer that was killed."""
        for leftover in self.path.rglob("*.partial"):
            leftover.unlink()
        # Text of any length comes back as a type on which xarray's idxmax and to_zarr fail.
        elements = {
            key: (dimension, values.astype(str) if values.dtype == object else values)
            for key, (dimension, values) in coordinates(subject.system).items()
        }
        labels = xr.Dataset(
            coords={"time": subject.time, "sample": np.arange(samples), **elements},
            attrs={"title": name, "format_version": FORMAT_VERSION},
        )
        # Written apart and moved in, so that they replace any that a killed run left half written.
        apart = self.path.with_name("labels.zarr")
        labels.to_zarr(apart, mode="w", zarr_format=_ZARR_FORMAT, consolidated=False)
        for entry in apart.iterdir():
            remove(self.path / entry.name)
            entry.rename(self.path / entry.name)
        apart.rmdir()
        zarr.consolidate_metadata(self.path, zarr_format=_ZARR_FORMAT)


def write_block(
    arrays: Mapping[str, zarr.Array], outcome: Outcome, hours: slice, samples: slice
) -> None:
    """Store the cases of one block."""
    for name, array in arrays.items():
        array[hours, samples] = as_cube(outcome, name, hours.stop - hours.start)


def as_cube(outcome: Outcome, name: str, hours: int) -> NDArray[Any]:
    """Return a block's variable with the axes (time, sample) or (time, sample, element)."""
    values = np.ascontiguousarray(outcome[name], dtype(name))
    shape = (hours, values.shape[-1] // hours, *values.shape[:-1])
    if values.ndim == 2 and values.dtype == np.float64:
        return _transpose(values, np.empty(values.shape[::-1])).reshape(shape)
    return np.ascontiguousarray(values.T).reshape(shape)


@numba.njit(cache=True, nogil=True)
def _transpose(values: Floats, out: Floats) -> Floats:
    """Fill ``out`` by tiles. numpy goes row by row, and misses the cache on nearly every value."""
    cases, elements = out.shape
    for case in range(0, cases, _TILE[0]):
        for element in range(0, elements, _TILE[1]):
            for i in range(case, min(case + _TILE[0], cases)):
                for j in range(element, min(element + _TILE[1], elements)):
                    out[i, j] = values[j, i]
    return out


def dimensions(name: str) -> list[str]:
    """Return the dimensions of a variable."""
    return ["time", "sample", *filter(None, [VARIABLES[name].dimension])]


def attributes(name: str) -> dict[str, str]:
    """Return a variable's attributes, under the names that xarray's plots know."""
    return {"units": VARIABLES[name].units, "long_name": VARIABLES[name].description}


def dtype(name: str) -> np.dtype[Any]:
    """Return the type in which a variable is stored."""
    return np.dtype({"status": np.int8, "online": np.bool_}.get(name, np.float64))
