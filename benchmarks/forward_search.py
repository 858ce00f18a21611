"""The forward search's speed and error rates: ``python -m benchmarks.forward_search [speed] [detection]``."""

import sys
import time
from collections.abc import Callable

import numpy as np

import diagnostics as dx
from benchmarks.tables import simulated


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


def speed() -> None:
    table = dx.example("creatinine")
    fit = dx.fit(table, table.attrs["formula"])
    timed("first call, with any compilation", fit.forward_search, repeats=1)
    timed("creatinine, 100 searches and 100 calibrations (target 1 s)", fit.forward_search)
    timed("the same by multiple imputation", lambda: fit.forward_search(imputation="mi"))


def detection() -> None:
    designs = [(30, 2, 0.1, 0, 40), (30, 4, 0.2, 0, 40), (60, 4, 0.2, 0, 20), (300, 4, 0.2, 0, 20)]
    for n, p, missing, share, runs in [*designs, (300, 4, 0.2, 0.15, 20), (10_000, 10, 0.1, 0.1, 2)]:
        flags, count = [], int(share * n)
        for seed in range(runs):
            try:
                flags.append(
                    dx.fit(simulated(n, p, missing, share, seed), "y ~ .").forward_search().cases.outlier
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
    hbk, ten, best, rival = dx.example("hbk"), list(range(1, 11)), 0, 0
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
