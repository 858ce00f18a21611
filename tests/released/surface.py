"""What a release shows to programs: its names, columns, figures and flags, and its examples' numbers.

It uses the public API alone, so that it runs on any release.
"""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import diagnostics as dx
from diagnostics.data import reading

HERE = Path(__file__).parent
EXAMPLES = ["creatinine", "airquality", "duncan", "stackloss", "hbk", "two_outliers", "salinity"]
EXAMPLES += ["ozone_and_sunlight", "ancova", "birthwt", "ohio"]


def blanked(name, **every):
    """An example in which each named column lacks every k-th value."""
    table = dx.example(name)
    return table.assign(**{c: table[c].mask(np.arange(len(table)) % k == 2) for c, k in every.items()})


def models():
    """By name: a table, a formula and further keywords."""
    found = {}
    for name in EXAMPLES:
        table = dx.example(name)
        found[name] = table, table.attrs["formula"], {"label": table.attrs["label"], **table.attrs["options"]}
    binomial = {"family": "binomial"}
    return found | {
        "missing_category": (blanked("duncan", type=6, income=7), "prestige ~ type + income", {}),
        "imputed_logistic": (blanked("birthwt", lwt=5, smoke=9), "low ~ age + lwt + smoke", binomial),
        "imputed_weighted": (blanked("duncan", income=7), "prestige ~ income", {"weights": "education"}),
        "imputed_gee": (
            blanked("ohio", age=11).head(400).assign(resp=lambda t: (t.id * 7 + t.index) % 3 // 2),
            "resp ~ age",
            binomial | {"cluster": "id", "imputations": 3},
        ),
    }


def results(fit):
    """Every result that the fit offers, by name."""
    term = fit.summary().index[-1]
    wanted = {
        "summary": fit.summary,
        "filled": lambda: fit.filled,
        "influence": fit.influence,
        "dfbeta": fit.dfbeta,
        "clusters": lambda: fit.influence(level="cluster"),
        "contrast": fit.contrast,
        "subsets": lambda: fit.subsets(cases=fit.cases[:2]),
        "fragility": lambda: fit.fragility(term, max_share=1.5 / len(fit.cases)),
        "forward_search": lambda: fit.forward_search(searches=10),
        "local_influence": fit.local_influence,
        "impute": lambda: fit.impute(m=2),
    }
    found = {"fit": fit, "convergence": fit.convergence}
    for name, compute in wanted.items():
        try:
            found[name] = compute()
        except dx.OptionError:
            continue
    return found


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is p.empty] for p in found if p.name != "self"]


def members(result):
    """The public members of a result, with each method's parameters and each table's columns."""
    if isinstance(result, pd.DataFrame):
        return {"columns": list(map(str, result)), "attrs": sorted(result.attrs)}
    found = {}
    for name in (name for name in dir(result) if not name.startswith("_")):
        try:
            value = getattr(result, name)
        except dx.OptionError:
            continue
        if inspect.ismethod(value):
            found[name] = {"parameters": parameters(value)}
        elif name == "figures":
            found[name] = {"names": list(value)}
        else:
            by_step = name.endswith("_path")
            found[name] = members(value) if isinstance(value, pd.DataFrame) and not by_step else {}
    return found


def numbers(found):
    """The leading rows of each table of numbers."""
    tables = {name: value for name, value in found.items() if isinstance(value, pd.DataFrame)}
    tables |= {name: found[name].summary() for name in ("local_influence", "impute") if name in found}
    if "forward_search" in found:
        tables["forward_search"] = found["forward_search"].coefficients
    return {name: table.head(8).select_dtypes("number").to_dict("list") for name, table in tables.items()}


def flags(*command):
    code = f"import app; app.main({[*command, '--help']!r})"
    text = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text)))


def interface():
    exported = {"diagnostics": dx, "diagnostics.data.reading": reading}
    found = {"flags": {"stalactite": flags(), "report": flags("report")}}
    for title, module in exported.items():
        values = {name: getattr(module, name) for name in module.__all__}
        found[title] = {
            name: {"parameters": parameters(value)} if inspect.isfunction(value) else {}
            for name, value in values.items()
        }
    return found


def table_of(report):
    """The cells as text, so that any change in how a file is read shows."""
    table = report.table
    cells = {name: [None if pd.isna(cell) else str(cell) for cell in table[name]] for name in table}
    return {"index": list(map(str, table.index)), "cells": cells}
