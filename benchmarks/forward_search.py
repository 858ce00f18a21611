"""The forward search's error rates: ``python -m benchmarks.forward_search``."""

import numpy as np

import diagnostics as dx
from benchmarks.tables import simulated


def detection() -> None:
    designs = [(30, 2, 0.1, 0, 40), (30, 4, 0.2, 0, 40), (60, 4, 0.2, 0, 20), (300, 4, 0.2, 0, 20)]
    for n, p, missing, share, runs in [*designs, (300, 4, 0.2, 0.15, 20), (10_000, 10, 0.1, 0.1, 2)]:
        flags, count = [], int(share * n)
        for seed in range(runs):
            try:
                flags.append(
                    dx.fit(simulated(n, p, missing, share, seed), "y ~ .", engine="normal")
                    .forward_search()
                    .cases.outlier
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
        search = dx.fit(hbk.mask(blank), "Y ~ .", engine="normal").forward_search()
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
    detection()
