"""The figures of a Cox model, and its report."""

import numpy as np
from numpy.testing import assert_allclose

import diagnostics as dx
from diagnostics.export.pictures import figure_file
from diagnostics.measures import survival
from diagnostics.questions import catalogue


def test_the_figures_show_their_measures_and_export(tmp_path):
    report = dx.analyse(dx.example("lung"), "Surv(time, status) ~ C(sex) + ph.ecog", term="sex")
    fit = report.fit
    steps = catalogue.figure(report._study, "survival-plot", [2, 5, 37])
    assert [trace.name for trace in steps.data] == ["sex = 1", "sex = 2", "Without 3 cases"]
    without = survival.survival_curves(
        fit.without([3, 6, 38])._model, survival.settings(fit._model, "C(sex)")
    )
    assert_allclose(steps.data[2].y[-2], without["sex = 2"].iloc[-1])

    trend = report.figures["hazard-ratio-plot-1"]
    drawn = np.concatenate([trace.y for trace in trend.data if trace.meta and trace.meta["role"] == "cases"])
    assert len(drawn) == 165
    assert_allclose(drawn.mean(), fit.coef["ph.ecog"], rtol=1e-6)
    for name, figure in {"curves": steps, "trend": trend}.items():
        (tmp_path / f"{name}.png").write_bytes(picture := figure_file(report._study, figure, "png"))
        assert picture.startswith(b"\x89PNG")

    report.save(tmp_path / "report.html")
    assert "Cox proportional hazards model (165 events)" in (tmp_path / "report.html").read_text("utf-8")
