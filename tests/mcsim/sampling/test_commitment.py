"""Where a unit's terms come from, and what is refused before a run."""

from dataclasses import replace
from math import inf, nan

import openpyxl
import pandas as pd
import pytest

from mcsim import InputError, InputWarning
from mcsim.dispatch.commitment import Terms
from mcsim.grid.model import Generator
from mcsim.grid.sources import read_grid
from mcsim.study.study import Study
from tests.support.samplers import GRID, WITHOUT_COAL, sampler

HEADINGS = "generator,start_cost,min_up_hours\n"


def with_unit(*more, **changes):
    """The grid of three units, with changes to the first, which is named coal."""
    coal, *others = GRID.generators
    return replace(GRID, generators=(replace(coal, **changes), *others, *more))


@pytest.fixture
def committed(tmp_path):
    def committed(text=None, grid=GRID, hours=None, keys=None, **section):
        if text is not None:
            section["file"] = tmp_path / "units.csv"
            section["file"].write_text(text, encoding="utf-8")
        return sampler(grid, hours, commitment=section, **keys or {})

    return committed


def terms_of(source):
    return source.system.commitment.terms


def test_an_entry_overrides_the_table_and_that_the_grid_term_by_term(committed):
    grid = with_unit(start_cost=100.0, stop_cost=10.0)
    assert terms_of(committed(grid=grid)) == {0: Terms(100, 10), 1: Terms(), 2: Terms()}
    table = HEADINGS + "coal,200,4\n2,50,0\n"
    entry = {"generator": 1, "start_cost": 0, "min_down_hours": 2.2, "must_run": True}
    source = committed(table, grid, units=[entry])
    assert terms_of(source) == {0: Terms(0, 10, 4, 3, True), 1: Terms(50), 2: Terms()}
    assert "Minimum times are rounded up to whole hours for 1 (coal)." in source.notes
    assert "units.csv has no row for these units: 3 (Centrale é)." in source.notes


@pytest.mark.parametrize(
    "text",
    [
        "generator,start_cost,stop_cost,min_up_hours,min_down_hours,must_run\n1,1500.5,7,8,2.5,true",
        "Name;Must run;Start-up cost (€);Shutdown cost;Min. up time (h);Min down h\n"
        "coal;x;1.500,5;7;7,5;3\n;;;;;",
        "name,start_up_cost,shut_down_cost,min_up_time,min_down_time,must_run\ncoal,1500.5,7,8,3,1.0",
        "unit,Start cost ($/start),stop cost USD,Minimum run time (min),min_down_days,MustRun\n"
        '1,"$1,500.50",$7,480,0.125,Yes',
    ],
)
def test_a_table_is_read_under_its_usual_headings(committed, text):
    assert terms_of(committed(text))[0] == Terms(1500.5, 7, 8, 3, True)


def test_a_workbook_is_read_and_a_blank_must_run_is_a_no(committed, tmp_path):
    book = openpyxl.Workbook()
    for row in (["generator", "must_run", "start_cost"], [1, True, 9], [2, None, 0], [3, False, 1]):
        book.active.append(row)
    book.save(file := tmp_path / "units.xlsx")
    source = committed(file=file)
    assert list(terms_of(source).values()) == [Terms(9, must_run=True), Terms(), Terms(1)]
    assert source.files == (file,)


def test_a_table_of_words_alone_is_read(committed):
    terms = terms_of(committed("name,must_run\ncoal,yes\ngas A,no\n"))
    assert [each.must_run for each in terms.values()] == [True, False, False]


def test_rts_gmlc_has_its_tables_times_and_its_cases_costs(committed, shared_data):
    grid = read_grid(shared_data / "rts-gmlc" / "RTS_GMLC.m")
    source = committed(file=shared_data / "rts-gmlc" / "gen.csv", grid=grid)
    table = pd.read_csv(shared_data / "rts-gmlc" / "gen.csv", index_col=0)
    assert len(terms_of(source)) == 93
    for unit, terms in terms_of(source).items():
        row = table.loc[grid.generators[unit].name]
        assert 0 <= terms.min_up_hours - max(row["Min Up Time Hr"], 1) < 1
        assert 0 <= terms.min_down_hours - max(row["Min Down Time Hr"], 1) < 1
        fuel = row["Start Heat Cold MBTU"] * row["Fuel Price $/MMBTU"]
        assert terms.start_cost == pytest.approx(fuel, abs=0.01)
    assert any("not read: 'Non Fuel Start Cost $'" in note for note in source.notes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,5,2\n2,,2", r":3: Generator 2 \(gas A\) has nothing under 'start_cost'"),
        ("1,5,N/A", r":2: Generator 1 \(coal\) has 'N/A' under 'min_up_hours'"),
        ("1,-5,2", "has '-5' under 'start_cost'. Give a number from 0"),
        ("2,5,2\n1,5,long", r"1 \(coal\) has 'long' under 'min_up_hours'"),
        ("1,5,9000", "has '9000' under 'min_up_hours'. Give a number from 0 to 8,784"),
        ("1,5,2\ncoal,5,2", r":3: .*Generator 1 \(coal\) is listed twice"),
        ("caol,5,2", "column 'generator': .*Did you mean 'coal'"),
        ("1,5,2\n,5,2", ":3: .*has no generator ''"),
    ],
)
def test_a_faulty_row_is_refused_by_unit_and_column(committed, rows, message):
    with pytest.raises(InputError, match=rf"commitment\.file: .*units\.csv.*{message}"):
        committed(HEADINGS + rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("generator,mttf\n1,5", "needs a column headed one of start_cost"),
        ("bus,start_cost\n1,5", "headed generator"),
        ("unit,start_cost,Startup cost\n1,5,6", "'start_cost', 'Startup cost' say the same"),
        ("unit,must_run\n1,2", "has '2' under 'must_run'. Give true or false"),
    ],
)
def test_a_faulty_table_is_refused(committed, text, message):
    with pytest.raises(InputError, match=message):
        committed(text)


@pytest.mark.parametrize("heading", ["strat_cost", "Start cost ($/MW)", "Start cost (k$)"])
def test_a_column_that_only_looks_like_a_term_gives_a_warning(committed, heading):
    with pytest.warns(InputWarning, match="is not read"):
        assert terms_of(committed(f"unit,min_up_hours,{heading}\n1,4,50"))[0] == Terms(0, 0, 4)


@pytest.mark.parametrize("heading", ["min_mw", "Min stable level (MW)", "No-load cost"])
def test_a_column_that_belongs_to_the_grid_gives_a_warning(committed, heading):
    with pytest.warns(InputWarning, match="are the grid's own.*under network.generators"):
        source = committed(f"unit,MUT,MDT (h),{heading}\n1,4,6,50")
    assert terms_of(source)[0] == Terms(0, 0, 4, 6)


def test_cells_that_do_not_count_may_be_blank(committed):
    fixed = Generator(4, 10, 5.0, 5.0, dispatchable=False)
    grid = replace(WITHOUT_COAL, generators=(*WITHOUT_COAL.generators, fixed))
    entries = [{"generator": 2, "start_cost": 8}, {"generator": "coal", "start_cost": 1}]
    source = committed(HEADINGS + "coal,,\n2,,3\n4,,", grid, units=entries)
    assert terms_of(source) == {0: Terms(8, 0, 3), 1: Terms()}
    assert any("never switched off" in note and note.endswith(": 4.") for note in source.notes)


@pytest.mark.parametrize("cost", [nan, -1.0, inf])
def test_a_faulty_cost_in_the_grid_stops_only_a_study_that_needs_it(committed, cost):
    grid = with_unit(stop_cost=cost)
    assert sampler(grid).system.commitment is None
    with pytest.raises(InputError, match=r"Generator 1 \(coal\) has .* for SHUTDOWN"):
        committed(grid=grid)
    assert (
        terms_of(committed(grid=grid, units=[{"generator": 1, "stop_cost": 2}]))[0].stop_cost == 2
    )


def entry(**terms):
    return {"units": [{"generator": 1, **terms}]}


MANY = with_unit(*(Generator(n, 10, 0.0, 1.0) for n in range(4, 1043)))
REFUSED = [
    ("foresight.hours: A schedule", {"keys": {"foresight": {"hours": 0}}}),
    ("reserve_mw cannot be used with the method envelope", {"method": "envelope", "reserve_mw": 5}),
    ("penalties.reserve: At 2,000", {"reserve_mw": 5, "keys": {"penalties": {"lost_load": 2000}}}),
    ("reserve_mw: .* no maximum.*coal", {"reserve_mw": 5, "grid": with_unit(max_mw=inf)}),
    ("model.architecture: relu", {"keys": {"model": {"architecture": "relu"}}}),
    ("1,042 units .* limit of 200,000.* within 191", {"grid": MANY, "hours": 400}),
    ("No unit of four", {"grid": replace(GRID, generators=(Generator(1, 10, -inf, inf),))}),
    (r"\.min_up_hours: .*coal.* below 0", entry(min_up_hours=2) | {"grid": with_unit(min_mw=-1)}),
    (r"units\[1\]\.generator: .*listed twice", {"units": 2 * entry(start_cost=1)["units"]}),
    (r"units\[0\]: This entry changes nothing", entry()),
    (r"units\[0\]\.start_cost: Give at least 0", entry(start_cost=-1)),
    ("min_up_time: There is no such key. Give min_up_hours", entry(min_up_time=1)),
    ("shut_down_cost: There is no such key. Give stop_cost", entry(shut_down_cost=1)),
    ("ramp_limit_up: .* does not model ramp", entry(ramp_limit_up=1)),
    ("commitment.spinning_reserve: .* Give reserve_mw", {"spinning_reserve": 1}),
    ("commitment.start_cost: .* under units", {"start_cost": 1}),
    ("commitment.method: .* Did you mean 'schedule'", {"method": "shedule"}),
]


@pytest.mark.parametrize(("message", "study"), REFUSED, ids=[r[0][:30] for r in REFUSED])
def test_what_cannot_work_is_refused_by_name(committed, message, study):
    with pytest.raises(InputError, match=message) as caught:
        committed(**study)
    assert "\n" not in str(caught.value)


def test_the_limits_of_windows_bind_only_a_schedule_that_reaches_them(committed):
    assert len(terms_of(committed(grid=MANY, hours=191))) == 1042
    unseeing = {"foresight": {"hours": 0}, "penalties": {"lost_load": 500}}
    assert committed(grid=MANY, hours=400, keys=unseeing, method="envelope").system.commitment


@pytest.mark.parametrize(("hours", "minimum", "noted"), [(400, 26, 1), (400, 25, 0), (192, 26, 0)])
def test_a_minimum_time_past_the_look_ahead_is_noted(committed, hours, minimum, noted):
    notes = committed(hours=hours, **entry(min_down_hours=minimum)).notes
    assert sum("reaches past the look-ahead" in note for note in notes) == noted


def test_the_table_is_part_of_the_studys_identity_and_may_be_a_download(committed, tmp_path):
    assert committed(HEADINGS + "1,5,2").identity != committed(HEADINGS + "1,5,3").identity
    missing = {"commitment": {"file": tmp_path / "a.csv"}, "downloads": {"a.csv": "the operator"}}
    with pytest.raises(InputError, match=r"(?s)commitment\.file: .*from the operator"):
        Study.of({"network": {"source": "case30"}} | missing)
