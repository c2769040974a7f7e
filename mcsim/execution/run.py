"""The steps of a run: dispatch the parts, merge and check them, and publish the results."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pydantic_core

from mcsim.cache import write_atomically
from mcsim.damage import DamageError
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.estimates.precision import precision_warnings
from mcsim.estimates.weights import weight_warnings
from mcsim.execution import precision
from mcsim.execution.adequacy import AdequacyJob
from mcsim.execution.epochs import ByEpoch
from mcsim.execution.job import Job, PartFiles
from mcsim.execution.size import Size
from mcsim.execution.workers import Local, Workers, cores
from mcsim.grid.serial import grid_to_json
from mcsim.operation import Operation, operation_of
from mcsim.parallel.pool import Pool
from mcsim.parallel.progress import Progress
from mcsim.results.checksums import is_sealed, sealed
from mcsim.results.folder import (
    CUBE,
    EVIDENCE,
    FORMAT_VERSION,
    GRID,
    RUN,
    ResultsFolder,
    Work,
    read_json,
)
from mcsim.results.integrity import require_whole
from mcsim.results.stored import StoredResults, read_record
from mcsim.results.summary import Summary
from mcsim.study import provenance
from mcsim.study.study import Study
from mcsim.tally.layout import Layout
from mcsim.tally.parts import Parts
from mcsim.text import counted
from mcsim.verification.audit import Audit
from mcsim.verification.crosscheck import crosscheck, together, with_windows
from mcsim.verification.findings import ByGrid, Chosen, kept_by_grid
from mcsim.verification.unsolved import unsolved_warnings
from mcsim.verification.window_checker import WindowChecker

if TYPE_CHECKING:
    from distributed import Client

    from mcsim.results.cube_writer import CubeStore

T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    """One attempt at a study, in a folder that it has claimed."""

    study: Study
    folder: ResultsFolder
    workers: int | None
    client: "Client | None"
    progress: Progress
    warnings: list[str]

    def complete(self, dispatcher: Dispatcher | None, resume: bool) -> None:
        """Do whatever is left to do before the folder holds this study's results."""
        study, folder, plan = self.study, self.folder, plan_of(self.study)
        stopped = folder.unfinished()
        if resume and not stopped and self._has_finished(plan):
            return
        work = stopped if resume and stopped and self._can_continue(stopped, plan) else None

        with self.progress.stage("model", "Preparing the model"):
            operation, model = self._operation(dispatcher)
        if not work:
            if stopped:
                self.progress.say("Starting again, without the work of the run that was stopped.")
            work = folder.begin(plan | {"samples": study.scenario.samples})
        work, layout = self._simulate(work, operation)
        record = {
            "model": model,
            "precision": precision.outcome(study, layout, work.parts),
        }
        self._write_results(work, layout, plan | study.record | record)
        folder.publish(work)

    def _has_finished(self, plan: dict[str, Any]) -> bool:
        """Whether the folder holds this study's results, and they are whole."""
        from mcsim.report.page import write_report

        path, pool = self.folder.path, self._pool
        if not (path / RUN).exists():
            return False
        try:
            record = read_record(path / RUN)
            provenance.require_same(record, plan, path)
            with self.progress.stage("verify", "Checking the stored results"):
                results = StoredResults(path, record)
                require_whole(results, pool, redraw=partial(write_report, results, path, pool))
        except DamageError as error:
            self.progress.say(f"{error.fault} Running the study again.")
            return False
        self.progress.say("This run had already finished. Its results were checked.")
        return True

    def _can_continue(self, work: Work, plan: dict[str, Any]) -> bool:
        """Refuse another study's work. Without a whole plan, nothing says whose work it is."""
        if is_sealed(before := read_json(work.plan)):
            provenance.require_same(before, plan, self.folder.path)
            return True
        return False

    def _unless_stopped(self, draw: Callable[[slice, slice], T]) -> Callable[[slice, slice], T]:
        """So the work stops between two blocks, or between two groups of windows."""

        def checked(hours: slice, samples: slice) -> T:
            self._pool.raise_if_stopped()
            return draw(hours, samples)

        return draw if self.client else checked

    def _operation(self, dispatcher: Dispatcher | None) -> tuple[Operation, dict[str, Any]]:
        """Return how the study is dispatched, and what a run records of its model."""
        study, subject = self.study, self.study.subject
        draw = self._unless_stopped(study.sampler.draw)
        if subject.epochs:
            plan = ByEpoch(draw, subject, lambda epoch: dispatcher or study.dispatcher(None, epoch))
            return plan, plan.summary
        dispatcher = dispatcher or study.dispatcher()
        return operation_of(draw, dispatcher, subject.horizon), dispatcher.summary

    def _simulate(self, work: Work, operation: Operation) -> tuple[Work, Layout]:
        """Do the planned samples, and then more until any precision target is met."""
        study, scenario, plan = self.study, self.study.scenario, read_json(work.plan)
        layout = Layout.of(study.subject, plan["samples"])
        chosen = Chosen.of(study.subject, layout.samples, scenario.seed, scenario.crosscheck)
        job = self._job(work, operation, chosen)
        inherited = PartFiles(work).keep_whole()
        with self._workers(job, work) as workers:
            while True:
                self._compute(work, layout, operation, workers)
                following = precision.next_layout(study, layout, work.parts)
                if following is None:
                    # Not earlier, since a round writes over the chunks of the batch that it widens.
                    if not self._drop_damaged_chunks(work, layout, inherited):
                        return work, layout
                    following, inherited = layout, set()
                if following.width != layout.width:
                    break
                layout = following
        self._require_room(following)
        return self._simulate(self.folder.begin(plan | {"samples": following.samples}), operation)

    def _job(self, work: Work, operation: Operation, chosen: Chosen) -> Job:
        subject, sampler = self.study.subject, self.study.sampler
        if not subject.adequacy_only:
            return Job(work.name, operation, subject, chosen, self._cube(work))
        draw = self._unless_stopped(sampler.draw_compact)
        return AdequacyJob(work.name, operation, subject, chosen, None, draw, sampler.weights)

    def _drop_damaged_chunks(self, work: Work, layout: Layout, names: set[str]) -> bool:
        """Drop each of the named parts whose chunks are not whole, and tell whether any was."""
        cube, files = self._cube(work), PartFiles(work)
        if not (cube and names):
            return False
        parts = [part for part in layout.parts if part.name in names]
        with self.progress.stage("verify", "Checking the cube of the run that was stopped"):
            checks = [partial(cube.holds, layout, part, files.chunks(part)) for part in parts]
            whole = self._pool.do(checks)
        damaged = [part for part, passed in zip(parts, whole, strict=True) if not passed]
        for part in damaged:
            files.drop(part)
        if damaged:
            later = ", and any that must follow" if self.study.system.has_state else ""
            count = counted(len(damaged), "part")
            self.progress.say(f"Doing {count} again, for damaged chunks{later}.")
        return bool(damaged)

    def _workers(self, job: Job, work: Work) -> AbstractContextManager[Workers]:
        if self.client is None:
            from mcsim.report.page import plots

            return nullcontext(Local(job, self._pool, meanwhile=plots))
        from mcsim.execution.cluster import deployed

        return deployed(job, f"mcsim-{work.name}", self.workers, self.client)

    def _compute(self, work: Work, layout: Layout, operation: Operation, workers: Workers) -> None:
        """Do the layout's parts that are not yet on disk."""
        files = PartFiles(work)
        chains, subject = files.missing(layout, operation), self.study.subject
        if subject.epochs:  # A worker holds one epoch's model at a time.
            chains.sort(key=lambda chain: chain.parts[0].hours.start)
        total = len(self.study.sampler.time) * layout.samples
        left = sum(part.cases for chain in chains for part in chain.parts)
        self._require_room(layout, left / total)
        if cube := self._cube(work):
            cube.path.mkdir(parents=True, exist_ok=True)
        if self.client and not self.client.nthreads():
            self.progress.say("The cluster has no workers yet. Waiting for one.")
        title = f"{'Examining' if subject.adequacy_only else 'Dispatching'} {total:,} cases"
        with self.progress.stage("dispatch", title, total, total - left) as advance:
            workers.compute(layout, chains, files.save, advance)

    def _write_results(self, work: Work, layout: Layout, record: dict[str, Any]) -> None:
        """Check the finished parts and make a whole draft of them, with run.json last."""
        from mcsim.report.page import write_report
        from mcsim.report.workbook import write_workbook

        study, stage, files = self.study, self.progress.stage, PartFiles(work)
        work.clear_draft()
        summary = Summary(Parts(study.subject, layout, work.parts), work.draft)
        with (
            self._pool.started(summary.merges) as finish,
            stage("statistics", "Merging the statistics"),
        ):
            findings = {own.epoch: files.findings(own, layout) for own in study.subject.by_epoch()}
            merged = finish()
        record |= {"samples": layout.samples} | self._verify(work, findings)
        if study.subject.adequacy_only:
            record["skipped"] = len(study.sampler.time) * layout.samples - record["solutions"]
        late = [*unsolved_warnings(study, findings), *precision_warnings(record)]
        record["warnings"] = [*self.warnings, *late]
        with stage("statistics", "Writing the statistics"):
            record |= summary.write(merged, self._pool.do)
            record["warnings"] += weight_warnings(record)
            del merged  # It grows with the years, and the report reads its own copy.
            (work.draft / GRID).write_text(grid_to_json(study.grid), encoding="utf-8")
            if cube := self._cube(work):
                chunks = np.concatenate([files.chunks(part) for part in layout.parts])
                cube.finish(study.subject, layout, study.scenario.name, chunks)
            record["checksums"] = work.checksums()
        record |= {"finished": datetime.now(UTC).isoformat(timespec="seconds")}
        with stage("report", "Drawing the report"):
            record["timings"] = self.progress.timings
            # Through JSON, so that this report is the one that `mcsim report` would rebuild.
            record = pydantic_core.from_json(strict_json(record))
            results = StoredResults(work.draft, record)
            write_report(results, work.draft, self._pool)
        with stage("workbook", "Writing the workbook"):
            write_workbook(results)
            record["checksums"] = work.checksums(known=record["checksums"])
        record["timings"] = self.progress.timings
        write_atomically(work.draft / RUN, strict_json(sealed(record)))

    def _verify(self, work: Work, findings: ByGrid) -> dict[str, Any]:
        """Do the cross-check of each grid, and keep the evidence if it or the audit fails."""
        study, stage, verdicts = self.study, self.progress.stage, {}
        system, settings, during = study.system, study.scenario.crosscheck, study.subject.during
        cases = sum(len(found.evidence) for found in findings.values())
        with stage("crosscheck", "Cross-checking", cases) as advance:
            for epoch, found in findings.items():
                own = during(epoch).system
                verdicts[epoch] = crosscheck(own, found.evidence, settings, self._pool, advance)
        if system.has_foresight:
            count = sum(len(found.windows) for found in findings.values())
            with stage("crosscheck", "Cross-checking whole windows", count) as advance:
                for epoch, (_, _, windows) in findings.items():
                    subject = during(epoch)
                    checker = WindowChecker(subject.horizon, subject.drawing(study.sampler.draw))
                    verdicts[epoch] = with_windows(
                        verdicts[epoch], checker, windows, self._pool, advance
                    )
        audit = sum((found.audit for found in findings.values()), Audit())
        verdict = reduce(together, verdicts.values())
        if not (audit.passed and verdict["passed"]):
            np.savez(work.draft / EVIDENCE, allow_pickle=False, **kept_by_grid(findings))
        return {
            "solutions": sum(audit.answered_by.values()) + audit.unsolved,
            "answered_by": audit.answered_by,
            "unsolved": audit.unsolved,
            "audit": audit.summary(has_stores=bool(system.stores)),
            "crosscheck": verdict,
        }

    def _require_room(self, layout: Layout, share: float = 1.0) -> None:
        here = 0 if self.client else self.workers or cores()
        Size.of(self.study, layout).require_room(self.folder.path, here, share)

    @cached_property
    def _pool(self) -> Pool:
        return Pool(1 if self.client else self.workers or cores())

    def _cube(self, work: Work) -> "CubeStore | None":
        if not (variables := self.study.cube_variables):
            return None
        from mcsim.results.cube_writer import (
            CubeStore,  # Its libraries take half a second to import.
        )

        return CubeStore.of(work.draft / CUBE, self.study.subject, variables)


def plan_of(study: Study) -> dict[str, Any]:
    """Return what the results depend on, which is also the start of run.json."""
    return {
        "format_version": FORMAT_VERSION,
        "scenario": study.scenario.model_dump(mode="json"),
        "inputs": provenance.file_hashes(study.files),
        "fingerprint": study.fingerprint,
        "versions": provenance.versions(),
    }


def strict_json(record: dict[str, Any]) -> bytes:
    """Return strict JSON, in which a figure that is not finite is null."""
    text = pydantic_core.to_json(record, indent=2, inf_nan_mode="null", fallback=np.generic.item)
    return text + b"\n"
