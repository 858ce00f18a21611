import numpy as np
import pytest

import diagnostics as dx
from diagnostics.core.phrases import number
from tests.browser.page import _POINT
from tests.tables import example

pytestmark = pytest.mark.usefixtures("no_searches")


def test_influence_on_terms_a_contrast_and_the_variance(page):
    fit = dx.fit(example("duncan"), "prestige ~ type + income + education", "occupation")
    page.example("ancova")
    page.expect("#findings", "on type")
    page.choose("[name=influence-on]", "type")
    page.expect(
        "#target", f"moves type most, with a Cook's distance for it of {number(fit.contrast('type').d.max())}"
    )
    page.choose("[name=influence-on]", "several terms…")
    for term in ("income", "education"):
        page.click(f"#target-controls [data-argument='\"{term}\"']")
    page.click_case("target-plot", "minister")
    page.click_case("target-plot", "conductor", shift=True)
    together = fit.contrast(["income", "education"], ["minister", "conductor"])
    page.expect("#selection-target", number(together.w.item()))

    page.choose("[name=influence-on]", "a contrast…")
    page.type("[name=contrast]", "type[bc]")
    page.expect("#target", "'type[bc]' is not estimable")
    page.type("[name=contrast]", "prof - wc")
    page.expect("#target", f"goes from {number(fit.coef['type[T.prof]'] - fit.coef['type[T.wc]'])} to")
    page.choose("[name=influence-on]", "the residual variance")
    page.expect("#target", f"from {number(fit.dispersion)} to {number(fit.without('minister').dispersion)}")


def test_a_text_response_with_weights_and_holes(page, tmp_path):
    table = example("birthwt")[["age", "lwt", "low", "bwt"]].assign(w=lambda t: (t.index != 2) * 1)
    table = table.assign(low=np.where(table.low, "yes", "no"), lwt=table.lwt.mask(table.index % 7 == 0))
    table.to_csv(tmp_path / "births.csv", index=False)
    page.upload(tmp_path / "births.csv")
    page.type("[name=formula]", "bwt ~ age + lwt")
    page.click("#more summary")
    page.choose("[name=weights]", "w")
    page.expect("#method", "Weighted linear model by maximum likelihood on 188 cases, 27 of them incomplete")
    page.expect("#method", "1 set aside (zero weight)")
    page.choose("[name=response]", "low")
    page.choose("[name=link]", "probit")
    page.click("#missing-values summary")
    page.choose("[name=engine]", "multiple imputation")
    page.type("[name=imputations]", "many")
    page.expect("#model-missing .error", "imputations must be a whole number")
    page.type("[name=imputations]", "5")
    page.expect("#method", "(binomial, probit link, weighted) on 188 cases")
    model = {"weights": "w", "family": "binomial", "link": "probit", "imputations": 5, "engine": "imputation"}
    page.expect(".coefficients", number(dx.fit(table, "low ~ age + lwt", **model).coef["lwt"]))
    page.tab("influence")
    page.expect(".card:has(#cook-plot)", "bars span the imputations")
    page.choose("[name=influence-on]", "the residual variance")
    page.expect("#target", "SMED does not apply")


def test_a_cluster_selects_its_cases_and_refits(page):
    fit = dx.fit(example("ohio"), "resp ~ age + smoke", family="binomial", cluster="id")
    page.example("ohio")
    page.expect("#method", "2,148 cases in 537 clusters")
    page.click_at(*page.run(_POINT.replace('"cases"', '"groups"'), "cluster-plot", "536"))
    page.expect("#selection-cluster", "Cook's distance")
    rows = page.rings()["cook-plot"]
    assert len(rows) == 4 and fit.clusters.iloc[rows].nunique() == 1
    assert page.rings()["cluster-plot"] == rows
    page.expect("#selection-refit", number(np.exp(fit.without(fit.cases[rows]).coef["smoke"])))

    page.run("stalactite.select([5])")
    page.click("#selection-cluster .case")
    page.expect("#selection-heading", "4 cases")
    page.run("stalactite.select([])")
    page.choose("[name=correlation]", "AR(1)")
    page.choose("[name=time]", "age")
    page.expect(".coefficients", "Working correlation: 0.399")
