import gzip
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
import xlwt

from tensorepi.errors import ScenarioError, ScenarioWarning
from tensorepi.readers import calamine
from tensorepi.readers.sources import open_table

KINDS = ["xlsx", "xls", "ods"]
ROWS = [
    ["A title"],
    [],
    [None, "id", "share", "ill", "day", "seen"],
    [None, "007", 0.5, True, date(2020, 3, 1), datetime(2020, 3, 1, 8, 30)],
    [None, 7, "much", False, date(2020, 3, 2), datetime(2020, 3, 2)],
]


def write(path, kind, sheets):
    if kind != "xls":
        engine = "odf" if kind == "ods" else "openpyxl"
        with path.open("wb") as file, pd.ExcelWriter(file, engine=engine) as writer:
            for name, rows in sheets.items():
                frame = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
                frame.to_excel(writer, sheet_name=name, header=False, index=False)
        return path
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == "hidden")
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                sheet.write(row, column, value, *([dated] if isinstance(value, date) else []))
    book.save(path)
    return path


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_same_cells(tmp_path, kind, pack):
    path = write(tmp_path / "a.csv", kind, {"Data": ROWS})
    path.write_bytes(pack(path.read_bytes()))
    table = open_table(path, "key", is_header=lambda row: "id" in row)
    assert table.header == ("id", "share", "ill", "day", "seen")
    assert table.row(0) == ("007", "0.5", "True", "2020-03-01", "2020-03-01 08:30:00")
    assert table.row(1) == ("7", "much", "False", "2020-03-02", "2020-03-02")
    with pytest.raises(ScenarioError, match=r"a\.csv, sheet 'Data', row 5: share is 'much'"):
        table.numbers(1)


@pytest.mark.parametrize("kind", KINDS)
def test_choosing_a_sheet(tmp_path, kind):
    sheets = {str(year): [[], [None, year, 1]] for year in range(2010, 2023)} | {"blank": []}
    path = write(tmp_path / "a", kind, sheets)
    with pytest.warns(ScenarioWarning, match="'2010', and not '2011', .* and 3 more. .* sheet = "):
        assert open_table(path, "key").row(0) == ("2010", "1")
    table = open_table(path, "key", sheet="2021")
    assert (table.row(0), table.locate(0)) == (("2021", "1"), "row 2")
    with pytest.raises(ScenarioError, match="has no rows"):
        open_table(path, "key", sheet="Blank")
    with pytest.raises(ScenarioError, match="Did you mean 'blank'"):
        open_table(path, "key", sheet="blanc")


def test_hidden_sheets_are_read_only_by_name(tmp_path):
    path = write(tmp_path / "a", "xls", {"hidden": [[1]], "shown": [[2]]})
    assert open_table(path, "key").row(0) == ("2",)
    assert open_table(path, "key", sheet="hidden").row(0) == ("1",)


def test_xlsx_keeps_error_cells_and_far_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, "#N/A", "#DIV/0!"])
    book.active["XFD100000"] = 2
    book.save(tmp_path / "a")
    table = open_table(tmp_path / "a", "key")
    assert table.row(0) == ("1", "#N/A", "#DIV/0!", "")
    assert (table.row(1)[3], table.locate(1)) == ("2", "row 100000")


def test_a_far_cell_cannot_exhaust_memory(tmp_path, monkeypatch):
    path = write(tmp_path / "a", "xls", {"a": [[1], *[[]] * 9998, [*[None] * 255, 2]]})
    assert open_table(path, "key").locate(1) == "row 10000"
    monkeypatch.setattr(calamine, "BASE_BYTES", 2**26)
    with pytest.raises(ScenarioError, match="Clear any cells far from the table"):
        open_table(path, "key")


def test_an_ods_cell_that_is_repeated_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(calamine, "BASE_BYTES", 2**27)
    small = write(tmp_path / "a", "ods", {"a": [[1]]})
    with zipfile.ZipFile(small) as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            data = old.read(name)
            for tag, what in (
                (b"row", b'rows-repeated="1000000"'),
                (b"cell", b'columns-repeated="16000"'),
            ):
                start = b"<table:table-" + tag
                data = data.replace(start, start + b" table:number-" + what)
            new.writestr(name, data)
    with pytest.raises(ScenarioError, match="Save the sheet as"):
        open_table(tmp_path / "b", "key")


@pytest.mark.parametrize("length", [8, 600, 2000, 5000])
def test_a_cut_xls(tmp_path, capfd, length):
    path = write(tmp_path / "a", "xls", {"Data": ROWS})
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ScenarioError, match="Save the sheet as"):
        open_table(path, "key")
    assert not capfd.readouterr().err
