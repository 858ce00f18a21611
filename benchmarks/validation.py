"""The figures of docs/validation.md: ``python -m benchmarks.validation``.

NIST's tables are included if STALACTITE_PUBLIC_DATA is set.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import diagnostics as dx
from tests.tables import AIRQUALITY, CREATININE, reference


def gap(name: str, ours: object, theirs: object) -> None:
    print(f"{name}: {np.abs(np.asarray(ours, dtype=float) / np.asarray(theirs) - 1).max():.0e}")


def main() -> None:
    fit = dx.fit(dx.example("creatinine"), CREATININE, se="observed")
    fits = {"all": fit, "without 27": fit.without(27), "complete": fit.complete_cases()}
    fits["complete, without 27"] = fits["complete"].without(27)
    print(pd.concat({name: each.summary()[["coef", "se"]] for name, each in fits.items()}, axis=1).round(3).T)
    print("Little's errors:", dx.fit(dx.example("creatinine"), CREATININE, se="little").se.round(3).tolist())
    for each in (fit, fits["without 27"]):
        n, cook = len(each.cases), each.influence().cook.reindex([20, 22, 27, 28, 30])
        print(pd.DataFrame({"cook": cook, "their scale": cook * 4 / 3 * (n - 1) / (n - 4)}).round(4).T)

    print("Largest relative differences")
    for method in ("exact", "one-step"):
        expected = reference("creatinine_cases")[f"cook_{method.replace('-', '_')}"]
        gap(f"creatinine, {method} distances, plain EM", fit.influence(method).cook, expected)
    for name, formula in (("creatinine", CREATININE), ("airquality", AIRQUALITY)):
        ours = dx.fit(dx.example(name), formula, se="observed").summary()
        gap(f"{name}, lavaan", ours[["coef", "se"]], reference(f"{name}_fit").loc[ours.index])
    duncan = dx.fit(dx.example("duncan"), "prestige ~ income + education", label="occupation")
    expected = reference("duncan_ols")
    ours = duncan.influence().join(duncan.dfbeta().add_prefix("dfbeta_"))
    gap("Duncan, R", ours[expected.columns], expected)
    if public := os.environ.get("STALACTITE_PUBLIC_DATA"):
        for name, formula in (("longley", "y ~ ."), ("filip", "y ~ poly(x, 10, raw = TRUE)")):
            ours = dx.fit(dx.read_table(Path(public, f"sets/{name}.csv")), formula).summary()
            certified = pd.read_csv(Path(public, f"sets/{name}_certified.csv"), index_col=0)
            gap(f"{name}, NIST", ours[["coef", "se"]], certified)


if __name__ == "__main__":
    main()
