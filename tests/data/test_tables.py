"""Other libraries' tables, and dates of every type."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import diagnostics as dx

DAYS = [0, 1, 3, 4, 7, 9, 10, 14]
Y = [5.0, 4.1, 4.4, 3.0, 3.2, 1.9, 2.4, 0.7]
DATES = [datetime.date(2024, 1, 1 + day) for day in DAYS]
STAMPS = pd.Series(pd.to_datetime(DATES))
SLOPE = np.polyfit(DAYS, Y, 1)[0]


@pytest.mark.parametrize(
    "day",
    [
        DATES,
        pd.array(DATES, pd.ArrowDtype(pa.date32())),
        STAMPS.astype(pd.ArrowDtype(pa.timestamp("ms"))),
        STAMPS.dt.tz_localize("Asia/Tokyo").astype(pd.ArrowDtype(pa.timestamp("us", "Asia/Tokyo"))),
        STAMPS.dt.to_period("D"),
        (STAMPS - STAMPS[0]).astype(pd.ArrowDtype(pa.duration("s"))),
    ],
)
def test_a_date_counts_in_days(day):
    table = pd.DataFrame({"y": Y, "day": day})
    kind = table.day.dtype
    for fit in (dx.fit(table, "y ~ day"), dx.analyse(table, "y ~ day").fit):
        assert fit.coef["day"] == pytest.approx(SLOPE)
    assert table.day.dtype == kind


@pytest.mark.parametrize("library", ["arrow", "polars", "lazy"])
def test_other_tables_fit_as_pandas_does(library):
    columns = {"y": Y, "day": DATES, "arm": list("abbaabab")}
    if library == "arrow":
        table = pa.table(columns | {"arm": pa.array(columns["arm"]).dictionary_encode()})
    else:
        polars = pytest.importorskip("polars")
        table = polars.DataFrame(columns, schema_overrides={"arm": polars.Categorical})
        table = table.lazy() if library == "lazy" else table
    expected = dx.fit(pd.DataFrame(columns), "y ~ day + arm").coef.to_dict()
    for fit in (dx.fit(table, "y ~ day + arm"), dx.analyse(table, "y ~ day + arm").fit):
        assert fit.coef.to_dict() == pytest.approx(expected)
