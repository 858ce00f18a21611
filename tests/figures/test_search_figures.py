import numpy as np

import diagnostics as dx
from diagnostics.figures.cases import Cases
from diagnostics.figures.search import stalactite_plot
from tests.tables import CREATININE, simulated


def stalactites(fit):
    search = fit.forward_search()
    return search, stalactite_plot(Cases.of(fit, search.cases.outlier, search.cases.t.abs()), search)


def test_stalactites_cover_exactly_the_steps_beyond_2_and_3(creatinine):
    search, figure = stalactites(dx.fit(creatinine, CREATININE))
    beyond = search.residual_path.abs().stack()
    for trace, level in zip(figure.data, (2, 3), strict=False):
        runs = zip(trace.x[::3], trace.y[::3], trace.y[1::3], strict=True)
        drawn = {(case, size) for case, top, bottom in runs for size in np.arange(top + 0.5, bottom)}
        assert drawn == set(beyond.index[beyond > level])


def test_a_large_table_shows_its_outliers_first():
    table = simulated(n=1000, missing=0)
    table.loc[::20, "y"] += 12
    _, figure = stalactites(dx.fit(table, "y ~ ."))
    points = [t for t in figure.data if t.meta and t.meta["role"] == "cases"]
    place = {row: x for trace in points for row, x in zip(trace.customdata, trace.x, strict=True)}
    assert max(place[row] for row in range(0, 1000, 20)) <= 55
    assert len(place) < 300
    assert "Not shown" in figure.layout.meta["caption"]
