import numpy as np
import pytest
from numpy.testing import assert_allclose

import diagnostics as dx
from diagnostics.figures import scatter, variables
from diagnostics.figures.cases import MOST_POINTS, Cases
from diagnostics.figures.influence import index_plot
from diagnostics.figures.patterns import pattern_plot
from tests.tables import CREATININE, reference, simulated


def cases_of(fit):
    influence = fit.influence()
    return Cases.of(fit, influence.flagged, influence.cook)


def drawn(figure, role="cases"):
    """Row position -> (x, y, the trace's name)."""
    traces = [trace for trace in figure.data if trace.meta and trace.meta["role"] == role]
    return {row: (x, y, t.name) for t in traces for row, x, y in zip(t.customdata, t.x, t.y, strict=True)}


@pytest.mark.parametrize(
    ("scale", "back"), [("linear", lambda y: y), ("sqrt", np.square), ("log", lambda y: 10**y)]
)
def test_an_index_plot_joins_exact_to_one_step_values(creatinine, scale, back):
    fit, expected = dx.fit(creatinine, CREATININE), reference("creatinine_cases")
    one_step = fit.influence("one-step").cook
    figure = index_plot(cases_of(fit), fit.influence().cook, "D", one_step=one_step, scale=scale)
    ends = back(np.reshape(figure.data[0].y, (34, 3))[:, :2])
    assert_allclose(ends, expected[["cook_exact", "cook_one_step"]], rtol=1e-5)
    points = drawn(figure)
    assert [points[row][2] for row in (0, 26, 29)] == ["Case", "Flagged", "Incomplete"]
    assert back(points[26][1]) == pytest.approx(3.2647346)
    if scale != "linear":
        axis = figure.layout.yaxis
        assert_allclose(back(np.array(axis.tickvals)), [float(text) for text in axis.ticktext])


def test_a_missing_value_is_drawn_where_it_is_filled_in(creatinine):
    fit = dx.fit(creatinine, CREATININE)
    figure = scatter.scatter_plot(cases_of(fit), variables.predictors(fit)[0], *variables.responses(fit))
    centre, sd = fit.filled.loc[30, "log(WT)"], fit.filled_sd.loc[30, "log(WT)"]
    assert drawn(figure)[29][:2] == (centre, np.log(41))
    assert_allclose(figure.data[0].x[3:5], [centre - 1.96 * sd, centre + 1.96 * sd], rtol=1e-5)


def test_a_value_that_nothing_fills_in_goes_to_the_margin(creatinine):
    fit = dx.fit(creatinine, CREATININE)
    weight = scatter.Variable.of_column("WT", creatinine.WT)
    figure = scatter.scatter_plot(cases_of(fit), weight, *variables.responses(fit))
    assert drawn(figure)[29][0] < figure.layout.shapes[0].x0 < creatinine.WT.min()
    assert figure.layout.annotations[0].text == "missing"


def test_thinning_keeps_the_flagged_cases_and_says_so():
    fit = dx.fit(simulated(n=20_000, missing=0), "y ~ .")
    influence = fit.influence(cook_cutoff="4/n")
    figure = index_plot(Cases.of(fit, influence.flagged, influence.cook), influence.cook, "D")
    flagged = set(np.flatnonzero(influence.flagged))
    assert flagged <= set(drawn(figure))
    assert len(drawn(figure)) <= MOST_POINTS + len(flagged)
    assert len(drawn(figure, "all-cases")) == 20_000
    assert "thinned" in figure.layout.meta["caption"]


def test_patterns_are_counted(creatinine):
    bars = pattern_plot(creatinine).data[0]
    assert list(bars.x) == [28, 4, 2]
    assert list(bars.meta["rows"][2]) == [28, 29]


def test_a_cutoff_is_named_where_no_point_covers_it():
    def named(values):
        fit = dx.fit(simulated(missing=0), "y ~ .")
        layout = index_plot(cases_of(fit), fit.residuals * 0 + values, "D", rules=[(1, "cut-off")]).layout
        return [note.xanchor for note in layout.annotations] or layout.meta["caption"]

    assert named(np.zeros(60)) == ["left"]
    assert named(np.arange(60) < 5) == ["right"]
    assert named(np.ones(60)).startswith("Dashed: cut-off.")


def test_tied_values_are_spread_out_and_stay_nearest_their_own():
    fit = dx.fit(dx.example("birthwt"), "bwt ~ smoke + lwt")
    smoke, weight = fit.figures["scatter-0"], fit.figures["scatter-1"]
    x = np.array([point[0] for _, point in sorted(drawn(smoke).items())])
    assert len(set(x)) == 189
    assert (x.round() == fit.filled.smoke).all()
    assert "spread out" in smoke.layout.meta["caption"]
    assert [point[0] for _, point in sorted(drawn(weight).items())] == fit.filled.lwt.tolist()


def test_the_line_for_leverage_is_named_in_the_caption_where_no_point_can_hide_it():
    figure = dx.fit(dx.example("hbk"), "Y ~ .").figures["leverage-plot"]
    (line,) = [shape for shape in figure.layout.shapes if shape.line.dash == "dot"]
    assert line.x0 == pytest.approx(3 * 4 / 75)
    assert "Dotted: three times the mean leverage." in figure.layout.meta["caption"]
