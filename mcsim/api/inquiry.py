"""What `credit` and `headroom` share: reading the study, its trials, and the file of the answer."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from mcsim.api.run import VerificationError, connected, require_workers
from mcsim.cache import write_atomically
from mcsim.errors import InputError, recorded_warnings, warn
from mcsim.estimates.equivalents import Equivalents, Finding
from mcsim.estimates.figures import FIGURES
from mcsim.estimates.precision import precision_warnings
from mcsim.execution.precompile import compiling_ahead
from mcsim.execution.run import Run, plan_of, strict_json
from mcsim.execution.size import Size
from mcsim.execution.trials import Trial, Trials
from mcsim.execution.workers import cores
from mcsim.grid.model import Id
from mcsim.parallel.progress import Progress
from mcsim.report.equivalents import LABELS, summary
from mcsim.results.checksums import is_sealed
from mcsim.results.folder import POINTS, RUN, ResultsFolder, Work, claim, read_json
from mcsim.sampling.altered import Altered, spread_of
from mcsim.sampling.resources import Resource, find_resource
from mcsim.sampling.sampler import Sampler
from mcsim.study import provenance
from mcsim.study.study import FilePath, ScenarioLike, Study
from mcsim.text import inert
from mcsim.verification.crosscheck import require_solver

if TYPE_CHECKING:
    from distributed import Client

FORMAT_VERSION = 1

_FILES = "credit.json", "headroom.json"
_ONLY_SHORTFALLS = ("scope=adequacy", "output=null")


class Answer:
    """``run`` is the content of the JSON ``file``. It is shown as the command prints it."""

    command: ClassVar[str]

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.file = self.folder / f"{self.command}.json"
        self.run = read_json(self.file)

    @property
    def samples_needed(self) -> int | None:
        """How many samples would do, if these were too few to tell."""
        return self.run["samples_needed"]

    @property
    def warnings(self) -> list[str]:
        return self.run["warnings"]

    def __repr__(self) -> str:
        return "\n".join(inert(line).plain for line in summary(self.run))


A = TypeVar("A", bound=Answer)


class Options(NamedTuple):
    """Those of `mcsim.run`."""

    out: FilePath | None
    samples: int | None
    workers: int | None
    scheduler: "str | Client | None"
    model: FilePath | None
    overrides: Sequence[str]
    resume: bool
    progress: bool


@dataclass(frozen=True)
class Inquiry:
    """A search that is under way in a folder that it has claimed."""

    trials: Trials
    equivalents: Equivalents
    resource: Resource | None
    bus: Id | None

    @classmethod
    @contextmanager
    def begun(
        cls,
        kind: type[Answer],
        scenario: ScenarioLike,
        options: Options,
        figure: str,
        bus: Id | None,
        name: Id | None = None,
        target: float | None = None,
    ) -> Iterator[Self]:
        """Check all that was asked before the folder is touched. ``name`` is the resource's."""
        require_workers(options.workers)
        stages, here = Progress(options.progress), options.workers or cores()
        overrides = [options.overrides] if isinstance(options.overrides, str) else options.overrides
        with threadpool_limits(1), recorded_warnings() as warnings, compiling_ahead(here, stages):
            with stages.stage("read", "Reading the scenario"):
                study = Study.of(scenario, [*overrides, *_ONLY_SHORTFALLS], options.samples)
                require_solver(study.system, study.scenario.crosscheck)
                model = None if options.model is None else study.dispatcher(options.model)
                resource = None if name is None else find_resource(study.sampler, name)
                spread = spread_of(study.sampler, bus)
                having = Altered(study.sampler, spread, resource)
                lacking = resource and Altered(study.sampler, spread, resource, without=True)
                study.require_weighable(figure)
                if target is not None:
                    _check_target(study, figure, target)
            bus = None if bus is None else study.grid.buses[spread.argmax()].id
            path = _folder(options.out, f"{study.file_name}-{kind.command}")
            Size.of(study, study.layout).require_room(path, 0 if options.scheduler else here)
            with connected(options.scheduler) as client, claim(path) as folder:
                asked = {"--resource": resource and f"{resource.kind}:{resource.id}", "--bus": bus}
                work = _work(folder, study, asked, options.resume)
                run = Run(study, folder, options.workers, client, stages, warnings)
                equivalents = Equivalents(figure, having.peak_mw, _has_outages(study.sampler))
                likely, samples = _likely_loads(equivalents, resource), study.scenario.samples
                trials = Trials(run, work, figure, having, lacking, model, samples, likely)
                yield cls(trials, equivalents, resource, bus)

    def conclude(
        self,
        kind: type[A],
        findings: dict[str, Finding],
        decisive: list[Trial],
        entries: dict[str, Any],
    ) -> A:
        """Check the trials, publish the answer, and then raise if a check has failed."""
        run, work = self.trials.run, self.trials.work
        checks, remarks = self.trials.checks(decisive)
        record = {"format_version": FORMAT_VERSION} | _figures(findings) | self._scope | entries
        doubts = [f"{LABELS[key]}: {each.doubt}" for key, each in findings.items() if each.doubt]
        late = [*doubts, *remarks, *precision_warnings(record)]
        record |= checks | {"warnings": [*run.warnings, *late]}
        record |= {key: value for key, value in plan_of(run.study).items() if key not in record}
        record["finished"] = datetime.now(UTC).isoformat(timespec="seconds")
        record["timings"] = run.progress.timings
        for name in _FILES:  # Publishing replaces all, and the other command's answer is to stay.
            if (earlier := run.folder.path / name).is_file():
                write_atomically(work.draft / name, earlier.read_bytes())
        write_atomically(work.draft / f"{kind.command}.json", strict_json(record))
        run.folder.publish(work)
        answer = kind(run.folder.path)
        # These are given only now, since a caller may have made warnings errors.
        for message in late:
            warn(message)
        if not (checks["audit"]["passed"] and checks["crosscheck"]["passed"]):
            raise VerificationError(answer, answer.file.name)
        return answer

    @property
    def _scope(self) -> dict[str, Any]:
        """What the figure covers."""
        trials, sampler = self.trials, self.trials.having
        years = sorted(year for epoch in sampler.epochs for year in epoch.years) or sampler.years
        return {
            "name": trials.run.study.scenario.name,
            "figure": trials.figure,
            "bus": self.bus,
            "samples": trials.samples,
            "hours": int(np.isin(sampler.year, years).sum()),
            "years": years,
            "all_years": years == sampler.years,
            "weather_years": list(sampler.weather_years),
        }


def _figures(findings: dict[str, Finding]) -> dict[str, Any]:
    needed = [each.samples_needed for each in findings.values() if each.samples_needed]
    return {key: each.mw.to_json() for key, each in findings.items()} | {
        "samples_needed": max(needed, default=None),
        "weather_stderr": {key: each.weather_stderr for key, each in findings.items()},
    }


def _likely_loads(
    equivalents: Equivalents, resource: Resource | None
) -> dict[bool, tuple[float, float]]:
    step = equivalents.step()
    if resource is None:
        return {False: (-2 * step, step)}
    step = max(step, equivalents.step(resource.capacity_mw))
    return {False: (0.0, step), True: (-step, 0.0)}


def _has_outages(sampler: Sampler) -> bool:
    return bool(sampler.system.unreliable or sampler.line_outages.rates) or any(
        sampler.store_outage_rates
    )


def _check_target(study: Study, figure: str, target: float) -> None:
    subject = study.subject
    extents = {"sample": 1, "hours": len(subject.time), "days": int(subject.day[-1]) + 1}
    if target >= (most := extents.get(FIGURES[figure].extent or "", np.inf)):
        raise InputError(
            f"--target: in this study {figure} is at most {most:,}, so any load meets "
            f"{target:g}. Give a lower value."
        )
    if (years := len(subject.years)) > 1:
        remedy = f" For {target:g} a year on average, give {years * target:g}."
        warn(
            f"--target: {figure} is that of all {years} study years together."
            + remedy * FIGURES[figure].adds_up
        )


def _folder(out: FilePath | None, name: str) -> Path:
    path = Path("results", name) if out is None else Path(out).expanduser()
    if (path / RUN).exists() or (path / POINTS).exists():
        raise InputError(
            f"{path}: this folder holds the results of a run or a sweep, so it was left alone. "
            "Choose another folder with --out."
        )
    return path


def _work(folder: ResultsFolder, study: Study, asked: dict[str, Any], resume: bool) -> Work:
    """A stopped search's trials serve for any figure and target."""
    plan, stopped = plan_of(study) | {"samples": study.scenario.samples}, folder.unfinished()
    plan["scenario"] = study.scenario.model_dump(mode="json") | asked
    if resume and stopped and is_sealed(before := read_json(stopped.plan)):
        provenance.require_same(before, plan, folder.path)
        stopped.clear_draft()
        return stopped
    return folder.begin(plan)
