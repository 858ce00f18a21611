"""What must not change a forward search, and what it does with awkward tables."""

import pickle

import numpy as np
import pandas as pd
import pytest

import diagnostics as dx
from diagnostics.core import progress
from diagnostics.measures.search.selection import kth_smallest
from tests.tables import simulated


def spoiled(n=50, p=3, missing=0.1):
    table = simulated(n, p, missing, seed=1)
    table.loc[:5, "y"] += 20
    return table


def search(table, formula="y ~ .", **options):
    return dx.fit(table, formula).forward_search(**({"searches": 20} | options))


def noted(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("n", [50, 1200])
@pytest.mark.parametrize("imputation", ["em", "mi"])
def test_threads_row_order_and_labels_change_nothing(monkeypatch, n, imputation):
    table = spoiled(n)
    monkeypatch.setattr(progress, "thread_count", lambda: 1)
    first = search(table, imputation=imputation)
    monkeypatch.setattr(progress, "thread_count", lambda: 4)
    second = search(table.sample(frac=1, random_state=0).rename(index="p{}".format), imputation=imputation)
    labels = [f"p{label}" for label in table.index]
    np.testing.assert_array_equal(first.cases.t, second.cases.t[labels])
    np.testing.assert_array_equal(first.residual_path, second.residual_path.loc[labels])
    np.testing.assert_array_equal(first.filled, second.filled.loc[labels])
    pd.testing.assert_frame_equal(first.searches, second.searches)


def test_units_change_nothing():
    table = spoiled()
    first = search(table)
    second = search(table.assign(x1=table.x1 * 1e6 + 1e9, x2=table.x2 * 1e-8, y=table.y * 1e3 - 7))
    pd.testing.assert_frame_equal(first.cases, second.cases, atol=1e-6)
    np.testing.assert_allclose(second.coef.iloc[1:], first.coef.iloc[1:] * [1e-3, 1e11, 1e3], rtol=1e-6)


def test_the_seed_chooses_the_starts_and_the_cutoff_only_the_flags():
    first, strict = search(spoiled()), search(spoiled(), cutoff=100)
    assert not first.searches.equals(search(spoiled(), seed=1).searches)
    assert strict.outliers.empty
    pd.testing.assert_series_equal(first.cases.t, strict.cases.t)


def test_the_result_pickles_and_prints():
    result = search(spoiled().rename(columns={"x1": "<b>"}))
    copy = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(copy.distance_path, result.distance_path)
    assert "robust" in repr(copy)
    assert "<b>" not in copy._repr_html_()


def test_progress_is_reported_and_can_cancel():
    fit, stages = dx.fit(spoiled(), "y ~ ."), []

    def watcher(stage, share):
        stages.append(stage)
        if stage == "Calibrating":
            raise InterruptedError

    with progress.watching(watcher), pytest.raises(InterruptedError):
        fit.forward_search()
    assert set(stages) == {"Searching", "Calibrating"}


@pytest.mark.parametrize("n", [60, 1500])
@pytest.mark.parametrize("holes", [False, True])
def test_rare_levels(n, holes):
    table = spoiled(n, 2, 0).assign(g=["a", "b"] * (n // 2 - 3) + list("cccdde"))
    if holes:
        table.loc[10:14, "g"], table.loc[20:25, "x1"] = None, np.nan
    result = search(table)
    assert result.cases.outlier.loc[:5].all()
    assert result.cases.outlier.loc[6:].mean() < 0.06
    assert result.coef.notna().all()
    assert noted(result, "leaves out 'g: b'")
    if not holes:
        assert np.isnan(result.cases.t[n])
        assert "Leverage 1" in result.cases.note[n]


def on_a_plane(n, share):
    table, count = simulated(n, 2, 0), int(share * n)
    table.loc[:count, "y"] = 1 + 2 * table.x1 - table.x2
    return table, count


@pytest.mark.parametrize("n", [60, 600])
@pytest.mark.parametrize(("share", "coverage"), [(0.6, 0.5), (0.8, 0.75), (1, 0.75)])
def test_most_cases_exactly_on_a_plane(n, share, coverage):
    table, count = on_a_plane(n, share)
    result = search(table, coverage=coverage)
    np.testing.assert_allclose(result.coef, [1, 2, -1], atol=1e-10)
    assert result.outliers.tolist() == list(range(count + 1, n + 1))
    assert result.sigma2 == 0
    assert noted(result, "An exact fit")


def test_an_exact_plane_below_the_coverage_or_with_holes_is_named():
    assert noted(search(on_a_plane(60, 0.6)[0]), "Set the coverage to half")
    table = on_a_plane(60, 0.85)[0]
    table.loc[:6, "x1"] = np.nan
    with pytest.raises(dx.ConvergenceError, match="exactly on one line or plane"):
        search(table)


def test_no_complete_row():
    table = spoiled(240, 3, 0)
    for j in range(3):
        table.iloc[j::3, j] = np.nan
    result = search(table)
    assert noted(result, "No case of the final fit is complete")
    assert result.sigma2 == pytest.approx(dx.fit(table.loc[6:], "y ~ .").sigma2, rel=0.3)
    assert result.cases.outlier.loc[:5].all()
    assert result.cases.outlier.loc[6:].mean() <= 0.03


def test_wild_values_do_not_blind_it_to_other_outliers():
    table = spoiled(missing=0)
    table.loc[6, "x1"], table.loc[7, "y"] = 1e9, 1e12
    result = search(table)
    assert result.cases.outlier.loc[:7].all()
    assert result.cases.kind[6] == "bad leverage"
    clean = dx.fit(table[result.cases.used], "y ~ .")
    np.testing.assert_allclose(result.coef, clean.coef, rtol=1e-8)
    assert result.path.index[-1] > 40


def test_a_case_with_no_predictor_has_no_distance_and_says_so():
    table = spoiled()
    table.loc[10, ["x1", "x2", "x3"]] = np.nan
    case = search(table).cases.loc[10]
    assert np.isnan(case.distance)
    assert "no distance" in case.note


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x1 + x2", "y ~ x1 + x2 + I(2 * x1)"])
def test_unusual_models(formula):
    table = spoiled(missing=0)
    result = search(table, formula)
    assert result.cases.outlier.loc[:5].all()
    np.testing.assert_allclose(result.coef, dx.fit(table[result.cases.used], formula).coef)


def test_full_coverage_trims_nothing():
    fit = dx.fit(spoiled(), "y ~ .")
    np.testing.assert_allclose(fit.forward_search(1, searches=2).coef, fit.coef, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("coverage", 75),
        ("coverage", np.nan),
        ("coverage", "most"),
        ("searches", 0),
        ("searches", 2.5),
        ("criterion", "lts"),
        ("imputation", None),
        ("seed", -1),
        ("m", 1),
        ("cutoff", 0),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(dx.OptionError, match=f"^{name} must"):
        search(spoiled(), **{name: value})


def test_too_few_cases():
    with pytest.raises(dx.DataError, match="Too few cases"):
        search(simulated(7, 3, 0))


def test_selection_agrees_with_sorting_among_ties():
    values = np.random.default_rng(0).integers(8, size=40).astype(float)
    assert [kth_smallest(values, k) for k in range(1, 41)] == sorted(values)
