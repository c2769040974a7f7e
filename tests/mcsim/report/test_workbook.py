import shutil
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape

import mcsim
from mcsim.estimates.csv_files import write_frame
from mcsim.report.spreadsheet import heading_of, write_spreadsheet
from mcsim.tally.lines import _OF_INTERFACES
from mcsim.tally.totals import ELEMENT_TOTALS


def book_of(folder, **frames):
    tables = [folder / f"{name}.csv" for name in frames]
    for frame, path in zip(frames.values(), tables, strict=True):
        write_frame(pd.DataFrame(frame), path)
    write_spreadsheet(folder / "a.xlsx", [("Study", "=A1")], tables, datetime(2030, 1, 1))
    return openpyxl.load_workbook(folder / "a.xlsx")


def test_the_workbook_holds_the_yearly_tables_with_their_units(years):
    sheets = pd.read_excel(years.folder / "results.xlsx", sheet_name=None)
    yearly = sorted(path.stem for path in years.folder.glob("yearly*.csv"))
    assert list(sheets)[: len(yearly) + 1] == ["About", *yearly]
    assert "reinforcements" in sheets
    assert "price" not in sheets
    np.testing.assert_allclose(sheets["yearly"]["mean"], years.yearly["mean"], atol=1e-8)
    buses = sheets["yearly_bus"].set_index(["year", "bus"]).loc[2035]
    np.testing.assert_allclose(buses["price ($/MWh)"], years.elements("bus", 2035)["price"])


def test_every_total_of_an_element_has_units(years):
    kinds = ELEMENT_TOTALS.keys() - {"interface"}  # This study has none.
    totals = {*_OF_INTERFACES, *(column for kind in kinds for column in years.elements(kind, 2030))}
    bare = {total.removesuffix("_stderr") for total in totals if heading_of(total) == total}
    assert bare <= {"name", "cycles"}
    assert heading_of("yearly_value_stderr") == "yearly_value_stderr ($/MW-year)"


def test_a_name_stays_text_whatever_it_holds(tmp_path):
    names = ["=1+1", "+1", "-1", "@a", "'q", "007", "{=A1}", "#N/A", "http://a.b", "<r>a</r>"]
    names += ['a,"b"\nc', " a ", "\x00\x1b\uffff風", "TRUE", "x" * 200_000]
    book = book_of(tmp_path, table={"name": names, "value": np.arange(len(names), dtype=float)})
    cells = [book["About"]["B1"], *book["table"]["A"][1:]]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    assert [unescape(cell.value) for cell in cells] == ["=A1", *(name[:32_767] for name in names)]
    assert [cell.value for cell in book["table"]["B"][1:]] == list(range(len(names)))


def test_numbers_are_readable_and_none_is_shown_as_zero(tmp_path):
    values = [123456789.5, 2.5, 0.004, 2e-6, np.nan, np.inf]
    sheet = book_of(tmp_path, table={"year": [2030] * 6, "rent": values})["table"]
    formats = [cell.number_format.split("_")[0] for cell in sheet["B"][1:5]]
    assert formats == ["#,##0", "0.00", "0.0000", "0.0E+00"]
    assert [cell.value for cell in sheet["B"][5:]] == [None, "inf"]
    assert sheet["A2"].number_format == "General"
    assert sheet.column_dimensions["B"].width > len("123,456,790.0000")


@pytest.mark.parametrize(("rows", "sizes"), [(0, [0]), (6, [3, 3]), (7, [3, 3, 1])])
def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch, rows, sizes):
    monkeypatch.setattr("mcsim.report.spreadsheet.MOST_ROWS", 4)
    sheets = book_of(tmp_path, **{"y" * 40: {"n": np.arange(rows, dtype=float)}}).worksheets[1:]
    assert [sheet.max_row - 1 for sheet in sheets] == sizes
    assert {len(sheet.title) for sheet in sheets} == {31}
    assert [cell.value for sheet in sheets for cell in sheet["A"][1:]] == list(range(rows))


def test_resuming_keeps_a_workbook_that_its_owner_saved(scenario, reference, saves):
    folder = shutil.copytree(reference.folder, scenario.parent / "copy")
    (folder / "results.xlsx").write_text("mine")
    with pytest.warns(mcsim.InputWarning, match=r"results\.xlsx: this table has changed"):
        mcsim.run(reference.folder.parent / scenario.name, out=folder, resume=True)
    assert ((folder / "results.xlsx").read_text(), saves.names) == ("mine", [])
