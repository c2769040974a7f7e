"""Uniform numbers that depend on (seed, name, position, sample) and on nothing else.

No generator carries state: each number is a hash of its address, so any part of a study can be
drawn alone, in any order, on any machine.

The stratified designs deal the samples out to independent replicates. Within one, a stream is the
van der Corput sequence under Owen's scrambling, in an order shuffled in the same nested way
(Burley's hash-based construction). Its first 2^k points are a Latin hypercube for every k, so more
samples extend a design and never change it. Streams that have a Sobol coordinate share one order,
which makes them even jointly and not just one by one.
"""

import hashlib
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import uint32, uint64
from numpy.typing import NDArray

from psnn.interface import inline, kernel

SOBOL_COORDINATES = 32
# A replicate starts a new, independent design after 2^16 points.
_RANK_BITS = 16
_GOLDEN = uint64(0x9E3779B97F4A7C15)


class Streams(NamedTuple):
    """The hashed names of some streams, and their Sobol coordinates, or -1 for none."""

    keys: NDArray[np.uint64]
    coordinates: NDArray[np.int64]

    @classmethod
    def named(cls, names: Iterable[str], first_coordinate: int | None = None) -> "Streams":
        """Return a stream for each name. Given a first coordinate, they take the next in turn."""
        keys = np.array([_digest(name) for name in names], uint64)
        if first_coordinate is None:
            return cls(keys, np.full(len(keys), -1, np.int64))
        return cls(keys, first_coordinate + np.arange(len(keys), dtype=np.int64))


class Samples(NamedTuple):
    """A run of samples: the number of each, its independent design, and its rank in that."""

    seed: np.uint64
    stratified: bool
    number: NDArray[np.intp]
    design: NDArray[np.uint64]
    rank: NDArray[np.uint32]
    directions: NDArray[np.uint32]

    @classmethod
    def of(
        cls,
        numbers: range,
        seed: int | str,
        method: str = "plain",
        replicates: int = 1,
        in_round: int = 1,
    ) -> "Samples":
        """Place the samples with these numbers in the designs of a sampling method.

        The replicates take turns, each at ``in_round`` samples: one of every weather year.
        """
        number = np.arange(numbers.start, numbers.stop, numbers.step, dtype=np.intp)
        design = number.astype(uint64)
        rank = np.zeros(len(design), uint32)
        if method != "plain":
            rounds, place = np.divmod(design, uint64(in_round))
            turn, replicate = np.divmod(rounds, uint64(replicates))
            turn = turn * uint64(in_round) + place
            design = replicate + uint64(replicates) * (turn >> uint64(_RANK_BITS))
            rank = (turn % uint64(2**_RANK_BITS)).astype(uint32)
        directions = _sobol_directions() if method == "sobol" else np.empty((0, _RANK_BITS), uint32)
        key = uint64(_digest(f"seed {seed}"))
        return cls(key, method != "plain", number, design, rank, directions)

    @property
    def size(self) -> int:
        """The number of samples."""
        return len(self.design)


class Bits(NamedTuple):
    """What `fill_bits` draws from, and the row of samples that it draws into.

    ``counters`` holds the part of `_hash` that depends on the sample alone.
    """

    streams: Streams
    samples: Samples
    counters: NDArray[np.uint64]
    out: NDArray[np.uint32]

    @classmethod
    def of(cls, streams: Streams, samples: Samples) -> "Bits":
        counters = (samples.design + uint64(1)) * _GOLDEN
        return cls(streams, samples, counters, np.empty(samples.size, uint32))


def least_bits(chance: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the least result of `fill_bits` whose uniform number is at least ``chance``."""
    return np.ceil(chance * 2.0**32 - 0.5).astype(np.int64)


def uniform(
    streams: Streams, positions: NDArray[np.int64], samples: Samples
) -> NDArray[np.float64]:
    """Return numbers from 2^-33 to 1 - 2^-33, as an array (stream, position, sample)."""
    out = np.empty((len(streams.keys), len(positions), samples.size))
    _fill(streams, positions, samples, out)
    return out


def _digest(name: str) -> int:
    text = name.encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")


@cache
def _sobol_directions() -> NDArray[np.uint32]:
    """Return SciPy's direction numbers as 32-bit fractions, an array (coordinate, bit of rank)."""
    from scipy.stats import qmc

    points = qmc.Sobol(SOBOL_COORDINATES, scramble=False).random_base2(_RANK_BITS)
    # The points come in Gray code order, in which number 2^(k+1) - 1 is direction k alone.
    alone = points[2 ** np.arange(1, _RANK_BITS + 1) - 1]
    return np.ascontiguousarray(alone.T * 2.0**32, uint32)


@kernel
def _fill(
    streams: Streams, positions: NDArray[np.int64], samples: Samples, out: NDArray[np.float64]
) -> None:
    for row in range(len(streams.keys)):
        fill_stream(streams, row, positions, samples, out[row])


@inline
def fill_stream(
    streams: Streams,
    row: int,
    positions: NDArray[np.int64],
    samples: Samples,
    out: NDArray[np.float64],
) -> None:
    """Draw one row of `uniform`, for a kernel that works on it while it is in the cache."""
    key, coordinate = _hash(samples.seed, streams.keys[row]), streams.coordinates[row]
    for column in range(len(positions)):
        position = uint64(positions[column])
        address = _hash(key, position)
        if not samples.stratified:
            _plain(address, samples, out[column])
        elif 0 <= coordinate < len(samples.directions):
            order = _hash(samples.seed, position)
            _sobol(address, order, samples.directions[coordinate], samples, out[column])
        else:
            _latin(address, samples, out[column])


@inline
def fill_bits(bits: Bits, row: int, position: int) -> None:
    """Draw the 32 bits behind the `uniform` numbers of a stream that has no Sobol coordinate."""
    samples, counters, out = bits.samples, bits.counters, bits.out
    address = _hash(_hash(samples.seed, bits.streams.keys[row]), uint64(position))
    if samples.stratified:
        for i in range(len(out)):
            out[i] = _latin_bits(address, samples.rank[i], samples.design[i])
    else:
        for i in range(len(out)):
            out[i] = _mix(address + counters[i]) >> uint64(32)


@inline
def sequence_key(streams: Streams, row: int, position: int, samples: Samples, i: int) -> np.uint64:
    """Return the key of endless numbers that are one sample's own under any sampling method."""
    address = _hash(~_hash(samples.seed, streams.keys[row]), uint64(position))
    return _hash(address, uint64(samples.number[i]))


@inline
def nth_uniform(key: np.uint64, n: int) -> float:
    """Return one of those numbers, which lie strictly between 0 and 1."""
    return (np.int64(_hash(key, uint64(n)) >> uint64(12)) + 0.5) * 2.0**-52


@inline
def _plain(address: np.uint64, samples: Samples, out: NDArray[np.float64]) -> None:
    for i in range(len(out)):
        out[i] = _fraction(uint32(_hash(address, samples.design[i]) >> uint64(32)))


@inline
def _latin(address: np.uint64, samples: Samples, out: NDArray[np.float64]) -> None:
    for i in range(len(out)):
        out[i] = _fraction(_latin_bits(address, samples.rank[i], samples.design[i]))


@inline
def _latin_bits(address: np.uint64, rank: np.uint32, design: np.uint64) -> np.uint32:
    shuffled = _owen(rank, _hash(~address, design))
    return _owen(_reverse(shuffled), _hash(address, design))


@inline
def _sobol(
    address: np.uint64,
    order: np.uint64,
    directions: NDArray[np.uint32],
    samples: Samples,
    out: NDArray[np.float64],
) -> None:
    for i in range(len(out)):
        rank = _owen(samples.rank[i], _hash(order, samples.design[i]))
        point = uint32(0)
        for bit in range(_RANK_BITS):
            point = uint32(point ^ directions[bit] * (rank >> uint32(bit) & uint32(1)))
        out[i] = _fraction(_owen(point, _hash(address, samples.design[i])))


@inline
def _hash(key: np.uint64, counter: np.uint64) -> np.uint64:
    """Return output number ``counter`` of the SplitMix64 generator seeded with ``key``."""
    return _mix(key + (counter + uint64(1)) * _GOLDEN)


@inline
def _mix(x: np.uint64) -> np.uint64:
    x = (x ^ x >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> uint64(27)) * uint64(0x94D049BB133111EB)
    return x ^ x >> uint64(31)


@inline
def _owen(x: np.uint32, key: np.uint64) -> np.uint32:
    """Flip each bit by a hash of the bits above it. The result is uniform for any one ``x``.

    Carries run upwards, so the arithmetic is on the mirrored bits. The constants are Vegdahl's.
    """
    x = _reverse(x)
    x = uint32(x ^ x * uint32(0x3D20ADEA))
    x = uint32(x + uint32(key))
    x = uint32(x * uint32(key >> uint64(32) | uint64(1)))
    x = uint32(x ^ x * uint32(0x05526C56))
    x = uint32(x ^ x * uint32(0x53A22864))
    return _reverse(x)


def _bit_reversal(_context: object, _x: object) -> tuple[object, object]:
    """Mirror the bits of a 32-bit number, with the instruction that compilers have for it."""
    return types.uint32(types.uint32), lambda _c, builder, _s, args: builder.bitreverse(args[0])


_reverse: Callable[..., np.uint32] = intrinsic(_bit_reversal)


@inline
def _fraction(bits: np.uint32) -> float:
    return (float(bits) + 0.5) * 2.0**-32
