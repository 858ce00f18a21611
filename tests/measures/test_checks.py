"""The model checks, against R and car, and on tables whose fault is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diagnostics as dx
from benchmarks.checks import SCENARIOS, fitted
from diagnostics.measures.checks.residuals import case_residuals, normal_envelope
from diagnostics.results.checks import subject_of
from tests.tables import example, reference, simulated

MODELS = {
    "linear": ("duncan", "prestige ~ income + education + type", {}),
    "weighted": ("duncan", "prestige ~ income + education", {"weights": "education"}),
    "logistic": ("birthwt", "low ~ age + lwt + smoke", {"family": "binomial"}),
    "poisson": ("birthwt", "ftv ~ age + lwt + smoke", {"family": "poisson"}),
}
FIGURES = {"added": "added-variable-plot-0", "partial": "partial-residual-plot-0"}


def checks_of(model):
    table, formula, options = MODELS[model]
    return dx.fit(example(table), formula, **options).checks()


def flags(checks):
    return list(checks.index[checks.flagged])


def points(figure):
    """x and y of the cases, in the order of the rows."""
    traces = [trace for trace in figure.data if trace.meta and trace.meta["role"] == "cases"]
    x, y, rows = (np.concatenate([trace[key] for trace in traces]) for key in ("x", "y", "customdata"))
    return np.column_stack([x, y])[np.argsort(rows)]


def linear(n, seed=0):
    rng = np.random.default_rng(seed)
    x, z, noise = rng.normal(size=(3, n))
    return pd.DataFrame({"x": x, "z": z, "y": x + z + noise})


@pytest.mark.parametrize("model", MODELS)
def test_the_tests_and_the_plots_are_those_of_r(model):
    checks, expected = checks_of(model), reference("checks_tests").loc[model].set_index("check")
    assert_allclose(checks.loc[expected.index, ["statistic", "p"]], expected, rtol=1e-6)
    for plot, values in reference("checks_points").loc[model].groupby("plot"):
        name = plot.removesuffix("_smooth")
        figure = checks.figures[FIGURES.get(name, f"{name}-plot")]
        if plot == name:
            assert_allclose(points(figure)[:12], values[["x", "y"]], rtol=1e-6, atol=1e-8, err_msg=plot)
        else:
            (line,) = figure.select_traces({"name": "Lowess smooth"})
            assert_allclose(np.interp(values.x, line.x, line.y), values.y, rtol=1e-6, err_msg=plot)


@pytest.mark.parametrize("name", SCENARIOS)
def test_with_holes_a_fault_is_found_and_a_correct_model_passes(name):
    scenario = SCENARIOS[name]
    found = flags(fitted(scenario, 400, seed=1).checks())
    assert any(each.startswith(scenario.sought) for each in found) if scenario.sought else not found


def test_pooled_tests_keep_their_null_variance_with_holes():
    """The mean of the draws' statistics would have a variance near 0.6."""
    z = []
    for seed in range(100):
        table = linear(120, seed)
        table.loc[table.y > np.random.default_rng([seed, 1]).normal(0.5, 2, 120), "x"] = np.nan
        z.append(dx.fit(table, "y ~ x + z", engine="normal").checks().statistic["curvature: x"])
    assert abs(np.mean(z)) < 0.25 and 0.75 < np.var(z) < 1.3


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x1 + x2", {"engine": "normal"}),
        ("y + x3 ~ x1 + x2", {}),
        ("event ~ x1 + x2", {"family": "binomial"}),
        ("y ~ x1 + x2", {"engine": "imputation"}),
    ],
)
def test_the_order_of_the_rows_does_not_matter(formula, options):
    table = simulated(80, missing=0.1).dropna(subset=["x1", "x2"], how="all").eval("event = 1 * (y > 1)")
    fits = [dx.fit(each, formula, **options) for each in (table, table.sample(frac=1, random_state=1))]
    first, second = (fit.checks() for fit in fits)
    assert_allclose(first[["statistic", "p"]], second[["statistic", "p"]], rtol=1e-4)
    plotted = [pd.Series(case_residuals(subject_of(fit)).residuals, fit.cases).sort_index() for fit in fits]
    assert_allclose(*plotted, atol=1e-5)


def test_the_units_do_not_matter():
    table = linear(80)
    first, second = (
        dx.fit(t, "y ~ x + z").checks() for t in (table, table * [1e-6, 1e7, 1e5] + [1e-3, 0, 1e8])
    )
    assert_allclose(first.statistic, second.statistic, rtol=1e-6)


def test_what_is_significant_but_trivial_is_not_flagged():
    table = linear(40_000).eval("y = y * (1 + 0.005 * z) + 0.03 * x**2")
    checks = dx.fit(table, "y ~ x + z").checks()
    assert checks.p["curvature: x"] < 1e-6 and "too small to matter" in checks.note["curvature: x"]
    assert not flags(checks)


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("outlier", [{"y": 400}, {"x": 30}, {"x": 8, "y": -40}])
def test_one_gross_outlier_is_not_the_models_shape(outlier, holes):
    table = linear(100)
    table.loc[5, list(outlier)] = list(outlier.values())
    table.loc[::4, "z"] = np.nan if holes else table.z
    checks = dx.fit(table, "y ~ x + z", engine="normal").checks()
    assert checks.p.min() < 1e-6 and not flags(checks)


def test_a_remote_group_is_not_the_models_shape():
    table = example("hbk")
    checks = dx.fit(table, f"{table.columns[-1]} ~ {' + '.join(table.columns[-4:-1])}").checks()
    assert all(name.startswith("collinearity") for name in flags(checks))


def test_clusters_are_allowed_for_and_only_the_mean_is_checked():
    table = linear(60).assign(id=range(60))
    once = dx.fit(table, "y ~ x + z", cluster="id", correlation="independence").checks()
    copies = dx.fit(
        pd.concat([table] * 6, ignore_index=True), "y ~ x + z", cluster="id", correlation="independence"
    )
    assert_allclose(copies.checks().statistic, once.statistic)
    assert {name.partition(":")[0] for name in once.index} == {"curvature", "S-shape", "link", "collinearity"}


def test_collinearity_is_flagged_unless_it_is_a_variables_own():
    table = linear(100).eval("w = x + 0.1 * z").eval("age = 50 + 5 * x")
    assert flags(dx.fit(table, "y ~ x + w").checks()) == ["collinearity: x", "collinearity: w"]
    powers = dx.fit(table, "y ~ age + I(age^2) + z").checks()
    assert powers.statistic["collinearity: age"] > 50 and not flags(powers)


@pytest.mark.parametrize("name", ["logistic", "poisson"])
def test_quantile_residuals_are_standard_normal_with_holes(name):
    residuals = case_residuals(subject_of(fitted(SCENARIOS[name], 1500, seed=0))).residuals
    assert stats.kstest(residuals, "norm").pvalue > 0.05


def test_the_envelope_holds_19_in_20():
    _, low, high = normal_envelope(30)
    ordered = np.sort(np.random.default_rng(0).normal(size=(4000, 30)))
    assert_allclose(((low < ordered) & (ordered < high)).mean(axis=0), 0.95, atol=0.012)


def test_a_fit_with_no_residuals_is_refused():
    with pytest.raises(dx.OptionError, match="too few residuals"):
        dx.fit(linear(4), "y ~ x").checks()
