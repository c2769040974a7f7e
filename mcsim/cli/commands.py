"""The commands and their options. Each imports what it needs, so that ``--help`` is quick."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import mcsim
from mcsim.cli import interrupts, terminal
from mcsim.cli.terminal import Status
from mcsim.errors import InputError, recorded_warnings

if TYPE_CHECKING:
    from mcsim.api.inquiry import Answer

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

ScenarioFile = Annotated[Path, Argument(metavar="SCENARIO", help="A scenario file.")]
ResultsFolder = Annotated[Path, Argument(metavar="RESULTS", help="A results folder.")]
Samples = Annotated[
    int | None, Option(metavar="N", min=1, help="The samples to draw, instead of the scenario's.")
]
Workers = Annotated[int | None, Option(metavar="N", min=1, help="The cores to use. Default: all.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The results folder. Default: results/<name>.")
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in demand.scale=1.1. Repeatable."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
]
Model = Annotated[
    Path | None, Option(metavar="FILE", help="A model from mcsim train. Default: a cached one.")
]
Bus = Annotated[
    str | None,
    Option("--bus", metavar="BUS", help="Where to add load. Default: spread as the grid's own is."),
]
ResumeSearch = Annotated[bool, Option("--resume", help="Continue a search that was stopped.")]

_RESUME = "Run the same command with --resume to go on from the parts that were finished."


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"mcsim {mcsim.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Exact, fast Monte Carlo studies of power systems.

    To begin: mcsim init && mcsim run scenarios/may11.yaml
    """


@app.command()
def run(
    scenario: ScenarioFile,
    out: Out = None,
    samples: Samples = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    model: Model = None,
    overrides: Overrides = None,
    resume: Annotated[
        bool, Option("--resume", help="Continue a run that was stopped, and redo what is damaged.")
    ] = False,
) -> None:
    """Run a study and write its results."""
    from mcsim.cli.summaries import show_results

    try:
        with _resumable():
            results = mcsim.run(
                scenario,
                out=out,
                samples=samples,
                workers=workers,
                scheduler=scheduler,
                model=model,
                overrides=overrides or (),
                resume=resume,
                progress=True,
            )
    except mcsim.VerificationError as error:
        show_results(error.results)
        terminal.error(str(error))
        raise typer.Exit(Status.CHECK_FAILED) from None
    show_results(results)
    if results.run["unsolved"] == results.run["solutions"]:
        terminal.error("No case was solved. The warning above names the cause.")
        raise typer.Exit(Status.CHECK_FAILED)


@app.command()
def sweep(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=VALUES",
            help="A key's values, as in demand.scale=1,1.1,1.2. Repeat it for every combination.",
        ),
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Default: results/<name>-sweep.")
    ] = None,
    samples: Samples = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    model: Model = None,
    overrides: Overrides = None,
    resume: Annotated[
        bool, Option("--resume", help="Keep the points that are done, and run the others.")
    ] = False,
) -> None:
    """Run a study at several values of a key, on the same random draws."""
    from mcsim.cli.sweep_summary import show_sweep

    try:
        with _resumable():
            finished = mcsim.sweep(
                scenario,
                vary,
                out=out,
                samples=samples,
                workers=workers,
                scheduler=scheduler,
                model=model,
                overrides=overrides or (),
                resume=resume,
                progress=True,
            )
    except mcsim.VerificationError as error:
        terminal.error(f"{error} The sweep's report names every point that failed.")
        raise typer.Exit(Status.CHECK_FAILED) from None
    show_sweep(finished)
    for each in finished.findings:
        if each.run["unsolved"] == each.run["solutions"]:
            terminal.error(f"No case was solved at {each.point}. A warning above names the cause.")
            raise typer.Exit(Status.CHECK_FAILED)


@app.command()
def credit(
    scenario: ScenarioFile,
    resource: Annotated[
        str, Option(metavar="NAME", help="A unit, renewable, store or line of the scenario.")
    ],
    figure: Annotated[
        str, Option(metavar="NAME", help="The figure of shortfall to keep the same.")
    ] = "eue_mwh",
    bus: Bus = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Default: results/<name>-credit.")
    ] = None,
    samples: Samples = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    model: Model = None,
    overrides: Overrides = None,
    resume: ResumeSearch = False,
) -> None:
    """Find what a resource is worth in firm MW: its ELCC and its EFC."""
    _show_answer(
        lambda: mcsim.credit(
            scenario,
            resource,
            figure=figure,
            bus=bus,
            out=out,
            samples=samples,
            workers=workers,
            scheduler=scheduler,
            model=model,
            overrides=overrides or (),
            resume=resume,
            progress=True,
        )
    )


@app.command()
def headroom(
    scenario: ScenarioFile,
    target: Annotated[
        str, Option(metavar="FIGURE=VALUE", help="A figure of shortfall, as in lole_hours=2.4.")
    ],
    bus: Bus = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Default: results/<name>-headroom.")
    ] = None,
    samples: Samples = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    model: Model = None,
    overrides: Overrides = None,
    resume: ResumeSearch = False,
) -> None:
    """Find how much more load the study can take, and still meet a target."""
    _show_answer(
        lambda: mcsim.headroom(
            scenario,
            target,
            bus=bus,
            out=out,
            samples=samples,
            workers=workers,
            scheduler=scheduler,
            model=model,
            overrides=overrides or (),
            resume=resume,
            progress=True,
        )
    )


def _show_answer(find: "Callable[[], Answer]") -> None:
    try:
        with _resumable():
            answer = find()
    except mcsim.VerificationError as error:
        terminal.error(str(error))
        raise typer.Exit(Status.CHECK_FAILED) from None
    title, *lines = repr(answer).splitlines()
    terminal.say(title, "bold")
    for line in (*lines, f"Record: {answer.file}"):
        terminal.say(line)


@contextmanager
def _resumable() -> Iterator[None]:
    """End a command that is stopped from outside by saying how to go on."""
    try:
        with interrupts.never_lost():
            yield
    except KeyboardInterrupt:
        terminal.error(f"Interrupted. {_RESUME}")
        raise typer.Exit(Status.INTERRUPTED) from None
    except (OSError, MemoryError) as error:
        terminal.error(f"{terminal.cause(error)}. {_RESUME}")
        raise typer.Exit(Status.FAULT) from None


@app.command()
def check(
    scenario: ScenarioFile,
    out: Out = None,
    samples: Samples = None,
    workers: Workers = None,
    overrides: Overrides = None,
) -> None:
    """Read a scenario, and show how it was understood and what it needs."""
    from mcsim.cli.preview import show_study
    from mcsim.execution.size import Size
    from mcsim.execution.workers import cores
    from mcsim.study.study import Study
    from mcsim.text import counted
    from mcsim.verification.crosscheck import require_solver
    from mcsim.verification.unsolved import try_first_case

    with recorded_warnings() as warnings:
        study = Study.of(scenario, overrides or (), samples)
        try_first_case(study)
    folder, workers = study.folder(out), workers or cores()
    show_study(study, folder, workers)
    require_solver(study.system, study.scenario.crosscheck)
    Size.of(study, study.layout).require_room(folder, workers)
    if warnings:
        doubts = counted(len(warnings), "warning")
        terminal.say(f"The scenario can be run, but see the {doubts} above first.", "yellow")
    else:
        terminal.say("The scenario is ready to run.", "green")


@app.command()
def train(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The file to write. Default: <name>.safetensors.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Train a scenario's model and write it to a file, for run --model."""
    from mcsim.dispatch.models import save_model, train_model
    from mcsim.parallel.progress import Progress
    from mcsim.study.study import Study

    study = Study.of(scenario, overrides or ())
    path = out or Path(f"{study.file_name}.safetensors")
    _require_model_place(path)
    system = epoch.system if (epoch := study.only_epoch()) else study.system
    with Progress(shown=True).stage("model", "Training the model"):
        architecture = study.scenario.model.architecture
        dispatcher = train_model(system, study.training_inputs, architecture)
    save_model(dispatcher, path)
    terminal.say(f"Wrote {path} ({architecture}, regions: {dispatcher.summary['regions']:,}).")


def _require_model_place(path: Path) -> None:
    """Refuse a place that cannot take a model, or that holds something other than a model."""
    if path.is_dir() or any(parent.is_file() for parent in path.parents):
        raise InputError(f"{path}: give --out the path of a file, such as model.safetensors.")
    if path.exists() and path.suffix != ".safetensors":
        # A safetensors file starts with the length of its header, and then the header in JSON.
        with path.open("rb") as file:
            head = file.read(9)
        if head and head[7:] != b"\0{":
            raise InputError(f"{path}: this file is not a model. Choose another name with --out.")


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to put scenarios/.")] = Path(),
) -> None:
    """Write the example scenarios to DIR/scenarios."""
    from mcsim.study.examples import copy_examples

    folder /= "scenarios"
    shipped, changed = copy_examples(folder)
    for path in shipped:
        if path.suffix == ".yaml":
            terminal.say(path)
    for path in changed:
        terminal.say(f"{path} is there already and differs from the example, so it was kept.")
    tables = folder / "data" / "three_zones"
    terminal.say(f"To start from a spreadsheet, edit the tables in {tables}.")
    terminal.say(f"Next: mcsim run {folder / 'may11.yaml'}", "bold")


@app.command()
def report(results: ResultsFolder) -> None:
    """Draw the report of stored results again."""
    from mcsim.report.page import write_report

    opened = mcsim.open_results(results)
    with interrupts.never_lost():
        terminal.say(f"Wrote {write_report(opened, opened.folder)}")


@app.command()
def compare(
    a: Annotated[Path, Argument(metavar="A", help="The results before a change.")],
    b: Annotated[Path, Argument(metavar="B", help="The results after it.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw the changes, in this .html file.")
    ] = None,
) -> None:
    """Show what changes from one study to another, and whether it exceeds the noise."""
    comparison = mcsim.compare(a, b)
    with interrupts.never_lost():
        page = out and comparison.write_report(out)
    terminal.show(comparison)
    terminal.say(f"Page: {page}" if page else "To draw these changes, add --out change.html.")


@app.command()
def explain(
    results: ResultsFolder,
    time: Annotated[str, Option(metavar="T", help='The hour\'s start, as in "2024-05-11 17:00".')],
    sample: Annotated[int, Option(metavar="N", help="The sample, counted from 0.")],
) -> None:
    """Show why one hour of one sample came out as it did."""
    terminal.show(mcsim.open_results(results).explain(time, sample))
