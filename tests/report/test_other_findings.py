import json

import numpy as np
import pandas as pd
import pytest

import diagnostics as dx
from diagnostics.figures.cases import Cases
from diagnostics.figures.clusters import cluster_plot
from diagnostics.models.specification import Specification
from diagnostics.questions.influence.findings import Focus, cluster_findings, deletion_findings
from diagnostics.study.analysis import Analysis


@pytest.fixture
def shifted():
    """Twenty interleaved clusters of three, of which "c7" lies far above the rest."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": [f"c{i % 20}" for i in range(60)], "x": rng.normal(size=60)})
    table["y"] = table.x + rng.normal(size=60) + 9 * (table.id == "c7")
    return dx.fit(table, "y ~ x", cluster="id", correlation="independence")


def test_a_separating_case_leads_the_findings():
    table = pd.DataFrame({"x": np.arange(12.0), "y": [0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 1, 1]})
    fit = dx.fit(table, "y ~ x", family="binomial")
    for method in ("auto", "one-step"):
        first, second, *_ = map(str, deletion_findings(fit, fit.influence(method), Focus(("x",))))
        assert first.startswith("The fit hangs on case 3: without it there is no finite estimate")
        assert first.endswith("as 'x' predicts 'y' perfectly.")
        assert second.startswith(("Of the rest, ", "No other case"))


def test_a_cluster_in_a_finding_stands_for_its_cases(shifted):
    (found,) = cluster_findings(shifted, shifted.influence(level="cluster"), Focus(("Intercept", "x")))
    assert str(found).startswith("Cluster c7 is the most influential")
    assert found.parts[1].cases == (7, 27, 47)


def test_a_cluster_in_a_plot_stands_for_its_rows(shifted):
    clusters, cases = shifted.influence(level="cluster"), shifted.influence()
    drawn = Cases.of(shifted, cases.flagged, cases.cook)
    figure = cluster_plot(clusters, clusters.cook, "D", drawn, shifted._design.cluster_codes)
    groups = [trace for trace in figure.data if trace.meta["role"] == "groups"]
    (flagged,) = [trace for trace in groups if trace.name == "Flagged"]
    assert list(groups[0].meta["rows"][flagged.customdata[0]]) == [7, 27, 47]
    assert list(figure.data[-1].y[[7, 27, 47]]) == [clusters.cook["c7"]] * 3


def test_the_model_survives_json_and_unused_choices_do_not_count():
    analysis = Analysis("source", "name", specification=Specification(family="poisson", trials="n", time="t"))
    saved = json.loads(json.dumps(analysis.to_dict()))
    assert Analysis.from_dict(saved) == analysis
    assert analysis.specification.arguments == {"family": "poisson"}
    assert analysis.model != Analysis("source", "name").model
    for damaged in ({"weights": [1]}, {"seed": "0"}, {"family": None}, {"colour": "red"}, {"options": []}):
        with pytest.raises(dx.OptionError, match="damaged"):
            Analysis.from_dict(saved | damaged)
