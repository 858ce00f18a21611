"""The layouts and spellings that survey programs, statistics packages and journals produce."""

import io

import pandas as pd
import pyreadstat
import pytest

import diagnostics as dx
from diagnostics.data.reading import editions
from diagnostics.data.reading.stored import checksum
from diagnostics.study.proposal import propose_formula
from layouts.reading import _MENUS
from tests.data.reading.files import cells, notes, opened, read, saved, workbook_of, zipped

Y, X, Z = [15.1, 5.2, 14.7, 9.2, 7.4, 11.0], [52, 23, 27, 29, 28, 45], [1, 5, 4, 2, 1, 3]


def body(pattern):
    rows = enumerate(zip(Y, X, Z, strict=True), 1)
    return "".join(pattern.format(i=i, y=y, x=x, z=z, g="FM"[i % 2]) + "\n" for i, (y, x, z) in rows)


def settled(content, name="table.csv"):
    """The reading, which a saved analysis must get again from the recorded guesses."""
    reading = opened(content, name)
    assert checksum(read(content, name, **reading._guesses().to_dict())) == checksum(reading.table())
    return reading


IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{place}""}}"' for place in range(5)) + "\n"
NIST = """NIST/ITL StRD
Dataset Name:  Made up (a "test, with commas, and more, of them)
Data:          1 Response Variable (y)
               2 Predictor Variables, x and z
     Parameter   Estimate   Deviation
       B0   1.0   0.2
       B1   2.0   0.3
"""


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("# y x z", "y"),
        ("#y x z", "y"),
        ("% y x z", "y"),
        ("# Made by a logger\n# on Monday\n# y x z", "y"),
        ("Data:   y   x   z", "y"),
        (NIST + "\n" * 70 + "Data:   y   x   z\n-------", "y"),
        (NIST * 12 + "Data:   y   x   z\n", "y"),
        ("body mass   x   z", "body mass"),
        ("# body mass   x   z", "body mass"),
        ("mass (kg) x z", "mass (kg)"),
    ],
)
def test_a_spare_word_in_the_header_shifts_nothing(header, first):
    table = settled(header + "\n" + body("  {y} {x} {z}")).table()
    assert table.to_dict("list") == {first: Y, "x": X, "z": Z}


def test_a_header_that_cannot_be_matched_is_refused_but_not_by_edition_1():
    text = "body mass x z\n" + body("{y} {x} {z}")
    with pytest.raises(dx.ReadError, match="'body mass x z', has 4 words"):
        read(text)
    with editions.following(1):
        assert list(read(text)) == ["body", "mass", "x", "z"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("id,A,,B,\n,pre,post,pre,post", "id A_pre A_post B_pre B_post"),
        (",A,,B,\nid,pre,post,pre,post", "id A_pre A_post B_pre B_post"),
        ("Figure 1a,,,,\n,A,,B,\nid,pre,post,pre,post", "id A_pre A_post B_pre B_post"),
        ("id,A,A,B,B\n,pre,post,pre,post", "id A_pre A_post B_pre B_post"),
        ("id,A,,B,\n,2019,2020,2019,2020", "id A_2019 A_2020 B_2019 B_2020"),
        (",A,,B,\nid,2019,2020,2019,2020", "id A_2019 A_2020 B_2019 B_2020"),
        ("id,T,,,\n,A,,B,\n,l,r,l,r", "id T_A_l T_A_r T_B_l T_B_r"),
        ("id,Age,Rate,,Sex\n,Open-Ended Response,Talks,Food,Response", "id Age Rate_Talks Rate_Food Sex"),
        ("id,a,b,c,d\n,Response,Response,Response,Response", "id a b c d"),
        ("id,a,b,c,d\nNumber,Body mass,Age in years,Dose,Visits made", "id a b c d"),
    ],
)
def test_header_rows_are_joined(header, names):
    table = settled(header + "\n" + body("{i},{y},{x},{z},{x}")).table()
    assert list(table) == names.split()
    assert cells(table.iloc[:, 1]) == Y


def test_merged_cells_say_how_far_a_group_reaches():
    rows = [["Site", "Yield", None, None], [None, 2019, 2020, "Rain"]]
    workbook = workbook_of(data=rows + [[f"S{x}", y, y, x] for y, x in zip(Y, X, strict=True)])
    for span in ("A1:A2", "B1:C1"):
        workbook["data"].merge_cells(span)
    table = settled(saved(workbook), "a.xlsx").table()
    assert (list(table), cells(table.Rain)) == (["Site", "Yield_2019", "Yield_2020", "Rain"], X)


@pytest.mark.parametrize("ids", ["", IMPORT_IDS, "\n" + IMPORT_IDS])
def test_qualtrics_questions_become_labels(ids):
    header = "StartDate,Progress,ResponseId,Q1,Q2\nStart Date,Progress,Response ID,Your age?,Your score?\n"
    reading = settled(header + ids + body("2024-03-0{i} 10:00:00,9{z},R_{i},{x},{y}"))
    table = reading.table()
    assert (cells(table.Q1), table.attrs["labels"]["Q1"], reading._doubts()) == (X, "Your age?", [])
    assert "Progress" not in propose_formula(table, "ResponseId")


@pytest.mark.parametrize(
    "text",
    [
        "id,y,x,g\n,refused,unknown,F\n" + body("{i},{y},{x},{g}"),
        "id,y,,g\n,2.5,3,F\n" + body("{i},{y},{x},{g}"),
        ",A,,B,\nfirst,1,2,1,2\n" + body("s{i},{y},{x},{z},{x}"),
        "state,y,x\n" + body("S{i},{y},{x}") + "SD,3.3,41\n",
        "name,y,x\n" + body("S{i},{y},{x}") + "Max,3.3,41\nMin,8,50\n",
    ],
)
def test_cases_that_resemble_headers_or_summaries_stay(text):
    assert len(read(text)) == text.count("\n") - 1


@pytest.mark.parametrize(
    ("label", "footer"),
    [
        ("{i}", "Mean,10.4,34\nSD,4,11.6\n"),
        ("{i}", ",,\nn,6,6\nAverage,10.4,34\nS.E.M.,1.6,4.7\nTotal,62.6,204\n"),
        ("S{i}", "Mean,10.43,34\n"),
        ("S{i}", "Min,5.2,23\nMax,15.1,52\nSource: made up,,\n"),
    ],
)
def test_summaries_are_not_cases(label, footer):
    reading = settled("id,y,x\n" + body(label + ",{y},{x}") + footer)
    assert cells(reading.table().y) == Y
    assert "Left out below the table" in reading._doubts()[0]


def test_an_unlabelled_mean_is_doubted_everywhere(tmp_path, caplog):
    file = tmp_path / "a.csv"
    file.write_text("id,y,x\n" + body("{i},{y},{x}") + ",10.43,34\n")
    dx.read_table(file)
    assert "equals the means" in caplog.text
    assert "equals the means" in " ".join(repr(dx.analyse(file, "y ~ x")).split())
    assert opened(file.read_bytes(), last_row=7)._doubts() == []


@pytest.mark.parametrize("sign", ["..", "...", "*", ":", ".a"])
def test_signs_for_missing_values(sign):
    table = read(f"  1.5 {sign} 2\n" + body("  {y} {x} {z}"))
    assert cells(table.column_2) == [None, *X]


def test_brackets_are_offered_as_negative_numbers():
    reading = opened('y,change\n1,3\n2,(5)\n3,"(1,200.5)"\n4,2.5\n')
    (offer,) = reading.suggestions()
    assert cells(reading.table(offer.marks).change) == [3, -5, -1200.5, 2.5]
    assert reading.suggestions(offer.marks) == []


@pytest.mark.parametrize(
    ("values", "codes"), [([0, 1, 2, 3] * 5 + [7, 9], ["7", "9"]), ([0, 1, 2] * 5 + [3, 4, 5, 7], [])]
)
def test_codes_beyond_a_short_scale(values, codes):
    offers = opened("item\n" + "\n".join(map(str, values))).suggestions()
    assert [offer.marks.codes[0][1] for offer in offers] == codes


def test_times_of_day_are_not_dates():
    said = notes(read("t,y\n" + body("{i}.00.00,{y}")))
    assert "time of day" in said and "looks like dates" not in said


def test_redcap_bookkeeping_is_not_proposed():
    text = "record_id,redcap_repeat_instance,x,pain,visit_complete\n" + body("{i},{z},{x},{y},{z}") * 2
    assert set(propose_formula(read(text), None).split(" ~ ")) == {"x", "pain"}


def test_archives():
    table = "y,x\n" + body("{y},{x}")
    one = zipped({"d/a.csv": table, "__MACOSX/d/._a.csv": "\0", "README.txt": "Hello"})
    assert cells(settled(one, "a.zip").table().y) == Y
    two = zipped({"a.csv": "u,v\n1,2\n", "b.csv": table})
    with pytest.raises(dx.ReadError, match="several tables"):
        read(two)
    assert cells(read(two, sheet="b.csv").y) == Y


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (zipped({"META-INF/MANIFEST.MF": "Created-By: JASP 0.16", "data.bin": ""}), "JASP.*Export Data"),
        (zipped({"meta": "Created-By: jamovi 2.3", "xdata.json": "", "data.bin": ""}), "jamovi.*Export"),
        (b"ARROW1\0\0" + bytes(40), "not supported"),
    ],
    ids=["JASP", "jamovi", "Feather"],
)
def test_other_programs_files_are_named(content, said):
    with pytest.raises(dx.ReadError, match=said):
        read(content, "study")


def sav(folder, table, **keywords):
    pyreadstat.write_sav(pd.DataFrame(table), folder / "a.sav", **keywords)
    return (folder / "a.sav").read_bytes()


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_every_encoding_on_offer(tmp_path, write):
    write(pd.DataFrame({"word": ["QQQQQQQQ", "b"]}), tmp_path / "a")
    for encoding in [*_MENUS["encoding"][1], "latin-1"]:
        stored = "utf-8" if encoding == "utf-16" else encoding
        word = next(letter for letter in "中éЖαשع" if letter.encode(stored, "ignore"))
        content = (tmp_path / "a").read_bytes().replace(b"Q" * 8, word.encode(stored).ljust(8, b"x"))
        assert read(content, encoding=encoding).word[1].rstrip("x") == word, encoding


def test_long_times_are_hours(tmp_path):
    content = sav(tmp_path, {"t": [3600.0, 90000.0, None]}, variable_format={"t": "TIME8"})
    assert cells(read(content).t) == [1, 25, None]


def test_a_labelled_response_offers_its_codes(tmp_path):
    labels = {"z": dict(enumerate(["never", "seldom", "at times", "often", "always"], 1))}
    table = read(sav(tmp_path, {"z": Z, "x": X}, variable_value_labels=labels))
    with pytest.raises(dx.DataError, match=r"numeric codes.*5 for 'always'"):
        dx.fit(table, "z ~ x")


def test_a_code_matches_single_precision():
    file = io.BytesIO()
    pd.DataFrame({"x": [1.1, -99.9, 3.3, -99.9, 2.2]}, dtype="float32").to_stata(file, write_index=False)
    reading = opened(file.getvalue())
    (offer,) = reading.suggestions()
    assert offer.marks.codes == (("x", "-99.9"),)
    assert reading.table(offer.marks).x.isna().tolist() == [False, True, False, True, False]
