"""Workbooks in Excel's old binary format, as a script and as a spreadsheet program write them."""

import contextlib
import io
import struct
from datetime import datetime, time
from pathlib import Path

import numpy as np
import pytest
import xlwt

from mcsim.errors import InputError
from tests.support.series import assert_same, read, truth, zipped

TRUTH = truth("2024-05-12", 2)
# 13 June 2023. 'load' is 101 to 124, 'twice' is a formula, and 'broken' has =1/0 at 05:00.
SAVED = (Path(__file__).parent / "data" / "libreoffice.xls").read_bytes()
FORMATS = {datetime: "yyyy-mm-dd hh:mm", time: "h:mm"}


def xls(sheets, hidden=(), from_1904=False):
    """A cell is a value, or a number with its format."""
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = name in hidden
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                value, spelling = (
                    cell if isinstance(cell, tuple) else (cell, FORMATS.get(type(cell)))
                )
                sheet.write(row, column, value, xlwt.easyxf(num_format_str=spelling))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def rows(headings=("time", "load"), row=lambda t, v: [t, v]):
    return [headings, *(row(t.to_pydatetime(), v) for t, v in TRUTH.items())]


@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_and_times_count_from_the_workbooks_own_first_day(tmp_path, from_1904):
    def day(t):
        return (t - (datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30))).days

    for table in [
        rows(),
        rows(["Market Day", "HourEnding", "load"], lambda t, v: [day(t), t.hour + 1, v]),
        rows(["date", "time", "load"], lambda t, v: [(day(t), "d-mmm-yy"), t.time(), v]),
        rows(["date", "time", "load"], lambda t, v: [day(t), ((t.hour + 1) / 24, "[h]:mm"), v]),
    ]:
        assert_same(read(tmp_path, xls({"Load": table}, from_1904=from_1904)), TRUTH)


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    old = rows(row=lambda t, v: [t, 2 * v])
    content = zipped({"load.xls": xls({"Old": old, "New": rows()}, hidden=["Old"])})
    assert_same(read(tmp_path, content), TRUTH)
    assert_same(read(tmp_path, content, sheet="old"), 2 * TRUTH)
    with pytest.raises(InputError, match=r"no sheet 'Other'\. Set `sheet` to one of 'Old', 'New'"):
        read(tmp_path, content, sheet="Other")
    with pytest.raises(InputError, match=r"is visible\. Set `sheet` to one of 'Old'"):
        read(tmp_path, xls({"Old": old}, hidden=["Old"]))


def test_a_formula_gives_its_saved_value_and_an_error_is_no_gap(tmp_path):
    assert read(tmp_path, SAVED, ["twice"]).values["twice"].tolist() == list(range(202, 250, 2))
    with pytest.raises(InputError, match=":7: '#DIV/0!' under 'broken'"):
        read(tmp_path, SAVED, ["broken"], fill_gap_hours=1)


@pytest.mark.parametrize("saved", [None, 0.0])
def test_a_formula_that_was_never_calculated_is_neither_a_gap_nor_zero(tmp_path, saved):
    table = rows(["time", "load", "sum"], lambda t, v: [t, v, xlwt.Formula("1+1") if t.hour else v])
    content = xls({"Load": table})
    if saved is not None:
        empty_text = b"\x03\0\0\0\0\0\xff\xff"
        assert empty_text in content
        content = content.replace(empty_text, struct.pack("<d", saved))
    assert_same(read(tmp_path, content, ["load"]), TRUTH)
    with pytest.raises(InputError, match=":3: the formula under 'sum' has no saved value"):
        read(tmp_path, content, ["sum"], fill_gap_hours=48)


def renamed(old, new):
    """The saved workbook, with another name for one of the streams in its container."""
    at = SAVED.index(old.encode("utf-16-le"))
    name = new.encode("utf-16-le").ljust(64, b"\0") + struct.pack("<H", 2 * len(new) + 2)
    return SAVED[:at] + name + SAVED[at + len(name) :]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (renamed("Workbook", "EncryptedPackage"), "Save it without a password"),
        (renamed("Workbook", "WordDocument"), "not a workbook"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), r"\(xlsb\). Save the table"),
        (zipped({"a.ods": zipped({"content.xml": ""})}), "OpenDocument"),
        (zipped({"a.zip": zipped({"load.csv": ""})}), "within another. Unpack it"),
    ],
    ids=["encrypted", "doc", "xlsb", "packed ods", "nested"],
)
def test_what_only_looks_like_a_workbook_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("limit", "message"), [("xls.MAX_BYTES", "is larger"), ("sheet.MAX_CELLS", "passes the limit")]
)
def test_limits_are_enforced(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(f"mcsim.tables.{limit}", 50)
    with pytest.raises(InputError, match=message):
        read(tmp_path, SAVED, ["load"])


@pytest.mark.parametrize("back_to", [0, 3, 5])
def test_sectors_that_form_a_loop_are_refused(tmp_path, back_to):
    content, (table,) = bytearray(SAVED), struct.unpack_from("<i", SAVED, 60)
    struct.pack_into("<i", content, 512 * (table + 1) + 4 * 5, back_to)
    with pytest.raises(InputError, match="form a loop"):
        read(tmp_path, bytes(content), ["load"])


@pytest.mark.parametrize("whole", [SAVED, xls({"Load": rows()})], ids=["program", "script"])
def test_a_cut_or_corrupted_file_gives_values_or_a_message(tmp_path, capfd, whole):
    random, expected = np.random.default_rng(3), read(tmp_path, whole, ["load"]).values
    for size in random.integers(len(whole), size=30):
        with contextlib.suppress(InputError):
            assert read(tmp_path, whole[:size], ["load"]).values.equals(expected)
    refused, used = 0, np.flatnonzero(np.frombuffer(whole, np.uint8))
    for _ in range(80):
        content = np.frombuffer(whole, np.uint8).copy()
        content[random.choice(used, 2)] = random.integers(256, size=2)
        try:
            read(tmp_path, content.tobytes(), ["load"])
        except InputError:
            refused += 1
    assert 0 < refused < 80
    assert capfd.readouterr() == ("", "")
