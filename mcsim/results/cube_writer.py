"""The result cube on disk, written block by block by any number of workers.

A block of a variable is one chunk. Workers write the chunks and nothing else, and the cube's
metadata is written once they have finished. So a chunk never depends on what was on disk before.
"""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numcodecs import CRC32, Blosc
from zarr.storage import MemoryStore

from mcsim.cache import write_atomically
from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.outcome import Outcome
from mcsim.errors import InputError
from mcsim.results.checksums import chunk_key, file_checksum
from mcsim.results.cube_form import as_cube, attributes, dimensions, dtype
from mcsim.results.folder import CUBE_CHECKSUMS, FORMAT_VERSION, remove
from mcsim.sampling.cube import coordinates, sample_coordinates
from mcsim.tally.layout import Layout, Part
from mcsim.tally.packing import pack
from mcsim.tally.subject import Subject

# Version 2 has text labels and consolidated metadata in its specification.
_ZARR_FORMAT: Any = 2
# What compresses here is whole values that repeat, such as zeros and limits. Shuffling their bytes
# takes time and gains nothing.
_BLOSC = Blosc("lz4", clevel=5, shuffle=Blosc.NOSHUFFLE)
_CRC32 = CRC32()
# Blosc reads past the end of a chunk that was cut, so a reader must meet the checksum first. Zarr
# undoes the compressor before the filters, which is why each codec has the other's usual place.
_CODECS: dict[str, Any] = {"filters": [_BLOSC], "compressors": [_CRC32]}


@dataclass(frozen=True)
class CubeStore:
    """A Zarr store. No two parts share a chunk, so writers need no lock.

    ``elements`` has the shape of each variable in one case. The checksums of a part's chunks are
    an array by block and variable.
    """

    path: Path
    elements: Mapping[str, tuple[int, ...]]

    @classmethod
    def of(cls, path: Path, subject: Subject, variables: Iterable[str]) -> "CubeStore":
        shapes = {name: (subject.size(name),) if dimensions(name)[2:] else () for name in variables}
        return cls(path.absolute(), shapes)

    def write(
        self, outcome: Outcome, layout: Layout, hours: slice, samples: slice, epoch: Epoch | None
    ) -> list[int]:
        """Store the cases of one block, and return the checksums of its chunks."""
        if not self.path.is_dir():
            raise InputError(
                f"{self.path}: a worker cannot see this folder. Put --out on a file system that "
                "every worker has at the same path, or set output.cube to false."
            )
        checksums = []
        for name in self._stored:
            chunk = _padded(as_cube(outcome, name, hours.stop - hours.start, epoch), layout.chunks)
            content = _CRC32.encode(_BLOSC.encode(chunk)).data
            write_atomically(self._file(name, layout, hours, samples), content)
            checksums.append(zlib.crc32(content))
        return checksums

    def holds(self, layout: Layout, part: Part, checksums: np.ndarray) -> bool:
        """Whether a part's chunks are all as it wrote them."""
        try:
            found = [
                [
                    file_checksum(self._file(name, layout, hours, part.samples))
                    for name in self._stored
                ]
                for hours in part.blocks
            ]
        except OSError:
            return False
        return np.array_equal(found, checksums)

    def finish(self, subject: Subject, layout: Layout, name: str, checksums: np.ndarray) -> None:
        """Describe and label the chunks, and store every file's checksum beside the cube.

        ``checksums`` are those that the parts recorded, in the order of the layout's parts.
        """
        self._keep_only_chunks()
        # Zarr looks for each of these small files many times, which in memory costs less.
        files: dict[str, Any] = {}
        store = MemoryStore(files)
        _label(store, subject, layout.samples, name)
        self._describe(store, subject, layout)
        zarr.consolidate_metadata(store, zarr_format=_ZARR_FORMAT)
        for key, content in files.items():
            write_atomically(self.path / key, content.to_bytes())

        by_variable = checksums.reshape(len(layout.batches), -1, len(self._stored)).T
        chunks = {
            variable: values[..., None] if self.elements[variable] else values
            for variable, values in zip(self._stored, by_variable, strict=True)
        }
        others = {
            path.relative_to(self.path).as_posix(): np.array(file_checksum(path), np.uint32)
            for path in (*self.path.glob("*"), *self.path.glob("*/*"))
            if path.is_file()
        }
        self.path.with_name(CUBE_CHECKSUMS).write_bytes(pack(chunks | others))

    @property
    def _stored(self) -> list[str]:
        """A variable of no elements has no chunks."""
        return [name for name, shape in self.elements.items() if all(shape)]

    def _file(self, name: str, layout: Layout, hours: slice, samples: slice) -> Path:
        position = hours.start // layout.block_hours, samples.start // layout.width
        return self.path / chunk_key(name, position + (0,) * len(self.elements[name]))

    def _keep_only_chunks(self) -> None:
        """Remove the metadata, labels and half-written chunks of any attempt that was stopped."""
        for entry in self.path.iterdir():
            if entry.name not in self.elements:
                remove(entry)
        for hidden in self.path.rglob(".*"):
            remove(hidden)

    def _describe(self, store: MemoryStore, subject: Subject, layout: Layout) -> None:
        group = zarr.open_group(store, zarr_format=_ZARR_FORMAT, use_consolidated=False)
        for name, elements in self.elements.items():
            group.create_array(
                name,
                shape=(len(subject.time), layout.samples, *elements),
                chunks=(*layout.chunks, *(max(count, 1) for count in elements)),
                dtype=dtype(name),
                # xarray reads the fill value as missing, and every integer here has a meaning.
                fill_value=np.nan if dtype(name) == np.float64 else None,
                chunk_key_encoding={"name": "v2", "separator": "/"},
                attributes={"_ARRAY_DIMENSIONS": dimensions(name), **attributes(name)},
                **_CODECS,
            )


def _label(store: MemoryStore, subject: Subject, samples: int, name: str) -> None:
    # Text of any length comes back as a type on which xarray's idxmax and to_zarr fail.
    elements = {
        key: (dimension, values.astype(str) if values.dtype == object else values)
        for key, (dimension, values) in coordinates(subject.system).items()
    }
    labels = xr.Dataset(
        coords={
            "time": subject.time,
            **sample_coordinates(samples, subject.weather_years),
            **elements,
        },
        attrs={"title": name, "format_version": FORMAT_VERSION},
    )
    encoding = dict.fromkeys(labels.coords, _CODECS)
    labels.to_zarr(store, zarr_format=_ZARR_FORMAT, consolidated=False, encoding=encoding)


def _padded(values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Zarr stores a chunk at the cube's edge in full, and in C order."""
    if values.shape[:2] == shape:
        return np.ascontiguousarray(values)
    chunk = np.zeros((*shape, *values.shape[2:]), values.dtype)
    chunk[: len(values), : values.shape[1]] = values
    return chunk
