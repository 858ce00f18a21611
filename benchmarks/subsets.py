"""Memory and accuracy of `fit.subsets` and `fit.fragility`: ``python -m benchmarks.subsets``."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd

import diagnostics as dx

TRIALS = 20


def simulated(
    n: int, p: int, missing: float, seed: int, t: float = 3.0, masked: int = 0, engine: str = "normal"
) -> dx.Fit:
    """The t value of x1 is about `t`; the first `masked` cases are a tight group of bad leverage points."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    y = x[:, 0] * t / np.sqrt(n) + x[:, 1:].sum(axis=1) / np.sqrt(p) + rng.normal(size=n)
    x[:masked], y[:masked] = 4 + 0.1 * rng.normal(size=(masked, p)), -3
    x[rng.random((n, p)) < missing] = np.nan
    table = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(p)]).assign(y=y)
    return dx.fit(table, "y ~ .", engine=engine)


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
    memory()
    screen_accuracy()
    fragility_accuracy()
