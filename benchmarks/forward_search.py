"""The forward search's speed and error rates: ``python -m benchmarks.forward_search [speed] [detection]``.

The comparison with robustbase's ltsReg needs Rscript.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import diagnostics as dx
from diagnostics import examples

LTS = """
table <- read.csv(commandArgs(TRUE)[1])
times <- replicate(3, system.time(robustbase::ltsReg(y ~ ., table, alpha = 0.75)))
cat(min(times["elapsed", ]), min(times["user.self", ] + times["sys.self", ]))
"""


def planted(n: int, p: int, missing: float, share: float, seed: int = 0) -> pd.DataFrame:
    """The first `share` of the cases lie 20 standard deviations low, and half of those far out in x."""
    rng, count = np.random.default_rng(seed), int(share * n)
    x = rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))
    y = 1 + x.sum(axis=1) + rng.normal(size=n)
    y[:count] -= 20
    x[: count // 2] += 3
    x[rng.random(x.shape) < missing] = np.nan
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def fit_and_search(table: pd.DataFrame) -> object:
    return dx.fit(table, "y ~ .").forward_search()


def timed(name: str, work: Callable[[], object], repeats: int = 3) -> np.ndarray:
    """Print and return the least elapsed and CPU seconds."""
    times = []
    for _ in range(repeats):
        start = np.array([time.perf_counter(), time.process_time()])
        work()
        times.append([time.perf_counter(), time.process_time()] - start)
    least = np.min(times, axis=0)
    print(f"{name}: {least[0]:.2f} s elapsed, {least[1]:.2f} s CPU", flush=True)
    return least


def lts_seconds(table: pd.DataFrame) -> np.ndarray | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "lts.R"), Path(folder, "table.csv")
        script.write_text(LTS)
        table.to_csv(data, index=False)
        done = subprocess.run(["Rscript", script, data], capture_output=True, text=True, check=False)
    return None if done.returncode else np.array(done.stdout.split(), dtype=float)


def speed() -> None:
    table = dx.example("creatinine")
    fit = dx.fit(table, table.attrs["formula"])
    timed("first call, with any compilation", fit.forward_search, repeats=1)
    timed("creatinine, 100 searches and 100 calibrations (target 1 s)", fit.forward_search)
    timed("the same by multiple imputation", lambda: fit.forward_search(imputation="mi"))
    seconds = {}
    for n, p in [(200, 4), (1000, 10), (10_000, 10), (100_000, 10)]:
        large = planted(n, p, 0.1, 0.1)
        seconds[n] = timed(f"{n:,} x {p}, fit and search", partial(fit_and_search, large))
    print(f"ten times the rows: {(seconds[100_000] / seconds[10_000])[1]:.1f} times the CPU (target 13)")
    if (peer := lts_seconds(planted(10_000, 10, 0, 0.1))) is None:
        print("ltsReg: not measured, for want of R or robustbase")
        return
    ratio = seconds[10_000] / peer
    print(f"ltsReg, 10,000 x 10 complete: {peer[0]:.2f} s elapsed, {peer[1]:.2f} s CPU")
    print(f"ours over ltsReg: {ratio[0]:.1f} elapsed, {ratio[1]:.1f} CPU (target 3)")


def detection() -> None:
    designs = [(30, 2, 0.1, 0, 40), (30, 4, 0.2, 0, 40), (60, 4, 0.2, 0, 20), (300, 4, 0.2, 0, 20)]
    for n, p, missing, share, runs in [*designs, (300, 4, 0.2, 0.15, 20), (10_000, 10, 0.1, 0.1, 2)]:
        flags, count = [], int(share * n)
        for seed in range(runs):
            try:
                flags.append(
                    dx.fit(planted(n, p, missing, share, seed), "y ~ .").forward_search().cases.outlier
                )
            except dx.DiagnosticsError:
                continue
        false = np.array(flags)[:, count:].mean(axis=1)
        found = f"{np.array(flags)[:, :count].mean():.1%} of {share:.0%} outliers found" if count else "clean"
        print(
            f"{n:,} x {p}, {missing:.0%} missing, {len(flags)} of {runs} tables fitted: {found}; "
            f"clean cases flagged {false.mean():.1%}, at worst {false.max():.1%}",
            flush=True,
        )
    hbk, ten, best, rival = pd.read_csv(Path(examples.__file__).with_name("hbk.csv")), list(range(10)), 0, 0
    for seed in range(50):
        blank = np.column_stack([np.random.default_rng(seed).random((75, 3)) < 0.1, np.zeros(75, dtype=bool)])
        search = dx.fit(hbk.mask(blank), "Y ~ .").forward_search()
        best += search.outliers.tolist() == ten
        rival += search.rival is not None and search.rival.outliers.tolist() == ten
    print(f"hbk, a tenth blank, 50 tables: the ten outliers in the best fit {best}, in its rival {rival}")
    table, leaders = dx.example("creatinine"), 0
    fit = dx.fit(table, table.attrs["formula"])
    for seed in range(20):
        t = fit.forward_search(0.9, criterion="published", seed=seed).cases.t
        leaders += t.abs().nlargest(3).index.tolist() == [27, 28, 26]
    print(f"creatinine, published criterion, 20 seeds: 27, 28 and 26 lead in {leaders}")


if __name__ == "__main__":
    for part in (speed, detection):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
