"""Results in a notebook."""

import pickle

import pytest

import diagnostics as dx
from tests.tables import CREATININE


def test_results_give_the_dashboards_own_figures(creatinine):
    options = {
        "scheme": "predictors",
        "coverage": 90,
        "search-cutoff": 3,
        "set-size": 3,
        "fragility-term": "log(WT)",
    }
    report, fit = dx.analyse(creatinine, CREATININE, options=options), dx.fit(creatinine, CREATININE)
    results = {
        "cook-plot": fit,
        "stalactite-plot": fit.forward_search(0.9, cutoff=3),
        "recurrence-plot": pickle.loads(pickle.dumps(fit.subsets(3))),
        "fragility-0": fit.fragility("log(WT)"),
        "cell-map": fit.local_influence("predictors"),
    }
    for name, result in results.items():
        assert result.figures[name].to_json() == report.figures[name].to_json()
        assert "<table" in result._repr_html_()
    assert "Case 27 dominates" in report._repr_html_()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"options": {"coverge": 90}}, "Did you mean 'coverage'"),
        ({"options": {"criterion": "best"}}, "criterion must be 'likelihood' or 'published'"),
        ({"options": {"measure": "dfits"}}, "measure must be"),
        ({"wieghts": "WT"}, "Did you mean 'weights'"),
        ({"weights": [1] * 34}, "weights must be text"),
        ({"correlation": "ar1"}, "only with a cluster"),
        ({"missing": [-9]}, "read already"),
        ({"exclude": {99: "typo"}}, "no case 99"),
    ],
)
def test_bad_input_is_named(creatinine, given, words):
    with pytest.raises(dx.OptionError, match=words):
        dx.analyse(creatinine, CREATININE, **given).figures["measure-plot"]


def test_an_unknown_figure(creatinine):
    figures = dx.fit(creatinine, CREATININE).figures
    assert figures.get("cook") is None
    with pytest.raises(dx.OptionError, match="Did you mean 'cook-plot'"):
        figures["cooks-plot"]
