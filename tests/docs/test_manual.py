import ast
import csv
import os
import re
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
from IPython.core.formatters import DisplayFormatter
from typer.testing import CliRunner

from mcsim.cli.commands import app

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.usefixtures("brief_training", "brief_crosscheck", "undrawn")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def test_the_tutorials_commands_print_what_it_says(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    monkeypatch.chdir(shutil.copytree(ROOT / "docs" / "tutorial", tmp_path / "tutorial"))
    monkeypatch.setattr(os, "environ", dict(os.environ, COLUMNS="200"))
    monkeypatch.setattr("mcsim.report.sweep_page.write_page", lambda *_: None)
    for scenario in blocks(page, "yaml"):
        Path(scenario.split()[1]).write_text(scenario)
    printed = ""
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line)
        outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert (program, outcome.exit_code) == ("mcsim", 0), outcome.output
        printed += outcome.output

    quoted = "".join(blocks(page, "text")).splitlines() + re.findall(r"\S*\d ± [\d,.]*\d", page)
    printed = " ".join(printed.split())
    assert len(quoted) > 20
    assert [text for text in quoted if " ".join(text.split()) not in printed] == []
    excerpts = re.findall(r"`(\S+\.csv)`[^`]*```csv\n(.*?)```", page, re.DOTALL)
    assert len(excerpts) == len(blocks(page, "csv"))
    for path, excerpt in excerpts:
        assert_rounds_to(path, excerpt)
    assert Path("results/plan/results.xlsx").exists()


def assert_rounds_to(path, excerpt):
    """Each row of the excerpt must be one of the file's, to the digits that it shows."""

    def agrees(shown, cell):
        if re.fullmatch(r"-?[\d.]+", shown) and cell:
            return round(float(cell), len(shown.partition(".")[2])) == float(shown)
        return shown == cell

    rows = list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))
    for wanted in csv.DictReader(excerpt.splitlines()):
        assert any(all(agrees(wanted[key], row[key]) for key in wanted) for row in rows), wanted


# What stands in for each notebook's cell of parameters.
SMALL = {
    "capacity_credit": {
        "SAMPLES": 120,
        "SIZES_MW": [10],
        "DAYS": {"start": "2001-12-18", "end": "2001-12-18"},
    },
    "dispatch_boxplots": {"SAMPLES": 20},
    "planning_study": {"SAMPLES": 20},
}


@pytest.mark.parametrize("name", SMALL)
def test_a_notebook_runs_and_is_stored_with_what_it_shows(name, tmp_path, monkeypatch):
    """The cells run in this process, where the libraries are loaded and a warning is an error."""
    path = ROOT / "notebooks" / f"{name}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not re.search(
        r"/(home|Users|tmp|work|root)/\w+/", re.sub(r"\S{500,}", "", path.read_text("utf-8"))
    )

    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    names = {}
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        if "parameters" in cell.metadata.get("tags", ()):
            names |= SMALL[name]
            continue
        stored = [output.data for output in cell.outputs if output.output_type == "execute_result"]
        assert cell.outputs
        assert [set(data) for data in stored] == shown_by(cell.source, names), cell.source


def shown_by(source, names):
    """Run a cell, and return the formats in which Jupyter would show its value, if it has one."""
    *statements, last = ast.parse(source).body
    exec(compile(ast.Module(statements, []), "<cell>", "exec"), names)
    value = eval(compile(ast.Expression(last.value), "<cell>", "eval"), names)
    return [] if value is None else [set(DisplayFormatter().format(value)[0])]
