"""The likelihood engine's speed, beside smcfcs: ``python -m benchmarks likelihood``."""

import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import diagnostics as dx
from benchmarks.peers import beside, in_r
from benchmarks.timing import apart, least_seconds, peak_megabytes

PLAIN, LOGGED = ["age", "platelet", "ascites", "hepato"], ["bili", "ast", "copper", "chol", "trig"]
LIVER = "I(status == 2) ~ " + " + ".join([*PLAIN, *(f"log({name})" for name in LOGGED)])


def liver() -> tuple[float, float]:
    table = dx.example("pbc")
    return least_seconds(lambda: dx.fit(table, LIVER, family="binomial").influence()), peak_megabytes()


def large() -> None:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(100_000, 10)) + 0.5 * rng.normal(size=(100_000, 1))
    y = 1 * (rng.random(len(x)) < special.expit(0.3 * x.sum(axis=1)))
    table = pd.DataFrame(np.where(rng.random(x.shape) < 0.1, np.nan, x)).add_prefix("x").assign(y=y)
    dx.fit(table[:500], "y ~ .", family="binomial")
    start = time.perf_counter()
    fit = dx.fit(table, "y ~ .", family="binomial")
    fitted = time.perf_counter()
    fit.influence()
    times = f"fit {fitted - start:.1f} s, influence {time.perf_counter() - fitted:.1f} s"
    print(f"| logistic, 100,000 x 10 | {times}, {peak_megabytes():,.0f} MB |", flush=True)


def main() -> None:
    if not shutil.which("Rscript"):
        sys.exit("The peer needs R: on Debian, install r-cran-smcfcs.")
    table = dx.example("pbc")
    with tempfile.TemporaryDirectory() as folder:
        columns = [(table.status == 2).astype(int).rename("y"), table[PLAIN], np.log(table[LOGGED])]
        pd.concat(columns, axis=1).to_csv(path := Path(folder, "pbc.csv"), index=False)
        peer = partial(in_r, "smcfcs", path)
        beside("pbc, fit and influence; smcfcs", partial(apart, liver), peer, rounds=3)
    apart(large)
