import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg

import diagnostics as dx
from tests.tables import example, reference

STRUCTURES = ["independence", "exchangeable", "ar1"]


def visits(seed=0):
    """Shuffled counts in 25 clusters of 1 to 5 cases, with gaps in time."""
    rng = np.random.default_rng(seed)
    times = [np.sort(rng.choice(6, 1 + k % 5, replace=False)) for k in range(25)]
    table = pd.DataFrame([(f"p{k}", t) for k, each in enumerate(times) for t in each], columns=["id", "t"])
    shared = rng.normal(size=25)[pd.factorize(table.id)[0]]
    table["x"], table["w"] = rng.normal(size=len(table)), rng.uniform(0.5, 2, len(table))
    table["y"] = rng.poisson(np.exp(1 + 0.3 * table.x + 0.4 * shared))
    return table.sample(frac=1, random_state=seed)


def fit_of(table, correlation, **options):
    time = "t" if correlation == "ar1" else None
    return dx.fit(
        table, "y ~ x + t", family="poisson", cluster="id", correlation=correlation, time=time, **options
    )


def test_ohio_agrees_with_glmtoolbox_and_statsmodels():
    table = example("ohio")
    fit = dx.fit(table, "resp ~ age + smoke", None, (), None, "binomial", None, "id")
    clusters = fit.influence("one-step", "cluster")
    assert list(clusters.index) == list(reference("ohio_gee_clusters").index)
    assert_allclose(clusters.cook, reference("ohio_gee_clusters").cook, rtol=1e-8)
    assert_allclose(fit.influence("one-step").cook, reference("ohio_gee_cases").cook, rtol=1e-8)
    x, structure = sm.add_constant(table[["age", "smoke"]]), sm.cov_struct.Exchangeable()
    theirs = sm.GEE(table.resp, x, table.id, family=sm.families.Binomial(), cov_struct=structure).fit()
    assert_allclose(
        fit.summary()[["coef", "se", "p"]].T, [theirs.params, theirs.bse, theirs.pvalues], rtol=1e-5
    )
    assert_allclose(fit.correlation, structure.dep_params, rtol=1e-6)
    assert set(fit.influence().nlargest(5, "cook").method) == {"exact"}


@pytest.mark.parametrize("correlation", STRUCTURES)
def test_one_step_is_generalised_least_squares_without_the_unit(correlation):
    table = visits()
    fit = fit_of(table, correlation, weights="w")
    mean, same = fit.fitted.to_numpy(), table.id.to_numpy()[:, None] == table.id.to_numpy()
    lags = np.abs(table.t.to_numpy()[:, None] - table.t.to_numpy())
    sd = np.sqrt(mean / table.w.to_numpy())
    v = same * fit.correlation ** (lags if correlation == "ar1" else lags > 0) * np.outer(sd, sd)
    d, e = fit.filled.to_numpy() * mean[:, None], table.y.to_numpy() - mean

    def step(keep):
        weighted = linalg.solve(v[np.ix_(keep, keep)], d[keep])
        return -linalg.solve(d[keep].T @ weighted, weighted.T @ e[keep])

    assert_allclose(step(np.ones(len(e), dtype=bool)), 0, atol=1e-9)
    assert_allclose(fit.dfbeta("one-step"), [step(table.index != i) for i in table.index], atol=1e-9)
    changes = fit.dfbeta("one-step", "cluster")
    assert_allclose(changes, [step(table.id != name) for name in changes.index], atol=1e-9)

    weighted = linalg.solve(v, d)
    bread, dispersion = linalg.inv(d.T @ weighted), np.sum((e / sd) ** 2) / (len(e) - 3)
    assert_allclose(fit.cov, bread @ weighted.T @ (same * np.outer(e, e)) @ weighted @ bread)
    hat, clusters = (
        pd.Series(np.diag(d @ bread @ weighted.T), table.index),
        fit.influence("one-step", "cluster"),
    )
    assert_allclose(fit.influence("one-step").leverage, hat)
    assert_allclose(clusters.leverage, hat.groupby(table.id).sum())
    assert_allclose(
        clusters.cook, (changes @ linalg.inv(bread) * changes.to_numpy()).sum(axis=1) / 3 / dispersion
    )


@pytest.mark.parametrize("correlation", STRUCTURES)
def test_exact_deletion_is_a_fresh_fit(correlation):
    table = visits()
    fit = fit_of(table, correlation)
    for name in ("p0", "p4", "p7"):
        fresh = fit_of(table[table.id != name], correlation)
        assert_allclose(fit.dfbeta("exact", "cluster").loc[name], fit.coef - fresh.coef, atol=1e-8)
        assert_allclose(fit.without(fit.cases[fit.clusters == name]).summary(), fresh.summary())
    assert_allclose(fit.dfbeta("exact").loc[8], fit.coef - fit_of(table.drop(8), correlation).coef, atol=1e-8)
    assert_allclose(fit.contrast(level="cluster").d, fit.influence(level="cluster").cook)


@pytest.mark.parametrize("correlation", STRUCTURES)
def test_order_names_and_units_of_time_change_nothing(correlation):
    table = visits(1)
    other = table.sort_values("x").assign(
        id=lambda t: 100 - t.id.str[1:].astype(int), t=lambda t: 0.1 * t.t + 5
    )
    first, second = (fit_of(t, correlation).influence().cook.sort_index() for t in (table, other))
    assert_allclose(first, second, rtol=1e-5)


@pytest.mark.parametrize("alpha", [0.6, -0.5])
def test_ar1_recovers_its_correlation_across_gaps(alpha):
    rng = np.random.default_rng(2)
    errors = rng.normal(size=(300, 10)) @ linalg.cholesky(linalg.toeplitz(alpha ** np.arange(10)))
    table = pd.DataFrame({"id": np.arange(3000) // 10, "t": np.arange(3000) % 10, "y": errors.ravel()})
    fit = dx.fit(table.sample(frac=0.6, random_state=0), "y ~ t", cluster="id", correlation="ar1", time="t")
    assert fit.correlation == pytest.approx(alpha, abs=0.06)


@pytest.mark.parametrize("correlation", STRUCTURES)
def test_statsmodels_reaches_the_estimate_by_itself(correlation):
    table = visits().sort_values(["id", "t"])
    fit, clusters = fit_of(table, correlation, weights="w"), [each for _, each in table.groupby("id")]

    class Structure(sm.cov_struct.Independence):
        """Its own structures know neither gaps in time nor a weight for each case."""

        def covariance_matrix_solve(self, means, index, sd, sides):
            times, sd = clusters[index].t.to_numpy(), sd / np.sqrt(clusters[index].w.to_numpy())
            lags = np.abs(times - times[:, None])
            working = fit.correlation ** (lags if correlation == "ar1" else lags > 0)
            return [np.linalg.solve(working * np.outer(sd, sd), side) for side in sides]

    x, family = sm.add_constant(table[["x", "t"]]), sm.families.Poisson()
    theirs = sm.GEE(table.y, x, table.id, family=family, cov_struct=Structure()).fit()
    assert_allclose(fit.coef, theirs.params, atol=1e-5)


def test_ar1_at_uneven_times():
    rng = np.random.default_rng(3)
    times = rng.uniform(0.5, 1.5, (400, 4)).cumsum(axis=1)
    errors = [linalg.cholesky(0.6 ** np.abs(t - t[:, None]), lower=True) @ rng.normal(size=4) for t in times]
    table = pd.DataFrame({"id": np.arange(1600) // 4, "t": times.ravel(), "y": np.ravel(errors)})
    fit = dx.fit(table, "y ~ t", cluster="id", correlation="ar1", time="t")
    assert fit.correlation == pytest.approx(0.6, abs=0.05) and "apart in time" in fit.notes[0]


def test_gaussian_independence_is_least_squares():
    table = visits()
    plain, fit = (
        dx.fit(table, "y ~ x + t"),
        dx.fit(table, "y ~ x + t", cluster="id", correlation="independence"),
    )
    columns = ["cook", "leverage", "standardized", "studentized", "dffits", "covratio"]
    for method in ("one-step", "exact"):
        assert_allclose(fit.influence(method)[columns], plain.influence()[columns], rtol=1e-7)
        assert_allclose(fit.dfbeta(method, scaled=True), plain.dfbeta(scaled=True), rtol=1e-7)
    together = plain.contrast(cases=table.index[table.id == "p9"])
    assert_allclose(fit.contrast(method="one-step", level="cluster").loc["p9", "w"], together.w)


def test_clusters_of_one_are_their_cases():
    table = visits().assign(id=lambda t: t.index)
    fit = fit_of(table, "exchangeable")
    assert "too few to estimate the working correlation" in fit.notes[0]
    assert_allclose(fit.influence(level="cluster").cook, fit.influence().cook.sort_index())


def test_a_cluster_that_the_model_needs_is_marked():
    table = example("ohio").iloc[1300:1500].assign(site=lambda t: t.id.isin([330, 360]) * 1.0)
    table.loc[table.id == 330, "resp"] = 0
    table.loc[table.id == 360, "resp"] = [1, 0, 1, 0]
    fit = dx.fit(table, "resp ~ age + site", family="binomial", cluster="id")
    assert "Separation: 'site'" in fit.influence("one-step", "cluster").note[360]
    alone = dx.fit(table, "resp ~ age + I(id == 360)", family="binomial", cluster="id").influence(
        level="cluster"
    )
    assert np.isnan(alone.cook[360]) and "'I(id == 360)' cannot be estimated" in alone.note[360]


def test_bad_clusters_are_named():
    table = visits()
    with pytest.raises(dx.DataError, match="time 't' is the same for cases"):
        fit_of(table.assign(t=table.t // 2), "ar1")
    with pytest.raises(dx.DataError, match="one cluster"):
        fit_of(table.assign(id="a"), "exchangeable")
    with pytest.raises(dx.OptionError, match="no clusters"):
        dx.fit(table, "y ~ x").influence(level="cluster")
    assert fit_of(table.assign(id=table.id.mask(table.index == 5)), "ar1").set_aside.to_dict() == {
        5: "no cluster"
    }
    assert "No time is given" in dx.fit(table, "y ~ x", cluster="id", correlation="ar1").notes[0]
