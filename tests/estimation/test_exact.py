from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import random_model

import levycarma
from levycarma import MCARMA, NIG, InputError, independent_components
from levycarma.estimation import euler
from levycarma.estimation.exact.boundaries import cancellation
from levycarma.estimation.exact.fitting import pilot_volatility
from levycarma.estimation.exact.inference import troubles
from levycarma.estimation.exact.optimiser import Candidate
from levycarma.estimation.exact.orders import choose, fit_orders
from levycarma.estimation.exact.parameters import Parameters
from levycarma.estimation.exact.problem import Problem
from levycarma.levy.goodness import ks_test
from levycarma.study import conventions
from levycarma.study.convergence.discretisation import CAR2, MCARMA21, WEAK_MCARMA21
from levycarma.study.convergence.estimators import likelihood_fit
from levycarma.study.rivals import compare_models

SHAPES = [(0.8, 3.0), (-0.5, 2.0), (0.0, 4.0), (1.0, 2.5), (-1.0, 5.0)]
LAWS = [NIG.with_shape(*shape) for shape in SHAPES]


def assert_within_errors(model, truth, reach=4.0):
    assert np.abs((model.mcarma.ar - truth.ar) / model.exact.errors.ar).max() < reach


def test_with_shape():
    np.testing.assert_allclose(
        [[law.mean, law.variance, law.skewness, law.excess_kurtosis] for law in LAWS],
        [(0, 1, *s) for s in SHAPES],
        atol=1e-12,
    )


def test_the_two_thirds_bias_is_gone():
    y = CAR2.simulate(60_000, 0.05, driver=LAWS[0], seed=1)[0]
    euler, exact = (levycarma.fit(y, 2, method=method, times=0.05 * np.arange(len(y))) for method in ("euler", "exact"))
    assert euler.mcarma.ar[0].item() == pytest.approx(1.0, abs=0.1)
    assert exact.mcarma.ar[0].item() == pytest.approx(1.5, abs=0.1)
    assert exact.mcarma.ma.item() == pytest.approx(1.0, abs=0.1)


def test_the_search_follows_a_ridge_to_its_top():
    paths = WEAK_MCARMA21.simulate(8000, 0.5, 16, NIG(1.0, 0.2, 1.0, 0.0).standardised(), seed=1)

    def left_to_gain(y):
        problem, found = likelihood_fit(y, 2, 1, 0.5, "normal")
        other = minimize(lambda v: problem.objective(found.at(v)) or (1e12, 0 * v), found.vector, jac=True)
        return problem.objective(found)[0] - other.fun

    # Rounding decides which of these a loose tolerance leaves short.
    assert max(left_to_gain(y) for y in paths[[0, 4, 5]]) < 1e-4


@pytest.mark.parametrize("d", [2, 3, 5])
def test_independent_components(rng, d):
    beta = (np.eye(d) + 0.25 * rng.uniform(-1, 1, (d, d))) * 10.0 ** np.arange(d)[:, None]
    u = np.column_stack([law.sample(10_000, rng) for law in LAWS[:d]])
    found = independent_components(u @ beta.T)
    np.testing.assert_allclose(np.linalg.solve(beta, found.beta), np.eye(d), atol=0.06)
    np.testing.assert_allclose([law.skewness for law in found.laws], np.array(SHAPES)[:d, 0], atol=0.2)
    assert found.identified and not independent_components(rng.standard_normal((3000, d))).identified


@pytest.mark.parametrize(("p", "q", "d"), [(1, 0, 2), (2, 0, 3), (1, 0, 5), (2, 1, 2)])
@pytest.mark.slow
def test_model_and_drivers_are_recovered(rng, p, q, d):
    truth = MCARMA21 if q else MCARMA(random_model(rng, p, 0, d).ar, [np.eye(d) + 0.3 * rng.uniform(-1, 1, (d, d))])
    y = truth.simulate(30_000, 0.5, driver=LAWS[:d], seed=3)[0]
    model = levycarma.fit(y, p, q, times=0.5 * np.arange(len(y)))
    assert_within_errors(model, truth)
    np.testing.assert_allclose(model.mcarma.ma, truth.ma, atol=0.15)
    steps = [law.over(0.5) for law in LAWS[:d]]
    np.testing.assert_allclose(
        [law.excess_kurtosis for law in model.drivers], [law.excess_kurtosis for law in steps], rtol=0.2
    )
    np.testing.assert_allclose([law.skewness for law in model.drivers], [law.skewness for law in steps], atol=0.2)


def test_the_correction_for_a_coarse_step_matters():
    model = levycarma.fit(CAR2.simulate(100_000, 1.0, driver=LAWS[1], averaged=True, seed=1)[0], 2, averaged=True)
    assert_within_errors(model, CAR2)
    assert model.exact.recovered[0].excess_kurtosis < 1.6
    assert model.drivers[0].excess_kurtosis == pytest.approx(2.0, rel=0.12)


def test_irregular_gappy_noisy_data(rng):
    truth = random_model(rng, 1, 0, 2)
    y = truth.simulate(30_000, 0.1, seed=4)[0]
    rows = np.sort(rng.choice(len(y), 4000, replace=False))
    y = y[rows] + [0.2, 0.3] * rng.standard_normal((4000, 2))
    y[rng.random(y.shape) < 0.1] = np.nan
    model = levycarma.fit(y, 1, times=0.1 * rows + 1e-4 * rng.random(4000), measurement_noise=True)
    assert_within_errors(model, truth)
    assert model.exact.estimate.noise == pytest.approx([0.2, 0.3], abs=0.05)


def test_seasonal_volatility_and_the_saved_state(tmp_path):
    def sigma(t):
        return np.exp(0.7 * np.cos(2 * np.pi * t / 365.25))

    y = CAR2.simulate(8000, volatility=sigma, seed=5)[0]
    levycarma.fit(dated := pd.Series(y[:, 0], pd.date_range("2000", periods=8000)), 2).save(tmp_path / "m.json")
    model, t = levycarma.load(tmp_path / "m.json"), np.arange(8000.0)
    assert_within_errors(model, CAR2)
    np.testing.assert_allclose(model.volatility(t)[:, 0] * model.mcarma.ma.item(), sigma(t), rtol=0.12)
    assert model.state.mean[0] == pytest.approx((y - model.seasonality(t))[-1, 0])
    assert model.with_data(dated).residuals.values.std() == pytest.approx(1, abs=0.01)
    assert model.simulate(seed=1)["x"].values.std() == pytest.approx(y.std(), rel=0.1)


def test_units_do_not_matter():
    y, scale = MCARMA21.simulate(3000, driver=LAWS[:2], seed=6)[0], np.array([1e-5, 1e6])
    plain, other = levycarma.fit(y, 2, 1), levycarma.fit(y * scale + 7 * scale, 2, 1, times=3600.0 * np.arange(3000))
    np.testing.assert_allclose(3600 * other.mcarma.eigenvalues, plain.mcarma.eigenvalues, rtol=1e-3)
    np.testing.assert_allclose(
        other.mcarma.stationary_covariance / np.outer(scale, scale), plain.mcarma.stationary_covariance, rtol=1e-3
    )
    assert other.loglike + 3000 * np.log(scale).sum() == pytest.approx(plain.loglike, abs=0.01)
    assert other.drivers[0].skewness == pytest.approx(plain.drivers[0].skewness, abs=0.01)


@pytest.mark.parametrize("kind", ["model", "white noise", "random walk", "alternating"])
def test_orders_nest_and_stay_stationary(rng, kind):
    noise = rng.standard_normal((600, 1))
    y = {
        "model": CAR2.simulate(600, seed=1)[0],
        "white noise": noise,
        "random walk": noise.cumsum(axis=0),
        "alternating": noise[1:] - 0.8 * noise[:-1],
    }[kind]
    model = levycarma.fit(y, 3, select="bic")
    best = {}
    for fit in model.exact.orders:
        best.setdefault((fit.p, fit.q), fit.restricted)
    assert all(
        best[high] > best[low] - 0.25 for high in best for low in best if low[0] <= high[0] and low[1] <= high[1]
    )
    assert model.mcarma.is_stationary
    assert kind != "model" or model.name == "MCAR(2)"
    assert kind != "random walk" or "may not be stationary" in model.summary()


def test_troubles_are_named():
    def named(parameters, converged=True):
        return set(troubles(Candidate(parameters, 0.0, converged), np.pi, 1e4))

    plain = Parameters(CAR2.ar, np.zeros((0, 1, 1)), np.eye(1), np.empty(0))
    assert named(plain) == named(plain.with_zero(3.0)) == set()
    assert named(plain, False) == {"not converged"}
    assert named(plain.with_zero(0.51)) == {"roots cancel"}
    assert named(replace(plain, ar=np.array([1.0, 25.0]).reshape(2, 1, 1))) == {"aliased"}
    assert named(plain.with_pole(1e3)) == {"root too fast"}
    # A pole of one variable and an equal zero of the other do not cancel.
    apart = Parameters(
        np.array([np.diag([3.0, 9.0]), np.diag([2.0, 20.0])]), np.diag([0.1, 1.0])[None], np.eye(2), np.empty(0)
    )
    assert cancellation(apart) > 0.3


def test_the_bootstrap_p_value_is_calibrated_and_the_plain_one_is_not():
    samples = [LAWS[0].sample(150, seed) for seed in range(25)]
    tests = [ks_test(x, NIG.fit(x), replicates=9, seed=100 + i) for i, x in enumerate(samples)]
    assert np.mean([test.bootstrap_pvalue for test in tests]) == pytest.approx(0.55, abs=0.15)
    assert np.mean([test.pvalue for test in tests]) > 0.8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": 2, "q": 2}, "q < p"),
        ({"p": 17}, "up to 32"),
        ({"p": 12}, "too short"),
        ({"p": 2, "q": 1, "method": "euler"}, "plain VAR"),
        ({"p": 1, "select": "x"}, "select"),
    ],
)
def test_bad_requests(rng, arguments, message):
    with pytest.raises(InputError, match=message):
        levycarma.fit(rng.standard_normal((60, 2)), **arguments)


@pytest.mark.slow
def test_on_the_papers_data(paper_series):
    anomalies = euler.deseasonalise(paper_series, conventions.SEASONS)[1]
    problem = Problem.of(anomalies, pilot_volatility(anomalies, conventions.SEASONS))
    candidates = fit_orders(problem, 3, 2, "normal")
    comparison = compare_models(problem, 4, candidates, choose(candidates, "bic"), 365.0)
    assert comparison.rows == 14_596
    assert comparison.named("exact MCAR(2)").loglike == pytest.approx(-19_343, abs=1)
    assert comparison.named("exact MCAR(3)").loglike > -19_344
    # −19,193 and −19,653 with diagonal noise; the residuals' correlation adds 3.
    assert comparison.named("weighted VAR(4)").loglike == pytest.approx(-19_190, abs=1)
    assert comparison.best("paper").loglike == pytest.approx(-19_650, abs=1)
    assert comparison.best("Euler map").innovation_sd == pytest.approx(11, abs=0.1)
    assert comparison.named(comparison.selected).bic < comparison.best("weighted VAR").bic - 50
    assert comparison.best("weighted VARMA").bic == pytest.approx(38_539, abs=1)
    lead = comparison.lead
    assert max(lead.fixed_ratio, lead.fixed_weights) < 30 < 80 < lead.total < 700 < lead.seasonal
    np.testing.assert_allclose(comparison.best("paper").correlations[:4], comparison.empirical[:4], atol=0.015)
