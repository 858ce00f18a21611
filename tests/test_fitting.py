import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diagnostics as dx
from tests.tables import CREATININE, EXAMPLES


def test_the_library_imports_no_web_framework():
    check = "import sys, diagnostics; sys.exit(bool({'dash', 'flask'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], cwd=EXAMPLES.parents[1]).returncode == 0


def test_without_equals_exclude_and_accumulates(creatinine):
    fit = dx.fit(creatinine, CREATININE)
    direct = dx.fit(creatinine, CREATININE, exclude=["27", 30])
    pd.testing.assert_frame_equal(fit.without(27).without([30]).summary(), direct.summary())
    assert len(fit.cases) == 34


def test_intervals_use_t(creatinine):
    fit = dx.fit(creatinine, CREATININE, se="observed")
    assert_allclose(fit.summary(0.9)[["lower", "upper"]].T, stats.t.interval(0.9, 30, fit.coef, fit.se))


def test_the_fit_is_insulated_from_edits(creatinine):
    before = creatinine.copy()
    fit = dx.fit(creatinine, CREATININE)
    pd.testing.assert_frame_equal(creatinine, before)
    expected, table, residuals = fit.without([27]).coef, fit.influence(), fit.residuals
    creatinine.loc[1, "CR"] = 1e6
    table.loc[27, ["completeness", "leverage"]] = residuals.loc[27] = 0
    assert_allclose(fit.without([27]).coef, expected)
    assert np.all(fit.influence().loc[27, ["completeness", "leverage", "standardized"]] != 0)


def test_a_fit_survives_the_cache(creatinine):
    fit = dx.fit(creatinine, CREATININE)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).influence(), fit.influence())


def test_a_fit_prints_as_a_table(creatinine):
    fit = dx.fit(creatinine.rename(columns={"WT": "<b>"}), "CR ~ `<b>`", exclude=[27])
    assert "33 cases, 2 of them incomplete; 1 set aside (excluded)" in repr(fit)
    assert "<b>" not in fit._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.influence("fast"), "method must be 'auto', 'exact', 'newton' or 'one-step'"),
        (lambda fit: fit.dfbeta(level="cluster"), "has no clusters"),
        (lambda fit: fit.without([99]), "no case 99"),
        (lambda fit: fit.without(fit.influence().flagged), "not as a mask"),
        (lambda fit: fit.summary(95), "between 0 and 1"),
        (lambda fit: dx.fit("data.csv", "y ~ x"), "DataFrame"),
        (lambda fit: dx.example("iris"), "'creatinine'"),
    ],
)
def test_bad_arguments(creatinine, call, message):
    with pytest.raises(dx.OptionError, match=message):
        call(dx.fit(creatinine, CREATININE))
