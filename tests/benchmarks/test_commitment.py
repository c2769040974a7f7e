from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import milp

from benchmarks.commitment import gaps, plexos, speed
from benchmarks.commitment.relaxation import Needed, relaxation
from benchmarks.commitment.studies import Scheduled, rts_gmlc
from mcsim.dispatch.dispatcher import Dispatcher
from tests.support.commitment import optimum, realistic_commitment, schedule_cost
from tests.support.storage import horizon_of

HOURS = 6
PLEXOS_COST = 27_012_409

pytestmark = pytest.mark.usefixtures("brief_training")


@pytest.fixture(scope="module")
def year():
    """Two samples of two windows, in the second of which a base unit fails for a while."""
    rng = np.random.default_rng(3)
    system, inputs = realistic_commitment(rng, hours=HOURS, samples=2, window=3, lookahead=2)
    online = system.split(inputs).online
    online[:] = 1.0
    online[0, 3:5, 1] = 0.0
    system.commit_all(inputs)
    study = SimpleNamespace(inputs=inputs, dispatcher=Dispatcher(system))
    return Scheduled.of(study, horizon_of(system, HOURS))


def test_the_relaxation_with_whole_units_is_the_schedule_s_own_problem(year):
    system, inputs = year.horizon.system, year.study.inputs
    program = relaxation(system, inputs, Needed(*np.ones((3, HOURS, 4), bool)))
    best = [optimum(system, inputs[..., sample]).upper for sample in range(2)]
    assert (speed.relax(program).costs < best).all()

    # Each unit has four variables in each hour, and two more in each but the first.
    whole = np.zeros(len(program.cost))
    for unit in range(len(system.scheduled)):
        whole[unit * (6 * HOURS - 2) :][:HOURS] = 1
    limits, options = program.limits.take(0), {"mip_rel_gap": 1e-8}
    rows = program.matrix, limits.row_lower, limits.row_upper
    x = milp(
        program.cost, integrality=whole, bounds=limits[:2], constraints=rows, options=options
    ).x
    assert program.total_cost(0, x) == pytest.approx(best[0], rel=1e-6)


def test_a_ratio_is_given_only_if_each_relaxation_costs_less_than_the_schedule(year, monkeypatch):
    cost = schedule_cost(year.horizon.system, year.study.inputs, year.outcome)
    assert year.cost(slice(0, HOURS)) == pytest.approx(cost)
    text, agrees = speed.speed_table(year, count=2, repeats=1)
    assert (agrees, "DISAGREES" in text) == (True, False)
    monkeypatch.setattr(Scheduled, "cost", lambda *_: np.zeros(2))
    text, agrees = speed.speed_table(year, count=2, repeats=1)
    assert (agrees, text.count("DISAGREES")) == (False, 2)


def test_the_gaps_are_measured_from_the_optimum(monkeypatch, capsys):
    monkeypatch.setattr(gaps, "HOURS", 4)
    assert gaps.main(["--seeds", "1"]) == 0
    assert "| One window | " in capsys.readouterr().out
    monkeypatch.setattr(gaps, "schedule_bound", lambda *_: [1e9])
    assert gaps.main(["--seeds", "1"]) == 1


@pytest.fixture(scope="module")
def fortnight(shared_data):
    study = rts_gmlc(shared_data / "rts-gmlc", plexos.FORTNIGHT)
    study.dispatcher = Dispatcher(study.study.system)
    return study


def test_the_july_fortnight_costs_within_3_percent_of_plexos(fortnight):
    assert plexos.operated(fortnight).cost == pytest.approx(PLEXOS_COST, rel=0.03)


def test_the_schedule_of_plexos_costs_in_mcsim_what_it_did_there(fortnight, shared_data):
    published = plexos.Run.published(shared_data / "rts-gmlc")
    assert published.cost == pytest.approx(PLEXOS_COST, abs=0.5)
    assert plexos.redispatched(fortnight, published).cost == pytest.approx(PLEXOS_COST, rel=1e-3)


@pytest.mark.parametrize("command", [speed, plexos])
def test_a_missing_file_stops_with_its_address(command, tmp_path):
    with pytest.raises(SystemExit, match=r"no file .* Download it from https.* --data"):
        command.main(["--data", str(tmp_path)])
