"""The Cox model with missing predictors, against smcfcs and a likelihood written out in full."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import diagnostics as dx
from diagnostics.measures import survival

SMCFCS = {
    "lung": "Surv(time, status) ~ age + sex + ph.ecog + meal.cal + wt.loss",
    "pbc": "Surv(time, status == 2) ~ age + albumin + ascites + log(bili) + log(copper) + log(chol)",
}
NORMAL = {"lung": ["ph.ecog", "meal.cal", "wt.loss"], "pbc": ["copper", "chol"]}


@cache
def small():
    """Tied times, two strata, and a binary predictor with holes."""
    rng, n = np.random.default_rng(3), 50
    z, g = rng.normal(size=n), np.arange(n) % 2
    x = 1.0 * (rng.random(n) < special.expit(z))
    death, end = rng.exponential(np.exp(-x - 0.5 * z + g)), rng.exponential(2, n)
    table = pd.DataFrame({"z": z, "g": g, "time": np.ceil(8 * np.minimum(death, end)), "event": death < end})
    table["x"] = np.where(rng.random(n) < 0.2 + 0.2 * table.event, np.nan, x)
    return table, dx.fit(table, "Surv(time, event) ~ x + z + strata(g)")


def likelihood_of(table, added):
    """In two slopes, two added terms, the logistic regression of x, and a log jump for each event."""
    time, g, z, seen, event = (table[name].to_numpy()[:, None] for name in ("time", "g", "z", "x", "event"))
    events = table[table.event]
    ties, when = events.groupby(["g", "time"]).time, events.time.to_numpy()
    efron = 1 - (ties.cumcount() / ties.transform("size")).to_numpy()
    at_risk = np.where((time == when) & event, efron, time >= when) * (g == events.g.to_numpy())

    def value(parameters):
        (slopes, trends, logistic, log_jumps), total = np.split(parameters, [2, 4, 7]), 0
        for x in (0, 1):
            eta, trend = slopes[0] * x + slopes[1] * z, (trends[0] * x + trends[1] * z) / 10
            if added == "powers":
                eta, trend = eta + (trends[0] * z**2 + trends[1] * z**3) / 10, 0
            hazard = (at_risk * np.exp(log_jumps + eta + trend * when)).sum(axis=1, keepdims=True)
            chance = special.expit((2 * x - 1) * (logistic[0] + logistic[1] * z + logistic[2] * g))
            total = total + (seen != 1 - x) * chance * np.exp(event * (eta + trend * time) - hazard)
        return np.log(total).sum() + log_jumps.sum()

    return value


@pytest.mark.parametrize("added", ["trends", "powers"])
def test_estimates_errors_and_score_tests_equal_those_of_the_full_likelihood(added):
    table, fit = small()
    assert fit.engine == "likelihood" and fit.distributions.details["x"] == ""
    size = 7 + table.event.sum()
    at, free, axes = (
        np.append(np.zeros(7), np.full(size - 7, -3.0)),
        np.delete(np.arange(size), [2, 3]),
        np.eye(size),
    )
    value = likelihood_of(table, added)

    def gradient(point):
        return np.array([value(point + 1e-5 * axis) - value(point - 1e-5 * axis) for axis in axes]) / 2e-5

    at += (
        axes[:, free]
        @ optimize.minimize(
            lambda step: -value(at + axes[:, free] @ step),
            np.zeros(len(free)),
            jac=lambda step: -gradient(at + axes[:, free] @ step)[free],
            tol=1e-7,
        ).x
    )
    score = gradient(at)
    information = np.array([gradient(at - 1e-3 * axis) - gradient(at + 1e-3 * axis) for axis in axes]) / 2e-3
    assert_allclose(fit.coef, at[:2], atol=1e-6)
    assert_allclose(fit.cov, np.linalg.inv(information[np.ix_(free, free)])[:2, :2], rtol=1e-4)
    ours = survival.proportional_hazards(fit._model, "identity").table.chisq[survival.GLOBAL]
    if added == "powers":
        ours = fit.checks().statistic[["curvature: z", "S-shape: z"]].sum()
    assert_allclose(ours, score @ np.linalg.solve(information, score), rtol=1e-3)


@pytest.mark.parametrize("name", SMCFCS)
def test_within_monte_carlo_error_of_smcfcs(name):
    theirs = pd.read_csv(Path(__file__).parents[1] / "reference/smcfcs_cox.csv", index_col=[0, 1]).loc[name]
    fit = dx.fit(dx.example(name), SMCFCS[name], distributions=dict.fromkeys(NORMAL[name], "normal"))
    assert ((fit.coef - theirs.coef).abs() < 3 * theirs.mc_error).all()
    assert_allclose(fit.se, theirs.se[fit.se.index], rtol=0.08)


def test_a_refit_an_exclusion_and_a_fresh_fit_agree():
    table, fit = small()
    gone = [fit.incomplete[0], fit.influence().cook.idxmax()]
    fresh = dx.fit(table.drop(gone), fit.formula)
    for other in (fit.without(gone), dx.fit(table, fit.formula, exclude=gone)):
        assert_allclose(other.summary(), fresh.summary(), atol=1e-6)
        assert_allclose(other.residuals, fresh.residuals, atol=1e-6)
        assert_allclose(*(survival.proportional_hazards(f._model).table for f in (other, fresh)), atol=1e-5)
        cases = survival.settings(fit._model, "x")
        assert_allclose(
            *(survival.survival_curves(f._model, cases)["x = 1"] for f in (other, fresh)), atol=1e-6
        )
    exact, case = fit.influence("exact"), gone[1]
    assert_allclose(
        exact.covratio[case], np.linalg.det(fit.without([case]).cov) / np.linalg.det(fit.cov), 1e-5
    )
    errors = [(fit.influence(method).cook - exact.cook).abs().sum() for method in ("newton", "one-step")]
    assert errors[0] < errors[1]


def test_imputations_pool_to_the_fit():
    _, fit = small()
    pooled = fit.impute(60)
    assert ((pooled.coef - fit.coef).abs() < 0.25 * fit.se).all()
    assert_allclose(pooled.se, fit.se, rtol=0.15)
    drawn = np.mean([table.x[fit.incomplete] for table in pooled.completed], axis=0)
    assert np.abs(drawn - fit.probabilities["x"]["1"]).mean() < 0.08


def test_robust_errors_meet_the_complete_ones_as_the_holes_vanish():
    table = dx.example("lung")
    whole = dx.fit(table, "Surv(time, status) ~ age + sex", se="robust")
    nearly = dx.fit(table.assign(age=table.age.mask(table.index == 20)), whole.formula, se="robust")
    assert_allclose(nearly.se, whole.se, rtol=0.01)
    assert_allclose(
        nearly.influence("one-step").cook.drop(20),
        whole.influence("one-step").cook.drop(20),
        rtol=0.05,
        atol=5e-4,
    )


def test_an_auxiliary_variable_wins_back_information():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    death, end = rng.exponential(np.exp(-x)), rng.exponential(2, 400)
    whole = pd.DataFrame(
        {"x": x, "a": x + 0.1 * rng.normal(size=400), "t": np.minimum(death, end), "d": death < end}
    )
    table, formula = whole.assign(x=whole.x.mask(rng.random(400) < 0.5)), "Surv(t, d) ~ x"
    best, helped, plain = (
        dx.fit(whole, formula),
        dx.fit(table, formula, auxiliary="a"),
        dx.fit(table, formula),
    )
    assert abs(helped.coef.x - best.coef.x) < 0.3 * best.se.x
    assert helped.se.x < 1.05 * best.se.x < 0.9 * plain.se.x


def test_there_is_no_fit_without_the_only_event():
    table = dx.example("lung")
    found = dx.fit(table.assign(status=table.index == 10), "Surv(time, status) ~ age + wt.loss").influence()
    assert np.isnan(found.cook[10]) and "There are no events" in found.note[10]


def test_an_incomplete_copy_of_the_strata_is_aliased():
    table = dx.example("lung")
    fit = dx.fit(
        table.assign(w=table.sex.mask(table.index < 9)), "Surv(time, status) ~ age + w + strata(sex)"
    )
    assert fit.aliased == ["w"]
    assert_allclose(fit.coef.age, dx.fit(table, "Surv(time, status) ~ age + strata(sex)").coef.age)


def test_filled_in_values_do_not_hide_an_infinite_coefficient():
    table = dx.example("lung")
    table["alive"] = (table.status == 1).astype(float).mask(table.index % 7 == 0)
    with pytest.raises(dx.ConvergenceError, match="is infinite in the cases that have 'alive'"):
        dx.fit(table, "Surv(time, status) ~ age + alive")
