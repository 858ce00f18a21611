"""Speed, memory and accuracy of `fit.subsets` and `fit.fragility`: ``python -m benchmarks.subsets``."""

import itertools
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

import diagnostics as dx

CREATININE = "log(CR) ~ log(WT) + log(SC) + log(140 - Age)"
AIRQUALITY = "log(Ozone) ~ Solar.R + Wind + Temp"
TRIALS = 20
Result = TypeVar("Result")


def simulated(n: int, p: int, missing: float, seed: int, t: float = 3.0, masked: int = 0) -> dx.Fit:
    """The t value of x1 is about `t`; the first `masked` cases are a tight group of bad leverage points."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    y = x[:, 0] * t / np.sqrt(n) + x[:, 1:].sum(axis=1) / np.sqrt(p) + rng.normal(size=n)
    x[:masked], y[:masked] = 4 + 0.1 * rng.normal(size=(masked, p)), -3
    x[rng.random((n, p)) < missing] = np.nan
    return dx.fit(pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(p)]).assign(y=y), "y ~ .")


def timed(name: str, work: Callable[[], Result]) -> Result:
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    print(
        f"{name:<66}{time.perf_counter() - wall:7.3f} s, CPU {time.process_time() - cpu:7.3f} s", flush=True
    )
    return result


def speed() -> None:
    creatinine, air = (
        dx.fit(dx.example("creatinine"), CREATININE),
        dx.fit(dx.example("airquality"), AIRQUALITY),
    )
    creatinine.subsets(2, search="screen")  # loads the kernels
    timed("creatinine, all 5,984 triples (target: under 1 s)", creatinine.subsets)
    timed("creatinine, one chosen triple", partial(creatinine.subsets, cases=[16, 27, 28]))
    timed("airquality, all 253,460 triples", partial(air.subsets, search="exhaustive"))
    timed("airquality, triples screened", partial(air.subsets, search="screen"))
    timed("airquality, fragility of Wind", partial(air.fragility, "Wind"))
    for n, p, missing in [(10_000, 10, 0.1), (200_000, 5, 0.0), (200_000, 5, 0.1)]:
        fit, name = simulated(n, p, missing, seed=0, t=4), f"{n:,} x {p}, {missing:.0%} missing"
        timed(f"{name}, one chosen triple", partial(fit.subsets, cases=[1, 2, 3]))
        timed(f"{name}, triples, with the forward search", fit.subsets)
        print("   ", timed(f"{name}, fragility of x1 after that", partial(fit.fragility, "x1")).sentence)


def memory() -> None:
    fit = simulated(100, 3, 0.0, seed=0)
    for size in (3, 4):
        tracemalloc.start()
        refitted = fit.subsets(size, search="exhaustive").attrs["refitted"]
        print(f"peak memory for {refitted:,} sets: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def screen_accuracy() -> None:
    for missing in (0.0, 0.2):
        leaders = shared = 0
        for seed in range(TRIALS):
            fit = simulated(50, 3, missing, seed, masked=seed % 4)
            every, some = (fit.subsets(3, search=search).cases for search in ("exhaustive", "screen"))
            leaders += every[0] == some[0]
            shared += len(set(every) & set(some))
        print(
            f"screen, triples of 50 cases, {missing:.0%} missing: the leader in {leaders} of {TRIALS} "
            f"tables, {shared / (50 * TRIALS):.1%} of the top 50"
        )


def smaller_set_exists(fit: dx.Fit, change: str, below: int) -> bool:
    before = fit.summary().loc["x1"]
    for size in range(1, below):
        for cases in itertools.combinations(fit.cases, size):
            try:
                after = fit.without(cases).summary().loc["x1"]
            except dx.DiagnosticsError:
                continue
            if after.coef * before.coef < 0 if change == "sign" else (after.p < 0.05) != (before.p < 0.05):
                return True
    return False


def fragility_accuracy() -> None:
    for missing, (change, t) in itertools.product((0.0, 0.15), [("significance", 2.5), ("sign", 1.0)]):
        matches = found = 0
        for seed in range(TRIALS):
            fit = simulated(16, 2, missing, seed, t)
            result = fit.fragility("x1", change, max_share=0.2)
            found += result.cases is not None
            below = result.limit + 1 if result.cases is None else len(result.cases)
            matches += not smaller_set_exists(fit, change, below)
        print(
            f"fragility, {change}, 16 cases, {missing:.0%} missing: as brute force in {matches} of {TRIALS} "
            f"tables (a set was found in {found})",
            flush=True,
        )


if __name__ == "__main__":
    speed()
    memory()
    screen_accuracy()
    fragility_accuracy()
