"""Mixed models and sets of clusters, in CPU time: ``python -m benchmarks.mixed BRANDSMA.csv``.

The file is the brandsma table of the R package mice. The comparison needs R with lme4.
"""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import diagnostics as dx

FIXED = "lpo ~ iqv + ses + sex"
COLUMNS = ["lpo", "iqv", "ses", "sex"]
# lmer starts each refit from the full fit and skips its derivative checks, which is lmer at its quickest.
LMER = """
suppressMessages(library(lme4)); given <- commandArgs(TRUE); model <- as.formula(given[2])
table <- na.omit(read.csv(given[1])[all.vars(model)]); full <- lmer(model, table)
quick <- lmerControl(calc.derivs = FALSE); schools <- head(sort(unique(table$sch)), 40)
spent <- system.time(found <- sapply(schools, function(school) fixef(suppressMessages(
  lmer(model, table[table$sch != school, ], start = getME(full, "theta"), control = quick)))))
cat(sum(spent[1:2]) / length(schools), format(found, digits = 15))
"""


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def against_lmer(path: str, table: pd.DataFrame) -> None:
    for term in ("(1 | sch)", "(1 + iqv | sch)"):
        formula = f"{FIXED} + {term}"
        dx.fit(table, formula).influence("exact", "cluster")  # loads the compiled code
        fits = [dx.fit(table, formula) for _ in range(5)]
        ours = np.median([seconds(partial(fit.influence, "exact", "cluster")) for fit in fits])
        script = ["Rscript", "-e", LMER.strip(), path, formula]
        each, *refits = map(float, subprocess.run(script, capture_output=True, check=True).stdout.split())
        fit, changes = fits[0], fits[0].dfbeta("exact", "cluster")
        gap = ((fit.coef - changes.head(40) - np.reshape(refits, (40, -1))) / fit.se).abs().max(axis=None)
        theirs = each * len(changes)
        print(
            f"{term}: {len(changes)} schools in {ours:.3f} s; lmer {theirs:.1f} s, from 40 of them; "
            f"{theirs / ours:.0f} times; largest difference {gap:.0e} standard errors"
        )


def groups(fit: dx.Fit) -> None:
    """What the Groups tab computes."""
    fit.influence(level="cluster")
    fit.subsets(2, level="cluster")
    for term in fit.coef.index[1:]:
        fit.fragility(term, level="cluster")


def growth() -> None:
    rng = np.random.default_rng(0)
    for n in (10_000, 100_000, 1_000_000):
        codes, x = np.arange(n) // 10, rng.normal(size=(n, 3))
        effects = rng.normal(size=(n // 10, 2))[codes]
        y = x.sum(axis=1) + effects[:, 0] + effects[:, 1] * x[:, 0] + rng.normal(size=n)
        table = pd.DataFrame(x, columns=["a", "b", "c"]).assign(y=y, id=codes)
        tracemalloc.start()
        start = time.process_time()
        fit = dx.fit(table, "y ~ a + b + c + (1 + a | id)")
        fitting = time.process_time() - start
        cases, clusters = seconds(fit.influence), seconds(partial(fit.influence, level="cluster"))
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{n:,}: fit {fitting:.2f} s, cases {cases:.2f} s, clusters {clusters:.2f} s, {peak:.0f} MB")


def main(path: str) -> None:
    table = pd.read_csv(path)
    complete = table.dropna(subset=COLUMNS)
    against_lmer(path, complete)
    for title, rows in (("complete cases", complete), ("with holes", table)):
        for kind, formula, cluster in (("mixed", f"{FIXED} + (1 | sch)", None), ("GEE", FIXED, "sch")):
            spent = seconds(partial(groups, dx.fit(rows, formula, cluster=cluster)))
            print(f"Groups, {kind}, {title}: {spent:.1f} s")
    growth()


if __name__ == "__main__":
    main(sys.argv[1])
