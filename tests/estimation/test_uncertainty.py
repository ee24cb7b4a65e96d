"""The mean fitted with the dynamics, and the draws, against dense computations."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import ROOT, dense, var_path

import levycarma
from levycarma import MCARMA, NIG, InputError, LevycarmaWarning
from levycarma.estimation.uncertainty import continuous, samplers
from levycarma.estimation.uncertainty.samplers import importance_sample
from levycarma.models.core import filtering
from levycarma.study.convergence.estimators import coverage_records, hits


def test_the_estimates_maximise_the_dense_restricted_likelihood(rng):
    t, rain = np.cumsum(rng.uniform(0.3, 1.7, 150)), rng.standard_normal(150)
    y = np.linalg.cholesky(dense.covariance(MCARMA([0.6, 0.5], [1.0, 1.5]), t)) @ rng.standard_normal(150) + 2 * rain
    model = levycarma.fit(y, 2, 1, times=t, period=40, harmonics=1, variance_harmonics=0, regressors=rain)
    design = np.column_stack([t**0, t, np.cos(2 * np.pi * t / 40), np.sin(2 * np.pi * t / 40), rain])
    own, loglike, beta, errors = dense.restricted(dense.covariance(model.mcarma, t), design, y)
    start = np.log(np.append(model.mcarma.ar, model.mcarma.ma))
    best = minimize(
        lambda v: -dense.restricted(dense.covariance(MCARMA(*np.exp(v).reshape(2, 2)), t), design, y)[0],
        start,
        tol=1e-2,
    )
    assert own == pytest.approx(-best.fun, abs=0.01) and model.loglike == pytest.approx(loglike, abs=1e-6)
    np.testing.assert_allclose(model.seasonality.coefficients[0], beta, atol=1e-7)
    np.testing.assert_allclose(model.seasonality.standard_errors[0], np.sqrt(np.diag(errors)), rtol=1e-6)
    wet, dry = (model.forecast([1.0], 2, 1, regressors={"r1": value}).expected.item() for value in (1, 0))
    assert wet - dry == pytest.approx(2, abs=0.2)
    assert np.corrcoef(model.simulate(seed=1)["x1"].values[0], rain)[0, 1] > 0.5
    with pytest.raises(InputError, match="'r1' is not given"):
        model.forecast(3)


def test_the_mean_is_weighted_by_the_volatility():
    t = np.arange(400.0)
    y = MCARMA([0.3]).simulate(400, volatility=np.exp(np.cos(2 * np.pi * t / 50)), seed=1)[0, :, 0]
    model = levycarma.fit(y, 1, period=50, harmonics=1)
    rate, sigma = model.mcarma.ar.item(), model.volatility(t)[:, 0] * model.mcarma.ma.item()
    steps = sigma * np.sqrt(np.where(t > 0, -np.expm1(-2 * rate), 1) / (2 * rate))
    root = np.tril(np.exp(-rate * np.abs(t[:, None] - t))) * steps
    _, loglike, beta, _ = dense.restricted(root @ root.T, model.seasonality.terms.design(t), y)
    assert np.ptp(np.log(sigma)) > 1.5 and model.loglike == pytest.approx(loglike, abs=1e-6)
    np.testing.assert_allclose(model.seasonality.coefficients[0], beta, atol=1e-8)


@pytest.fixture(scope="module")
def short():
    """An OU series of six memory times; by quadrature, the rate's posterior and the moments at lead 40."""
    t, y = np.arange(120.0), MCARMA([0.05]).simulate(120, seed=3)[0, :, 0]
    design, rates, rows = np.column_stack([t**0, t]), np.linspace(1e-4, 0.4, 200), []
    for rate in rates:
        matrix, across = (np.exp(-rate * np.abs(lags)) / (2 * rate) for lags in (t[:, None] - t, 159 - t))
        _, _, beta, errors = dense.restricted(matrix, design, y)
        weights, residual = np.linalg.solve(matrix, across), y - design @ beta
        squares, left = residual @ np.linalg.solve(matrix, residual), [1, 159] - weights @ design
        log_weight = (np.linalg.slogdet(errors)[1] - np.linalg.slogdet(matrix)[1] - 117 * np.log(squares)) / 2
        variance = squares / 115 * (1 / (2 * rate) - weights @ across + left @ errors @ left)
        rows.append((log_weight, beta @ [1, 159] + weights @ residual, variance))
    logs, means, variances = np.transpose(rows)
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    return y, rates, weights, weights @ means, np.sqrt(weights @ (variances + (means - weights @ means) ** 2))


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_draws_and_forecasts_are_those_of_the_dense_posterior(short, method):
    y, rates, weights, mean, sd = short
    model = levycarma.fit(y, 1, method=method)
    drawn, levels = [1 / one.memory for one in model.draws(500, seed=1)], [0.1, 0.5, 0.9]
    assert min(drawn) > 0
    np.testing.assert_allclose(np.quantile(drawn, levels), np.interp(levels, weights.cumsum(), rates), atol=0.012)
    forecast, known = (model.forecast([40], 8000, seed=1, uncertainty=flag) for flag in (True, False))
    assert forecast.expected.item() == pytest.approx(mean, abs=0.08 * sd)
    assert forecast.values.std() == pytest.approx(sd, rel=0.1) and known.values.std() < 0.85 * sd
    memory = model.params.loc["memory"]
    assert memory.high - memory.estimate > 3 * (memory.estimate - memory.low) > 0


def test_the_shortcuts_for_long_series_agree_with_the_whole_posterior(monkeypatch):
    monkeypatch.setattr(samplers, "_MISFIT", 0)
    y = MCARMA([0.6, 0.04]).simulate(2500, seed=1)[0, :, 0]
    model = levycarma.fit(pd.Series(y, pd.date_range("2001", periods=2500)), 2)
    rows, spread = ["A1", "A2", "level", "cos(2π·1t/365.25)"], model.forecast([1, 60], 4000, seed=1).values.std(axis=0)
    assert "importance" in model.summary()
    for module, limit, value, sampler in (
        (continuous, "_AFFORDABLE", 0, "importance"),
        (samplers, "_MISFIT", 0.5, "normal law"),
        (continuous, "_DEAREST", 0, "normal approximation"),
    ):
        monkeypatch.setattr(module, limit, value)
        other = replace(model)
        assert sampler in other.summary()
        gaps = (other.params - model.params).loc[rows, ["low", "high"]].div(model.params.se[rows], axis=0)
        assert np.abs(gaps.values).max() < 0.6
        np.testing.assert_allclose(other.forecast([1, 60], 4000, seed=1).values.std(axis=0), spread, rtol=0.06)


def test_heavy_tails_widen_the_scales_interval():
    normal, heavy = (
        levycarma.fit(MCARMA([0.3]).simulate(3000, driver=law, seed=1)[0], 1).params.se["B0"]
        for law in (None, NIG.with_shape(0, 6))
    )
    assert normal == pytest.approx(1.15 / np.sqrt(6000), rel=0.2) and heavy > 1.4 * normal


def test_the_sampler_finds_a_skewed_law_and_says_when_it_cannot(rng):
    def gamma(x):
        return np.where(x[:, 0] > 0, 2 * np.log(np.abs(x[:, 0])) - x[:, 0], -np.inf)

    sample = importance_sample(gamma, np.array([2.0]), np.array([[0.05]]), 500, 6000, rng)
    assert (sample.points.mean(), sample.points.var()) == pytest.approx((3, 3), rel=0.15) and sample.effective > 200
    shell = importance_sample(
        lambda x: -1e6 * (np.linalg.norm(x, axis=1) - 1) ** 2, np.zeros(5), np.eye(5), 500, 1200, rng
    )
    model = levycarma.fit(rng.standard_normal(100), 1).with_draws
    doubtful = levycarma.FittedModel.of(
        replace(model, uncertainty=replace(model.uncertainty, effective=shell.effective))
    )
    with pytest.warns(LevycarmaWarning, match="effective draws"):
        doubtful.forecast(2, 10)
    assert "effective draws" in doubtful.summary()


@pytest.mark.parametrize("options", [{}, {"method": "euler"}, {"method": "euler", "clustering": True}])
def test_a_file_forecasts_with_its_uncertainty_without_the_data(rng, tmp_path, options):
    model = levycarma.fit(var_path(rng, np.array([[[0.9, 0.1], [0, 0.5]]]), 200), 1, **options)
    assert model.uncertainty is None and "complete" not in vars(model)
    model.save(tmp_path / "m.json")
    loaded = levycarma.load(tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["format_version"] == 4 and loaded.data is None
    for other in (loaded, pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(other.forecast(20, 30, seed=1).values, model.forecast(20, 30, seed=1).values)
    pd.testing.assert_frame_equal(loaded.params, model.params)
    members = np.concatenate([one.forecast([20], 10, seed=i).values for i, one in enumerate(loaded.draws(150, seed=1))])
    np.testing.assert_allclose(members.std(axis=0), loaded.forecast([20], 3000, seed=1).values.std(axis=0), rtol=0.1)


def test_a_version_1_file_says_that_its_parameters_are_taken_as_known():
    model = levycarma.load(ROOT / "tests/stored/v1-exact.json")
    with pytest.warns(LevycarmaWarning, match="taken as known"):
        model.forecast(2, 10)
    assert "taken as known" in model.summary()
    np.testing.assert_allclose(model.params.se[: model.mcarma.ar.size], model.exact.errors.ar.ravel())
    with pytest.raises(InputError, match="taken as known"):
        model.draws(3)


@pytest.mark.slow
def test_short_series_are_covered():
    rows = coverage_records({"ou_100": [hits("ou_100", 1, number) for number in range(40)]})
    assert all(row["coverage"] >= row["nominal"] - 0.11 for row in rows)


def test_a_normal_law_is_taken_only_where_the_points_show_one(rng):
    mean, covariance = np.array([0.3, -0.2]), np.array([[1.2, 0.3], [0.3, 0.7]])

    def normal(x):
        return -0.5 * ((x - mean) @ np.linalg.inv(covariance) * (x - mean)).sum(axis=1)

    assert samplers.LaplaceApproximation.around(np.zeros(2), np.eye(2), lambda x: x[:, 0] > -5, rng) is None
    fitter = samplers.LaplaceApproximation.around(np.zeros(2), np.eye(2), lambda x: x[:, 0] > -7, rng)
    centre, factor = fitter.normal_law(normal)
    np.testing.assert_allclose(np.c_[centre, factor @ factor.T], np.c_[mean, covariance])
    others = rng.standard_normal((5, 2))
    np.testing.assert_allclose(fitter.interpolated(fitter.points**2, others), others**2)
    assert fitter.normal_law(lambda x: normal(x) + 0.15 * x[:, 0] ** 3) is None
    assert fitter.normal_law(lambda x: np.where(x[:, 0] > -0.5, normal(x), -np.inf)) is None
    assert fitter.normal_law(lambda x: normal(x) / 5) is None


@pytest.mark.parametrize(
    "d, options",
    [(1, {"q": 1}), (1, {"integrated": True}), (1, {"measurement_noise": True}), (2, {"period": 20})],
)
def test_states_filtered_in_a_batch_are_those_filtered_one_by_one(rng, monkeypatch, d, options):
    times, y = np.cumsum(rng.uniform(0.3, 1.7, 120)), MCARMA([0.4, 0.5]).simulate(120, paths=d, seed=1)[..., 0].T
    y[-3, 0] = np.nan
    model = levycarma.fit(y, 2, times=times, variance_harmonics=d - 1, **options)
    draws, seen = model.with_draws.uncertainty, model.observation(model.data)
    process, values = model.process.with_parameters(draws), np.tile(seen.values, (len(draws), 1, 1, 1))
    found = []
    for batch in (True, False):
        monkeypatch.setattr(filtering, "suits_a_batch", lambda *_, batch=batch: batch)
        found.append(filtering.last_states(process, seen, draws.noise, values.__getitem__))
    for together, alone in zip(*found):
        np.testing.assert_allclose(together, alone, rtol=1e-4, atol=1e-5)


def test_subjects_forecasts_are_made_once_and_can_be_pickled(rng):
    table = pd.DataFrame({"id": np.repeat(list("abc"), 40), "t": np.tile(np.arange(40), 3), "y": rng.normal(size=120)})
    forecasts = levycarma.fit(table, 1, by="id", time="t").forecast(3, 10)
    again = pickle.loads(pickle.dumps(forecasts))
    assert forecasts["b"] is forecasts["b"] and list(again) == list("abc") and "d" not in forecasts
    np.testing.assert_array_equal(again["c"].values, forecasts["c"].values)


@pytest.mark.parametrize("method", ["exact", "euler"])
@pytest.mark.slow
def test_the_width_of_an_interval_hardly_depends_on_the_seed(method, monkeypatch):
    series, widths = MCARMA([1 / 10]).simulate(300, paths=4, seed=3), []
    for seed in range(1, 7):
        monkeypatch.setattr("levycarma.estimation.fitting._SEED", seed)
        trends = [levycarma.fit(y, 1, method=method).params.loc["trend"] for y in series]
        widths.append(np.mean([np.log(trend.high - trend.low) for trend in trends]))
    assert np.std(widths) < 0.025
