"""The likelihood engine, against the pattern EM, a brute-force maximum, and R's smcfcs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import diagnostics as dx
from tests.tables import CREATININE, REFERENCE, example

PUBLISHED = Path(__file__).parents[1] / "published"
LOGISTIC = {
    "pima": "type ~ npreg + glu + bp + skin + bmi + ped + age",
    "pbc": "I(status == 2) ~ age + platelet + ascites + hepato + log(bili) + log(ast) + log(copper) "
    "+ log(chol) + log(trig)",
}


def published(name):
    return dx.read_table(PUBLISHED / f"{name}.csv")


def test_with_normal_shapes_it_is_the_pattern_em():
    table, normal = example("creatinine"), {"WT": "normal", "SC": "normal"}
    ours, em = dx.fit(table, CREATININE, engine="likelihood", distributions=normal), dx.fit(table, CREATININE)
    assert (ours.engine, em.engine) == ("likelihood", "normal")
    assert_allclose(ours.summary()[["coef", "se"]], em.summary()[["coef", "se"]], rtol=1e-5)
    assert_allclose(ours.influence().cook, em.influence().cook, rtol=1e-3, atol=1e-7)


def enumerated_maximum(table):
    def loss(p):
        def joint(x):
            share = special.expit(p[4] + p[5] * table.z)
            return stats.norm.pdf(table.y, p[0] + p[1] * x + p[2] * table.z, np.exp(p[3])) * (
                share if x else 1 - share
            )

        return -np.log(joint(0) * (table.x != "b") + joint(1) * (table.x != "a")).sum()

    return optimize.minimize(loss, [0, 2, 1, 0, 0, 1], jac="3-point", tol=1e-8).x[:3]


def test_a_missing_category_gives_the_enumerated_maximum_with_and_without_a_case():
    rng = np.random.default_rng(0)
    z = rng.normal(size=80)
    x = rng.random(80) < special.expit(z)
    table = pd.DataFrame({"y": 2 * x + z + rng.normal(size=80), "x": np.where(x, "b", "a"), "z": z})
    table["x"] = table.x.mask(table.index % 4 == 0)
    fit = dx.fit(table, "y ~ x + z", engine="likelihood")
    assert_allclose(fit.coef, enumerated_maximum(table), atol=1e-5)
    assert_allclose(fit.coef - fit.dfbeta("exact").loc[4], enumerated_maximum(table.drop(4)), atol=1e-5)
    assert_allclose(fit.probabilities["x"].sum(axis=1), np.ones(20))
    assert set(fit.impute(m=2).completed[0].x) == {"a", "b"}
    pd.testing.assert_frame_equal(
        fit.without([4]).summary(), dx.fit(table, "y ~ x + z", exclude=[4], engine="likelihood").summary()
    )


@pytest.mark.parametrize("name", LOGISTIC)
def test_under_its_normal_shapes_it_is_near_smcfcs(name):
    """Three Monte Carlo errors, and 0.05 standard errors as smcfcs gives a posterior mean and not a mode."""
    normal = dict.fromkeys(
        ["bp", "skin", "bmi"] if name == "pima" else ["platelet", "ast", "copper", "chol", "trig"], "normal"
    )
    fit = dx.fit(
        published(name), LOGISTIC[name], family="binomial", engine="likelihood", distributions=normal
    )
    theirs = pd.read_csv(REFERENCE / "smcfcs_fits.csv").query("table == @name").set_index("term")
    assert ((fit.coef - theirs.coef).abs() < 3 * theirs.mc_error + 0.05 * theirs.se).all()
    assert fit.convergence.integration_error < 0.01


def test_separation_without_one_case_is_a_finding():
    fit = dx.fit(published("pbc"), "I(status == 2) ~ ascites", family="binomial", engine="likelihood")
    assert "Separation: 'ascites'" in fit.influence("newton").note[253]


def test_the_small_sample_correction_is_that_of_the_completeness():
    plain, corrected = (dx.fit(example("creatinine"), CREATININE, se=se) for se in ("observed", "auto"))
    m = plain.influence().completeness.sum()
    assert_allclose(corrected.cov, plain.cov * m / (m - 4))
