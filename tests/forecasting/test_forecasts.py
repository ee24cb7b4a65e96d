from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from statsmodels.tsa.api import VAR
from support import var_path

import levycarma
from levycarma import NIG, InputError
from levycarma.estimation.volatility import fit_garch
from levycarma.study.convergence.discretisation import CAR2, MCARMA21

LAW = NIG.with_shape(0.5, 2.0)


@pytest.fixture(scope="module")
def frame():
    y = MCARMA21.simulate(3000, driver=LAW, seed=1)[0]
    return pd.DataFrame(y, pd.date_range("2001-01-01", periods=3000), ["a", "b"])


@pytest.fixture(scope="module")
def models(frame):
    plain = {"period": 0, "trend": False}
    return {
        "exact": levycarma.fit(frame, 2, 1, **plain),
        "averaged": levycarma.fit(frame, 1, averaged=True, **plain),
        "euler": levycarma.fit(frame, 2, method="euler", **plain),
        "extended": levycarma.fit(frame, 2, method="euler", clustering=True, seasonal_reversion=1),
    }


def test_continuous_forecasts_have_the_closed_form_moments(models):
    model, leads = models["exact"], [0.3, 1, 2.75, 40]
    forecast, stationary = model.forecast(leads, 40_000, seed=1, uncertainty=False), model.mcarma.state_covariance
    for i, lead in enumerate(leads):
        f = expm(lead * model.mcarma.drift)
        covariance = (stationary + f @ (model.state.covariance - stationary) @ f.T)[:2, :2]
        np.testing.assert_allclose(
            forecast.expected[i], (f @ model.state.mean)[:2] + model.seasonality(0)[0], atol=1e-10
        )
        np.testing.assert_allclose(forecast.values[:, i].mean(axis=0), forecast.expected[i], atol=0.02)
        np.testing.assert_allclose(np.cov(forecast.values[:, i].T), covariance, atol=0.04 * covariance.max())
    assert str(forecast.mean.time.values[0]).startswith("2009-03-19T07:12")


def test_forecasts_of_averages(models):
    model = models["averaged"]
    expected = [quad(lambda s, k=k: (expm(s * model.mcarma.drift) @ model.state.mean)[k], 0.5, 1.5)[0] for k in (0, 1)]
    forecast = model.forecast([1.5, 30], 20_000, seed=1, uncertainty=False)
    np.testing.assert_allclose(forecast.expected[0], expected + model.seasonality(0)[0], atol=1e-9)
    assert forecast.values[:, 1, 0].var() == pytest.approx(model.simulate(20_000, seed=1)["a"].values.var(), rel=0.08)


def test_discrete_forecasts_are_those_of_statsmodels(models, frame):
    x, peer = frame.values - frame.values.mean(axis=0), VAR(frame.values).fit(2)
    forecast = models["euler"].forecast(5, 40_000, seed=1, uncertainty=False)
    np.testing.assert_allclose(
        forecast.expected,
        peer.forecast(x[-2:], 5) + frame.values.mean(axis=0) - peer.forecast(0 * x[-2:], 5),
        atol=1e-9,
    )
    np.testing.assert_allclose(forecast.values.var(axis=0), peer.mse(5).diagonal(axis1=1, axis2=2), rtol=0.05)


@pytest.mark.parametrize("kind", ["exact", "averaged", "euler", "extended"])
def test_the_file_and_the_data_give_the_same_forecast(models, frame, tmp_path, kind):
    models[kind].save(tmp_path / "m.json")
    loaded, first = levycarma.load(tmp_path / "m.json"), models[kind].forecast(4, 50, seed=2)
    np.testing.assert_array_equal(loaded.forecast(4, 50, seed=2).values, first.values)
    np.testing.assert_allclose(loaded.forecast(4, 50, data=frame[-1000:]).expected, first.expected, atol=1e-3)
    known = [loaded.forecast(4, 2, data=data, uncertainty=False).expected for data in (frame[-1000:], None)]
    np.testing.assert_allclose(*known, atol=1e-7)
    earlier = frame[:2000].copy()
    earlier.iloc[-1, 0] = np.nan
    assert str(loaded.forecast(1, 50, data=earlier).mean.time.values[0])[:10] == str(frame.index[2000])[:10]
    assert loaded.simulate(500, 40, seed=1)["b"].values.std() == pytest.approx(frame.b.std(), rel=0.1)


def test_quantiles_and_probabilities_agree(models):
    forecast = models["exact"].forecast(6, 2000, seed=1)
    level = forecast.quantiles([0.25])["a"].values[0, 2]
    now, ever = forecast.probability("a", below=level), forecast.probability("a", below=level, ever=True)
    assert now[2] == pytest.approx(0.25, abs=0.001) and forecast.probability("a", above=level)[2] == pytest.approx(
        0.75, abs=0.001
    )
    assert ever[0] == now[0] and ever[-1] > now.max() and (np.diff(ever) >= 0).all()


def test_garch_is_recovered(rng):
    e, g = np.empty((30_000, 2)), np.ones(2)
    for t, z in enumerate(rng.standard_normal(e.shape)):
        e[t] = np.sqrt(g) * z
        g = 0.1 + np.array([[0.15, 0.05], [0, 0.1]]) @ e[t] ** 2 + [0.7, 0.8] * g
    e[100] = np.nan
    fit = fit_garch(e)
    np.testing.assert_allclose(fit.reaction, [[0.15, 0.05], [0, 0.1]], atol=0.02)
    np.testing.assert_allclose(fit.persistence, [0.7, 0.8], atol=0.04)


def test_a_seasonal_speed_is_recovered(rng):
    t, x = np.arange(8000), rng.standard_normal(8000)
    speed = 0.6 + 0.3 * np.cos(2 * np.pi * t / 100)
    for i in t[1:]:
        x[i] += speed[i] * x[i - 1]
    model = levycarma.fit(x, 1, method="euler", period=100, seasonal_reversion=1)
    np.testing.assert_allclose(model.extension.recursion.coefficients_at(t[:100])[:, 1, 0], speed[:100], atol=0.04)
    slow, fast = (
        np.corrcoef(model.simulate(101, 3000, seed=1)["x1"].values[:, i - 1 : i + 1].T)[0, 1] for i in (100, 50)
    )
    assert slow > 0.8 > 0.4 > fast


def test_a_turbulent_start_widens_the_forecast(models):
    model = models["extended"]
    stirred = replace(model, state=replace(model.state, factors=4 * model.state.factors))
    wide, usual = (one.forecast(1, 500, seed=1, uncertainty=False).values.std(axis=0) for one in (stirred, model))
    np.testing.assert_allclose(wide / usual, 2)


def test_bad_requests(models, rng):
    for call, message in (
        (lambda: models["euler"].forecast([0.5]), "whole steps"),
        (lambda: models["averaged"].forecast([0.5]), "at least"),
        (lambda: models["exact"].forecast([-1.0]), "positive"),
        (lambda: models["exact"].forecast(2).probability("c", below=0), "no variable"),
        (lambda: levycarma.fit(CAR2.simulate(200, seed=1)[0], 1, weighted=True), "euler method"),
        (
            lambda: levycarma.fit(var_path(rng, np.array([[[0.5]]]), 200), 1, method="euler", seasonal_reversion=1),
            "needs a season",
        ),
    ):
        with pytest.raises(InputError, match=message):
            call()
