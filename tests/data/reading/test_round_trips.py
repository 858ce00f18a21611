"""A random table, written in a random form, reads back as itself."""

import contextlib
import csv
import io
import random

import pandas as pd
import pyreadstat
import pytest
import rdata

from diagnostics.core.errors import ReadError
from diagnostics.data.reading import load, read_table
from tests.data.reading.files import cells, columns, ods, opened, read, xlsx

LEVELS = ["control", "low dose", "Zoë", "a, b; c", 'said "no"', "None"]


def random_table(rng):
    makers = {
        "weight": lambda: round(rng.gauss(0, 3000), 2),
        "count": lambda: rng.randrange(50),
        "arm": lambda: rng.choice(LEVELS),
        "code": lambda: f"{rng.randrange(99):03}",
        "ratio": lambda: round(rng.random(), 4),
    }
    names = rng.sample(list(makers), rng.randint(2, 5))
    rows = [
        [None if rng.random() < 0.25 else makers[name]() for name in names] for _ in range(rng.randint(6, 25))
    ]
    rows.insert(rng.randrange(len(rows)), [makers[name]() for name in names])
    while not any(value is not None for value in rows[-1]):
        rows.pop()
    return names, rows


def by_column(names, rows):
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def as_text(rng, names, rows):
    delimiter, decimal = rng.choice(",;\t| "), rng.choice(".,")
    grouping = rng.choice(["", " ", "\u00a0", "," if decimal == "." else "."])
    word = rng.choice(["NA", "n/a", ".", "?", "-", "NULL", "#N/A", "NaN", ""])
    blank = ""
    if delimiter == " ":
        word = blank = "NA"

    def spelled(name, value):
        if value is None:
            return blank if name == "arm" else word
        if isinstance(value, float):
            return f"{value:,}".translate({ord(","): grouping, ord("."): decimal})
        return value

    buffer = io.StringIO()
    end = rng.choice(["\n", "\r\n", "\r"])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator=end, quoting=quoting)
    buffer.write(rng.choice(["", "", f"Results of the trial{end}{end}"]))
    writer.writerows([names, *(map(spelled, names, row) for row in rows)])
    buffer.write(rng.choice(["", end * 2, f"{end}Source: the registry{end}"]))
    return buffer.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(150))
def test_text(seed):
    rng = random.Random(seed)
    names, rows = random_table(rng)
    content = as_text(rng, names, rows)
    reading = opened(content)
    assert columns(reading.table()) == by_column(names, rows)
    pd.testing.assert_frame_equal(load(content, "again.csv", reading.options).table(), reading.table())


@pytest.mark.parametrize("seed", range(20))
def test_workbooks(seed):
    rng = random.Random(seed)
    names, rows = random_table(rng)
    margin = [None] * rng.randrange(3)
    above = rng.choice([[], [[None]], [["Results of the trial"], [None]]])
    sheet = [*above, *(margin + row for row in [names, *rows])]
    assert columns(read(xlsx(data=sheet))) == columns(read(ods(sheet))) == by_column(names, rows)


def write_rds(frame, path):
    texts = {name: pd.Series(cells(frame[name]), dtype=object) for name in frame.select_dtypes("str")}
    rdata.write_rds(path, frame.assign(**texts))


WRITERS = {
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "parquet": pd.DataFrame.to_parquet,
    "rds": write_rds,
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("suffix", WRITERS)
def test_typed_formats_whole_and_cut_short(suffix, seed, tmp_path):
    names, rows = random_table(random.Random(seed))
    path = tmp_path / f"table.{suffix}"
    WRITERS[suffix](pd.DataFrame(rows, columns=names), path)
    assert columns(read_table(path)) == by_column(names, rows)
    content = path.read_bytes()
    with pytest.raises(ReadError):
        read(content[: len(content) * 2 // 3 | 1], path.name)


def test_any_text_gives_a_table_or_a_sentence():
    rng = random.Random(0)
    pieces = [
        *',,,;\t|  \n\n\n\n"',
        "1",
        "2.5",
        "3,5",
        "NA",
        "a",
        "b c",
        "Total",
        "1/2/2024",
        "é",
        "%",
        "-",
        "\0",
        "1e999",
    ]
    tables = 0
    for _ in range(300):
        with contextlib.suppress(ReadError):
            tables += not read("".join(rng.choices(pieces, k=rng.randrange(30)))).empty
    assert tables > 50
