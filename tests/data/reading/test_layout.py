import json

import numpy as np
import pytest

from diagnostics.core.errors import ReadError
from diagnostics.data.reading import ReadOptions
from tests.data.reading.files import cells, columns, notes, opened, read

BODY = "name,age,dose\nAnn,31,1.5\nBob,,2.5\nCy,45,3\n"
TWIN = {"name": ["Ann", "Bob", "Cy"], "age": [31, None, 45], "dose": [1.5, 2.5, 3]}


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Trial 7\n\n" + BODY, "Trial 7"),
        ("Trial,,\n" + BODY, "Trial"),
        ("Trial 7, second look\n" + BODY, "second look"),
        ("Exported,2024-01-31\nRows,3\n\n" + BODY, "Exported"),
        ("# made by hand\n# on Monday\n" + BODY, "Monday"),
        (",Baseline,Baseline\n" + BODY, "Baseline"),
        (BODY.replace("dose\n", "dose\n,years,(mg)\n"), "years (mg)"),
        (BODY + "\nMeasured at home\n", "Measured at home"),
        (BODY + "Source: the registry, second wave, all sites, twice\n", "Source"),
        (BODY + "* approximate,,\n", "approximate"),
        (BODY + "Total,76,7\n", "Total"),
        (BODY + "Total,76,7\n\nNote: sums\n", "Total"),
        ("".join(f",{line},\n" for line in BODY.splitlines()), "columns 1 and 5"),
    ],
)
def test_what_surrounds_the_table_is_left_out_and_named(text, told):
    table = read(text)
    assert columns(table) == TWIN
    assert list(table.index) == [1, 2, 3]
    assert told in notes(table)


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + BODY.replace(",", ";"),
        BODY.replace(",", " , "),
        BODY.replace("\n", "\r\r\n"),
        BODY + ",,\n\n  \n",
        BODY.rstrip(),
        BODY.replace("Ann", '"Ann" '),
        "name,age,dose\nAnn,31,1.5,\nBob,,2.5,\nCy,45,3,\n",
        "name  age  dose\nAnn\t\t31 1.5\n  Bob NA   2.5 \n'Cy' 45 3\n".replace("'", '"'),
        "name age dose\nAnn 31 1,5\nBob . 2,5\nCy 45 3\n",
        "Trial of two doses\nname age dose\nAnn 31 1.5\nBob . 2.5\nCy 45 3\n\nMeasured at the second visit\n",
        "| name | age | dose |\n|---|---|---|\n| Ann | 31 | 1.5 |\n| Bob | | 2.5 |\n| Cy | 45 | 3 |\n",
    ],
)
def test_same_table_as_the_clean_twin(text):
    assert columns(read(text)) == TWIN


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n1\n\n3\n", {"x": [1, None, 3]}),
        ("x\n1,5\n2,25\n3\n", {"x": [1.5, 2.25, 3]}),
        ("body weight\n70\n80\n", {"body weight": [70, 80]}),
        ("full name\nAnn Lee\nBob Ray\n", {"full name": ["Ann Lee", "Bob Ray"]}),
        ("x\n1\n\nabsent\n4\n", {"x": ["1", None, "absent", "4"]}),
        ("a,b\n1,2\n,\n\n3,4\n", {"a": [1, None, None, 3], "b": [2, None, None, 4]}),
        ("a,b\n,\n3,4\n", {"a": [None, 3], "b": [None, 4]}),
        ("na,NA\n1,2\n3,4\n", {"na": [1, 3], "NA": [2, 4]}),
        ("a,a,,a_2\n1,2,3,4\n", {"a": [1], "a_3": [2], "column_3": [3], "a_2": [4]}),
        ("1,2\n3,4\n", {"column_1": [1, 3], "column_2": [2, 4]}),
        ("1,5;2,5\n3,5;4,5\n", {"column_1": [1.5, 3.5], "column_2": [2.5, 4.5]}),
        ("m,NA\nf,4\nm,5\n", {"column_1": ["m", "f", "m"], "column_2": [None, 4, 5]}),
        ("land,2019,2020\nA,1,2\nB,3,4\n", {"land": ["A", "B"], "2019": [1, 3], "2020": [2, 4]}),
        ("id,0,6,12\n1,5,6,7\n2,8,9,7\n", {"id": [1, 2], "0": [5, 8], "6": [6, 9], "12": [7, 7]}),
        ("a,b,c\n1,2,\n3,4,\n", {"a": [1, 3], "b": [2, 4], "c": [None, None]}),
        (
            "n,a,b\nAnn Lee,1,2\nBob van der Berg,,\n",
            {"n": ["Ann Lee", "Bob van der Berg"], "a": [1, None], "b": [2, None]},
        ),
        ("n,a\nx,1\n\ny,absent\nz,3\n", {"n": ["x", None, "y", "z"], "a": ["1", None, "absent", "3"]}),
        (
            "a,b,c\nND,ND,ND\n1,2,3\n4,5,6\n",
            {"a": ["ND", "1", "4"], "b": ["ND", "2", "5"], "c": ["ND", "3", "6"]},
        ),
        (
            "a,b\n1,2\n3,4\n,not done on that day\n",
            {"a": [1, 3, None], "b": ["2", "4", "not done on that day"]},
        ),
        ("sex,dose\nm,1\nf,2\nm,g\n", {"sex": ["m", "f", "m"], "dose": ["1", "2", "g"]}),
        ("sex,dose\nm,y\nf,2\nm,3\n", {"sex": ["m", "f", "m"], "dose": ["y", "2", "3"]}),
        ("kind,n\nfree,1\nbound,2\ntotal,9\n", {"kind": ["free", "bound", "total"], "n": [1, 2, 9]}),
        ("Export:,today\nBy:,me\n\na,b\n1,2\n3,4\n5,6\n", {"a": [1, 3, 5], "b": [2, 4, 6]}),
        ("Title\n1,2,3\n4,5,6\n", {"column_1": [1, 4], "column_2": [2, 5], "column_3": [3, 6]}),
        ("a,b\nx;y;z,1\nu;v;w,2\n", {"a": ["x;y;z", "u;v;w"], "b": [1, 2]}),
        (
            "id,Visit,\n,sbp,dbp\n1,120,80\n2,130,85\n",
            {"id": [1, 2], "Visit_sbp": [120, 130], "Visit_dbp": [80, 85]},
        ),
    ],
)
def test_awkward_tables(text, expected):
    assert columns(read(text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        '"","x","y"\n"a",1,2\n"b",3,NA\n',
        "x,y\na,1,2\nb,3,\n",
        "x y\na 1 2\nb 3 NA\n",
        "x\ty\na\t1\t2\nb\t3\t\n",
    ],
)
def test_row_names_in_both_of_rs_layouts(text):
    table = read(text)
    assert list(table.index) == ["a", "b"]
    assert columns(table) == {"x": [1, 3], "y": [2, None]}
    assert cells(read(text, row_names=False)["column_1"]) == ["a", "b"]


def test_repeated_row_names_stay_a_column():
    text = ",x\na,1\na,2\n"
    assert list(read(text)) == ["column_1", "x"]
    with pytest.raises(ReadError, match="cannot name the rows"):
        read(text, row_names=True)


def test_a_header_that_lacks_a_name_is_pointed_out():
    # The names may belong to the first columns just as well.
    assert "one name fewer" in notes(read("a,b\n1,5,6\n2,7,8\n"))


def test_rows_can_be_chosen():
    table = read("a,b\nc,d\n1,2\n3,4\n5,6\n", header_row=2, first_row=4, last_row=4)
    assert columns(table) == {"c": [3], "d": [4]}
    assert cells(read(BODY, header_row=0)["column_1"]) == ["name", "Ann", "Bob", "Cy"]


def test_short_rows_are_padded_and_named():
    table = read("a,b,c\n1,2,3\n4,5\n6,7,8\n")
    assert cells(table["c"]) == [3, None, 8]
    assert "Too few fields in row 3" in notes(table)


@pytest.mark.parametrize(
    ("text", "message", "remedy", "rows"),
    [
        ("a,b\n1,2\n3,4\n5,6,7\n", "Row 4 has 3 fields", {"last_row": 3}, 2),
        ("a,b,c\n1,2,3\n4,5", "cut short", {"last_row": 3}, 2),
        ("a b c\n1 2 3\n4  6\n7 8 9\n", "no telling which", {"delimiter": ","}, 3),
        ('a,b\n1,"x\n2,y\n3,z\n', "line 2 is not closed", {"quote": "none"}, 3),
        ("a,b\n", "no data", {"header_row": 0}, 1),
    ],
)
def test_a_doubtful_layout_is_refused_and_an_option_settles_it(text, message, remedy, rows):
    with pytest.raises(ReadError, match=message):
        read(text)
    assert len(read(text, **remedy)) == rows


def test_ditto_marks_that_swallow_a_row_are_pointed_out():
    text = 'a,b\n1,x\n2,"\n3,"\n4,y\n'
    assert "several lines in row 3" in notes(read(text))
    assert len(read(text, quote="none")) == 4


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Müller – café", "cp1252"),
        ("Контрольная группа пациентов", "cp1251"),
        ("対照群の患者さんです", "cp932"),
        ("Łódź", "utf-16-le"),
        ("Łódź", "utf-16-be"),
        ("Łódź", "utf-32"),
    ],
)
def test_encodings(word, encoding):
    assert read(f"name,x\n{word},1\nplain,2\n".encode(encoding)).loc[1, "name"] == word


def test_a_guessed_code_page_is_noted_and_can_be_set():
    content = "name,x\nŁódź,1\n".encode("cp1250")
    assert "encoding=" in notes(read(content))
    assert read(content, encoding="cp1250").loc[1, "name"] == "Łódź"
    with pytest.raises(ReadError, match="not valid utf-8"):
        read(content, encoding="utf-8")


def test_one_stray_byte_does_not_spoil_utf8():
    assert cells(read("n,x\nZoë,1\n".encode() + b"Ren\xe9,2\n")["n"]) == ["Zoë", "René"]


def test_summary():
    assert opened("Title\na;b\n1,5;2\n3;4\n").summary == (
        "Read 2 rows and 2 columns from semicolon-separated text, UTF-8, header in row 2, decimal comma."
    )


def test_a_row_may_be_a_numpy_integer():
    options = opened("title\na,b\n1,2\n", header_row=np.int64(2)).options
    assert json.loads(json.dumps(options.to_dict()))["header_row"] == 2
    assert type(ReadOptions(first_row=np.int64(2)).first_row) is int
