import numpy as np

import diagnostics as dx
from tests.tables import CREATININE, example, simulated


def stalactites(search):
    """The figure, its cases' labels, and the tip of each one's longest stalactite."""
    figure = search.figures["stalactite-plot"]
    labels, bodies, tips = [int(label) for label in figure.layout.xaxis.ticktext], figure.data[1], {}
    for place, tip in zip(bodies.x[4::11], bodies.y[4::11], strict=True):
        tips[labels[round(place)]] = tip
    return figure, labels, tips


def test_threads_cover_exactly_the_steps_beyond_2(creatinine):
    search = dx.fit(creatinine, CREATININE).forward_search()
    figure, labels, _ = stalactites(search)
    threads, beyond = figure.data[0], search.residual_path.loc[labels].abs().stack()
    runs = zip(threads.x[::3], threads.y[::3], threads.y[1::3], strict=True)
    drawn = {(labels[int(x)], size) for x, top, bottom in runs for size in np.arange(top + 0.5, bottom)}
    assert drawn == set(beyond.index[beyond > 2])


def test_a_stalactite_ends_where_its_case_enters_the_subset():
    search = dx.fit(example("two_outliers"), "y ~ x1 + x2").forward_search()
    tips = stalactites(search)[2]
    for case in (29, 30):
        outside = ~search.subset_path.loc[case] & (search.residual_path.loc[case].abs() > 2.5)
        assert tips[case] == outside.index[outside].max() + 0.5


def test_a_large_table_shows_the_few_that_matter_with_the_furthest_longest():
    table, planted = simulated(n=4000, missing=0), np.arange(1, 9) * 400
    table.loc[planted, "y"] += 6 * np.arange(2, 10)
    figure, labels, tips = stalactites(dx.fit(table, "y ~ .").forward_search(cutoff=4.4))
    assert set(planted) < set(labels) and len(labels) == 12
    assert (np.diff([tips[case] for case in planted]) > 0).all()
    assert "Shown are the 12 of 4,000 cases" in figure.layout.meta["caption"]
