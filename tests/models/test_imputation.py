"""Multiple imputation against Rubin's formulas, closed-form posteriors and the ML fit."""

import pickle

import numpy as np
import pandas as pd
import pytest

import diagnostics as dx
from diagnostics.core import progress
from tests.oracles import PlainFit
from tests.tables import CREATININE, example, simulated


@pytest.fixture(scope="module")
def clinical():
    return dx.fit(example("creatinine"), CREATININE)


def test_least_squares_on_the_tables_and_rubins_rules_give_the_result(clinical):
    result, coefs, covs = clinical.impute(m=7), [], []
    for table in result.tables:
        x, y = np.column_stack([np.ones(34), table.iloc[:, 1:]]), table["log(CR)"]
        coef, rss = np.linalg.lstsq(x, y)[:2]
        coefs.append(coef)
        covs.append(rss[0] / 30 * np.linalg.inv(x.T @ x))
    within, between = np.mean(covs, axis=0), np.cov(np.transpose(coefs))
    np.testing.assert_allclose(result.coef, np.mean(coefs, axis=0))
    np.testing.assert_allclose(result.cov, within + 8 / 7 * between)
    increase = 8 / 7 * np.diag(between) / np.diag(within)
    large, observed = 6 * (1 + 1 / increase) ** 2, 31 / 33 * 30 / (1 + increase)
    df = large * observed / (large + observed)
    np.testing.assert_allclose(result.summary().df, df)
    np.testing.assert_allclose(result.summary().fmi, (increase + 2 / (df + 3)) / (1 + increase))


def test_published_draws_have_the_ml_fits_conditional_moments():
    table = simulated(40, 3, 0.25)
    plain, m = PlainFit(table), 1500
    designs = dx.fit(table, "y ~ .")._model.draw(m, proper=False, seed=0)
    drawn = np.array([np.column_stack([design.x[:, 1:], design.y]) for design in designs])
    for case in np.flatnonzero(table.isna().any(axis=1)):
        largest = plain.conditional[case].max()
        np.testing.assert_allclose(
            drawn[:, case].mean(axis=0), plain.filled[case], atol=4 * np.sqrt(largest / m)
        )
        np.testing.assert_allclose(np.cov(drawn[:, case].T), plain.conditional[case], atol=0.15 * largest)


def test_proper_draws_follow_the_predictive_t_distribution():
    table = simulated(16, 2, 0)
    table.loc[1, ["x1", "y"]] = np.nan, 9.0  # far out, where the parameters' uncertainty matters most
    drawn = dx.fit(table, "y ~ .")._model.draw(1500, proper=True, seed=0).values[:, 0]
    given = np.column_stack([np.ones(16), table.x2, table.y])
    coef, rss = np.linalg.lstsq(given[1:], table.x1.iloc[1:])[:2]
    leverage = given[0] @ np.linalg.solve(given[1:].T @ given[1:], given[0])
    variance = rss[0] * (1 + leverage) / (15 - 3 - 2)
    assert drawn.mean() == pytest.approx(given[0] @ coef, abs=4 * np.sqrt(variance / 1500))
    assert drawn.var() == pytest.approx(variance, rel=0.15)


def test_proper_standard_errors_match_the_observed_information_and_published_ones_fall_short():
    fit = dx.fit(simulated(500, 3, 0.4), "y ~ .")
    proper, published = fit.impute(150), fit.impute(150, "published")
    np.testing.assert_allclose(proper.se, fit.se, rtol=0.15)
    assert ((proper.coef - fit.coef).abs() < 0.3 * fit.se).all()
    assert (published.se < 0.9 * fit.se).all()
    assert any("too small" in note for note in published.notes)


def test_complete_data_gives_least_squares_and_cooks_distance():
    fit = dx.fit(example("duncan"), "prestige ~ income + education")
    result = fit.impute()
    pd.testing.assert_frame_equal(result.summary().iloc[:, :6], fit.summary())
    pd.testing.assert_frame_equal(result.influence(), fit.influence())
    assert (result.fmi == 0).all()


def test_deletion_in_the_pooled_metric(clinical):
    result, change = clinical.impute(), clinical.dfbeta().to_numpy()
    metric = np.linalg.inv(result.cov) / 4
    np.testing.assert_allclose(result.influence().cook, np.einsum("ij,jk,ik->i", change, metric, change))
    joint = (clinical.coef - clinical.without([27, 28]).coef).to_numpy()
    assert result.cook([27, 28]) == pytest.approx(joint @ metric @ joint)
    assert result.influence(cook_cutoff=1, residual_cutoff=99).flagged.sum() == 1


def test_the_tables_hold_the_models_columns_with_observed_cells_untouched():
    table = simulated(60, 2, 0.1).assign(g=list("abc") * 20)
    table.loc[4, "g"], table.loc[5, "y"] = None, np.nan
    fit = dx.fit(table, "y ~ x1 + exp(x2) + g + I(2 * x1)")
    result = fit.impute(3)
    for completed in result.tables:
        assert completed.columns.tolist() == ["y", "x1", "exp(x2)", "g[T.b]", "g[T.c]"]
        assert completed.index.equals(fit.cases)
        assert completed.notna().all(axis=None)
        observed = table.x1[fit.cases].dropna()
        np.testing.assert_array_equal(completed.x1[observed.index], observed)
    pd.testing.assert_frame_equal(result.stacked.loc[2], result.tables[1], check_names=False)
    assert np.isnan(result.coef["I(2 * x1)"])


def test_threads_row_order_and_units_change_nothing_and_the_seed_does(monkeypatch):
    table = simulated()
    monkeypatch.setattr(progress, "thread_count", lambda: 1)
    first = dx.fit(table, "y ~ .").impute(4)
    monkeypatch.setattr(progress, "thread_count", lambda: 4)
    assert dx.fit(table, "y ~ .").impute(4).stacked.equals(first.stacked)
    moved = table.sample(frac=1, random_state=0).assign(x1=lambda t: 1e6 * t.x1 + 1e9)
    second = dx.fit(moved, "y ~ .").impute(4)
    np.testing.assert_allclose(second.se.iloc[1:], first.se.iloc[1:] * [1e-6, 1, 1], rtol=1e-7)
    assert not np.allclose(dx.fit(table, "y ~ .").impute(4, seed=1).coef, first.coef)


def test_the_result_pickles_and_prints(clinical):
    result = clinical.impute(3)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert "fmi" in copy._repr_html_()


@pytest.mark.parametrize(("name", "value"), [("m", 1), ("m", 2.0), ("method", "mice"), ("seed", None)])
def test_bad_options_are_named(clinical, name, value):
    with pytest.raises(dx.OptionError, match=f"^{name} must"):
        clinical.impute(**{name: value})


@pytest.mark.parametrize("work", ["impute", "forward_search"])
def test_several_responses_are_refused(work):
    with pytest.raises(dx.OptionError, match="one response"):
        getattr(dx.fit(simulated(missing=0), "y + x3 ~ x1 + x2"), work)()
