import datetime
import gzip
import io
import pickle

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt

from diagnostics.core.errors import ReadError
from diagnostics.data.reading import MAX_UPLOAD_BYTES, Marks, limits, read_table
from diagnostics.data.reading.xls_errors import xls_error_notes
from tests.data.reading import files
from tests.data.reading.files import cells, columns, notes, opened, read, xlsx

ROWS = [["a", "b"], [1, 2], [3, 4]]


def test_sheets():
    content = xlsx(about=[["Read me"]], first=ROWS, second=[["c", "d"], [5, 6]])
    reading = opened(content)
    assert (reading.options.sheet, reading.sheets) == ("first", ("about", "first", "second"))
    assert "also holds 'about' and 'second'" in notes(reading.table())
    assert list(read(content, sheet="second")) == list(read(content, sheet=2)) == ["c", "d"]
    with pytest.raises(ReadError, match="Did you mean 'second'"):
        read(content, sheet="Second")


def test_cells_of_a_workbook():
    day = datetime.datetime(2024, 2, 1)
    rows = [[None, "x", "day", "ok"], [None, 1.234, day, True], [None, "2,5", day, False], [None, "#DIV/0!"]]
    reading = opened(xlsx(data=[["Title of it"], [], *rows]))
    assert columns(reading.table()) == {
        "x": [1.234, 2.5, None],
        "day": [day, day, None],
        "ok": ["TRUE", "FALSE", None],
    }
    assert reading.cell_text(2, "x") == "#DIV/0!"


def test_blanks_that_a_spreadsheet_would_not_show_are_noted():
    workbook = files.workbook_of(data=[*ROWS, [5, "=A4*2"]])
    workbook["data"].merge_cells("A2:A3")
    told = notes(read(files.saved(workbook)))
    assert "no saved result were read as missing: B4" in told
    assert "merged cells, from row 2" in told


def test_xls_whole_and_with_a_looping_chain_of_sectors():
    workbook, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = workbook.add_sheet("data")
    for row, values in enumerate(ROWS):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    workbook.save(buffer)
    content = bytearray(buffer.getvalue())
    assert columns(read(bytes(content))) == {"a": [1, 3], "b": [2, 4]}
    links = 512 * (1 + int.from_bytes(content[76:80], "little"))
    content[links + 4 : links + 8] = bytes(4)  # the second sector leads back to the first
    with pytest.raises(ReadError, match="damaged"):
        read(bytes(content))


@pytest.mark.parametrize("small", [False, True])
def test_error_cells_of_an_xls_sheet_are_counted(small):
    workbook = xlwt.Workbook()
    for name in ("sound", "faulty"):
        sheet = workbook.add_sheet(name)
        for row, value in enumerate(["a", 1, 2, 3, 4]):
            sheet.write(row, 0, value)
    sheet.write(0, 1, "b")
    sheet.row(1).set_cell_error(1, "#DIV/0!")
    sheet.write(2, 1, xlwt.Formula("1/0"))
    sheet.write(3, 1, True)
    sheet.row(4).set_cell_error(27, "#REF!")
    uncalculated, divided = bytes.fromhex("030000000000ffff"), bytes.fromhex("020007000000ffff")
    content = files.compound_file(workbook.get_biff_data()) if small else files.saved(workbook)
    assert content.count(uncalculated) == 1
    content = content.replace(uncalculated, divided)
    table = read(content, sheet="faulty")
    assert columns(table) == {"a": [1, 2, 3, 4], "b": [None, None, "TRUE", None]}
    assert "missing: '#DIV/0!' (2 cells: B2 and B3) and '#REF!' (1 cell: AB5)." in notes(table)
    assert "rror cells" not in notes(read(content, sheet="sound"))
    assert "could not be counted" in xls_error_notes(content[:600], 1)[0]


def test_spss_labels_and_user_missing_values(tmp_path):
    path = tmp_path / "table.sav"
    pyreadstat.write_sav(
        pd.DataFrame({"arm": [2, 1, 9, 2.0], "age": [40, 950, 99, np.nan], "zone": ["NA", "EU", "", "zz"]}),
        path,
        column_labels={"age": "Age in years"},
        variable_value_labels={"arm": {1: "placebo", 2: "drug", 9: "lost"}, "age": {99: "Refused"}},
        missing_ranges={"arm": [9], "age": [{"lo": 900, "hi": 999}], "zone": ["zz"]},
    )
    reading = opened(path.read_bytes())
    table = reading.table()
    assert columns(table) == {
        "arm": ["drug", "placebo", None, "drug"],
        "age": [40, None, 99, None],
        "zone": ["NA", "EU", None, None],
    }
    assert list(table["arm"].cat.categories) == ["placebo", "drug"]
    assert table.attrs["labels"] == {"age": "Age in years"}
    assert "99 ('Refused')" in notes(table)
    assert cells(reading.table(Marks().with_kind("arm", "numeric"))["arm"]) == [2, 1, None, 2]
    assert reading.table(reading.toggled(Marks(), 2, "arm")).loc[3, "arm"] == "lost"


def test_stata_extended_missing_values(tmp_path):
    path = tmp_path / "table.dta"
    pyreadstat.write_dta(pd.DataFrame({"x": [1.5, "a", 3.0]}), path, missing_user_values={"x": ["a"]})
    assert cells(read_table(path)["x"]) == [1.5, None, 3]
    assert "'.a' (1 cell" in notes(read_table(path))


def test_r_workspace_with_factors_and_row_names(tmp_path):
    frame = pd.DataFrame(
        {"dose": pd.Categorical(["10", None, "5"], ["10", "5"]), "n": pd.array([1, None, 3], "Int32")},
        index=pd.Index(["u", "v", "w"], dtype=object),
    )
    rdata.write_rda(tmp_path / "all.rda", {"k": np.arange(3.0), "one": frame[["n"]], "two": frame})
    table = read_table(tmp_path / "all.rda", sheet="two")
    assert columns(table) == {"dose": ["10", None, "5"], "n": [1, None, 3]}
    assert (list(table.index), list(table["dose"].cat.categories)) == (["u", "v", "w"], ["10", "5"])
    rdata.write_rds(tmp_path / "vector.rds", np.arange(3.0))
    with pytest.raises(ReadError, match="no data frame"):
        read_table(tmp_path / "vector.rds")


def test_parquet_types():
    frame = pd.DataFrame(
        {
            "f": pd.Categorical(["lo", "hi"], ["lo", "hi"]),
            "l": [[1], [2]],
            "t": pd.to_datetime(["2024-01-02", None]),
        },
        index=["u", "v"],
    )
    table = read(frame.to_parquet(row_group_size=1))
    assert columns(table) == {"f": ["lo", "hi"], "t": [pd.Timestamp("2024-01-02"), None]}
    assert (list(table.index), list(table["f"].cat.categories)) == (["u", "v"], ["lo", "hi"])
    assert "not single values: 'l'" in notes(table)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"", "a.csv", "empty"),
        (b"\xef\xbb\xbf", "a.csv", "empty"),
        (b",,\n,,\n", "a.csv", "empty"),
        (b"%PDF-1.7", "a.csv", "PDF"),
        (pickle.dumps(ROWS), "a.csv", "pickle"),
        (bytes(range(256)) * 9, "a.csv", "neither text"),
        (b"<html><table>", "a.xls", "HTML"),
        (b'[{"a": 1}]', "a.txt", "JSON"),
        (b"a,b\n1,2\n", "a.xlsx", "misnamed"),
        (files.zipped({"word/document.xml": ""}), "a.docx", "not a workbook"),
        (xlsx(data=[]), "a.xlsx", "empty"),
        (xlsx(data=ROWS)[:900], "a.xlsx", "cut short"),
        (gzip.compress(b"a,b\n1,2\n")[:-9], "a.csv.gz", "cut short"),
        (b"a,b\n1," + b"x" * 200_000, "a.csv", "too long"),
        (b"a," * 2_001 + b"\n1", "a.csv", "limit is 2,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_gets_a_sentence(content, name, message):
    with pytest.raises(ReadError, match=message):
        read(content, name)


def test_paths_that_cannot_be_read(tmp_path):
    with pytest.raises(ReadError, match="cannot be opened"):
        read_table(tmp_path / "absent.csv")
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_UPLOAD_BYTES + 1)
    with pytest.raises(ReadError, match="100 MB"):
        read_table(tmp_path / "big.csv")


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"a,b\n" + b"1,2\n" * 30_000),
        files.zipped({"xl/workbook.xml": " " * 120_000}),
        pd.DataFrame({"x": ["long" * 100] * 500}).to_parquet(),
    ],
    ids=["gzip", "zip", "parquet"],
)
def test_expansion_is_capped(content, monkeypatch):
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 100_000)
    with pytest.raises(ReadError, match="expands"):
        read(content)


def test_a_sheet_too_large_to_hold_is_refused_before_loading():
    workbook = files.workbook_of(data=ROWS)
    workbook["data"]["XFD1048576"] = 1
    repeated = (
        f'<table:table-row table:number-rows-repeated="1000000">{files.ods_cell(1, 1000)}</table:table-row>'
    )
    for content in (files.saved(workbook), files.ods_of(repeated)):
        with pytest.raises(ReadError, match="limit"):
            read(content)


PUBLIC = {
    ("sample_missing.sav", None): (7, 7, 16),  # one is an empty string, which SPSS counts as a value
    ("electric.sav", None): (240, 13, 160),
    ("tagged-na-double.dta", None): (8, 1, 3),
    ("missing_test.dta", None): (1, 9, 8),
    ("iris.sas7bdat", None): (150, 5, 0),
    ("tagged-na.sas7bdat", None): (8, 1, 3),
    ("sample.xpt", None): (5, 7, 3),
    **{
        (name, sheet): counts
        for name in ("datasets.xlsx", "datasets.xls")
        for sheet, counts in {"mtcars": (32, 11, 0), "chickwts": (71, 2, 0), "quakes": (1000, 5, 0)}.items()
    },
    ("deaths.xlsx", "arts"): (10, 6, 0),
    ("deaths.xlsx", "other"): (10, 6, 0),
    ("types.xlsx", "guess_me"): (5, 5, 9),
    ("types.xlsx", "guess_max"): (3, 1, 0),
    ("types.xlsx", "smorgasbord"): (19, 2, 9),
    ("types.xlsx", "logical_coercion"): (17, 2, 1),
    ("types.xlsx", "date_coercion"): (7, 1, 1),
    ("types.xlsx", "numeric_coercion"): (7, 1, 1),
    ("types.xlsx", "text_coercion"): (8, 2, 1),
    ("starwars.ods", "Sheet1"): (10, 3, 0),
    ("starwars.ods", "Sheet2"): (10, 8, 0),
    ("starwars.ods", "Sheet3"): (11, 3, 3),
    ("stroke.csv", None): (829, 9, 367),
    ("thuesen.txt", None): (24, 2, 1),
    ("secretin.txt", None): (50, 6, 0),
    ("epil.csv", None): (236, 9, 0),
    ("../sets/penguins_raw.csv", None): (344, 17, 336),
    ("../sets/NHANES_10000.csv", None): (10_000, 50, 144_080),
}


@pytest.mark.parametrize(("name", "sheet"), PUBLIC)
def test_public_files(public, name, sheet):
    table = read_table(public / "formats" / name, sheet)
    assert (*table.shape, table.isna().sum().sum()) == PUBLIC[name, sheet]
