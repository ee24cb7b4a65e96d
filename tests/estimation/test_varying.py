"""Seasonal dynamics and clustering in continuous time."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm
from support import random_model

import levycarma
from levycarma import MCARMA
from levycarma.base.records import from_record, to_record
from levycarma.estimation.exact.objective import Objective
from levycarma.estimation.exact.parameters import Periodic
from levycarma.estimation.volatility import fit_variance
from levycarma.fitted.mean import Cycle
from levycarma.fitted.views import Phases
from levycarma.fitted.volatility import DriftingVariance
from levycarma.models.core.filtering import filter_process
from levycarma.models.core.observation import Observation
from levycarma.models.transform import to_periodic_mcar, to_periodic_varma


@pytest.mark.parametrize(("p", "q", "d", "m"), [(1, 0, 2, 2), (4, 0, 2, 2), (3, 2, 2, 3)])
def test_the_periodic_varma_reproduces_the_euler_path(rng, p, q, d, m):
    models, h, shocks = [random_model(rng, p, q, d, m) for _ in range(5)], 0.3, rng.standard_normal((40, m))
    ar, beta = np.array([one.ar for one in models]), np.array([one.beta * rng.uniform(0.5, 2) for one in models])
    states = [rng.standard_normal(p * d)]
    for t, shock in enumerate(shocks):
        states.append(states[-1] + h * models[t % 5].drift @ states[-1] + beta[t % 5] @ shock)
    y, (phi, theta) = np.array(states)[:, :d], to_periodic_varma(ar, beta, h)
    for t in range(p, 41):
        np.testing.assert_allclose(
            y[t], sum(phi[t % 5, j] @ y[t - 1 - j] + theta[t % 5, j] @ shocks[t - 1 - j] for j in range(p)), atol=1e-11
        )
    np.testing.assert_allclose(to_periodic_mcar(phi, h), ar, atol=1e-10)
    frozen = np.roll(
        [MCARMA(a, one.ma * b[-1, 0] / one.beta[-1, 0]).to_varma(h).ma for a, b, one in zip(ar, beta, models)],
        p,
        axis=0,
    )
    assert np.allclose(theta[:, p - q - 1 :], frozen) == (q == 0)


def test_the_gradient_is_the_slope_and_stability_is_judged_over_a_period(rng):
    model, season, times = (
        random_model(rng, 3, 0, 2),
        Phases(Cycle(20.0, 1), 12).season,
        np.cumsum(rng.exponential(1.5, 40)),
    )
    schedule, terms = Observation(times, rng.standard_normal((40, 2))).schedule(rng.uniform(0.5, 2, (40, 2)), season)
    periodic = Periodic(
        model.ar, np.array([0.02, 0.3])[:, None, None] * np.eye(2), np.eye(2), np.full(2, 0.1),
        terms=terms, period=20.0,
        ar_waves=0.05 * rng.standard_normal((2, 3, 2, 2)), ma_waves=0.01 * rng.standard_normal((2, 2, 2, 2)),
    )  # fmt: skip
    objective, push = Objective(schedule, 0.0, np.ones((40, 1))), 1e-6 * rng.standard_normal(len(periodic.vector))
    above, below = (objective(periodic.at(periodic.vector + sign * push))[0] for sign in (1, -1))
    assert (above - below) / 2 == pytest.approx(objective(periodic)[1] @ push, rel=1e-5)
    for rate in (0.1, -0.1):  # unstable for part of every period in either case
        waves = {"ar_waves": np.reshape([0.5, 0], (2, 1, 1, 1)), "ma_waves": np.empty((2, 0, 1, 1))}
        scalar = Periodic(
            np.full((1, 1, 1), rate), np.zeros(0), np.eye(1), np.empty(0), terms=terms, period=20.0, **waves
        )
        assert scalar.growth == pytest.approx(np.exp(-20 * rate))


def rate(t):
    return 0.4 + 0.3 * np.cos(2 * np.pi * t / 48)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    rng, y, excess = np.random.default_rng(1), np.zeros(5000), 0.0
    for t in range(1, 5000):
        a, z, factor = rate(t), rng.standard_normal(), 1 + excess * -np.expm1(-0.1) / 0.1
        y[t] = np.exp(-a) * y[t - 1] + np.sqrt(factor * -np.expm1(-2 * a) / (2 * a)) * z
        excess = excess * np.exp(-0.1) + 0.15 * factor * (z * z - 1)
    y[[100, 2000, 2001]] = np.nan
    model = levycarma.fit(
        y, 1, period=48, harmonics=0, variance_harmonics=0, trend=False, seasonal_reversion=1, clustering=True
    )
    model.save(path := tmp_path_factory.mktemp("fit") / "model.json")
    return y, levycarma.load(path)


def test_both_are_recovered_and_the_likelihood_is_a_plain_recursions(fitted):
    y, model = fitted
    varying, times = model.varying, np.arange(5000.0)
    rates = varying.constant.ar.item() + varying.phases.waves @ varying.ar_waves.ravel()
    np.testing.assert_allclose(rates, rate(4 * np.arange(12)), atol=0.07)
    reaction, decay = varying.clustering.reaction.item(), varying.clustering.rates.item()
    assert (reaction, decay) == pytest.approx((0.15, 0.1), abs=0.04)
    x, mean, variance, excess, total = y - model.seasonality(0).item(), 0, model.stationary_sd[0] ** 2, 0.0, 0.0
    for t, a in enumerate(rates[varying.phases.of(times)]):
        factor, excess = 1 - excess * np.expm1(-decay) / decay, excess * np.exp(-decay)
        if t:
            mean, variance = (
                np.exp(-a) * mean,
                np.exp(-2 * a) * variance - factor * varying.constant.factor.item() ** 2 * np.expm1(-2 * a) / (2 * a),
            )
        if np.isfinite(x[t]):
            total += norm.logpdf(x[t], mean, np.sqrt(variance))
            excess, mean, variance = excess + reaction * factor * ((x[t] - mean) ** 2 / variance - 1), x[t], 0
    assert filter_process(model.process, Observation(times, x[:, None])).loglike == pytest.approx(total, abs=1e-3)
    assert varying.gain == pytest.approx((total - model.loglike) / model.observations, abs=2e-4)


def test_forecasts_at_any_lead_follow_the_phase_and_the_last_shocks(fitted):
    y, model = fitted
    varying, level = model.varying, model.seasonality(0).item()
    for end in (4801, 4825):
        forecast = model.forecast([0.5], 20_000, 1, data=y[:end], uncertainty=False)
        a = (
            varying.constant.ar[0]
            + (varying.phases.waves @ varying.ar_waves.ravel())[varying.phases.of(np.array([end]))]
        )
        assert forecast.expected.item() == pytest.approx(level + expm(-0.5 * a).item() * (y[end - 1] - level))
    calm, stirred = (
        model.forecast([1, 200], 4000, 1, data=np.append(y[:4800], [0, 0, jump, 0])).values.std(axis=0)
        for jump in (0, 6)
    )
    assert stirred[0] > 2 * calm[0] and stirred[1] == pytest.approx(calm[1], rel=0.1)
    paths = model.simulate(49, 3000, seed=1)["x1"].values
    assert [np.corrcoef(paths[:, t - 1 : t + 1].T)[0, 1] for t in (48, 24)] == pytest.approx([0.52, 0.9], abs=0.06)
    assert model.with_data(y).residuals.std().item() == pytest.approx(1, abs=0.02)
    assert model.smooth([2000.5], y)["x1_sd"].item() > 0.3


def test_clustering_goes_with_irregular_times_error_bars_and_a_wandering_level(rng):
    t = np.cumsum(rng.uniform(0.3, 1.7, 800))
    y = np.cumsum(np.sqrt(np.diff(t, prepend=0)) * np.exp(np.sin(t / 25)) * rng.standard_normal(800))
    model = levycarma.fit(
        y + 0.1 * rng.standard_normal(800), 1, times=t, errors=np.full(800, 0.1), integrated=True, clustering=True
    )
    assert model.varying.gain > 0.15 and model.forecast([2.5], 200, 1).expected.item() == pytest.approx(y[-1], abs=1)
    steps = np.diff(model.simulate(paths=200, seed=1)["x1"].values)  # whose squares have no finite variance
    assert np.abs(steps).mean() == pytest.approx(np.abs(np.diff(y)).mean(), rel=0.5)


def test_a_variance_drifts_only_where_the_data_show_it_and_stops_at_their_end(rng):
    t, season = np.arange(6000.0), Cycle(50.0, 2)
    logs = np.cos(2 * np.pi * t / 50)[:, None] * np.column_stack([1 + 1.5 * (t / 6000 - 0.5), np.ones(6000)])
    residuals = np.exp(logs / 2) * rng.standard_t(8, (6000, 2)) * np.sqrt(6 / 8)
    fitted = fit_variance(t, residuals, [season], season)
    np.testing.assert_allclose(np.log(fitted.variance(t)), logs, atol=0.3)
    assert fitted.coefficients[0, -2] == pytest.approx(1.5, abs=0.3) and not fitted.coefficients[1, -3:].any()
    np.testing.assert_allclose(fitted(6000 + t[:50]), fitted(60_000 + t[:50]))
    assert from_record(DriftingVariance, to_record(fitted))(10.0) == pytest.approx(fitted(10.0))
    assert fit_variance(t, residuals[:, 1:], [season], season).kind == "log-fourier"
