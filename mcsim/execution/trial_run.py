"""The run of one trial: a study with ``scope: adequacy`` that stops at its parts' files."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.arrays import Floats
from mcsim.cache import write_atomically
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.errors import InputError
from mcsim.execution.adequacy import AdequacyJob
from mcsim.execution.job import Job, PartFiles
from mcsim.execution.run import Run
from mcsim.operation import Operation
from mcsim.results.folder import Work
from mcsim.screening.search import Examined, Search
from mcsim.screening.shortlist import Shortlist
from mcsim.tally.layout import Layout, Part
from mcsim.tally.packing import pack, part_path, unpack
from mcsim.tally.subject import Subject
from mcsim.verification.findings import ByGrid, Chosen, Inspector
from mcsim.verification.unsolved import unsolved_warnings

# A part's shortlist is dispatched at once, and those of all parts are on disk together.
_MOST_IN_PART, _MOST_IN_ALL = 2**23, 2**29


class Shortlists(NamedTuple):
    """Where trials keep them. A trial at ``mw`` that finds none makes one with this ``reach``."""

    folder: Path
    mw: float
    reach: tuple[float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class _ShortlistJob(AdequacyJob):
    """Draws a part only if no earlier trial has left a shortlist that reaches this load."""

    shortlists: Shortlists
    most_bytes: float

    def _screened(
        self, subject: Subject, part: Part, state: Floats, inspector: Inspector
    ) -> Iterator[Examined]:
        search, mw = self._search(subject, part.hours.start), self.shortlists.mw
        if subject.system.stores or not (shortlist := self._shortlist(search, part)):
            yield from super()._screened(subject, part, state, inspector)
            return
        examined = shortlist.examine(search, part.hours, part.samples, self.chosen.cases, mw)
        inspector.add_examined(examined)
        yield examined

    def _shortlist(self, search: Search, part: Part) -> Shortlist | None:
        folder, mw, reach = self.shortlists
        path = part_path(folder, part)
        with suppress(InputError):
            kept = Shortlist(**unpack(path))
            if kept.reach[0] <= mw <= kept.reach[1]:
                return kept
        if (too_long := path.with_suffix(f".{reach[0]}_{reach[1]}")).exists():
            return None
        checks = self.chosen.cases
        made = Shortlist.of(search, part.blocks, part.samples, checks, reach, self.most_bytes)
        write_atomically(*((path, pack(made._asdict())) if made else (too_long, b"")))
        return made


@dataclass(frozen=True)
class TrialRun(Run):
    """Its parts go to ``work``. A cluster's workers share no disk, and so keep no shortlists."""

    work: Work
    layout: Layout
    shortlists: Shortlists | None

    def dispatch(self, dispatcher: Dispatcher | None) -> None:
        work, layout, scenario = self.work, self.layout, self.study.scenario
        with self.progress.stage("model", "Preparing the model"):
            operation, _ = self._operation(dispatcher)
        work.parts.mkdir(parents=True, exist_ok=True)
        PartFiles(work).keep_whole()
        chosen = Chosen.of(self.study.subject, layout.samples, scenario.seed, scenario.crosscheck)
        with self._workers(self._job(work, operation, chosen), work) as workers:
            self._compute(work, layout, operation, workers)

    def findings(self) -> ByGrid:
        files, subject = PartFiles(self.work), self.study.subject
        return {own.epoch: files.findings(own, self.layout) for own in subject.by_epoch()}

    def unsolved(self) -> str:
        """Say how many cases have no dispatch, and why."""
        return " ".join(unsolved_warnings(self.study, self.findings()))

    def crosscheck(self, whole: Work) -> dict[str, Any]:
        """Any evidence of a failure goes to the draft of the ``whole``."""
        return self._verify(whole, self.findings())["crosscheck"]

    def _job(self, work: Work, operation: Operation, chosen: Chosen) -> Job:
        job = super()._job(work, operation, chosen)
        assert isinstance(job, AdequacyJob)
        job = replace(job, events_only=True)
        if self.client or not self.shortlists:
            return job
        most_bytes = min(_MOST_IN_PART, _MOST_IN_ALL / len(self.layout.parts))
        return _ShortlistJob(**vars(job), shortlists=self.shortlists, most_bytes=most_bytes)
