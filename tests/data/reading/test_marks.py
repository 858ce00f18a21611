import json

import pandas as pd
import pytest

from diagnostics.core.errors import OptionError, ReadError
from diagnostics.data.reading import Marks, ReadOptions, read_table
from tests.data.reading.files import beside_ids, cells, columns, notes, opened

TEXT = "a,b,c\n1,-999.0,x\n-999,NA,y\n3,5,\n4,ND,x\n"


def test_codes_for_all_columns_or_one(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(TEXT)
    everywhere = read_table(path, missing=[-999, "ND"])
    assert columns(everywhere) == {
        "a": [1, None, 3, 4],
        "b": [None, None, 5, None],
        "c": ["x", "y", None, "x"],
    }
    assert cells(read_table(path, missing={"b": -999})["a"]) == [1, -999, 3, 4]
    assert "'-998' matches no cell" in notes(read_table(path, missing=-998))
    with pytest.raises(ReadError, match="Did you mean 'a'"):
        read_table(path, missing={"A": [1]})


def test_read_table_takes_the_other_declarations(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("site,sex,id\n10,male,007\n2.0,NA,008\n2,Male,009\n")
    table = read_table(
        path,
        kinds={"site": "categorical", "id": "numeric"},
        keep={"sex": "NA"},
        merge={"sex": {"Male": "male"}},
    )
    assert list(table["site"].cat.categories) == ["2", "10"]
    assert columns(table) == {"site": ["10", "2", "2"], "sex": ["male", "NA", "male"], "id": [7, 8, 9]}


@pytest.mark.parametrize("code", [-99.9, "-99,9", "−99.90"])
def test_a_code_matches_under_a_decimal_comma(code):
    assert cells(opened(beside_ids(["1,5", "-99,9"])).table(Marks().with_codes("x", [code]))["x"]) == [
        1.5,
        None,
    ]


@pytest.mark.parametrize(
    "marks",
    [
        Marks(),
        Marks().with_codes(None, [-999]),
        Marks(codes=(("a", "3"),), marked=((2, "a"),), unmarked=((0, "a"),)),
    ],
)
def test_toggling_flips_one_cell_and_twice_is_nothing(marks):
    reading = opened(TEXT)
    before = reading.table(marks).isna()
    for row, name in [(row, name) for row in range(4) for name in "abc" if (row, name) != (2, "c")]:
        once = reading.toggled(marks, row, name)
        changed = reading.table(once).isna() != before
        assert changed[name].iloc[row]
        assert changed.sum().sum() == 1
        assert reading.toggled(once, row, name) == marks


def test_marking_the_only_text_makes_the_column_numeric():
    reading = opened(TEXT)
    assert reading.cell_text(3, "b") == "ND"
    assert reading.table(reading.toggled(Marks(), 3, "b"))["b"].dtype == "float64"


def test_cells_that_cannot_be_restored():
    reading = opened(TEXT)
    with pytest.raises(ReadError, match="blank in the file"):
        reading.toggled(Marks(), 2, "c")
    with pytest.raises(ReadError, match="while the column is numeric"):
        reading.toggled(Marks().with_kind("b", "numeric"), 3, "b")
    with pytest.raises(ReadError, match="none at position 4"):
        reading.table(Marks(marked=((4, "a"),)))


def test_a_table_shares_nothing_with_the_reading():
    reading = opened(TEXT)
    table = reading.table()
    table.loc[1, ["a", "c"]] = [77, "changed"]
    table.index.name = "changed"
    table.attrs["notes"].clear()
    pd.testing.assert_frame_equal(reading.table(), opened(TEXT).table())
    assert reading.table().attrs["notes"][0] == reading.summary


def test_equal_declarations_are_equal_and_survive_json():
    one = (
        Marks()
        .with_codes(None, [9, 8])
        .with_codes("a", "x")
        .with_kind("b", "text")
        .with_merged("c", {"X": "x"})
    )
    two = (
        Marks()
        .with_merged("c", {"X": "x"})
        .with_codes("a", [1])
        .with_codes("a", ["x"])
        .with_kind("b", "text")
    )
    assert hash(one) == hash(two.with_codes(None, ["8", "9", "9"]))
    assert Marks.from_dict(json.loads(json.dumps(one.to_dict()))) == one
    options = opened(TEXT).options
    assert ReadOptions.from_dict(json.loads(json.dumps(options.to_dict()))) == options


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (Marks, []),
        (Marks, {"code": []}),
        (Marks, {"codes": [["a", 1]]}),
        (Marks, {"marked": [[-1, "a"]]}),
        (Marks, {"marked": [[True, "a"]]}),
        (Marks, {"kinds": [["a", "date"]]}),
        (Marks, {"kinds": [["a", "text"], ["a", "numeric"]]}),
        (ReadOptions, None),
        (ReadOptions, {"sheet": ["a"]}),
        (ReadOptions, {"header_row": "1"}),
        (ReadOptions, {"delimiter": ",,"}),
        (ReadOptions, {"decimal": ";"}),
        (ReadOptions, {"encoding": "zlib"}),
        (ReadOptions, {"encoding": "unicode_escape"}),
        (ReadOptions, {"row_names": 1}),
    ],
)
def test_malformed_dictionaries_are_refused(kind, values):
    with pytest.raises(OptionError):
        kind.from_dict(values)
