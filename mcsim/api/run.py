"""Running a study, from its scenario to its results."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from mcsim.api.results import Results, open_results
from mcsim.errors import InputError, recorded_warnings, warn
from mcsim.execution.precompile import compiling_ahead
from mcsim.execution.run import Run
from mcsim.execution.size import Size
from mcsim.execution.workers import cores
from mcsim.parallel.progress import Progress
from mcsim.results.folder import EVIDENCE, RUN, claim
from mcsim.study.study import FilePath, ScenarioLike, Study
from mcsim.verification.crosscheck import require_solver

if TYPE_CHECKING:
    from distributed import Client


class VerificationError(RuntimeError):
    """The audit or the cross-check failed. ``results`` holds what was found, to find out why."""

    def __init__(self, results: Any, record: str = RUN) -> None:
        super().__init__(results, record)
        self.results, self._record = results, record

    def __str__(self) -> str:
        checks = {"audit": "audit", "crosscheck": "cross-check"}
        failed = [word for key, word in checks.items() if not self.results.run[key]["passed"]]
        return (
            f"The {' and the '.join(failed)} failed, so do not rely on these results. "
            f"The evidence is in {self.results.folder}: {self._record} and {EVIDENCE}."
        )


def run(
    scenario: ScenarioLike,
    *,
    out: FilePath | None = None,
    samples: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    model: FilePath | None = None,
    overrides: Sequence[str] = (),
    resume: bool = False,
    progress: bool = False,
) -> Results:
    """Run a study, write its results folder and return the results.

    Args:
        scenario: A scenario file, or a mapping with the same keys.
        out: The results folder, by default ``results/<name>``.
        samples: The number of samples, instead of the scenario's.
        workers: The number of cores to use, by default all.
        scheduler: The address of a dask.distributed scheduler, or a client of one.
        model: A file from ``mcsim train``. Without one, a model is trained and cached.
        overrides: Changes to the scenario, each such as ``"demand.scale=1.1"``.
        resume: Continue the run in ``out``, if there is one, and do again what is damaged.
        progress: Show a progress bar.

    Raises:
        InputError: The input is at fault. Any earlier results are untouched.
        VerificationError: The audit or the cross-check failed.
    """
    require_workers(workers)
    stages = Progress(progress)
    # The workers are the only parallelism: BLAS threads under them would fight for the same cores.
    with (
        threadpool_limits(1),
        recorded_warnings() as warnings,
        compiling_ahead(workers or cores(), stages),
    ):
        with stages.stage("read", "Reading the scenario"):
            study = Study.of(scenario, overrides, samples)
            require_solver(study.system, study.scenario.crosscheck)
            dispatcher = None if model is None else study.dispatcher(model)
        path = study.folder(out)
        if not (resume and path.exists()):
            here = 0 if scheduler else workers or cores()
            Size.of(study, study.layout).require_room(path, here)
        with connected(scheduler) as client, claim(path) as folder:
            Run(study, folder, workers, client, stages, warnings).complete(dispatcher, resume)
            results = open_results(path)
        # The last ones are given only now, since a caller may have made warnings errors.
        for message in results.warnings:
            warn(message)
    require_passed(results)
    return results


def require_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more, or leave it out to use all cores.")


def require_passed(results: Results) -> None:
    if not (results.run["audit"]["passed"] and results.run["crosscheck"]["passed"]):
        raise VerificationError(results)


def connected(scheduler: "str | Client | None") -> AbstractContextManager["Client | None"]:
    if scheduler is None:
        return nullcontext()
    from mcsim.execution.cluster import connect

    return connect(scheduler)
