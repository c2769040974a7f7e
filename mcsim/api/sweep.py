"""Running a study at several values of its keys."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from mcsim.analysis.sweep import SweepFigures, by_point
from mcsim.api.results import Results, open_results
from mcsim.api.run import connected, require_passed, require_workers
from mcsim.errors import InputError, recorded_warnings, warn
from mcsim.execution.precompile import compiling_ahead
from mcsim.execution.sweep import Runner, begin, check_points, require_room
from mcsim.execution.workers import cores
from mcsim.parallel.pool import Pool
from mcsim.parallel.progress import Progress
from mcsim.report.sweep_page import notebook_summary, write_sweep
from mcsim.results.folder import RUN, claim
from mcsim.scenario.points import Point, Varied, points_of
from mcsim.study.study import FilePath, ScenarioLike, file_name_for
from mcsim.text import inert

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure


class Sweep(SweepFigures):
    """A finished sweep in ``folder``: each point's figures, and their changes from the first."""

    def __init__(self, folder: Path, points: Sequence[Point], paths: Sequence[Path]) -> None:
        super().__init__(points, paths)
        self.folder = folder.absolute()

    @cached_property
    def results(self) -> list[Results]:
        """The results of each point, in the order of `points`."""
        return [open_results(finding.folder) for finding in self.findings]

    def plot(self, figure: str) -> "Figure":
        """A figure against the key, and beside it the change from the first point."""
        from mcsim.report.charts.sweep import against_key

        return against_key(self, figure)

    def __repr__(self) -> str:
        return f"<Sweep {self.name!r}: {len(self.findings):,} points, in {self.folder}>"

    def _repr_html_(self) -> str:
        return notebook_summary(self)


def sweep(
    scenario: ScenarioLike,
    vary: Varied,
    *,
    out: FilePath | None = None,
    samples: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    model: FilePath | None = None,
    overrides: Sequence[str] = (),
    resume: bool = False,
    progress: bool = False,
) -> Sweep:
    """Run a study at every combination of some keys' values, on the same random numbers.

    The arguments are those of `run`, and:

    Args:
        vary: Each key's values, as ``{"demand.scale": [1, 1.1]}`` or ``["demand.scale=1,1.1"]``.
        out: The sweep's folder, by default ``results/<name>-sweep``.
        resume: Keep the points that ``out`` holds, and run the others.

    Raises:
        InputError: The input is at fault. Every point is checked before the first is run.
        VerificationError: A point failed its checks. All were run, and the tables written.
    """
    require_workers(workers)
    points, stages, here = points_of(vary), Progress(progress), workers or cores()
    overrides = [overrides] if isinstance(overrides, str) else overrides
    with threadpool_limits(1), recorded_warnings(), compiling_ahead(here, stages):
        checked = []
        with stages.stage("read", "Checking every point", len(points)) as advance:
            for each in check_points(points, scenario, overrides, samples, model):
                checked.append(each)
                advance(1)
        path = _folder(out, checked[0].scenario.name)
        require_room(checked, path, 0 if scheduler else here, resume)
        for message in by_point(points, [each.warnings for each in checked]):
            warn(message)
        with connected(scheduler) as client, claim(path) as folder:
            work, runner = (
                begin(folder, checked, resume),
                Runner(path, workers, client, model, progress),
            )
            for number, each in enumerate(checked, 1):
                stages.say(f"Point {number} of {len(points)}: {inert(each.point)}")
                runner.complete(each)
            with stages.stage("report", "Drawing the sweep's report"):
                finished = Sweep(path, points, [each.folder(path) for each in checked])
                write_sweep(finished, work.draft, Pool(here))
            folder.publish(work)
        for message in by_point(points, [results.warnings for results in finished.results]):
            warn(message)
    for results in finished.results:
        require_passed(results)
    return finished


def _folder(out: FilePath | None, name: str) -> Path:
    path = (
        Path("results", f"{file_name_for(name)}-sweep") if out is None else Path(out).expanduser()
    )
    if (path / RUN).exists():
        raise InputError(
            f"{path}: this folder holds the results of one run, so it was left alone. "
            "Choose another folder with --out."
        )
    return path
