"""The steps of a sweep: check every point, and then run each as an ordinary study."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from mcsim.cache import reading_once
from mcsim.dispatch.lending import Lender
from mcsim.errors import InputError, InputWarning, recorded_warnings
from mcsim.execution.run import Run, plan_of
from mcsim.execution.size import Size, free_disk, in_units
from mcsim.parallel.progress import Progress
from mcsim.results.checksums import is_sealed
from mcsim.results.folder import POINTS, RUN, ResultsFolder, Work, claim, read_json
from mcsim.scenario.overrides import OVERRIDE
from mcsim.scenario.points import VARY, Point
from mcsim.scenario.schema import Scenario
from mcsim.study import provenance
from mcsim.study.study import FilePath, ScenarioLike, Study
from mcsim.verification.crosscheck import require_solver

if TYPE_CHECKING:
    from distributed import Client

# Once the studies that wait hold this much, further ones are read again when their turn comes.
MOST_WAITING_BYTES = 500_000_000


@dataclass
class CheckedPoint:
    """A point that can be run. ``plan`` is what its results depend on."""

    point: Point
    scenario: Scenario
    study: Study | None
    plan: dict[str, Any]
    size: Size
    warnings: list[str]
    resumed: bool = False

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.plan, sort_keys=True).encode()).hexdigest()

    def folder(self, sweep: Path) -> Path:
        return sweep / POINTS / self.point.name

    def take_study(self) -> Study:
        """Return the study as it was checked, and hold it no longer."""
        provenance.require_unchanged(self.plan["inputs"])
        with _unwarned():
            study, self.study = self.study or Study.of(self.scenario), None
        return study


def check_points(
    points: Sequence[Point],
    source: ScenarioLike,
    overrides: Sequence[str],
    samples: int | None,
    model: FilePath | None,
) -> Iterator[CheckedPoint]:
    """Read each point's study. Its warnings are kept, and not yet given."""
    if samples is not None and any(setting.key == "samples" for setting in points[0].settings):
        raise InputError(f"{VARY} samples: --samples would replace these values. Leave it out.")
    memory = psutil.Process().memory_info
    most = memory().rss + MOST_WAITING_BYTES
    with reading_once():
        for point in points:
            with _faults_at(point, overrides), _unwarned() as doubts:
                study = Study.of(source, [*overrides, *point.overrides], samples)
                require_solver(study.system, study.scenario.crosscheck)
                if model is not None:
                    study.dispatcher(model)
            doubts = [_placed(doubt, point, overrides) for doubt in doubts]
            kept, size = study if memory().rss < most else None, Size.of(study, study.layout)
            yield CheckedPoint(point, study.scenario, kept, plan_of(study), size, doubts)


def require_room(checked: Sequence[CheckedPoint], path: Path, workers: int, resume: bool) -> None:
    """Refuse a sweep of which one point cannot fit, or all the new ones together."""
    new = [each for each in checked if not each.folder(path).exists()]
    for each in new if resume else checked:
        with _faults_at(each.point):
            each.size.require_room(each.folder(path), workers)
    needed, free = sum(each.size.cube + each.size.statistics for each in new), free_disk(path)
    if needed > free:
        raise InputError(
            f"{path}: {len(new):,} points need about {in_units(needed)} of disk, and "
            f"{in_units(free)} is free. Keep the statistics only with --set output.cube=false, "
            "or put --out on a larger disk."
        )


def begin(folder: ResultsFolder, checked: Sequence[CheckedPoint], resume: bool) -> Work:
    """Decide which points go on from their folders, and record what this sweep is to write.

    As for one run, resuming refuses another study's work. But a sweep that was stopped may not
    have reached old results that it was started to replace.
    """
    stopped = folder.unfinished()
    intended = read_json(stopped.plan) if stopped else {}
    for each in checked if resume else ():
        path = each.folder(folder.path)
        work = ResultsFolder(path).unfinished()
        try:
            if is_sealed(before := read_json(work.plan if work else path / RUN)):
                provenance.require_same(before, each.plan, path)
            each.resumed = True
        except InputError:
            if intended.get(each.point.name) != each.digest:
                raise
    return folder.begin({each.point.name: each.digest for each in checked})


@dataclass(frozen=True)
class Runner:
    """What the points of a sweep share."""

    path: Path
    workers: int | None
    client: "Client | None"
    model: FilePath | None
    shown: bool
    lender: Lender = field(default_factory=Lender)

    def complete(self, checked: CheckedPoint) -> None:
        """Do whatever is left to do of one point."""
        progress = Progress(self.shown)
        with progress.stage("read", "Reading the scenario"):
            study = checked.take_study()
            with _unwarned():
                dispatcher = None if self.model is None else study.dispatcher(self.model)
        target = study.scenario.precision
        cases = len(study.sampler.time) * (target.max_samples if target else study.scenario.samples)
        with (
            self.lender.serving(cases),
            recorded_warnings() as given,
            claim(checked.folder(self.path)) as folder,
        ):
            given += checked.warnings
            run = Run(study, folder, self.workers, self.client, progress, given)
            run.complete(dispatcher, checked.resumed)


@contextmanager
def _faults_at(point: Point, overrides: Sequence[str] = ()) -> Iterator[None]:
    """Name the point in an error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"At {point}: {_placed(str(error), point, overrides)}") from None


def _placed(message: str, point: Point, overrides: Sequence[str]) -> str:
    """A scenario takes a varied key as it does one from ``--set``, and so blames that."""
    varied = any(f"{OVERRIDE}: {setting.key}:" in message for setting in point.settings)
    return message.replace(f"{OVERRIDE}:", f"{VARY}:") if varied or not overrides else message


@contextmanager
def _unwarned() -> Iterator[list[str]]:
    with (
        warnings.catch_warnings(action="ignore", category=InputWarning),
        recorded_warnings() as recorded,
    ):
        yield recorded
