import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import diagnostics as dx
from tests import oracles
from tests.tables import CREATININE, example, reference, simulated

DISTANCES = ["d", "w", "c", "smed"]
ANCOVA = "prestige ~ type + income + education"


@pytest.fixture
def duncan():
    table = example("duncan")
    return table.join(pd.get_dummies(table.type, dtype=float).add_prefix("is_"))


def two_way(empty=False):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": np.arange(45) % 3, "b": np.arange(45) // 3 % 3}).drop([0, 4, 13])
    table = table[~((table.a == 2) & (table.b == 2) & empty)]
    return table.map("pqr".__getitem__).assign(x=rng.normal(size=len(table)), y=rng.normal(size=len(table)))


def by_pseudo_inverse(x, y, functions, rows):
    """The definitions, with every dummy kept."""

    def fitted(x, y):
        coef = np.linalg.pinv(x) @ y
        return coef, np.sum((y - x @ coef) ** 2) / (len(y) - np.linalg.matrix_rank(x))

    x, y, functions = (np.asarray(values, dtype=float) for values in (x, y, functions))
    (coef, s2), (other, s2_without) = fitted(x, y), fitted(np.delete(x, rows, 0), np.delete(y, rows))
    change, r = functions @ (coef - other), np.linalg.matrix_rank(x)
    length = change @ np.linalg.solve(functions @ np.linalg.pinv(x.T @ x) @ functions.T, change)
    w = length / s2_without
    return [length / len(functions) / s2, w, w * (len(y) - r) / r, s2 - s2_without]


@pytest.mark.parametrize("groups", ["type", "C(type, ref='wc')", "0 + type", "is_bc + is_prof + is_wc"])
def test_slopes_of_an_ancova_under_any_coding(duncan, groups):
    fit = dx.fit(duncan, f"prestige ~ {groups} + income + education", "occupation")
    assert_allclose(
        fit.contrast(["income", "education"])[DISTANCES], reference("duncan_ancova_slopes"), rtol=1e-8
    )


def test_all_of_beta_reduces_to_the_classical_measures(duncan):
    fit, r = dx.fit(duncan, "prestige ~ income + education"), reference("duncan_ols")
    for everything in (None, np.eye(3), ["Intercept", "income", "education"]):
        table = fit.contrast(everything)
        assert_allclose(table[["d", "w", "c"]].T, [r.cook, r.dffits**2, r.dffits**2 * 42 / 3], rtol=1e-9)
        assert_allclose(table.filter(like="bias"), r.filter(like="dfbeta"), rtol=1e-9)
    aliased = dx.fit(duncan, "prestige ~ is_bc + is_prof + is_wc + income")
    assert_allclose(aliased.contrast().d, aliased.influence().cook)


@pytest.mark.parametrize(
    ("groups", "of"),
    [
        ("type", "type"),
        ("0 + type", ["type"]),
        ("type", "prof - bc; type[wc] - (type[bc] + type[prof]) / 2"),
        ("type", "bc = prof, 2 * wc = 2 * bc, prof - wc"),
        ("type", pd.DataFrame({"type[T.prof]": [1, 0], "type[T.wc]": [1, 3]})),
        ("is_bc + is_prof + is_wc", ["is_bc - is_wc", "is_prof - is_wc"]),
        ("is_wc + is_prof + is_bc", [[0, 1, -1, 0, 0], [0, 0, 1, -1, 0]]),
    ],
)
def test_a_factor_stands_for_its_differences(duncan, groups, of):
    x = duncan[["is_bc", "is_prof", "is_wc", "income"]].assign(one=1)
    differences = [[1, -1, 0, 0, 0], [1, 0, -1, 0, 0]]
    fit = dx.fit(duncan, f"prestige ~ {groups} + income")
    expected = [by_pseudo_inverse(x, duncan.prestige, differences, [row]) for row in range(45)]
    assert_allclose(fit.contrast(of)[DISTANCES], expected, rtol=1e-7)
    together = fit.contrast(of, cases=[16, 6, 9])
    assert list(together.index) == [(6, 9, 16)] and together.attrs["q"] == 2
    assert_allclose(
        together[DISTANCES].iloc[0], by_pseudo_inverse(x, duncan.prestige, differences, [5, 8, 15])
    )


def test_a_main_effect_is_averaged_over_its_interaction():
    table = two_way()
    cells, margins = pd.get_dummies(table.a + table.b), np.kron([[1, -1, 0], [1, 0, -1]], np.ones(3))
    expected = [by_pseudo_inverse(cells, table.y, margins, [row]) for row in range(len(table))]
    for formula in ("y ~ a * b", "y ~ C(b, ref='r') * a", "y ~ a + a:b"):
        result = dx.fit(table, formula).contrast("a")
        assert_allclose(result[DISTANCES], expected, rtol=1e-7)
        assert "averaged equally" in result.attrs["notes"][0]
    slopes = [dx.fit(table, f"y ~ x * C(a, ref='{level}')").contrast("x").d for level in "pr"]
    assert_allclose(*slopes)


@pytest.mark.parametrize("reverse", [False, True])
def test_an_empty_cell(reverse):
    table = two_way(empty=True)
    cells = pd.get_dummies(table.a + table.b)
    if reverse:  # the empty cell is then the reference
        table[["a", "b"]] = table[["a", "b"]].astype(pd.CategoricalDtype(list("rqp")))
    fit = dx.fit(table, "y ~ a * b")
    tetrads = np.kron([[1, -1, 0], [1, 0, -1]], [[1, -1, 0], [1, 0, -1]])[:3, :8]
    expected = np.array([by_pseudo_inverse(cells, table.y, tetrads, [row]) for row in range(len(table))])
    assert_allclose(fit.contrast("b:a")[DISTANCES], expected, rtol=1e-7)
    assert "Only 3 of the 4" in fit.contrast("a:b").attrs["notes"][0]
    means = table.groupby(["a", "b"]).y.mean()
    (estimate,) = fit.contrast("a[p]:b[r] - a[r]:b[q]").attrs["estimate"].values()
    assert estimate == pytest.approx(means["p", "r"] - means["r", "q"])
    for of in ("a", "a[r] - a[p]", "a[r]:b[r] - a[p]:b[p]"):
        with pytest.raises(dx.OptionError, match="is not estimable") as refusal:
            fit.contrast(of)
        assert f"'{of}'" in str(refusal.value)


def test_a_deletion_that_loses_the_function_is_marked(duncan):
    duncan.loc[6, "type"] = "clergy"
    fit = dx.fit(duncan, ANCOVA)
    lost = fit.contrast("type")
    assert list(lost.index[lost.d.isna()]) == [6] and "'type[T.clergy]' is not estimable" in lost.note[6]
    kept = fit.contrast("prof - bc").loc[6]
    assert kept.d == pytest.approx(0, abs=1e-20) and kept.note == ""
    white_collar = duncan.index[duncan.type == "wc"]
    assert "not estimable" in fit.contrast("wc - bc", cases=white_collar).note.item()
    change = fit.coef["income"] - fit.without(white_collar).coef["income"]
    assert fit.contrast("income", cases=white_collar)["bias: income"].item() == pytest.approx(change)


def test_missing_predictors_use_the_em_metric(creatinine):
    table = simulated(n=30)
    fit, plain, row = dx.fit(table, "y ~ ."), oracles.PlainFit(table), np.array([0, 1, -1, 0])
    for cases, found in [
        ([7], fit.contrast("x1 - x2").loc[7]),
        ([2, 5], fit.contrast("x1 - x2", [2, 5]).iloc[0]),
    ]:
        other = plain.without(np.subtract(cases, 1))
        length = (row @ (plain.coef - other.coef)) ** 2 / (row @ np.linalg.solve(plain.metric, row))
        expected = [length / plain.s2, length / other.s2, plain.s2 - other.s2]
        assert_allclose([found.d, found.w, found.smed], expected, rtol=1e-6)
    fit = dx.fit(creatinine, CREATININE)
    assert_allclose(fit.contrast().d, reference("creatinine_cases").cook_exact, rtol=1e-5)
    assert_allclose(fit.contrast("log(140-Age) - log(WT)").iloc[:, 4], fit.dfbeta() @ [0, -1, 0, 1])


def test_aliases_are_known_with_missing_predictors():
    table = simulated(n=40).assign(total=lambda t: t.x1 + t.x2)
    fit, plain = dx.fit(table, "y ~ x1 + x2 + total"), dx.fit(table, "y ~ x1 + x2")
    assert_allclose(fit.contrast("x1 + total").d, plain.contrast("x1").d, rtol=1e-6)
    with pytest.raises(dx.OptionError, match="'x1' is not estimable"):
        fit.contrast("x1")


def test_a_fixed_dispersion_has_no_smed():
    fit = dx.fit(example("birthwt"), "low ~ lwt + smoke", family="binomial")
    table = fit.contrast("smoke")
    assert table.smed.isna().all() and "does not apply" in table.attrs["notes"][0]
    assert_allclose(table.d, (fit.dfbeta().smoke / fit.se["smoke"]) ** 2)


@pytest.mark.parametrize(
    ("of", "message"),
    [
        ("incme", "Did you mean 'income'"),
        ("type[bc]", r"'type\[bc\]' is not estimable"),
        ("type - income", "several coefficients"),
        ("income * education", "not linear"),
        ("income / 0", "not linear"),
        ("income - income", "is zero"),
        ("1e999 * income", "not finite"),
        ("income + 1", "number by itself"),
        ("income -", "name is missing"),
        ("(income", "never closed"),
        ("(" * 99 + "income", "nested"),
        ("income education", "Unexpected"),
        ("__import__('os')", "no coefficient or level"),
        ([], "a column for each of the 5"),
        ([[1, 0]], "a column for each of the 5"),
        ({"incom": 1}, "no coefficient 'incom'"),
    ],
)
def test_bad_contrasts_are_named(duncan, of, message):
    with pytest.raises(dx.OptionError, match=message):
        dx.fit(duncan, ANCOVA).contrast(of)
