import gzip

import numpy as np
import pytest

from mcsim.errors import InputError, InputWarning
from mcsim.tables.options import TableFile
from mcsim.tables.table import read_table
from mcsim.text import read_text
from tests.support.series import lines, read, truth

UNITS = "unit,mttf,mttr\nSaint-Étienne,1960,40\n#2,450,50.5\n"


def table_of(folder, content):
    path = folder / "units.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(TableFile(file=path))


@pytest.mark.parametrize(
    "content",
    [
        UNITS.encode("cp1252"),
        UNITS.replace("É", "E\u0301").encode("utf-16"),
        UNITS.replace(",", ";").replace(".", ",").replace("1960", "1.960"),
        "Outage data\nYear,2024\n\n" + UNITS + "Total,2410,90.5\nSource: a survey\n",
        UNITS.replace("mttr\n", "mttr\n,h,h\n"),
        UNITS.replace(",1960", ',"1,960 h"'),
    ],
)
def test_resaved_tables_keep_their_names_and_numbers(tmp_path, content):
    table = table_of(tmp_path, content)
    assert table.text(table.column("UNIT")) == ["Saint-Étienne", "#2"]
    assert [list(table.numbers(name)) for name in ("mttf", "mttr")] == [[1960, 450], [40, 50.5]]


@pytest.mark.parametrize("row", ["G0,,", "G0,unknown,40", "Big Unit,n/a,n/a", "G0,soon,late"])
@pytest.mark.parametrize("position", [1, 3])
def test_a_unit_without_numbers_is_not_taken_for_a_heading_or_a_note(tmp_path, row, position):
    rows = (UNITS + "G3,1,2\nG4,3,4\nG5,5,6").split("\n")
    rows.insert(position * position, row)
    assert row.split(",")[0] in table_of(tmp_path, "\n".join(rows)).text("unit")


def test_groups_of_columns_tell_equal_headings_apart(tmp_path):
    table = table_of(tmp_path, ",North,,South,\nunit,min,max,min,max\nA,1,2,3,4\nB,5,6,7,8\n")
    assert list(table.numbers(table.column("South max"))) == [4, 8]
    with pytest.raises(InputError, match="'max' could be 'North max', 'South max'"):
        table.column("max")


def test_one_unit_is_not_taken_for_another(tmp_path):
    table = table_of(tmp_path, "unit,Output (kW),Other\nA,1,5 MW\nB,2,7 kW\n")
    assert table.find("Output (MW)") is None
    with pytest.raises(InputError, match="mixes the units"):
        table.numbers("Other")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        ("unit,mttf\n", "no rows of data"),
        (UNITS + "G3,1,960,40\n", "csv:4: this row has 4 cells, under 3 headings"),
        (UNITS.replace("#2,", '"#2,') + "G3,1,2\n", "csv:3: a quote is not closed"),
        ("a,b,c,d\n1,2,3,4\n5,6,7,8\n9,1,2", "csv:4: .* cut off"),
        ("<!DOCTYPE html><html>Sign in</html>", "a web page"),
        ('{"data": []}', "JSON"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook cannot be read"),
        (b"PK\x03\x04 cut", "zip archive cannot be read"),
        (b"PAR1 cut", "Parquet file cannot be read"),
        (gzip.compress(UNITS.encode(), mtime=0)[:-9], "compressed file cannot be read"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_not_a_whole_table_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, content)


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("formats.MAX_BYTES", UNITS * 100, "csv: the file is larger"),
        (
            "formats.MAX_BYTES",
            gzip.compress(UNITS.encode() * 100, mtime=0),
            "unpacked: the file is larger",
        ),
        ("sheet.MAX_CELLS", "a" + ",1" * 2000, "passes the limit"),
        ("sheet.MAX_ROWS", "\n" * 2000, "passes the limit"),
    ],
    ids=["file", "unpacked", "cells", "rows"],
)
def test_limits_are_enforced(tmp_path, monkeypatch, limit, content, message):
    monkeypatch.setattr(f"mcsim.tables.{limit}", 1000)
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, content)


def test_random_damage_gives_a_series_or_a_message_and_nothing_else(tmp_path):
    random = np.random.default_rng(7)
    days = truth("2024-10-26", 2, "Europe/Paris")
    texts = [
        lines("Date,Hour,load", days, lambda t, v: f"{t:%d/%m/%Y},{t.hour + 1},{v}"),
        lines("Report\ntime;load", days, lambda t, v: f"{t.isoformat()};{v}"),
    ]
    refused = 0
    for text in texts * 60:
        start = int(random.integers(len(text)) * random.random() ** 2)
        noise = "".join(random.choice(list('019,;.:-"\n xé'), random.integers(3)))
        damaged = text[:start] + noise + text[start + random.choice([0, 1, 5, 2000]) :]
        try:
            assert np.isfinite(read(tmp_path, damaged).values).all(axis=None)
        except InputError:
            refused += 1
    assert 0 < refused < 120


def test_text_with_a_pasted_legacy_letter_is_whole(tmp_path):
    path = tmp_path / "a.m"
    path.write_bytes("Zürich, Genève, ".encode() + "Neuchâtel\r\n".encode("cp1252"))
    assert read_text(path, limit_bytes=100) == "Zürich, Genève, Neuchâtel\n"


def test_text_in_another_script_and_code_page_is_not_garbled_silently(tmp_path):
    path = tmp_path / "a.m"
    path.write_bytes("a\nМосква".encode("cp1251"))  # noqa: RUF001
    with pytest.warns(InputWarning, match=r"a\.m:2: .* UTF-8"):
        read_text(path, limit_bytes=100)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "Demand.csv").touch()
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'Demand\.csv'"):
        read_text(tmp_path / "demnd.csv", limit_bytes=100)
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path, limit_bytes=100)
