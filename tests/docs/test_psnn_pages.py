import re
from pathlib import Path

import nbformat
import numpy as np
from matplotlib import pyplot
from numpy.testing import assert_allclose

from psnn.solvers import reference_solver

ROOT = Path(__file__).parents[2]


def test_control_example_runs_and_agrees_with_the_solver():
    page = (ROOT / "docs" / "engine/psnn.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)

    problem, solver = names["problem"], reference_solver(names["problem"])
    plans = [solver.solve(state).x for state in names["typical"][:20]]
    assert_allclose(names["solution"].x[:20], plans, atol=1e-7)
    gain = np.linalg.solve(problem.hessian.toarray(), problem.cost.slope.toarray())[0]
    assert_allclose(names["gain"], gain)


def test_notebook_runs_and_draws_its_figures():
    notebook = nbformat.read(ROOT / "notebooks" / "paper_6bus.ipynb", as_version=4)
    pyplot.switch_backend("agg")
    pyplot.close("all")
    exec("\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code"), {})
    assert len(pyplot.get_fignums()) == 2
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
        pyplot.close(number)
