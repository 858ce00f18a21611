import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diagnostics as dx
from diagnostics.measures.cutoffs import FALSE_COOK_FLAGS, size_adjusted_cook
from tests.oracles import PlainFit, em_map, jacobian, log_likelihood
from tests.several_tables import several
from tests.tables import REFERENCE, normal_fit

FORMULA = "y1 + y2 ~ x1 + x2"
MEASURES = ["cook", "cook_internal", "leverage", "standardized", "studentized", "dffits", "covratio"]


def regression(mean, cov, k=2):
    slopes = np.linalg.solve(cov[:k, :k], cov[:k, k:])
    return np.vstack([mean[k:] - mean[:k] @ slopes, slopes]), cov[k:, k:] - cov[k:, :k] @ slopes


def weights_and_information(plain, k=2):
    """The precision of each case's observed responses given its observed predictors, and Σ W ⊗ x̂x̂'."""
    weights = []
    for seen in ~np.isnan(plain.z):
        padded = np.zeros_like(plain.cov)
        padded[np.ix_(seen, seen)] = np.linalg.inv(plain.cov[np.ix_(seen, seen)])
        weights.append(padded[k:, k:])
    x = plain.x[:, : k + 1]
    return np.array(weights), sum(np.kron(w, np.outer(row, row)) for w, row in zip(weights, x, strict=True))


def test_rohwer(public):
    table = dx.read_table(public / "sets" / "Rohwer.csv").query("SES == 'Hi'")
    cook = normal_fit(table, "SAT + PPVT + Raven ~ n + s + ns + na + ss").influence().cook
    assert (len(cook), cook.argmax()) == (32, 4)
    assert cook.max() == pytest.approx(0.8467, abs=5e-5)


def test_complete_data_is_a_fit_per_response():
    table = several(missing=0)
    fit = normal_fit(table, FORMULA)
    for name in ("y1", "y2"):
        alone, rows = normal_fit(table, f"{name} ~ x1 + x2"), [f"{name} ~ {term}" for term in fit.coef.index]
        assert_allclose([fit.coef[name], fit.se[name]], [alone.coef, alone.se])
        assert_allclose(fit.summary().loc[rows], alone.summary())
        assert_allclose(fit.dfbeta(scaled=True)[rows], alone.dfbeta(scaled=True))
        assert_allclose([fit.fitted[name], fit.residuals[name]], [alone.fitted, alone.residuals])
        assert fit.sigma2.loc[name, name] == pytest.approx(alone.sigma2)
        assert_allclose(alone.filled_responses[name], table[name])
        assert not alone.filled_responses_sd.any(axis=None)


@pytest.mark.parametrize("outlier", [0, 1e8])
def test_complete_measures_match_refits(outlier):
    table = several(n=20, missing=0)
    table.loc[3, "y2"] += outlier
    x, y = np.column_stack([np.ones(20), table[["x1", "x2"]]]), table[["y1", "y2"]].to_numpy()

    def least_squares(x, y):
        coef = np.linalg.lstsq(x, y)[0]
        return coef, (y - x @ coef).T @ (y - x @ coef) / (len(x) - 3), x.T @ x

    coef, s, g = least_squares(x, y)
    found = normal_fit(table, FORMULA).influence()
    for i in range(20):
        coef_i, s_i, g_i = least_squares(np.delete(x, i, 0), np.delete(y, i, 0))
        change, e, h = coef - coef_i, y[i] - x[i] @ coef, x[i] @ np.linalg.solve(g, x[i])
        expected = {
            "cook": np.trace(np.linalg.solve(s, change.T @ g @ change)) / 3,
            "leverage": h,
            "standardized": np.sqrt(e @ np.linalg.solve(s, e) / (1 - h)),
            "studentized": np.sqrt(e @ np.linalg.solve(s_i, e) / (1 - h)),
            "dffits": np.sqrt(x[i] @ change @ np.linalg.solve(s_i, x[i] @ change) / h),
            "covratio": (np.linalg.det(s_i) / np.linalg.det(s)) ** 3
            / np.linalg.det(g_i @ np.linalg.inv(g)) ** 2,
        }
        assert_allclose(found[list(expected)].iloc[i], list(expected.values()), rtol=1e-6)


def test_incomplete_fit_matches_lavaan():
    # lavaan 0.6.14: sem("a + b ~ Wind + Temp; a ~~ b", missing="ml", fixed.x=FALSE), a and b the logarithms.
    expected = pd.read_csv(REFERENCE / "airquality_several_fit.csv", index_col=0)
    fit = normal_fit(dx.example("airquality"), "log(Ozone) + log(Solar.R) ~ Wind + Temp")
    assert_allclose(fit.summary().loc[expected.index, ["coef", "se"]], expected, rtol=1e-4)
    assert fit.set_aside.to_dict() == {5: "no response", 27: "no response"}


def test_incomplete_fit_matches_plain_em_and_the_numerical_information():
    table = several()
    fit, plain = normal_fit(table, FORMULA), PlainFit(table)
    coef, sigma = regression(plain.mean, plain.cov)
    assert_allclose(fit.coef, coef, rtol=1e-8)
    assert_allclose(fit.sigma2, sigma, rtol=1e-8)
    assert_allclose(fit.filled.join(fit.filled_responses).iloc[:, 1:], plain.filled, rtol=1e-8)
    variances = np.einsum("ijj->ij", plain.conditional)
    assert_allclose(fit.filled_sd.join(fit.filled_responses_sd).iloc[:, 1:] ** 2, variances, rtol=1e-8)
    assert_allclose(fit.fitted, fit.filled @ fit.coef)
    assert (fit.residuals.isna() == table[["y1", "y2"]].isna()).all(axis=None)

    lower = np.tril_indices(4)

    def unpack(theta):
        cov = np.zeros((4, 4))
        cov[lower] = cov.T[lower] = theta[4:]
        return theta[:4], cov

    at = np.append(plain.mean, plain.cov[lower])
    hessian = jacobian(lambda t: jacobian(lambda u: log_likelihood(plain.z, *unpack(u)), t, 1e-4), at, 1e-4)
    gradient = jacobian(lambda t: regression(*unpack(t))[0].ravel("F"), at)
    assert_allclose(fit.cov, gradient @ np.linalg.solve(-hessian, gradient.T), rtol=1e-4, atol=1e-6)
    little = normal_fit(table, FORMULA, se="little").cov
    assert_allclose(little, np.linalg.inv(weights_and_information(plain)[1]), rtol=1e-7)


def test_incomplete_measures_match_plain_refits():
    table = several()
    fit, plain, n = normal_fit(table, FORMULA), PlainFit(table), len(table)
    found, (coef, sigma) = fit.influence("exact"), regression(plain.mean, plain.cov)
    weights, information = weights_and_information(plain)
    assert_allclose(found.completeness, np.einsum("iab,ab->i", weights, sigma) / 2)
    for i in np.flatnonzero(~table.isna().duplicated()):  # a case of each pattern
        refit = plain.without(i)
        coef_i, sigma_i = regression(refit.mean, refit.cov)
        change = (coef - coef_i).ravel("F")
        assert_allclose(fit.dfbeta("exact").iloc[i], change, rtol=1e-6, atol=1e-9)
        df_correction = (n - 1) / (n - 4)
        se = np.sqrt(np.diag(np.linalg.inv(information)) * (np.diag(sigma_i) / np.diag(sigma)).repeat(3))
        assert_allclose(fit.dfbeta("exact", scaled=True).iloc[i], change / se / df_correction**0.5, atol=1e-8)

        rows = np.kron(np.eye(2), plain.x[i, :3])
        fit_cov = rows @ np.linalg.solve(information, rows.T)
        seen = np.flatnonzero(table.iloc[i, 2:].notna())
        w, e = (
            weights[i][np.ix_(seen, seen)],
            np.linalg.solve(sigma, plain.filled[i, 2:] - rows @ coef.ravel("F"))[seen],
        )
        inner = w - w @ fit_cov[np.ix_(seen, seen)] @ w
        volumes = np.linalg.det(information) / np.linalg.det(weights_and_information(refit)[1])
        expected = {
            "cook": change @ information @ change * (n - 3) / (3 * n),
            "leverage": np.trace(weights[i] @ fit_cov) / 2,
            "standardized": np.sqrt(e @ np.linalg.solve(inner, e) * (n - 3) / n),
            "covratio": volumes * (df_correction * (n - 3) / n) ** 6,
        }
        if len(seen) == 1:  # then the length is that of one number
            j = seen[0]
            ratio = np.sqrt(sigma[j, j] * n / (n - 3) / (sigma_i[j, j] * df_correction))
            expected["studentized"] = expected["standardized"] * ratio
            expected["dffits"] = abs(rows[j] @ change) / np.sqrt(fit_cov[j, j] * n / (n - 3)) * ratio
        assert_allclose(found[list(expected)].iloc[i], list(expected.values()), rtol=1e-6)


def test_one_step_is_one_em_step_and_newton_is_nearly_exact():
    table = several()
    plain, steps = PlainFit(table), normal_fit(table, FORMULA).dfbeta("one-step")
    for i in range(len(table)):
        stepped = regression(*em_map(np.delete(plain.z, i, 0), plain.mean, plain.cov))[0]
        assert_allclose(steps.iloc[i], (regression(plain.mean, plain.cov)[0] - stepped).ravel("F"), atol=1e-9)
    fit = normal_fit(several(n=2000), FORMULA)
    exact = fit.influence("exact").nlargest(20, "cook")
    assert_allclose(fit.influence("newton").cook[exact.index], exact.cook, rtol=0.03)


@pytest.mark.parametrize(("missing", "seed"), list(itertools.product([0, 0.15], range(3))))
def test_order_units_and_labels_do_not_matter(missing, seed):
    table = several(missing=missing, seed=seed)
    changed = table.sample(frac=1, random_state=seed).eval("y1 = 1e6 * y1 + 5e7").eval("x2 = 3 - x2 / 1e5")
    changed = changed.rename(index="c{}".format)
    found = normal_fit(changed, "cbind(y2, y1) ~ x2 + x1").influence().loc[table.index.map("c{}".format)]
    assert_allclose(found[MEASURES], normal_fit(table, FORMULA).influence()[MEASURES], rtol=1e-6)


def test_refits_and_the_flat_tables():
    table = several().assign(twice=lambda t: 2 * t.x1)
    fit = pickle.loads(pickle.dumps(normal_fit(table, "y1 + y2 ~ .")))
    assert fit.aliased == ["twice"]
    assert list(fit.summary().index) == list(fit.dfbeta().columns) == list(fit.cov.index)
    assert_allclose(fit.summary().coef - fit.without(7).summary().coef, fit.dfbeta().loc[7], atol=1e-8)
    assert_allclose(fit.complete_cases().coef, normal_fit(table.dropna(), "y1 + y2 ~ .").coef)
    row = fit.summary().loc["y2 ~ x1"]
    assert row.p == pytest.approx(2 * stats.t.sf(abs(row.t), table.y2.count() - 3))
    assert "2 responses of 40 cases" in repr(fit)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_case_of_leverage_one_is_marked(missing):
    table = several(missing=missing)
    case = table.dropna().index[0]
    found = normal_fit(table.assign(lone=1.0 * (table.index == case)), FORMULA + " + lone").influence()
    assert "'lone' cannot be estimated" in found.note[case]
    assert list(found.index[found.cook.isna()]) == [case]


def test_too_few_cases_for_a_covariance_without_one():
    found = normal_fit(several(missing=0).head(5), FORMULA).influence()
    assert found.studentized.isna().all()
    assert found.cook.notna().all()
    assert found.note.str.contains("undefined").all()


def test_the_cutoffs_have_their_stated_rates():
    n, r, p, rng = 40, 3, 3, np.random.default_rng(0)
    x = rng.normal(size=(4000, n, r))
    x[:, :, 0] = 1
    q, y = np.linalg.qr(x)[0], rng.normal(size=(4000, n, p))
    h, share = (q**2).sum(axis=2), (np.linalg.qr(y - q @ (q.mT @ y))[0] ** 2).sum(axis=2)
    cook = (n - r) * share * h / (r * (1 - h) ** 2)
    assert (cook > size_adjusted_cook(n, r, p)).sum() / 4000 == pytest.approx(FALSE_COOK_FLAGS, abs=0.015)
    limit = (
        normal_fit(several(n, p=p, missing=0), "y1 + y2 + y3 ~ .").influence().attrs["cutoffs"]["studentized"]
    )
    assert stats.f.sf(limit**2 * (n - r - p) / (p * (n - r - 1)), p, n - r - p) == pytest.approx(0.05 / n)


@pytest.mark.parametrize("unseen", [0, 0.7])
def test_clean_data_has_few_flags(unseen):
    flags = []
    for seed in range(20):
        table = several(n=300, p=3, missing=0.1, seed=seed)
        table.loc[: 300 * unseen, "y3"] = np.nan
        flags.append(normal_fit(table, "y1 + y2 + y3 ~ .").influence("newton").flagged.sum())
    assert np.mean(flags) < 0.6


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y1 + y1 ~ x1", "'y1' is given twice"),
        ("y1 + 1 ~ x1", "names no column"),
        ("y1 + y2 - x2 ~ x1", r"write I\("),
        ("y1 + y2 ~ y2", "'y2' cannot be both"),
        ("y1 + blank ~ x1", "'blank' is empty"),
        ("y1 + constant ~ x1", "'constant' is constant"),
        ("y1 + y2 + I(y1 + y2) ~ x1", "exact linear function of 'y1' and 'y2'"),
        ("early + late ~ x1", "never observed together"),
        ("y1 + rare ~ x1", "'rare'"),
        ("y1 + early ~ half", "'early' is missing in every case that determines 'half'"),
    ],
)
def test_bad_models_are_named(missing, formula, message):
    table = several(missing=missing)
    table = table.assign(
        blank=np.nan, constant=2.0, early=table.y2[:20], late=table.y1[20:], rare=table.y2.dropna()[:2]
    ).assign(half=1.0 * (table.index > 20))
    with pytest.raises(dx.DiagnosticsError, match=message):
        normal_fit(table, formula)
