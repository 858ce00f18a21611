"""Every public member has a docstring with an example, and every example in the library runs."""

import doctest
import importlib
import inspect
import pkgutil
from functools import cached_property

import pytest

import diagnostics as dx
from diagnostics.data import reading
from diagnostics.figures.figure_set import FigureSet
from diagnostics.measures.local.result import LocalInfluence
from diagnostics.measures.missing.little import LittleTest
from diagnostics.measures.search.result import ForwardSearch
from diagnostics.models.base import Convergence
from diagnostics.results.fragility import Fragility
from diagnostics.results.imputation import Imputation
from diagnostics.results.missingness import Missingness
from diagnostics.results.subsets import SetTable
from diagnostics.results.tipping import TippingPoint

# Public members return these, though no `__all__` names them.
RESULTS = (Convergence, FigureSet, ForwardSearch, Fragility, Imputation, LocalInfluence, SetTable)
RESULTS += (LittleTest, Missingness, TippingPoint)


def _function_of(member):
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    return getattr(member, "__func__", member)


def _public():
    """Functions, classes, and the methods and properties that the classes do not inherit from elsewhere."""
    exported = [getattr(module, name) for module in (dx, reading) for name in module.__all__]
    found = {each.__name__: each for each in (*exported, *RESULTS) if callable(each)}
    for owner in [each for each in found.values() if inspect.isclass(each)]:
        for name in dir(owner):
            function = _function_of(inspect.getattr_static(owner, name))
            ours = inspect.isfunction(function) and function.__module__.startswith("diagnostics.")
            if ours and not name.startswith("_"):
                found[f"{owner.__name__}.{name}"] = function
    return found


def _doctests():
    names = [module.name for module in pkgutil.walk_packages(dx.__path__, "diagnostics.")]
    modules = [dx, *map(importlib.import_module, names)]
    finder = doctest.DocTestFinder()
    # Only `dx` is in scope, as for a reader who copies the example.
    tests = [test for module in modules for test in finder.find(module, globs={"dx": dx})]
    return {test.name: test for test in tests if test.examples}


PUBLIC, DOCTESTS = _public(), _doctests()


def test_the_walk_finds_each_kind_of_member():
    assert {"fit", "load", "Fit.se", "Fit.impute", "Report.save", "SetTable.figures"} <= set(PUBLIC)
    assert "SetTable.head" not in PUBLIC


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_member_is_documented(name):
    member = PUBLIC[name]
    assert member.__doc__, f"{name} has no docstring"
    if inspect.isclass(member):
        # A dataclass or a named tuple with no docstring is given its signature as one.
        assert not member.__doc__.startswith(f"{name}("), f"{name} has no docstring"
    else:
        assert f"{member.__module__}.{member.__qualname__}" in DOCTESTS, f"{name} has no example that is run"


@pytest.mark.parametrize("name", DOCTESTS)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(DOCTESTS[name], out=report.append, clear_globs=False)
    assert not outcome.failed, "".join(report)
