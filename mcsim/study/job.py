"""The work that one task does, and the file that it leaves as proof of having done it."""

import io
import json
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.cache import write_atomically
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.sampling.sampler import Sampler
from mcsim.statistics.layout import Layout, Part
from mcsim.statistics.subject import Subject
from mcsim.statistics.tally import Tally
from mcsim.study.audit import Audit
from mcsim.study.evidence import Evidence
from mcsim.study.store import CubeStore, write_block
from psnn.problem import Indices

_AUDIT = "study/audit"
_EVIDENCE = "study/evidence/"


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for any part. ``chosen`` holds the cross-check's random cases."""

    sampler: Sampler
    dispatcher: Dispatcher
    subject: Subject
    chosen: Indices
    cube: CubeStore | None

    def compute(
        self, layout: Layout, part: Part, after_block: Callable[[int], object] = lambda cases: None
    ) -> bytes:
        """Draw, dispatch, store and tally a part, and return the content of its file."""
        tally, audit, evidence = Tally(self.subject, part), Audit(), []
        arrays = self.cube.open(layout.samples) if self.cube else {}
        for hours in part.blocks:
            outcome = self.dispatcher.dispatch(self.sampler.draw(hours, part.samples))
            write_block(arrays, outcome, hours, part.samples)
            tally.add(hours, outcome)
            audit += Audit.of(self.subject.system, outcome)
            evidence.append(Evidence.of(outcome, hours, part.samples, self.chosen))
            after_block(len(outcome.status))
            del outcome  # Or two blocks would be in memory while the next is dispatched.
        cases = Evidence.joined(evidence).arrays
        kept: dict[str, Any] = {_EVIDENCE + name: array for name, array in cases.items()}
        kept[_AUDIT] = json.dumps(asdict(audit))
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **tally.arrays(), **kept)
        return content.getvalue()


@dataclass(frozen=True)
class PartFiles:
    """The folder of finished parts. A part's file is written after its share of the cube."""

    folder: Path

    def save(self, part: Part, content: bytes) -> None:
        write_atomically(self._path(part), content)

    def missing(self, layout: Layout) -> list[Part]:
        """Return the parts that are still to do."""
        return [part for part in layout.parts if not self._path(part).exists()]

    def drop_damaged(self) -> None:
        """Remove each file that fails its checksums, so that its part is done again."""
        for path in self.folder.iterdir():
            if not _is_intact(path):
                path.unlink()

    def findings(self, parts: Iterable[Part]) -> tuple[Audit, Evidence]:
        """Add up what the parts hold for the audit and the cross-check."""
        audit, evidence = Audit(), Evidence()
        for part in parts:
            with np.load(self._path(part)) as stored:
                audit += Audit(**json.loads(stored[_AUDIT].item()))
                keys = [key for key in stored if key.startswith(_EVIDENCE)]
                arrays = {key.removeprefix(_EVIDENCE): stored[key] for key in keys}
            evidence += Evidence(arrays)
        return audit, evidence

    def _path(self, part: Part) -> Path:
        return self.folder / f"{part.name}.npz"


def _is_intact(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, EOFError):
        return False
