"""The work that one task does, and the file that it leaves as proof of having done it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.cache import write_atomically
from mcsim.errors import InputError
from mcsim.operation import Operation
from mcsim.results.folder import Work
from mcsim.tally.layout import Layout, Part
from mcsim.tally.packing import pack, part_path, unpack
from mcsim.tally.spread import spread_tally
from mcsim.tally.subject import Subject
from mcsim.tally.tally import Tally
from mcsim.verification.findings import Chosen, Findings, Inspector

if TYPE_CHECKING:
    from mcsim.results.cube_writer import CubeStore

_FINDINGS, _WRITTEN = "findings/", "written/"
_NO_CHUNKS = np.empty(0, np.uint32)
# Raise this when every tally gains a total. A part from before would add zeros, and is done again.
_PART_FORMAT = 3


class Chain(NamedTuple):
    """Parts to do in order, and the state before the first. Without a state each part is alone."""

    parts: list[Part]
    state: Floats


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for any part of the run that is called ``name``."""

    name: str
    operation: Operation
    subject: Subject
    chosen: Chosen
    cube: "CubeStore | None"

    def compute(
        self, layout: Layout, part: Part, state: Floats, threads: int = 1
    ) -> tuple[bytes, Floats]:
        """Draw, dispatch, store and tally a part. Return its file's content and its last state."""
        subject = self.subject.at(part.hours.start)
        tally, chunks = Tally(subject, part), []
        inspector = Inspector(subject, part, self.chosen, state)
        outcomes = self.operation.advance(part.blocks, part.samples, state, threads)
        for hours in part.blocks:
            outcome, state = next(outcomes)
            if self.cube:
                chunks.append(self.cube.write(outcome, layout, hours, part.samples, subject.epoch))
            tally.add(hours, outcome)
            inspector.add(hours, outcome)
            del outcome  # Or two blocks would be in memory while the next is dispatched.
        arrays = spread_tally(subject, tally.arrays())
        return self.content(part, arrays, inspector, state, np.array(chunks, np.uint32)), state

    def content(
        self,
        part: Part,
        tallied: dict[str, np.ndarray],
        inspector: Inspector,
        state: Floats,
        chunks: np.ndarray = _NO_CHUNKS,
    ) -> bytes:
        """Return the file of a finished part."""
        written = {"by": _signature(self.name, part.name), "chunks": chunks, "state": state}
        return pack(tallied | _under(_FINDINGS, inspector.arrays()) | _under(_WRITTEN, written))

    def warm_up(self, layout: Layout) -> None:
        """Do one case and drop it, so that the kernels are compiled or loaded."""
        # A plan's years with stores need other kernels than those without.
        kinds = {bool(own.system.stores): own.horizon.years[0] for own in self.subject.by_epoch()}
        for year in kinds.values():
            part = layout.part(slice(year.start, year.start + 1), slice(0, 1))
            state = self.operation.first_state(year.start, 1)
            assert state is not None
            replace(self, cube=None).compute(layout, part, state)


@dataclass(frozen=True)
class PartFiles:
    """The finished parts of a run. Each file holds the checksums of its part's chunks."""

    work: Work

    def save(self, part: Part, content: bytes) -> None:
        write_atomically(self._path(part), content)

    def missing(self, layout: Layout, operation: Operation) -> list[Chain]:
        """Return the parts that are still to do. A chain goes on from the part before it.

        Whatever follows from a missing part is dropped. Where optima tie, another model may leave
        another state than the one from which that was done.
        """
        chains: list[Chain] = []
        for batch in layout.batches:
            parts = [layout.part(hours, batch) for hours in layout.hour_spans]
            for before, part in pairwise([parts[0], *parts]):
                state = operation.first_state(part.hours.start, part.width)
                if state is None and chains and chains[-1].parts[-1] is before:
                    self.drop(part)
                    chains[-1].parts.append(part)
                elif not self._path(part).exists():
                    if state is None:
                        state = unpack(self._path(before), _WRITTEN)["state"]
                    chains.append(Chain([part], state))
        return chains

    def drop(self, part: Part) -> None:
        """Have a part done again."""
        self._path(part).unlink(missing_ok=True)

    def keep_whole(self) -> set[str]:
        """Remove each file that is damaged or is another part's, and return the others' names."""
        kept = set()
        for path in self.work.parts.glob("*"):
            try:
                signature = unpack(path).get(f"{_WRITTEN}by", ())
            except InputError:
                signature = ()
            if np.array_equal(signature, _signature(self.work.name, path.stem)):
                kept.add(path.stem)
            else:
                path.unlink()
        return kept

    def chunks(self, part: Part) -> np.ndarray:
        """Return the checksums of a part's chunks, by block and variable."""
        return unpack(self._path(part), _WRITTEN)["chunks"]

    def findings(self, subject: Subject, layout: Layout) -> Findings:
        """Add up what the parts of a subject's system hold for the audit and the cross-check."""
        own = (p for p in layout.parts if subject.whole.epoch_at(p.hours.start) is subject.epoch)
        found = ((part, unpack(self._path(part), _FINDINGS)) for part in own)
        return Findings.of(subject, found)

    def _path(self, part: Part) -> Path:
        return part_path(self.work.parts, part)


def _signature(run: str, part: str) -> np.ndarray:
    return np.frombuffer(f"{run} {part} {_PART_FORMAT}".encode(), np.uint8)


def _under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {prefix + name: array for name, array in arrays.items()}
