import random

import pytest

from mcsim import InputError, InputWarning
from mcsim.grid.changes import apply_changes
from mcsim.grid.serial import grid_from_json, grid_to_json
from mcsim.grid.sources import read_grid
from mcsim.scenario.loading import load_scenario
from mcsim.study.study import Study
from tests.support.small import write_study

YEARS = range(2030, 2038)
UNIT = {"name": "new", "bus": 7, "max_mw": 9, "cost": {"linear": 1}}
ALL_UNITS = [{"generator": unit, "from_year": 2035} for unit in (1, 2, 3)]


@pytest.fixture
def path(tmp_path):
    return write_study(tmp_path)


def changed(path, years=YEARS, **changes):
    scenario = load_scenario({"network": {"source": "any", **changes}, "years": list(years)})
    return apply_changes(read_grid(path.with_name("triangle.m")), scenario)


@pytest.mark.parametrize("seed", range(20))
def test_a_years_grid_is_that_of_the_changes_which_hold_in_it(path, seed):
    rng = random.Random(seed)
    units, lines = rng.sample([1, 2, 3], 2), rng.sample([1, 2, 3], 2)
    entries = [
        ("generators", "retire", {"generator": units[0]}),
        ("generators", "resize", {"generator": units[1], "max_mw": rng.randrange(300)}),
        ("generators", "add", UNIT),
        ("branches", "remove", {"branch": lines[0]}),
        ("branches", "rerate", {"branch": lines[1], "limit_mw": rng.choice([None, 5, 500])}),
        ("branches", "add", {"copy_of": rng.randint(1, 3)}),
    ]
    spans = [sorted(rng.choices(range(2028, 2040), k=2)) for _ in entries]
    dated = {"generators": {}, "branches": {}}
    for (section, key, entry), (first, last) in zip(entries, spans, strict=True):
        dated[section][key] = [entry | {"from_year": first, "until_year": last}]
    plan = grid_from_json(grid_to_json(changed(path, **dated)))
    for year in YEARS:
        held = {"generators": {}, "branches": {}}
        for (section, key, entry), (first, last) in zip(entries, spans, strict=True):
            held[section][key] = [entry] * (first <= year <= last)
        ours, alone = plan.in_year(year), changed(path, **held)
        assert (ours.generators, ours.branches) == (alone.generators, alone.branches)


def test_a_resize_follows_up_an_earlier_one_and_gives_way_to_retirement(path):
    resize = [
        {"generator": 2, "min_mw": 120, "from_year": 2033},
        {"generator": 2, "max_mw": 150, "from_year": 2031},
    ]
    retire = [{"generator": 2, "from_year": 2034, "until_year": 2035}]
    grid = changed(path, generators={"resize": resize, "retire": retire})
    limits = [
        [(u.min_mw, u.max_mw) for u in grid.in_year(y).generators if u.id == 2] for y in YEARS
    ]
    assert limits == [[(0, 100)], *[[(0, 150)]] * 2, [(120, 150)], [], [], *[[(120, 150)]] * 2]
    assert grid.generators[1].max_mw == 150
    assert grid.changes[-1] == "The scenario retires generator 2 from 2034 until 2035."


def test_an_added_element_keeps_its_id_whatever_the_dates_of_the_others(path):
    add = [UNIT | {"from_year": 2035}, UNIT | {"name": "old", "until_year": 2031}]
    grid = changed(path, generators={"add": add})
    assert [(u.id, u.name) for u in grid.generators[3:]] == [(4, "new"), (5, "old")]
    assert [u.id for u in grid.in_year(2030).generators] == [1, 2, 3, 5]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["years=[]", "renewables[0].from_year=2030"], r"renewables\[0\]: .* lists none. Add"),
        (["renewables[0].from_year=2031", "renewables[0].until_year=2030"], r"\(2030\) is before"),
        (["renewables[0].from_year=30"], "from_year: Give at least 1,?900"),
        (
            ["network.generators.retire=[{generator: 3, year: 2030}]"],
            r"\[0\].year: There is no such",
        ),
        (
            ["network.generators.retire=[{from_year: 2030}]"],
            r"\[0\].generator: This key is required",
        ),
        (
            ["network.branches.remove=[{branch: 9, from_year: 2090}]"],
            r"\[0\].branch: .* no branch 9",
        ),
        (
            [
                "network.generators.retire=[{generator: 3, from_year: 2030}]",
                "network.generators.resize=[{generator: 3, max_mw: 5, from_year: 2031}]",
            ],
            r"retire\[0\] already changes 3 from 2030. Keep one of the two, or give them other",
        ),
        (
            [f"network.generators.add={[UNIT | {'until_year': 2030}, UNIT | {'from_year': 2031}]}"],
            "'new' already stands for",
        ),
        (
            [
                "commitment.reserve_mw=0",
                f"network.generators.retire={ALL_UNITS}",
            ],
            "commitment: In 2035 to 2040 the plan has no unit",
        ),
    ],
)
def test_dates_that_cannot_be_meant_are_refused(path, overrides, message):
    with pytest.raises(InputError, match=message):
        Study.of(path, ["years=[2030, 2035, 2040]", *overrides])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("renewables[0].from_year=2041", "no effect, since it holds only from 2041.* 2030 to 2040"),
        (
            "network={source: triangle.m, generators: {retire: [{generator: 3, from_year: 2040}]}, "
            "branches: {remove: [2, {branch: 3, from_year: 2035}]}}",
            "In 2040: These buses have demand but no path to any supply.*: 7",
        ),
    ],
)
def test_a_date_that_no_year_meets_and_a_year_with_stranded_load_are_warned_of(
    path, override, message
):
    with pytest.warns(InputWarning, match=message):
        Study.of(path, ["years=[2030, 2035, 2040]", override])


def test_dates_that_every_study_year_meets_make_no_plan(path):
    assert not Study.of(path, ["years=[2030, 2035]", "renewables[0].from_year=2030"]).sampler.epochs
