"""What ``sweep`` prints at its end."""

from rich.table import Column, Table

from mcsim.analysis.sweep_text import HEADINGS, courses, legend, main_figures, scope
from mcsim.api.sweep import Sweep
from mcsim.cli.terminal import say, show
from mcsim.text import inert

MOST_NOTES = 10


def show_sweep(sweep: Sweep) -> None:
    """Print the main figures at each point, and where the rest is."""
    say(f"{sweep.name}: {', '.join(scope(sweep))}", "bold")
    main, (moving, flat) = main_figures(sweep), courses(sweep)
    for course in (course for course in moving if course.name in main):
        say("")
        say(course.title, "bold")
        keys = (Column(inert(key), overflow="fold") for key in sweep.keys)
        numbers = (Column(heading, justify="right", overflow="fold") for heading in HEADINGS[:-1])
        verdict = Column(HEADINGS[-1], overflow="fold")
        table = Table(*keys, *numbers, verdict, box=None, padding=(0, 0, 0, 2), header_style="dim")
        for row in course.rows(sweep):
            table.add_row(*map(inert, row))
        show(table)
    say("")
    for course in (course for course in flat if course.name in main and course.averages[0].mean):
        say(f"{course.common}, at every point.", "bold")
    for note in (legend(sweep), *sweep.notes[:MOST_NOTES]):
        say(note)
    if len(sweep.notes) > MOST_NOTES:
        say("The report has further notes.")
    say(f"Table: {sweep.folder / 'sweep.csv'}")
    say(f"Report: {sweep.folder / 'report.html'}")
