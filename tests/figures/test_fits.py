"""The figures that draw fits: the forest plot, and the lines of the scatterplots."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.special import expit

import diagnostics as dx
from diagnostics.questions import catalogue
from tests.tables import example


def lines(figure):
    return [trace for trace in figure.data if (trace.meta or {}).get("role") == "fit"]


def test_the_forest_plot_is_on_the_estimates_own_scale():
    report = dx.analyse(example("birthwt"), "low ~ lwt + smoke", family="binomial")
    figure = catalogue.figure(report._study, "refit-plot", [130])
    assert figure.layout.yaxis.ticktext == ("lwt, per 10", "smoke")
    for trace, fit in zip(figure.data, (report.fit, report.fit.without([131])), strict=True):
        expected = fit.summary().iloc[1:].mul([10, 1], axis=0)
        assert_allclose(trace.x, expected.coef)
        assert_allclose(trace.x + trace.error_x.array, expected.upper)
    axis = figure.layout.xaxis
    assert_allclose(np.exp(axis.tickvals), list(map(float, axis.ticktext)))
    assert axis.title.text.startswith("Odds ratio") and figure.layout.shapes[0].x0 == 0


def test_a_scatterplot_draws_the_fit_with_and_without_the_selection_and_names_the_levels():
    table = example("birthwt").assign(low=lambda t: np.where(t.low, "low", "heavy"))
    report = dx.analyse(table, "low ~ age + I(age^2) + smoke", family="binomial")
    figure = catalogue.figure(report._study, "scatter-0", [129])
    assert figure.layout.yaxis.ticktext == ("heavy", "low")
    for line, fit in zip(lines(figure), (report.fit, report.fit.without([130])), strict=True):
        columns = np.column_stack([0 * line.x + 1, line.x, line.x**2, 0 * line.x + table.smoke.mean()])
        assert_allclose(line.y, expit(columns @ fit.coef))
    assert lines(figure)[1].name == "Without 130"


def test_no_code_of_the_formula_reaches_a_title():
    table = pd.DataFrame(
        {"age": np.arange(40.0), "Smoke": ["Never", "Daily"] * 20, "y": np.cos(np.arange(40))}
    )
    table.attrs["labels"] = {"y": "Pulse (per min)"}
    fit = dx.fit(table, 'y ~ poly(age,2) * C(Smoke, ref="Never")', names={"Smoke": "Smoking"})
    assert list(map(fit._design.titles, fit.coef.index[1:5])) == [
        "age (linear)",
        "age (quadratic)",
        "Smoking: Daily",
        "age (linear) × Smoking: Daily",
    ]
    figure = fit.figures["scatter-0"]
    assert figure.layout.meta["title"] == "Pulse (per min) against age"
    assert (lines(figure)[0].x.min(), lines(figure)[0].x.max()) == (0, 39)
