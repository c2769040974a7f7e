"""What only workbooks have: two calendars, and formulas."""

import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, to_excel

from mcsim.errors import InputError
from tests.support.series import assert_same, read, truth, zipped

TRUTH = truth("2024-05-12", 2)


def workbook(headings, row, series=TRUTH, epoch=WINDOWS_EPOCH, formats=()):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(headings)
    for time, value in series.items():
        book.active.append(row(time.to_pydatetime(), value))
    for column, spelling in formats:
        for cell in book.active[column]:
            cell.number_format = spelling
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def with_saved(content, value, kind=""):
    """Give every formula a saved value, which openpyxl cannot."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = parts["xl/worksheets/sheet1.xml"].replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
    sheet = sheet.replace("><f>", f"{kind}><f>").replace("<v></v>", f"<v>{value}</v>")
    return zipped(parts | {"xl/worksheets/sheet1.xml": sheet})


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_dates_count_from_the_workbooks_own_first_day(tmp_path, epoch):
    def day(time):
        return to_excel(datetime(time.year, time.month, time.day), epoch)

    for headings, row, formats in [
        (["time", "load"], lambda t, v: [to_excel(t, epoch), v], ()),
        (["time", "load"], lambda t, v: [t, v], ()),
        (["time", "load"], lambda t, v: [t if t.hour % 2 else to_excel(t, epoch), v], ()),
        (["date", "hour", "load"], lambda t, v: [day(t), t.hour + 1, v], ()),
        (["date", "time", "load"], lambda t, v: [day(t), (t.hour + 1) / 24, v], [("B", "h:mm")]),
    ]:
        assert_same(read(tmp_path, workbook(headings, row, TRUTH, epoch, formats)), TRUTH)


def test_joined_workbooks_each_keep_their_calendar(tmp_path):
    def book(part, epoch):
        return workbook(["time", "load"], lambda t, v: [to_excel(t, epoch), v], part, epoch)

    books = {"a.xlsx": book(TRUTH[:24], MAC_EPOCH), "b.xlsx": book(TRUTH[24:], WINDOWS_EPOCH)}
    assert_same(read(tmp_path, zipped(books)), TRUTH)


@pytest.mark.parametrize("saved", [None, 0])
@pytest.mark.parametrize(
    ("row", "place"),
    [
        (lambda t, v: [t, f"={v}"], ":2: the formula under 'load'"),
        (lambda t, v: [t, "=1+1" if t.hour == 5 else v], ":7: the formula under 'load'"),
        (lambda t, v: ["=A2+1/24" if t.hour else t, v], ":3: the formula under 'time'"),
        (lambda t, v: ["=A2", "=B2"] if t.day == 13 else [t, v], ":26: the formula under 'time'"),
    ],
)
def test_a_formula_that_was_never_calculated_is_neither_a_gap_nor_zero(tmp_path, row, place, saved):
    content = workbook(["time", "load"], row)
    with pytest.raises(InputError, match=f"{place} has no saved value"):
        read(tmp_path, content if saved is None else with_saved(content, saved), fill_gap_hours=48)


def test_formulas_that_are_saved_or_not_needed_do_no_harm(tmp_path):
    beside = workbook(["time", "load", "twice"], lambda t, v: [t, v, "=2*B2"])
    assert_same(read(tmp_path, beside, ["load"]), TRUTH)
    one = workbook(["time", "load"], lambda t, v: [t, "=3+4" if t.hour == 5 else v])
    assert_same(read(tmp_path, with_saved(one, 7)), TRUTH.mask(TRUTH.index.hour == 5, 7))
    with pytest.raises(InputError, match="gap: the hour from 2024-05-12 05:00"):
        read(tmp_path, with_saved(one, "", ' t="str"'))


def test_a_title_is_not_taken_for_headings(tmp_path):
    assert_same(read(tmp_path, workbook(["Hourly load"], lambda t, v: [t, v])), TRUTH)


def test_accents_are_composed_as_in_text_files(tmp_path):
    content = workbook(["time", "Gene\u0300ve"], lambda t, v: [t, v])
    assert list(read(tmp_path, content).values) == ["Gen\xe8ve"]


def test_an_error_is_no_gap_to_fill(tmp_path):
    content = workbook(["time", "load"], lambda t, v: [t, "#DIV/0!" if t.hour == 5 else v])
    with pytest.raises(InputError, match=":7: '#DIV/0!' under 'load'"):
        read(tmp_path, content, fill_gap_hours=1)
