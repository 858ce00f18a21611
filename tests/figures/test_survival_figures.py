"""The figures of a Cox model, and its report."""

import numpy as np
from numpy.testing import assert_allclose

import diagnostics as dx
from diagnostics.export.pictures import figure_file
from diagnostics.figures.cases import Cases
from diagnostics.figures.survival import hazard_ratio_plot, survival_plot
from diagnostics.measures import survival


def test_the_figures_show_their_measures_and_export(tmp_path):
    report = dx.analyse(dx.example("lung"), "Surv(time, status) ~ C(sex) + ph.ecog")
    fit, influence = report.fit, report.fit.influence()
    settings = survival.settings(fit._model, "C(sex)")
    curves, without = (survival.survival_curves(f._model, settings) for f in (fit, fit.without([3, 6, 38])))
    steps = survival_plot(curves, survival.time_title(fit._design), without)
    assert [trace.name for trace in steps.data[::2]] == ["sex: 1", "sex: 2"]
    assert_allclose(steps.data[1].y[-1], without["sex: 1"].iloc[-1])

    check, cases = survival.proportional_hazards(fit._model), Cases.of(fit, influence.flagged, influence.cook)
    trend = hazard_ratio_plot(check, "ph.ecog", "ph.ecog", cases, "ECOG score", "Days")
    drawn = np.concatenate([trace.y for trace in trend.data if trace.meta and trace.meta["role"] == "cases"])
    assert len(drawn) == 165
    assert_allclose(drawn.mean(), fit.coef["ph.ecog"], rtol=1e-6)
    for name, figure in {"curves": steps, "trend": trend}.items():
        (tmp_path / f"{name}.png").write_bytes(picture := figure_file(report._study, figure, "png"))
        assert picture.startswith(b"\x89PNG")

    report.save(tmp_path / "report.html")
    assert "Cox proportional hazards model (165 events)" in (tmp_path / "report.html").read_text("utf-8")
