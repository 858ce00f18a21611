"""The figures of docs/missing-values.md: ``python -m benchmarks.missing``."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import diagnostics as dx

MICE = Path(__file__).parents[1] / "tests" / "reference" / "mice_delta.csv"


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def against_mice() -> None:
    air, births = dx.example("airquality"), dx.example("birthwt")
    births["smoke"] = births.smoke.where(np.arange(1, len(births) + 1) % 3 > 0)
    ozone = dx.fit(air, "Ozone ~ Wind + Temp")
    cases = {
        "response": (ozone, "Wind", "Ozone", None),
        "group": (ozone, "Temp", "Ozone", "Temp > 78"),
        "predictor": (dx.fit(air, "Temp ~ Ozone + Wind", engine="normal"), "Ozone", "Ozone", None),
        "category": (dx.fit(births, "bwt ~ lwt + smoke"), "smoke", "smoke", None),
    }
    reference = pd.read_csv(MICE)
    for case, (fit, term, column, where) in cases.items():
        mice = reference[(reference.case == case) & reference.term.str.startswith(term)].set_index("shift")
        path = fit.tipping_point(term, column, mice.index, where).path
        gap, ratio = ((path.coef - mice.coef) / mice.se).abs().max(), (path.se / mice.se - 1).abs().max()
        fmi = fit.missingness().comparison.fmi[term]
        print(f"{case}: estimate {gap:.2f} SE, SE {ratio:.1%}, fmi {fmi:.2f} against {mice.fmi[0]:.2f}")


def speed() -> None:
    fit = dx.fit(dx.example("pima"), "type ~ .", family="binomial")
    fit.missingness()
    print(f"pima, missingness: {cpu_seconds(fit.missingness):.2f} s")
    print(f"pima, with its comparison: {cpu_seconds(lambda: fit.missingness().comparison):.2f} s")
    print(f"pima, tipping point: {cpu_seconds(partial(fit.tipping_point, 'bmi', 'skin')):.2f} s")
    for n in (20_000, 200_000):
        rng = np.random.default_rng(0)
        x = rng.normal(size=(n, 8))
        y = x.sum(axis=1) + rng.normal(size=n)
        table = pd.DataFrame(x).add_prefix("x").assign(y=y).mask(rng.random((n, 9)) < 0.05)
        print(f"{n:,} rows, missingness: {cpu_seconds(dx.fit(table, 'y ~ .').missingness):.2f} s")


if __name__ == "__main__":
    against_mice()
    speed()
