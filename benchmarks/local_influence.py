"""Time and memory of local influence on 100,000 cases, 10 predictors and 3 responses.

Run as ``python -m benchmarks.local_influence``. The target is a few seconds and under 1 GB.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

import diagnostics as dx

CASES, PREDICTORS, RESPONSES = 100_000, 10, 3
FORMULA = "y1 + y2 + y3 ~ ."


def simulate(n: int, missing: float) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, PREDICTORS)) + 0.7 * rng.normal(size=(n, 1))
    y = (
        x @ rng.normal(size=(PREDICTORS, RESPONSES))
        + rng.normal(size=(n, RESPONSES))
        + rng.normal(size=(n, 1))
    )
    names = [*(f"x{j + 1}" for j in range(PREDICTORS)), *(f"y{j + 1}" for j in range(RESPONSES))]
    table = pd.DataFrame(np.hstack([x, y]), columns=names)
    return table.mask(rng.random(table.shape) < missing)


def peak_memory() -> str:
    if sys.platform == "win32":
        return "not measured on Windows"
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{peak * (1 if sys.platform == 'darwin' else 1024) / 1e6:,.0f} MB"


@contextmanager
def timed(name: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"  {name:<28}{time.perf_counter() - wall:6.2f} s, {time.process_time() - cpu:6.2f} s of CPU")


def main() -> None:
    dx.fit(simulate(500, 0.1), FORMULA).local_influence()  # compiles the kernels
    for missing in (0.0, 0.1):
        print(
            f"{CASES:,} cases, {PREDICTORS} predictors, {RESPONSES} responses, {missing:.0%} of cells missing"
        )
        table = simulate(CASES, missing)
        with timed("fit"):
            fit = dx.fit(table, FORMULA)
        for scheme in ("weights", "predictors", "response"):
            with timed(scheme):
                local = fit.local_influence(scheme)
            with timed("  displacement, 11 steps"):
                local.displacement()
        print(f"  peak memory of the process so far: {peak_memory()}")


if __name__ == "__main__":
    main()
