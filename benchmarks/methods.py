"""Single methods at the sizes at which they are used, and reading files."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import diagnostics as dx
from benchmarks import other_models
from benchmarks.tables import simulated
from benchmarks.timing import apart, least_seconds, peak_megabytes


def row(name: str, work: Callable[[], object]) -> None:
    print(f"| {name} | {least_seconds(work):.2g} s |", flush=True)


def example(name: str) -> dx.Fit:
    table = dx.example(name)
    return dx.fit(table, table.attrs["formula"])


def searches() -> None:
    creatinine, air = example("creatinine"), example("airquality")
    row("creatinine: forward search", creatinine.forward_search)
    row("creatinine: the same by imputation", partial(creatinine.forward_search, imputation="mi"))
    row("creatinine: all 5,984 triples", creatinine.subsets)
    row("airquality: all 253,460 triples", partial(air.subsets, search="exhaustive"))
    row("airquality: triples, screened", partial(air.subsets, search="screen"))
    row("airquality: fragility of Wind", partial(air.fragility, "Wind"))
    large = dx.fit(simulated(200_000, 5), "y ~ .")
    row("200,000 x 5: forward search", large.forward_search)
    row("200,000 x 5: triples, screened", large.subsets)
    row("200,000 x 5: fragility, with no set to find", partial(large.fragility, "x0"))
    row("200,000 x 5: a refit", partial(large.without, [1]))


def questions() -> None:
    table = dx.example("pima")
    pima = dx.fit(table, table.attrs["formula"], family="binomial")
    row("pima: checks", pima.checks)
    row("pima: missingness, with the missing information", lambda: pima.missingness().comparison)
    row("pima: a tipping point", partial(pima.tipping_point, "npreg", "skin"))
    large = dx.fit(simulated(200_000, 5), "y ~ .")
    row("200,000 x 5: checks", large.checks)
    row("200,000 x 5: missingness, with the missing information", lambda: large.missingness().comparison)
    row("200,000 x 5: a tipping point", partial(large.tipping_point, "x0", "x0"))


def local_influence() -> None:
    rng, table = np.random.default_rng(1), simulated(100_000, 10, 0)
    table = table.assign(
        y2=table.y / 2 + rng.normal(size=len(table)), y3=table.x0 + rng.normal(size=len(table))
    )
    fit = dx.fit(table.mask(rng.random(table.shape) < 0.1), "y + y2 + y3 ~ .")
    for scheme in ("weights", "predictors", "response"):
        row(f"100,000 x 10, 3 responses: local influence of {scheme}", partial(fit.local_influence, scheme))
        row("its displacement", lambda scheme=scheme: fit.local_influence(scheme).displacement())
    print(f"| peak memory of those | {peak_megabytes():,.0f} MB |", flush=True)


def fit_and_influence(name: str, table: pd.DataFrame) -> object:
    return other_models.fitted(name, table).influence()


def generalised() -> None:
    for name in other_models.MODELS:
        for missing in (0, 0.3):
            table = other_models.simulated(10_000, 0, missing)
            row(
                f"10,000 x 3, {name}{', with holes' * (missing > 0)}", partial(fit_and_influence, name, table)
            )


def reading() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, table = Path(folder, "table.csv"), simulated(200_000, 11).round(6)
        for name, marks in (("CSV", {}), ("with decimal commas", {"sep": ";", "decimal": ","})):
            table.to_csv(path, index=False, **marks)
            row(f"200,000 x 12, {name}, {path.stat().st_size / 1e6:.0f} MB", partial(dx.read_table, path))


def main() -> None:
    for part in (searches, questions, local_influence, generalised, reading):
        apart(part)
