"""Tables that give a forced outage rate, beside one of the mean times or alone."""

import numpy as np
import pytest

from mcsim.errors import InputError, InputWarning
from tests.support.samplers import drawn, sampler


def from_table(folder, text, hours=24):
    (folder / "units.csv").write_text(text)
    return sampler(hours=hours, outages={"file": folder / "units.csv"})


@pytest.mark.parametrize(
    "text",
    [
        "Resource,Units,Unit FOR,Unit MTTR\n1,1,0.04,24",
        "name,EFORd (%),Repair time (days)\n1,4,1",
        "name;forced_outage_rate;MTTR\n1;4,0%;24\n2;0;",
        "name,FOR,MTTR\n,%,h\n1,4,24",
        "name,FOR (%),MTTR\n1,4%,24",
        "name,outage_rate,MTTF\n1,0.04,576",
        "name,FOR,MTTF,MTTR\n1,0.05,576,24",
    ],
)
def test_any_two_figures_give_the_third(tmp_path, text):
    unit = {"generator": 1, "mttf_hours": 576, "mttr_hours": 24}
    listed, tabled = sampler(hours=24, outages={"units": [unit]}), from_table(tmp_path, text)
    assert tabled.outage_rates == pytest.approx([0.04])
    np.testing.assert_array_equal(drawn(tabled, 200).online, drawn(listed, 200).online)


def test_a_rate_alone_draws_each_hour_anew(tmp_path):
    out = 1 - drawn(from_table(tmp_path, "name,FOR\n1,0.2"), 2000).online[0]
    assert out.mean() == pytest.approx(0.2, abs=3 * np.sqrt(0.16 / out.size))
    assert (out[1:] * out[:-1]).mean() == pytest.approx(0.04, abs=0.004)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,FOR,MTTR\n1,4,24", r"units.csv:2: .* '4' under 'FOR'. Give a share .* 4%"),
        ("name,FOR,MTTR\n1,0.04,0", "under 'MTTR'. Give hours, which must be positive"),
        ("name,FOR,MTTR\n1,4%,24\n2,0.5,24", "units.csv:3: .* per cent sign in every cell"),
        ("name,FOR,EFORd,MTTR\n1,0.04,0.03,24", "'FOR', 'EFORd' say the same"),
        ("name,MTTR\n1,24", "headed forced_outage_rate"),
    ],
)
def test_a_doubtful_rate_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        from_table(tmp_path, text)


def test_a_row_for_several_units_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="Line 2 has 3 under 'Units', which is not read"):
        from_table(tmp_path, "Resource,Units,Unit FOR,Unit MTTR\n1,3,0.04,24")
