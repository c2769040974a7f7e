"""The result cube on disk, written block by block by any number of workers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numcodecs import Blosc

from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.variables import VARIABLES
from mcsim.errors import InputError
from mcsim.sampling.cube import coordinates
from mcsim.statistics.layout import Layout
from mcsim.statistics.subject import Subject
from mcsim.study.arrays import as_cube, attributes, dimensions, dtype
from mcsim.study.folder import remove
from mcsim.study.results import FORMAT_VERSION

# Version 2 has text labels and consolidated metadata in its specification, and every reader has it.
_ZARR_FORMAT: Any = 2
# What compresses here is whole values that repeat, such as zeros and limits. Shuffling their bytes
# takes time and gains nothing.
_COMPRESSOR = Blosc("lz4", clevel=5, shuffle=Blosc.NOSHUFFLE)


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

    def write(self, outcome: Outcome, hours: slice, samples: slice, reserved: int) -> None:
        """Store the cases of one block, once room for ``reserved`` samples has been made."""
        for name, array in self.open(reserved).items():
            array[hours, samples] = as_cube(outcome, name, hours.stop - hours.start)

    def open(self, samples: int) -> dict[str, zarr.Array]:
        """Return the arrays, once room for ``samples`` has been reserved."""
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
