"""Stalactite beside its peers, and its growth with the rows.

The peers need Rscript with lavaan and robustbase.
"""

import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import diagnostics as dx
from benchmarks.tables import simulated
from benchmarks.timing import apart, least_seconds, peak_megabytes


def statsmodels_cook(table: pd.DataFrame) -> object:
    import statsmodels.api as sm

    return sm.OLS(table.y, sm.add_constant(table.drop(columns="y"))).fit().get_influence().cooks_distance


def all_measures(table: pd.DataFrame) -> object:
    fit = dx.fit(table, "y ~ .")
    return fit.influence(), fit.dfbeta()


WORK: dict[str, Callable[[pd.DataFrame], object]] = {
    "influence": lambda table: dx.fit(table, "y ~ .").influence(),
    "exact": lambda table: dx.fit(table, "y ~ .").influence("exact"),
    "newton": lambda table: dx.fit(table, "y ~ .").influence("newton"),
    "one-step": lambda table: dx.fit(table, "y ~ .").influence("one-step"),
    "all measures": all_measures,
    "forward search": lambda table: dx.fit(table, "y ~ .").forward_search(),
    "imputation": lambda table: dx.fit(table, "y ~ .").impute(),
    "subsets": lambda table: dx.fit(table, "y ~ .").subsets(3, search="screen"),
    "fragility": lambda table: dx.fit(table.assign(x0=table.x0.array[::-1]), "y ~ .").fragility("x0"),
    "local influence": lambda table: dx.fit(table, "y ~ .").local_influence("predictors"),
    "contrast": lambda table: dx.fit(table, "y ~ .").contrast(["x0", "x1"]),
    "logistic": lambda table: dx.fit(table, "I(y > 1) ~ .", family="binomial").influence(),
    "GEE": lambda table: dx.fit(table.assign(g=table.index // 5), "y ~ .", cluster="g").influence(),
    "statsmodels": statsmodels_cook,
}


def _measure(work: str, shape: tuple[float, ...], traced: bool) -> tuple[float, float]:
    table = simulated(*shape)
    WORK[work](table[-1000:].reset_index(drop=True))
    seconds = least_seconds(lambda: WORK[work](table))
    if not traced:
        return seconds, peak_megabytes()
    tracemalloc.start()
    WORK[work](table)
    return seconds, tracemalloc.get_traced_memory()[1] / 2**20


def measure(work: str, *shape: float, traced: bool = False) -> tuple[float, float]:
    """The least seconds of up to five runs, and peak MB: the process's, or with `traced` the work's."""
    return apart(_measure, work, shape, traced)


def in_r(tool: str, table: pd.DataFrame) -> float:
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        table.to_csv(file.name, index=False, float_format="%.6f")
        command = ["Rscript", Path(__file__).with_name("peers.R"), tool, file.name]
        return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def row(work: str, ours: tuple[float, float], peer: str, theirs: float | None, target: str) -> None:
    versus = "" if theirs is None else f"{peer} {theirs:.3g} s, {theirs / ours[0]:,.1f} times ours"
    print(f"| {work} | {ours[0]:.3g} s, {ours[1]:,.0f} MB | {versus} | {target} |", flush=True)


def peers() -> None:
    if not shutil.which("Rscript"):
        sys.exit("The peers need R: on Debian, install r-cran-lavaan and r-cran-robustbase.")
    for n, p, times in ((1000, 5, 2000), (10_000, 10, 1000)):
        lavaan = in_r("lavaan", simulated(n, p))
        row(f"exact deletion, {n:,} x {p}", measure("exact", n, p), "lavaan", lavaan, f"{times:,} times")
    n = 1_000_000
    in_lm = in_r("influence", simulated(n, 10, 0))
    row(f"fit and influence, {n:,} x 10", measure("influence", n, 10), "R, complete", in_lm, "1 time; 2 GB")
    in_python = measure("statsmodels", n, 10, 0)[0]
    row(f"complete, {n:,} x 10", measure("all measures", n, 10, 0), "statsmodels", in_python, "1 time")
    lts = in_r("lts", simulated(10_000, 10, 0, 0.1))
    row("forward search, 10,000 x 10", measure("forward search", 10_000, 10, 0.1, 0.1), "ltsReg", lts, "0.33")
    row("fit and influence, 10,000 x 30", measure("influence", 10_000, 30, 0.05), "", None, "10 s")


def growth() -> None:
    """Five predictors, so that both sizes hold nearly every pattern."""
    for work in [name for name in WORK if name != "statsmodels"]:
        missing = 0 if work == "all measures" else 0.1
        n = 2000 if work in ("logistic", "GEE") else 10_000
        small, large = (measure(work, rows, 5, missing, traced=True) for rows in (n, 10 * n))
        ratios = f"{large[0] / small[0]:.1f} | {large[1] / small[1]:.1f}"
        print(f"| {work} | {n:,} | {small[0]:.2g} s | {large[0]:.2g} s | {ratios} |", flush=True)
