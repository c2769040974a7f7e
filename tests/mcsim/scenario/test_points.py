from datetime import date
from pathlib import Path

import numpy as np
import pytest

from mcsim import InputError
from mcsim.scenario.document import parse_yaml
from mcsim.scenario.points import points_of


def values(vary):
    """What each point's override would set."""
    texts = (point.overrides[0].partition("=")[2] for point in points_of(vary))
    return [parse_yaml(text, "").data for text in texts]


def test_several_keys_give_every_combination():
    points = points_of(["a[0].b=1,2", "a=x, y"])
    assert [str(point) for point in points[:2]] == ["a[0].b=1, a=x", "a[0].b=1, a=y"]
    assert points[3].overrides == ["a=y", "a[0].b=2"]


def test_a_comma_within_brackets_or_quotes_parts_nothing():
    text = "k=[1, 2], {a: 1, b: [x]}, 'p, q', null, 1e3, true, a=b.csv"
    assert values(text) == [[1, 2], {"a": 1, "b": ["x"]}, "p, q", None, 1000, True, "a=b.csv"]


def test_pythons_values_arrive_as_they_were_given():
    given = [np.float64(1e-7), np.int64(3), "1.10", "null", 'a"\\é', [np.int64(1)], {"a": None}]
    assert values({"k": given}) == given
    assert values({"k": np.arange(2)}) == values({"k": range(2)}) == [0, 1]
    assert values({"k": [date(2030, 1, 2), Path("a.csv")]}) == ["2030-01-02", "a.csv"]


def test_a_points_folder_depends_on_its_values_alone():
    (first,), (second,) = points_of(["a[0].b=100", "c=0.5"]), points_of(["c=.50", "a.0.b=1e2"])
    assert first.name == second.name == "a.0.b=100,c=0.5"
    awkward = ["a", "A", "a/", "a\\", "../a", "a.", "x" * 300, "x" * 301, "風", "水"]
    names = [point.name for point in points_of({"k": awkward})]
    assert len({name.lower() for name in names}) == len(awkward)
    assert all(Path(name).name == name and len(name) < 120 for name in names)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ([], "needs a key"),
        ("a", "write KEY=VALUE,VALUE"),
        ("a=", "write KEY=VALUE,VALUE"),
        ("=1,2", "write KEY=VALUE,VALUE"),
        ("a=1,,2", "not valid YAML"),
        ("a=1,1.0", "given twice"),
        ("a=1,000", "not 1,000"),
        ("a=0,5, 1,5", "decimal commas"),
        (["a[0]=1", "a.0=2"], "key is given twice"),
        ({"a": 5}, "give a list"),
        ({"a": [object()]}, "give a list"),
        ({"a": range(10**12)}, "the limit is 500"),
        (dict.fromkeys("abc", range(8)), "512 points, and the limit is 500"),
    ],
)
def test_bad_values_are_refused(vary, message):
    with pytest.raises(InputError, match=message):
        points_of(vary)
