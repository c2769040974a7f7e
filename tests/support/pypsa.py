"""Networks that PyPSA saved, and edited copies of one."""

import shutil
from pathlib import Path

import pandas as pd

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.grid.pypsa.reader import read_pypsa
from mcsim.operation import operation_of
from mcsim.study.study import Study
from mcsim.tables.options import TableFile

NETWORKS = Path(__file__).parents[1] / "mcsim" / "grid" / "pypsa" / "networks"
VALLEY_COST = 11_298.795081967211  # By PyPSA 1.4.0.


def valley(folder, **changes):
    """Copy the valley's CSV files. Give a file's text, None to drop it, or columns to set."""
    copy = Path(shutil.copytree(NETWORKS / "valley", folder / "valley", dirs_exist_ok=True))
    for name, change in changes.items():
        path = copy / f"{name.replace('__', '-')}.csv"
        if change is None:
            path.unlink()
        elif isinstance(change, str):
            path.write_text(change, encoding="utf-8")
        else:
            pd.read_csv(path, index_col=0).assign(**change).to_csv(path)
    return copy


def read(path, **spelling):
    return read_pypsa(TableFile(file=path, **spelling))


def study_of(path, *overrides):
    return Study.of({"network": {"source": path}, "samples": 1}, overrides)


def operated(study):
    """Return the outcome of the first sample of a study that has one window."""
    horizon = study.subject.horizon
    operation = operation_of(study.sampler.draw, Dispatcher(study.system), horizon)
    [(outcome, _)] = operation.advance(horizon.years, slice(0, 1), operation.first_state(0, 1))
    return outcome
