"""Files on different clocks. Each holds the same signal, so in step they are equal."""

import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputWarning
from tests.sampling.builders import drawn, farm, sampler

YEAR = pd.date_range("2023-01-01 05:00", periods=8760, freq="h", tz="UTC")
SIGNAL = pd.Series(80.0 + np.arange(8760) % 24, YEAR, name="mw").rename_axis("time")
CLOCKS = {
    "utc": SIGNAL,
    "offsets": SIGNAL.tz_convert("America/Toronto"),
    "local": SIGNAL.tz_convert("America/Toronto").tz_localize(None),
    "standard": SIGNAL.tz_convert("Etc/GMT+5").tz_localize(None),
    "july": SIGNAL.tz_convert("Etc/GMT+5").tz_localize(None)["2023-07"],
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clocks")
    for name, series in CLOCKS.items():
        series.to_csv(folder / f"{name}.csv")

    def file(name, zone=None):
        return {"file": folder / f"{name}.csv", "time_zone": zone}

    def build(demand, wind, kind="profile"):
        days = {"start": "2023-07-10", "end": "2023-07-11"}
        plant = farm("a", {"kind": kind} | file(*wind))
        return sampler(demand=file(*demand) | days, renewables=[plant])

    return build


@pytest.mark.parametrize(
    ("demand", "wind", "kind"),
    [
        (["offsets"], ["utc"], "profile"),
        (["utc"], ["offsets"], "profile"),
        (["local"], ["standard"], "profile"),
        (["standard"], ["local"], "profile"),
        (["standard", "Etc/GMT+5"], ["utc"], "profile"),
        (["standard"], ["utc", "America/Toronto"], "profile"),
        (["local", "America/Toronto"], ["july", "Etc/GMT+5"], "profile"),
        (["local"], ["local"], "history"),
        (["offsets"], ["utc"], "history"),
    ],
)
def test_files_on_known_clocks_are_brought_into_step(study, demand, wind, kind):
    source = study(demand, wind, kind)
    inputs = drawn(source, 1)
    np.testing.assert_allclose(inputs.available, inputs.levels * SIGNAL.max())
    assert any("its times are moved by" in note for note in source.notes)


@pytest.mark.parametrize(
    ("demand", "wind"), [("standard", "utc"), ("utc", "local"), ("local", "july")]
)
def test_files_that_may_be_out_of_step_give_a_warning(study, demand, wind):
    with pytest.warns(InputWarning, match=f"{wind}.csv: .* may be out of step. Set `time_zone`"):
        source = study([demand], [wind])
    assert any("out of step" in note for note in source.notes)
