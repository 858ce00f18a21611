"""Whatever commit c116069 offered is still there. Its records are never made again."""

import json

import numpy as np
import pytest

import diagnostics as dx
from tests.released import surface

MODELS = surface.models()


def recorded(part):
    return json.loads((surface.HERE / f"{part}.json").read_text())


def lost(old, new, path=""):
    """The places at which `new` lacks something that `old` has."""
    if path.endswith("/parameters"):
        positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        required = {p[0] for p in new if p[2] and not p[1].startswith("VAR")}
        kept = new[: len(positional)] == positional and all(p in new for p in old)
        return [] if kept and required <= {p[0] for p in old} else [path]
    if isinstance(old, list):
        return [f"{path}/{name}" for name in old if name not in new]
    gone = [f"{path}/{name}" for name in old if name not in new]
    return gone + [
        place for name in old if name in new for place in lost(old[name], new[name], f"{path}/{name}")
    ]


def assert_same_numbers(old, new):
    for column, values in old.items():
        size = np.nanmax(np.abs([*values, 1e-3]))
        np.testing.assert_allclose(new[column], values, rtol=1e-7, atol=1e-8 * size, err_msg=column)


def test_the_comparison_notices_a_loss():
    old = {"f": {"parameters": [["a", "POSITIONAL_OR_KEYWORD", True]]}, "g": {"columns": ["x"]}, "h": {}}
    new = {"f": {"parameters": [["b", "POSITIONAL_OR_KEYWORD", True]]}, "g": {"columns": ["y"]}}
    assert lost(old, new) == ["/h", "/f/parameters", "/g/columns/x"]


def test_the_names_arguments_and_flags_remain():
    assert lost(recorded("interface"), surface.interface()) == []


def test_the_options_and_their_values_remain():
    table = dx.example("stackloss")
    for name, choices in recorded("options").items():
        for value in choices or [""]:
            assert dict(dx.analyse(table, "stack.loss ~ 1", options={name: value})._study.analysis.options)


@pytest.mark.parametrize("name", MODELS)
def test_each_result_keeps_its_members_columns_and_figures(name):
    table, formula, keywords = MODELS[name]
    report = dx.analyse(table, formula, **keywords)
    results = surface.results(report.fit) | {"report": report}
    assert (
        lost(recorded("members")[name], {key: surface.members(value) for key, value in results.items()}) == []
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_numbers_can_still_be_had(name):
    table, formula, keywords = MODELS[name]
    engine = "imputation" if keywords.keys() & {"family", "weights", "cluster"} else "normal"
    found = surface.numbers(surface.results(dx.fit(table, formula, **keywords, engine=engine, se="observed")))
    for result, old in recorded("numbers")[name].items():
        assert_same_numbers(old, found[result])


@pytest.mark.parametrize(("name", "old"), recorded("saved").items(), ids=recorded("saved"))
def test_a_version_1_analysis_opens_as_it_was_read_and_fitted(name, old):
    report = dx.analyse(surface.HERE / "saved" / f"{name}.stalactite")
    if "table" in old:
        assert surface.table_of(report) == old["table"]
    if "summary" in old:
        assert_same_numbers(old["summary"], report.fit.summary())
