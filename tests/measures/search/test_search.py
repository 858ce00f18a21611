"""The forward search against the paper, robustbase, brute force and planted outliers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import diagnostics as dx
from tests.oracles import PlainFit, e_step, regression
from tests.tables import CREATININE, example, simulated

TEN = list(range(1, 11))


@pytest.fixture(scope="module")
def clinical():
    return dx.fit(example("creatinine"), CREATININE)


@pytest.fixture(scope="module")
def clinical_values():
    t = example("creatinine")
    return np.log(np.column_stack([t.WT, t.SC, 140 - t.Age, t.CR]))


@pytest.fixture(scope="module")
def published(clinical):
    return clinical.forward_search(0.9, criterion="published")


@pytest.fixture(scope="module")
def hbk():
    return dx.fit(example("hbk"), "Y ~ .").forward_search()


def planted(n, p, missing, share, seed):
    """The first `share` of the cases are far below the plane, and half of those far out in x as well."""
    table, count = simulated(n, p, missing, seed), int(share * n)
    table.iloc[:count, -1] -= 20
    table.iloc[: count // 2, :p] += 3
    return table, count


@pytest.mark.parametrize("criterion", ["likelihood", "published"])
def test_filling_in_first_makes_two_more_outliers(criterion):
    table = example("two_outliers")
    table.loc[27, "x2"] = table.loc[28, "x1"] = np.nan
    fit = dx.fit(table, "y ~ x1 + x2")
    first = dx.fit(fit.filled.assign(y=table.y), "y ~ x1 + x2").forward_search(0.8, criterion=criterion)
    inside = fit.forward_search(0.8, criterion=criterion)
    assert first.outliers.tolist() == [27, 28, 29, 30]
    assert inside.outliers.tolist() == [29, 30]
    assert inside.filled_cells.index.tolist() == [(27, "x2"), (28, "x1")]
    np.testing.assert_allclose(inside.filled_cells.ordinary, [0.194, 0.703], atol=5e-4)  # Table 4
    clean = PlainFit(table.loc[:28, ["x1", "x2", "y"]]).filled
    np.testing.assert_allclose(inside.filled.loc[:28, ["x1", "x2"]], clean[:, :2], atol=1e-7)


def test_creatinine_has_the_papers_three_outliers_by_em_and_by_imputation(clinical, published):
    imputed = clinical.forward_search(0.9, criterion="published", imputation="mi")
    for search in (published, imputed):
        assert search.cases.t.abs().nlargest(3).index.tolist() == [27, 28, 26]
        assert search.outliers.tolist() == [27, 28]
        assert search.cases.t[26] < -2
        assert not any("collapsed" in note for note in search.notes)
    assert 0 < ((imputed.coef - published.coef).abs() / clinical.se).max() < 0.25


def test_the_last_step_is_the_ml_fit(published, clinical_values):
    assert published.path.index[-1] == 34
    np.testing.assert_allclose(published.path.iloc[-1], PlainFit(clinical_values).coef, rtol=1e-7)


@pytest.mark.parametrize("size", [20, 31])
def test_a_step_follows_the_papers_formulas(published, clinical_values, size):
    inside = published.subset_path[size].to_numpy()
    fit = PlainFit(clinical_values[inside])
    filled = e_step(clinical_values, fit.mean, fit.cov)[0]
    x = np.column_stack([np.ones(34), filled[:, :-1]])
    cross = x[inside].T @ x[inside]
    cross[1:, 1:] += fit.conditional.sum(axis=0)[:-1, :-1]
    e, d = filled[:, -1] - x @ fit.coef, np.einsum("ij,ji->i", x, np.linalg.solve(cross, x.T))
    np.testing.assert_allclose(published.path.loc[size], fit.coef, rtol=1e-6)
    t = e / np.sqrt(np.where(inside, 1 - d, 1 + d)) / published.scale_path[size]
    np.testing.assert_allclose(published.residual_path[size], t, atol=1e-6)
    following = np.argsort(e**2 / np.where(inside, 1, 1 + d))[: size + 1]  # (18)
    assert set(following) == set(np.flatnonzero(published.subset_path[size + 1]))

    for row, distance in zip(clinical_values[:, :-1], published.distance_path[size], strict=True):
        seen = np.flatnonzero(~np.isnan(row))
        gap, cov = row[seen] - fit.mean[seen], fit.cov[np.ix_(seen, seen)] * size / (size - 1)
        tail = stats.chi2.sf(gap @ np.linalg.solve(cov, gap), len(seen))
        assert distance == pytest.approx(np.sqrt(stats.chi2.isf(tail, 3)), abs=1e-3)


def test_the_final_fit_is_ml_and_judges_a_case_by_its_observed_predictors(clinical, clinical_values):
    search = clinical.forward_search(0.9)
    used = search.cases.used.to_numpy()
    fit = PlainFit(clinical_values[used])
    np.testing.assert_allclose(search.coef, fit.coef, rtol=1e-7)
    rows = np.column_stack(
        [np.ones(34), e_step(clinical_values[:, :-1], fit.mean[:-1], fit.cov[:-1, :-1])[0]]
    )
    unseen = [
        regression(fit.mean[o], fit.cov[np.ix_(o, o)])[1] - fit.sigma2 for o in ~np.isnan(clinical_values)
    ]
    v = search.sigma2 + np.array(unseen)
    h = np.einsum("ij,ji->i", rows, np.linalg.solve((rows.T / v)[:, used] @ rows[used], rows.T)) / v
    t = (clinical_values[:, -1] - rows @ fit.coef) / np.sqrt(v * np.where(used, 1 - h, 1 + h))
    np.testing.assert_allclose(search.cases.t, t, atol=1e-6)


def test_hbk_has_ten_bad_and_four_good_leverage_points(hbk):
    assert hbk.cases.kind.tolist() == ["bad leverage"] * 10 + ["good leverage"] * 4 + ["regular"] * 61
    clean = example("hbk").loc[11:]
    exact = np.linalg.lstsq(np.column_stack([np.ones(65), clean.iloc[:, :3]]), clean.Y)[0]
    np.testing.assert_allclose(hbk.coef, exact, rtol=1e-9)


def test_the_fit_through_hbks_outliers_is_offered_as_a_rival(hbk):
    assert hbk.rival.outliers.tolist() == [11, 12, 13, 14]
    assert hbk.trimmed_squares < hbk.rival.trimmed_squares < 1.1 * hbk.trimmed_squares
    assert "rival" in hbk.notes[0]
    assert hbk.rival.subset_path.loc[TEN, 57].any()
    assert not hbk.subset_path.loc[TEN, 57].any()
    assert 0 < hbk.reached <= hbk.searches.agrees.sum()


def test_hbk_keeps_its_outliers_with_a_tenth_of_the_cells_blank():
    right = 0
    for seed in range(10):
        table = example("hbk")
        table.iloc[:, :3] = table.iloc[:, :3].mask(np.random.default_rng(seed).random((75, 3)) < 0.1)
        search = dx.fit(table, "Y ~ .").forward_search()
        right += search.outliers.tolist() == TEN
        assert search.outliers.tolist() == TEN or search.rival.outliers.tolist() == TEN
    assert right >= 8


@pytest.mark.parametrize(
    ("name", "response", "coverage", "h", "robustbase"),
    [("hbk", "Y", 0.75, 57, 12.0705), ("stackloss", "stack.loss", 0.8, 17, 20.4009)],
)
def test_the_trimmed_squares_are_no_worse_than_robustbases(name, response, coverage, h, robustbase):
    table = example(name)
    fit = dx.fit(table, f"{response} ~ .")
    search = fit.forward_search(coverage)
    squares = np.sort((table[response] - fit.filled @ search.coefficients.trimmed) ** 2)[:h].sum()
    assert search.covered == h
    assert search.trimmed_squares == pytest.approx(squares)
    assert squares <= robustbase


@pytest.mark.parametrize("seed", range(3))
def test_complete_data_gives_the_exact_least_trimmed_squares_by_any_method(seed):
    table = planted(14, 2, 0, 0.15, seed)[0]
    x, y = np.column_stack([np.ones(14), table.iloc[:, :2]]), table.y.to_numpy()
    subsets = map(list, itertools.combinations(range(14), 11))
    least = min(np.linalg.lstsq(x[rows], y[rows])[1][0] for rows in subsets)
    fit = dx.fit(table, "y ~ .")
    search, other = fit.forward_search(), fit.forward_search(criterion="published", imputation="mi")
    assert search.trimmed_squares == pytest.approx(least)
    pd.testing.assert_frame_equal(search.cases, other.cases)


def test_calibration_makes_the_scale_of_clean_data_right_along_the_search():
    searches = [dx.fit(simulated(24, 2, 0, seed), "y ~ .").forward_search(searches=1) for seed in range(40)]
    variance = pd.concat([search.scale_path**2 for search in searches], axis=1).mean(axis=1)
    # Uncalibrated it would be near 0.3; the mean of 40 has a standard error of about 0.07.
    assert variance.loc[18:].between(0.75, 1.25).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("share", "imputation"), [(0.15, "em"), (0.15, "mi"), (0, "em")])
def test_planted_outliers_are_found_and_clean_cases_left_alone(share, imputation, seed):
    table, count = planted(300, 4, 0.2, share, seed)
    outlier = dx.fit(table, "y ~ .").forward_search(imputation=imputation).cases.outlier.to_numpy()
    assert outlier[:count].sum() >= 0.95 * count
    assert outlier[count:].mean() <= 0.03


def test_the_published_criterion_warns_when_it_collapses():
    search = dx.fit(simulated(300, 4, 0.2), "y ~ .").forward_search(criterion="published")
    assert search.cases.outlier.mean() > 0.1
    assert any("collapsed" in note for note in search.notes)


def test_a_large_table_is_screened_and_its_path_kept_on_a_grid():
    table, count = planted(4000, 5, 0.1, 0.2, 0)
    fit = dx.fit(table, "y ~ .")
    search = fit.forward_search(searches=30)
    assert search.cases.outlier.iloc[:count].all()
    assert search.cases.outlier.iloc[count:].mean() < 0.02
    assert search.sigma2 == pytest.approx(1, abs=0.1)
    assert search.cases.kind.iloc[count:].str.endswith("leverage").mean() < 0.04
    assert len(search.path) < 50
    assert search.subset_path.sum().tolist() == search.path.index.tolist()
    np.testing.assert_allclose(search.path.iloc[-1], fit.coef, rtol=1e-7)
    assert any("a selection of the subset sizes" in note for note in search.notes)
