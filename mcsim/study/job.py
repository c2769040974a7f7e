"""The work that one task does, and the file that it leaves as proof of having done it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from mcsim.cache import write_atomically
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.errors import InputError
from mcsim.sampling.sampler import Sampler
from mcsim.statistics.layout import Layout, Part
from mcsim.statistics.packing import pack, part_path, unpack
from mcsim.statistics.subject import Subject
from mcsim.statistics.tally import Tally
from mcsim.study.audit import Audit
from mcsim.study.evidence import Evidence
from psnn.problem import Indices

if TYPE_CHECKING:
    from mcsim.study.store import CubeStore

_FINDINGS = "findings/"


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for any part. ``chosen`` holds the cross-check's random cases."""

    sampler: Sampler
    dispatcher: Dispatcher
    subject: Subject
    chosen: Indices
    cube: "CubeStore | None"

    def compute(
        self, layout: Layout, part: Part, after_block: Callable[[], object] = lambda: None
    ) -> bytes:
        """Draw, dispatch, store and tally a part, and return the content of its file."""
        tally, audit, evidence = Tally(self.subject, part), Audit(), []
        for hours in part.blocks:
            outcome = self.dispatcher.dispatch(self.sampler.draw(hours, part.samples))
            if self.cube:
                self.cube.write(outcome, hours, part.samples, layout.samples)
            tally.add(hours, outcome)
            audit += Audit.of(self.subject.system, outcome)
            evidence.append(Evidence.of(outcome, hours, part.samples, self.chosen))
            after_block()
            del outcome  # Or two blocks would be in memory while the next is dispatched.
        findings = {**Evidence.joined(evidence).arrays, "audit": audit.to_array()}
        return pack(tally.arrays() | {_FINDINGS + name: findings[name] for name in findings})

    def warm_up(self, layout: Layout) -> None:
        """Do one case and drop it, so that the kernels are compiled or loaded."""
        replace(self, cube=None).compute(layout, layout.part(slice(0, 1), slice(0, 1)))


@dataclass(frozen=True)
class PartFiles:
    """The folder of finished parts. A part's file is written after its share of the cube."""

    folder: Path

    def save(self, part: Part, content: bytes) -> None:
        write_atomically(part_path(self.folder, part), content)

    def missing(self, layout: Layout) -> list[Part]:
        """Return the parts that are still to do."""
        return [part for part in layout.parts if not part_path(self.folder, part).exists()]

    def drop_damaged(self) -> None:
        """Remove each file that fails its checksums, so that its part is done again."""
        for path in self.folder.iterdir():
            try:
                unpack(path)
            except InputError:
                path.unlink()

    def findings(self, parts: Iterable[Part]) -> tuple[Audit, Evidence]:
        """Add up what the parts hold for the audit and the cross-check."""
        audit, evidence = Audit(), Evidence()
        for part in parts:
            arrays = unpack(part_path(self.folder, part), _FINDINGS)
            audit += Audit.from_array(arrays.pop("audit"))
            evidence += Evidence(arrays)
        return audit, evidence
