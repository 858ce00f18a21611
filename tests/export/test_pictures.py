import io
import itertools
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import diagnostics as dx
from diagnostics.export import painting
from diagnostics.export.sketch import Sketch
from diagnostics.export.style import SIZES, Style
from diagnostics.figures import theme
from diagnostics.questions import catalogue
from tests.tables import CREATININE, EXAMPLES, example, simulated

SINGLE = Style(SIZES["single"], grey=False, captioned=True)


@pytest.fixture(scope="module")
def report():
    return dx.analyse(EXAMPLES / "creatinine.csv", CREATININE, options={"scheme": "predictors"})


def texts(svg):
    return ["".join(node.itertext()) for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def painted(figure, selected=None):
    return painting.paint(Sketch.of(figure, selected or {}), SINGLE, ["svg"])


def test_every_kind_of_figure_is_vector_and_within_its_frame(report):
    figures = catalogue.figures(report._study, [29])
    kinds = {re.sub(r"-\d+$", "", name): name for name in reversed(list(figures))}
    assert len(kinds) >= 20
    for name in kinds.values():
        with painting._settings(SINGLE, ["sans-serif", "DejaVu Sans"]):
            drawn, _ = painting._draw(Sketch.of(figures[name], {29: "30"}), SINGLE, "A caption.")
            plots = [axes.get_tightbbox() for axes in drawn.axes]
            boxes = [*plots, *(each.get_window_extent() for each in [*drawn.legends, *drawn.texts])]
            svg = painting._saved(drawn, "svg", SINGLE)
        assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2)), name
        assert all(drawn.bbox.padded(1).count_contains(box.corners()) == 4 for box in boxes), name
        assert b"<image" not in svg, name


POINTS = {"type": "scatter", "mode": "markers", "x": [1, 2], "y": [1, 2]}
REACH = {"array": [1, 1], "color": "black"}
BAND = POINTS | {"mode": "none", "fill": "toself", "fillcolor": "grey"}
BARS = {"type": "bar", "x": [1], "y": [1], "width": 0.5, "text": ["a"], "marker": {"color": "grey"}}
RULE = theme.rule(1, "y")[0][0]


def figure_of(traces, shapes=()):
    axis = theme.axis("", range=[0, 3])
    return theme.figure(traces, "A title", "A caption.", xaxis=axis, yaxis=axis, shapes=shapes)


def test_the_kinds_that_the_refused_ones_differ_from_are_drawn():
    traces = [POINTS | {"error_x": REACH, "fill": "none"}, BAND, BARS | {"orientation": "h"}]
    assert "a" in texts(painted(figure_of(traces, [RULE])).files["svg"])


@pytest.mark.parametrize(
    ("trace", "words"),
    [
        ({"type": "heatmap", "z": [[1, 2]]}, "type = 'heatmap'"),
        ({"type": "box", "x": ["a", "a"], "y": [1, 2]}, "type = 'box'"),
        ({"type": "scatter", "x": [1], "y": [1]}, "mode = None"),
        (POINTS | {"mode": "text", "text": ["a", "b"]}, "mode 'text'"),
        (POINTS | {"mode": "text", "texttemplate": "%{y}"}, "texttemplate = '%{y}'"),
        (POINTS | {"mode": "text", "texttemplate": "?", "textposition": "top left"}, "textposition"),
        (BAND | {"fill": "tozeroy"}, "fill = 'tozeroy'"),
        (BAND | {"mode": "lines"}, "filled trace with mode = 'lines'"),
        (BAND | {"error_x": REACH}, "filled trace with error_x"),
        (POINTS | {"stackgroup": "a"}, "stackgroup"),
        (POINTS | {"yaxis": "y2"}, "yaxis = 'y2'"),
        (POINTS | {"visible": "legendonly"}, "visible = 'legendonly'"),
        (BARS, "orientation = None"),
        (BARS | {"orientation": "v"}, "orientation = 'v'"),
        (BARS | {"orientation": "h", "base": 1}, "base = 1"),
        (BARS | {"orientation": "h", "error_x": REACH}, "bars with error_x"),
        (POINTS | {"error_y": REACH}, "error_y"),
        (POINTS | {"error_x": REACH | {"arrayminus": [2, 2]}}, "arrayminus"),
        (POINTS | {"error_x": REACH | {"visible": False}}, "visible = False"),
        (POINTS | {"error_x": {"value": 10}}, "type = 'percent'"),
        (POINTS | {"marker": {"symbol": "star"}}, "symbol = 'star'"),
        (POINTS | {"marker": {"symbol": ["circle", "square"]}}, "symbol = ['circle'"),
        (POINTS | {"marker": {"color": [1, 2], "colorscale": "greys"}}, "scale with symbol = 'circle'"),
        (POINTS | {"mode": "lines", "line": {"shape": "hv"}}, "shape = 'hv'"),
        (POINTS | {"mode": "lines", "line": {"dash": "longdash"}}, "dash = 'longdash'"),
    ],
)
def test_a_trace_that_cannot_be_drawn_is_refused(trace, words):
    with pytest.raises(NotImplementedError, match=re.escape(words)):
        painted(figure_of([trace]))


@pytest.mark.parametrize(
    "change", [{"type": "rect"}, {"y1": 2}, {"x1": 0.5}, {"yref": "paper"}, {"xref": "x"}], ids=str
)
def test_a_shape_that_is_not_a_rule_is_refused(change):
    with pytest.raises(NotImplementedError, match="cannot draw a shape"):
        painted(figure_of([POINTS], [RULE | change]))


@pytest.mark.parametrize(("size", "millimetres"), [("single", 85), ("double", 175), ("slide", 254)])
def test_png_has_its_size_and_resolution(report, tmp_path, size, millimetres):
    report.save(tmp_path / "a.png", figures="cook-plot", size=size, grey=size == "single")
    with Image.open(tmp_path / "a.png") as image:
        dpi, pixels = image.info["dpi"][0], np.asarray(image.convert("RGB"))
    assert round(dpi) >= 300
    assert pixels.shape[1] / dpi * 25.4 == pytest.approx(millimetres, abs=0.1)
    assert (pixels[..., 0] == pixels[..., 2]).all() == (size == "single")


def test_crowded_labels_are_all_there_and_apart():
    table = example("hbk").assign(name=lambda t: [f"plot {i}" for i in t.index])
    figure = dx.fit(table, "Y ~ X1 + X2 + X3", "name").forward_search().figures["distance-plot"]
    with painting._settings(SINGLE, ["sans-serif"]):
        drawn, omissions = painting._draw(Sketch.of(figure, {11: "plot 12", 40: "plot 41"}), SINGLE, "")
        boxes = {text.get_text(): text.get_window_extent() for text in drawn.axes[0].texts}
    assert omissions == []
    assert {name for name in boxes if name.startswith("plot")} == {
        f"plot {i}" for i in [*range(1, 11), 12, 41]
    }
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes.values(), 2))


def test_labels_without_room_are_counted():
    figure = dx.fit(simulated(n=150, missing=0).rename(lambda i: f"patient {i - 1}"), "y ~ .").figures[
        "leverage-plot"
    ]
    picture = painted(figure, {row: f"patient {row}" for row in range(150)})
    shown = sum(text.startswith("patient") for text in texts(picture.files["svg"]))
    assert f"no room to label {150 - shown} more cases" in picture.caption


def test_a_selected_case_is_labelled_though_it_was_thinned_away():
    figure = dx.fit(simulated(n=6000, missing=0), "y ~ .").figures["scatter-0"]
    drawn = {row for trace in figure.data if trace.meta["role"] == "cases" for row in trace.customdata}
    row = min(set(range(6000)) - drawn)
    assert "the one" in texts(painted(figure, {row: "the one"}).files["svg"])


def test_an_export_thins_fairly_and_a_zoom_brings_every_case_back():
    table = simulated(n=60_000, p=2, missing=0)
    table.loc[::7, "x2"] = np.nan  # not plotted, so incomplete cases lie as the others do
    fit = dx.fit(table, "y ~ .")
    figure = fit.figures["scatter-0"]
    counts = {trace["kind"]: len(trace["x"]) for trace in Sketch.of(figure, {}).traces if "x" in trace}
    assert counts[1] / (counts[0] + counts[1]) == pytest.approx(len(fit.incomplete) / 60_000, abs=0.015)
    figure.layout.xaxis.range, figure.layout.yaxis.range = [0, 0.2], [0, 2]
    zoomed = Sketch.of(figure, {})
    x = fit.filled.x1
    inside = x[x.between(0, 0.2) & fit.filled_responses.y.between(0, 2)]
    assert sorted(x for trace in zoomed.traces if trace["kind"] is not None for x in trace["x"]) == sorted(
        inside
    )
    assert "thinned" not in zoomed.caption


def test_the_rings_of_a_vast_selection_are_thinned():
    fit = dx.fit(simulated(n=20_000, p=1, missing=0), "y ~ .")
    rows = np.flatnonzero(fit.filled.x1 > 0).tolist()
    sketch = Sketch.of(fit.figures["scatter-0"], dict.fromkeys(rows, "a label"))
    assert 100 < len(sketch.rings) <= 200
    assert min(ring.x for ring in sketch.rings) > 0
    assert f"{len(rows):,} cases are selected; their rings are thinned." in sketch.caption


@pytest.mark.parametrize("n", [400, 4000])
def test_a_large_selection_leaves_the_flagged_cases_their_labels(n):
    table = simulated(n=n, p=1, missing=0)
    table.loc[n, "y"] += 20
    sketch = Sketch.of(dx.fit(table, "y ~ .").figures["scatter-0"], dict.fromkeys(range(200), "chosen"))
    assert sketch.labels[0].text == str(n)
    assert n < 1500 or len(sketch.labels) < 20


def test_users_text_stays_text():
    name, label = "<b>$x$ %{y}</b> &", "_$\\a$ <i>"
    table = example("duncan").rename(columns={"income": name}).replace("minister", label)
    found = texts(
        painted(dx.fit(table, f"prestige ~ `{name}`", "occupation").figures["scatter-0"], {5: label}).files[
            "svg"
        ]
    )
    assert {name, label} <= set(found)


def test_characters_that_no_font_has_are_mentioned(report):
    sketch = Sketch.of(report.figures["cook-plot"], {0: "\U00013000\U00016a40\U0001e900"})
    assert "No font here has" in painting.paint(sketch, SINGLE, ["pdf"]).caption


def test_the_zip_holds_the_chosen_figures_and_their_captions(report, tmp_path):
    report.save(tmp_path / "a.zip", figures=["cook-plot", "refit-plot"], selected=[27], size="single")
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert len(files) == 7
    assert "Estimates with and without case 27. Lines are 95%" in files["captions.txt"].decode()
    pdf = files["figure-01-Cooks-distance-by-case.pdf"]
    assert b"/FontFile2" in pdf
    assert b"/Subtype /Image" not in pdf
    assert Image.open(io.BytesIO(files["figure-01-Cooks-distance-by-case.png"])).format == "PNG"


def test_a_cluster_is_labelled_by_its_own_name():
    table = simulated(n=120, missing=0).assign(site=[f"site {i // 4}" for i in range(120)])
    figure = dx.fit(table, "y ~ x1", cluster="site").figures["cluster-plot"]
    found = texts(painted(figure, {40: "first visit", 41: "second visit"}).files["svg"])
    assert found.count("site 10") == 1
    assert "first visit" not in found


def test_a_forest_plot_of_ratios_is_drawn_with_its_round_ticks(tmp_path):
    report = dx.analyse(dx.example("birthwt"), "low ~ smoke + ht", family="binomial")
    report.save(tmp_path / "refit.svg", figures="refit-plot", selected=[133])
    text = (tmp_path / "refit.svg").read_text()
    assert "Odds ratio (log axis)" in text and ">10<" in text
