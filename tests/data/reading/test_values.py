import math

import pandas as pd
import pytest

from diagnostics.core.errors import ReadError
from diagnostics.data.reading import Marks, stray_texts
from tests.data.reading.files import beside_ids, cells, notes, opened, read


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,5", "1.234,5", "2"], [1.5, 1234.5, 2]),
        (["1.5", "1,234.5", "12,34,567"], [1.5, 1234.5, 1234567]),
        (["1\u00a0234,5", "1\u202f000", "\u00a07 "], [1234.5, 1000, 7]),
        (["1'234.5", "−3", "+4", "１２"], [1234.5, -3, 4, 12]),
        (["12%", "7,5 %", "0"], [12, 7.5, 0]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
        (["1e3", "2.5E-2", ".5", "3."], [1000, 0.025, 0.5, 3]),
        (["1,5E+03", "0,125"], [1500, 0.125]),
        (["Inf", "-inf", "1"], [math.inf, -math.inf, 1]),
        (["0.30000000000000004", "1e-320"], [0.1 + 0.2, 1e-320]),
    ],
)
def test_spellings_of_numbers(texts, values):
    assert cells(read(beside_ids(texts))["x"]) == values


@pytest.mark.parametrize(
    "texts",
    [
        ["007", "012", "120"],
        ["12345678901234567891", "12345678901234567892"],
        ["INF", "INF", "ICH"],
        ["1.5", "2.5", "3,5"],
        ["0.1", "0.2", "30%"],
        ["1", "2", "10²"],
        ["1", "2", "3 4"],
    ],
)
def test_what_a_number_would_distort_stays_text(texts):
    assert cells(read(beside_ids(texts))["x"]) == texts


def test_a_number_that_reads_two_ways():
    text = "id\tx\n1\t1,234\n2\t2,500\n"
    with pytest.raises(ReadError, match=r"1234 or 1\.234"):
        read(text)
    assert cells(read(text, decimal=".")["x"]) == [1234, 2500]
    assert cells(read(text, decimal=",")["x"]) == [1.234, 2.5]
    assert cells(read("y\tx\n0,5\t1.234\n2\t2.500\n")["x"]) == [1234, 2500]
    assert "two ways" in notes(read(beside_ids(["1.234", "2.500"])))


@pytest.mark.parametrize(
    "word", ["", "NA", "na", "N/A", "n/a", "NaN", "NULL", "null", ".", "?", "-", "#N/A", "#n/a"]
)
def test_missing_words_among_numbers(word):
    assert cells(read(beside_ids([1, word, word, word, 2.5]))["x"]) == [1, None, None, None, 2.5]


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("pain", ["None", "Mild", "None"]),
        ("zone", ["NA", "EU", "AS"]),
        ("zone", ["NA", "Europe", "Asia"]),
        ("region", ["NA", "South", "East"]),
        ("ion", ["Na", "K", "Chloride"]),
        ("stain", ["-", "+", "++"]),
        ("genotype", ["null", "wild", "wild"]),
    ],
)
def test_real_categories_are_not_eaten(name, texts):
    text = f"{name},y\n" + "".join(f"{level},{y}\n" for level, y in zip(texts, ["1", "NA", "-"], strict=True))
    assert cells(read(text)[name]) == texts


def test_na_among_words_follows_the_files_habit():
    assert cells(read("sex,y\nmale,1\nNA,NA\n")["sex"]) == ["male", None]
    assert cells(read('"gene","y"\n"AA",1\nNA,2\n"AG",3\n')["gene"]) == ["AA", None, "AG"]
    reading = opened("sex,y\nmale,1\nNA,\n")
    (offer,) = reading.suggestions()
    assert cells(reading.table()["sex"]) == ["male", "NA"]
    assert cells(reading.table(offer.marks)["sex"]) == ["male", None]


def test_a_guess_that_na_is_missing_can_be_undone():
    reading = opened("sex,y\nmale,1\nNA,2\n")
    (offer,) = reading.suggestions()
    assert cells(reading.table()["sex"]) == ["male", None]
    assert cells(reading.table(offer.marks)["sex"]) == ["male", "NA"]
    assert reading.suggestions(offer.marks) == []


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([3.5, 8, 12], -999),
        ([30, 50, 70], 9999),
        ([-1.9, 5, 44], -200),
        ([1, 2, 3], 9),
        ([1, 2, 3], 99),
        ([0, 20, 70], -1),
    ],
)
def test_likely_codes_are_suggested_not_applied(values, code):
    reading = opened(beside_ids([*values, code, code]))
    (offer,) = reading.suggestions()
    assert f"{code} in 2 cells" in offer.message
    assert offer.message in reading.table().attrs["notes"]
    assert cells(reading.table()["x"]) == [*values, code, code]
    assert cells(reading.table(offer.marks)["x"]) == [*values, None, None]


@pytest.mark.parametrize(
    "values", [[60, 99, 140], [-2, -1, 0, 1] * 3, [-1, 1] * 3, [40, 70, 95, 99], [-200, -150, 30]]
)
def test_ordinary_values_are_not_taken_for_codes(values):
    assert opened(beside_ids(values)).suggestions() == []


def test_stray_texts_are_named_and_can_be_made_missing():
    reading = opened(beside_ids([1.5, "<0.5", 3, "12 kg", "NA", 4]))
    assert stray_texts(reading.table()["x"]).to_dict() == {2: "<0.5", 4: "12 kg"}
    (offer,) = reading.suggestions()
    assert "'<0.5' (row 2) and '12 kg' (row 4)" in offer.message
    assert cells(reading.table(offer.marks)["x"]) == [1.5, None, 3, None, None, 4]
    assert stray_texts(reading.table(Marks().with_kind("x", "categorical"))["x"]).empty


@pytest.mark.parametrize(
    ("column", "strays"),
    [
        (pd.Series([1, 2.5, "x", None], dtype=object), ["x"]),
        (pd.Series(["1,5", "2,5", "x"], dtype="string"), ["x"]),
        (pd.Series([*map(str, range(12)), *["<LOD"] * 30]), ["<LOD"] * 30),
        (pd.Series(["a", "b", "1"]), []),
        (pd.Series([1.0, 2.0]), []),
        (pd.Series([None, None], dtype=object), []),
    ],
)
def test_stray_texts_of_any_column(column, strays):
    assert stray_texts(column).tolist() == strays


def test_similar_levels_merge_into_the_commonest():
    reading = opened(beside_ids(["Low dose", "low  dose", "Low dose", "High"]))
    (offer,) = reading.suggestions()
    assert reading.table()["x"].nunique() == 3
    assert cells(reading.table(offer.marks)["x"]) == ["Low dose"] * 3 + ["High"]
    assert reading.suggestions(offer.marks) == []


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2024-01-31", "2024-01-31"),
        ("31.01.2024", "2024-01-31"),
        ("1/31/24", "2024-01-31"),
        ("31/1/70", "1970-01-31"),
        ("2024/1/2", "2024-01-02"),
        ("02JAN2024:10:30:00", "2024-01-02 10:30"),
        ("Feb 3, 2024", "2024-02-03"),
        ("1/31/2024 12:05 AM", "2024-01-31 00:05"),
        ("2024-01-31T10:00:00.5+02:00", "2024-01-31 08:00:00.5"),
    ],
)
def test_dates(text, moment):
    assert cells(read(beside_ids([text, "NA"]))["x"]) == [pd.Timestamp(moment), None]


def test_day_and_month_are_never_guessed():
    text = beside_ids(["01/02/2024", "03/04/2024"])
    assert cells(read(text)["x"]) == ["01/02/2024", "03/04/2024"]
    assert "date_order" in notes(read(text))
    assert read(text, date_order="dmy")["x"].dt.month.tolist() == [2, 4]
    assert read(text, date_order="mdy")["x"].dt.month.tolist() == [1, 3]
    assert read(beside_ids(["13/01/2024", "01/13/2024", "01/02/2024"]))["x"].dtype == "str"


def test_an_impossible_date_is_named_not_lost():
    reading = opened(beside_ids(["2024-01-31", "2024-02-30", "2024-03-01"]))
    (offer,) = reading.suggestions()
    assert "'2024-02-30' (row 2)" in offer.message
    assert reading.table(offer.marks)["x"].dt.month.fillna(0).tolist() == [1, 0, 3]
