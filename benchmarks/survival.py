"""The Cox model's recovery of known coefficients, its false flags, and its speed and memory.

``python -m benchmarks.survival recovery [TABLES] [SCENARIO ...]``, ``flags [TABLES]``, ``speed [REFITS]`` or
``memory [holes]``. Times are CPU seconds. ``speed`` needs R's survival package.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

import diagnostics as dx
from benchmarks.scenarios import Scenario, lost, predictors
from diagnostics.measures.survival import GLOBAL, proportional_hazards

REFITS_IN_R = """
library(survival); table <- read.csv("{path}"); formula <- Surv(time, event) ~ x0 + x1 + x2 + x3 + x4
full <- coef(coxph(formula, table))
spent <- system.time(changes <- sapply(1:{count}, function(i) full - coef(coxph(formula, table[-i, ]))))
cat(sum(spent[1:2]), changes[1, ])
"""


def observed(rng: Generator, eta: np.ndarray, mean_censoring: float = 2) -> dict[str, np.ndarray]:
    death, end = rng.exponential(np.exp(-eta)), rng.exponential(mean_censoring, len(eta))
    return {"time": np.minimum(death, end), "event": 1 * (death < end)}


def cox(rng: Generator, n: int) -> Scenario:
    x, z = predictors(rng, n)
    whole = pd.DataFrame({"x": x, "z": z, **observed(rng, x + 0.5 * z)})
    return Scenario(whole, {"x": lost(rng, whole.event.to_numpy() + z)}, "Surv(time, event) ~ x + z")


def category_interaction(rng: Generator, n: int) -> Scenario:
    """The category is lost more often where the time is short, which biases the complete cases."""
    z = rng.normal(size=n)
    treated = rng.random(n) < expit(z)
    outcome = observed(rng, 0.5 * treated + 0.3 * z + treated * z)
    whole = pd.DataFrame({"x": np.where(treated, "b", "a"), "z": z, **outcome})
    gone = lost(rng, outcome["event"] - whole.time.rank(pct=True).to_numpy() * 3)
    return Scenario(whole, {"x": gone}, "Surv(time, event) ~ x * z", "x[T.b]:z")


SCENARIOS = {each.__name__: each for each in (cox, category_interaction)}


def recovery(tables: str = "200", *names: str) -> None:
    """Bias and coverage on tables of 1,000 cases, and how often the test of proportional hazards rejects."""
    for name in names or SCENARIOS:
        rows = []
        for seed in range(int(tables)):
            made = SCENARIOS[name](np.random.default_rng(seed), 1000)
            fits = {"whole": made.whole, "ours": made.table, "complete cases": made.table.dropna()}
            for kind, table in fits.items():
                fit = dx.fit(table, made.formula)
                row, p = fit.summary().loc[made.term], proportional_hazards(fit._model).table.p[GLOBAL]
                rows.append((kind, row.coef / made.truth - 1, row.lower < made.truth < row.upper, p < 0.05))
        results = pd.DataFrame(rows, columns=["fit", "bias", "coverage", "rejected"])
        print(name, results.groupby("fit").mean().round(3), sep="\n", flush=True)


def clean(seed: int, n: int, r: int, effect: float = 0.3, mean_censoring: float = 2) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, r))
    return pd.DataFrame(x).add_prefix("x").assign(**observed(rng, effect * x.sum(axis=1), mean_censoring))


def flags(tables: str = "60") -> None:
    """Flagged cases in a table that follows the model."""
    for setting in [
        (60, 2, 0.5, 2),
        (200, 4, 0.7, 2),
        (200, 4, 0.5, 1e9),
        (500, 4, 0.5, 0.15),
        (1000, 8, 0.3, 2),
    ]:
        fits = (dx.fit(clean(seed, *setting), "Surv(time, event) ~ .") for seed in range(int(tables)))
        print(setting, np.mean([fit.influence().flagged.sum() for fit in fits]).round(2), flush=True)


def speed(refits: str = "2000") -> None:
    """With fewer than 2,000 refits, R's time is scaled up from the first so many."""
    table, count, times = clean(0, 2000, 5), int(refits), []
    for _ in range(6):  # the first loads the compiled kernels
        start = time.process_time()
        changes = dx.fit(table, "Surv(time, event) ~ .").dfbeta("exact")
        times.append(time.process_time() - start)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "table.csv", index=False)
        script = REFITS_IN_R.format(path=path, count=count)
        answer = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    spent, *theirs = map(float, answer.stdout.split())
    ours, spent = np.median(times[1:]), spent * len(table) / count
    gap = np.abs(changes.x0.to_numpy()[:count] - theirs).max()
    print(f"ours {ours:.3f} s, coxph {spent:.1f} s: {spent / ours:.0f} times; largest difference {gap:.1g}")


def memory(holes: str = "") -> None:
    table = clean(0, 100_000, 5)
    if holes:
        table["x0"] = table.x0.mask(lost(np.random.default_rng(1), (table.event + table.x1).to_numpy()))
    start = time.process_time()
    fit = dx.fit(table, "Surv(time, event) ~ .")
    fitted = time.process_time()
    fit.influence()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"fit {fitted - start:.1f} s, influence {time.process_time() - fitted:.1f} s, peak {peak:.2f} GB")


if __name__ == "__main__":
    {each.__name__: each for each in (recovery, flags, speed, memory)}[sys.argv[1]](*sys.argv[2:])
