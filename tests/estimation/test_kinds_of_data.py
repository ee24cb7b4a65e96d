"""Error bars, bands, subjects, transforms and levels that wander, against dense computations and by simulation."""

import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.optimize import minimize
from support import dense

import levycarma
from levycarma import MCARMA, InputError, LevycarmaWarning


def drawn(rng, model, times):
    return np.linalg.cholesky(dense.covariance(model, times)) @ rng.standard_normal(len(times) * model.d)


def light_curve(rng, n=150):
    t, errors = 55000 + np.sort(rng.uniform(0, 3000, n)), rng.uniform(0.02, 0.12, n)
    signal = 19 + drawn(rng, MCARMA([1 / 200], [0.02]), t)
    return pd.DataFrame({"mjd": t, "mag": signal + errors * rng.standard_normal(n), "magerr": errors}), signal


def test_error_bars_give_the_dense_fit_and_curve(rng):
    frame, signal = light_curve(rng)
    t, y, errors = frame.values.T

    def dense_fit(rate, sd):
        return dense.restricted(
            sd**2 * np.exp(-rate * np.abs(t[:, None] - t)) + np.diag(errors**2), np.ones((150, 1)), y
        )

    best = np.exp(minimize(lambda v: -dense_fit(*np.exp(v))[0], [-5, -1.5]).x)
    model = levycarma.fit(frame, 1, trend=False)
    assert model.variables == ("mag",) and "measurement-noise" not in model.summary()
    np.testing.assert_allclose(model.params.estimate[["time scale", "amplitude"]], [1 / best[0], best[1]], rtol=2e-3)
    assert model.loglike == pytest.approx(dense_fit(1 / model.memory, model.stationary_sd[0])[1], abs=1e-6)
    curve = model.smooth()
    assert ((curve["mag"] - signal) / curve["mag_sd"]).std() == pytest.approx(1, abs=0.25)
    close = np.diff(t) < 2
    paths = np.diff(model.simulate(paths=400, seed=1)["mag"].values)[:, close]
    assert paths.var() == pytest.approx((errors[1:] ** 2 + errors[:-1] ** 2)[close].mean(), rel=0.1)


def test_white_noise_is_suggested_and_then_fitted_beside_error_bars(rng):
    frame = light_curve(rng, 400)[0]
    assert "measurement_noise=True" in levycarma.fit(frame[["mjd", "mag"]], 1).summary()
    frame.mag += 0.1 * rng.standard_normal(400)
    assert "measurement_noise=True" in levycarma.fit(frame, 1).summary()
    noise = levycarma.fit(frame, 1, measurement_noise=True).params.loc["noise s.d."]
    assert noise.estimate == pytest.approx(0.1, abs=3 * noise.se)


def bands_of_one_signal(rng):
    t = 55000 + (np.sort(rng.uniform(0, 3000, 100))[:, None] + [0, 0.001, 0.002]).ravel()
    signal = drawn(rng, MCARMA([1 / 200], [0.02]), t) * np.tile([1, 0.8, 0.6], 100)
    frame = pd.DataFrame(
        {"mjd": t, "band": list("gri") * 100, "mag": signal + 0.01 * rng.standard_normal(300), "magerr": 0.01}
    )
    return t, frame


def test_draws_stay_stationary_where_that_hangs_on_their_last_digits():
    model = levycarma.fit(bands_of_one_signal(np.random.default_rng(6))[1], 1, pivot="band", trend=False)
    with warnings.catch_warnings(action="ignore"):
        members = model.forecast([50.0], 400, 1).values[:, 0]
    assert (np.linalg.eigvals(model.with_draws.uncertainty.ar[:, 0]).real > 0).all()
    spread = 0.02 * np.sqrt(100 * (1 - np.exp(-0.5))) * np.array([1, 0.8, 0.6])
    np.testing.assert_allclose(members.std(axis=0), spread, rtol=0.3)


def test_bands_that_move_together_fit(rng):
    t, frame = bands_of_one_signal(rng)
    model = levycarma.fit(frame, 1, pivot="band", trend=False)
    covariance = model.mcarma.stationary_covariance
    assert covariance[0, 2] / np.sqrt(covariance[0, 0] * covariance[2, 2]) > 0.95
    # The drift is all but defective, and its stationary covariance needs more digits than a double has.
    with mpmath.workdps(40):
        rates, basis = mpmath.eig(-mpmath.matrix(model.mcarma.ar[0].tolist()))
        loading = basis**-1 * mpmath.matrix(model.mcarma.ma[0].tolist())
        modal = loading * loading.H
        for i, j in np.ndindex(3, 3):
            modal[i, j] /= -(rates[i] + mpmath.conj(rates[j]))
        left, right = (np.array(part.tolist(), complex) for part in (basis, modal * basis.H))
    bands, decays = np.arange(300) % 3, np.exp(np.abs(t[:, None] - t)[..., None] * np.array(rates, complex))
    lower = np.tril(np.einsum("ik,ijk,kj->ij", left[bands], decays, right[:, bands]).real)
    matrix = lower + np.tril(lower, -1).T + 1e-4 * np.eye(300)
    assert model.loglike == pytest.approx(
        dense.restricted(matrix, np.tile(np.eye(3), (100, 1)), frame.mag.values)[1], abs=1e-3
    )
    with warnings.catch_warnings(action="ignore"):
        members = model.forecast([50.0], 400, 1, data=frame[frame.band != "r"]).values[:, 0]
    assert np.corrcoef(members.T).min() > 0.8


def test_a_period_below_the_spacing_is_found(rng):
    t = np.sort(rng.uniform(0, 600, 150))
    y = np.sin(2 * np.pi * t / 0.5638) + 0.2 * rng.standard_normal(150)
    params = levycarma.fit(y, 2, times=t, errors=np.full(150, 0.2)).params.estimate
    assert params["period"] == pytest.approx(0.5638, rel=1e-3) and params["quality factor"] > 100


def subjects(rng, count, length):
    times = np.cumsum(rng.uniform(0.5, 1.5, (count, length)), axis=1)
    y = np.array([np.linalg.cholesky(np.exp(-np.abs(t[:, None] - t) / 3)) @ rng.standard_normal(length) for t in times])
    y += 3 * rng.standard_normal((count, 1))
    return pd.DataFrame({"id": np.repeat(np.arange(count), length), "time": times.ravel(), "mood": y.ravel()})


def test_a_pooled_fit_is_the_dense_one_and_forecasts_each_subject(rng, tmp_path):
    frame = subjects(rng, 6, 15)
    levycarma.fit(frame, 1, by="id").save(tmp_path / "m.json")
    model, times = levycarma.load(tmp_path / "m.json"), frame.time.values.reshape(6, 15)
    matrix, design = (
        block_diag(*(dense.covariance(model.mcarma, t) for t in times)),
        np.column_stack([np.eye(6)[frame.id], frame.time]),
    )
    _, loglike, beta, errors = dense.restricted(matrix, design, frame.mood.values)
    assert model.loglike == pytest.approx(loglike, abs=1e-6)
    across = dense.covariance(model.mcarma, times[2, -1:] + 4, frame.time.values)[0] * (frame.id == 2).values
    weights = np.linalg.solve(matrix, across)
    left = np.append(np.eye(6)[2], times[2, -1] + 4) - weights @ design
    mean, variance = (
        left @ beta + weights @ frame.mood,
        model.stationary_sd[0] ** 2 - weights @ across + left @ errors @ left,
    )
    curve = model.with_data(frame).subject(2).smooth(times[2, -1:] + 4)
    assert (curve["mood"].item(), curve["mood_sd"].item()) == pytest.approx((mean, np.sqrt(variance)))
    forecasts = model.forecast([4.0], 4000, seed=1)
    assert forecasts.mean["mood"].sel(id="2").item() == pytest.approx(mean, abs=0.15 * np.sqrt(variance))
    assert forecasts[2].values.std() == pytest.approx(np.sqrt(variance), rel=0.15)
    np.testing.assert_allclose(model.smooth(data=frame)["mood"], frame.mood, atol=1e-8)
    assert list(model.forecast(1, 10, data=frame[frame.id > 3])) == ["4", "5"]
    with pytest.raises(InputError, match="no id '9'"):
        model.forecast(1, 10, data=frame.replace({"id": {0: 9}}))


def test_many_short_subjects_give_the_memory(rng):
    frame = subjects(rng, 300, 12)
    model = levycarma.fit(frame, 1, by="id")
    assert model.memory == pytest.approx(3, rel=0.15) and model.residuals.loc["7"].shape == (12, 1)
    simulated = model.simulate(seed=1)
    assert np.corrcoef(simulated["mood"][0], frame.mood)[0, 1] > 0.7 and list(simulated["id"][:13]) == ["0"] * 12 + [
        "1"
    ]


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_a_transform_has_its_jacobian_and_true_means(method):
    x = MCARMA([0.3], [0.6]).simulate(600, seed=1)[0, :, 0]
    plain, model, raw = (
        levycarma.fit(y, 1, method=method, transform=kind)
        for y, kind in ((x, None), (np.exp(x), "log"), (np.exp(x), None))
    )
    assert (
        model.loglike == pytest.approx(plain.loglike - x[method == "euler" :].sum())
        and model.loglike > raw.loglike + 100
    )
    assert "transform=" in raw.summary() and not model.warnings
    logs, forecast = (one.forecast([20], 20_000, seed=1, uncertainty=False) for one in (plain, model))
    assert forecast.expected.item() == pytest.approx(np.exp(logs.expected.item() + logs.values.var() / 2), rel=0.02)
    there, here = plain.smooth([610.0]), model.smooth([610.0])
    assert here["x1"].item() == pytest.approx(np.exp(there["x1"] + there["x1_sd"] ** 2 / 2).item())
    assert model.simulate(seed=1)["x1"].min() > 0
    np.testing.assert_allclose(
        model.forecast(3, 50, 1, data=np.exp(x)).expected, model.forecast(3, 50, 1).expected, rtol=1e-3
    )
    with pytest.warns(LevycarmaWarning, match="transform="):
        raw.forecast()


def test_the_other_transforms_and_their_domains():
    x = MCARMA([0.3], [0.6]).simulate(1500, seed=1)[0, :, 0]
    y = (3 + x) ** 2
    model = levycarma.fit(y, 1, transform="boxcox")
    power = model.transform.powers.item()
    assert power == pytest.approx(0.5, abs=0.15)
    assert model.loglike == pytest.approx(
        levycarma.fit(stats.boxcox(y, power), 1).loglike + (power - 1) * np.log(y).sum(), abs=1e-3
    )
    shares = levycarma.fit(1 / (1 + np.exp(-3 * x)), 1, transform="logit").forecast(30, 200, 1).values
    assert 0 < shares.min() < shares.max() < 1
    assert np.isfinite(levycarma.fit(np.maximum(y - 4, 0), 1, transform="sqrt").loglike)
    for kind in ("log", "sqrt", "boxcox", "logit"):
        with pytest.raises(InputError, match="2020-01-08.* is -1, and the"):
            levycarma.fit(
                pd.Series(np.where(np.arange(50) == 7, -1, y[:50] / 100), pd.date_range("2020", periods=50)),
                1,
                transform=kind,
            )


def test_a_random_walk_has_the_likelihood_and_forecast_of_its_steps(rng):
    t = np.cumsum(rng.uniform(0.2, 2, 400))
    y = 1e4 + np.cumsum(np.sqrt(np.diff(t, prepend=0)) * rng.standard_normal(400))
    assert "integrated=True" in levycarma.fit(y, 1, times=t).summary()
    model = levycarma.fit(y, 1, times=t, integrated=True)
    drift, steps = (y[-1] - y[0]) / np.ptp(t), np.diff(t)
    sd = np.sqrt(((np.diff(y) - drift * steps) ** 2 / steps).sum() / 398)
    assert (model.mcarma.ma.item(), model.seasonality.coefficients[0, 1]) == pytest.approx((sd, drift), rel=1e-3)
    assert model.loglike == pytest.approx(
        stats.norm.logpdf(np.diff(y), drift * steps, sd * np.sqrt(steps)).sum(), abs=1e-3
    )
    for data in (None, pd.DataFrame({"time": t[-3:], "x1": y[-3:]})):
        members = model.forecast([100.0], 8000, seed=1, data=data).values
        assert members.mean() == pytest.approx(y[-1] + 100 * drift, abs=0.4)
        assert members.std() == pytest.approx(sd * np.sqrt(100 + 1e4 / np.ptp(t)), rel=0.04)
    assert "the level wanders" in model.summary() and model.simulate(seed=1)["x1"][0, 0] == pytest.approx(
        y[0], abs=0.01
    )


def test_an_integrated_model_with_noise_is_the_dense_one_of_its_differences(rng):
    y = np.cumsum(MCARMA([0.5]).simulate(200, averaged=True, seed=1)[0, :, 0]) + 0.3 * rng.standard_normal(200)
    model = levycarma.fit(y, 2, integrated=True, measurement_noise=True, trend=False)
    rate, size, noise = model.mcarma.ar[0].item(), model.mcarma.ma.item(), model.exact.estimate.noise.item()
    t = np.arange(200.0)
    variogram = size**2 / rate**3 * (rate * np.abs(t[:, None] - t) + np.expm1(-rate * np.abs(t[:, None] - t)))
    difference = np.diff(np.eye(200), axis=0)
    law = stats.multivariate_normal(cov=difference @ (noise**2 * np.eye(200) - variogram / 2) @ difference.T)
    assert model.loglike == pytest.approx(law.logpdf(np.diff(y)), abs=1e-3) and rate == pytest.approx(0.5, abs=0.3)


@pytest.mark.slow
def test_the_options_work_together_through_a_file_a_report_and_a_backtest(rng, tmp_path):
    frame = subjects(rng, 8, 24).assign(dose=rng.random(192), site="a")
    frame = frame.assign(mood=np.exp(frame.mood / 5 + frame.dose), mood_err=0.01)
    options = {"by": "id", "where": {"site": "a"}, "transform": "log", "regressors": ["dose"], "integrated": True}
    model = levycarma.fit(frame, 1, columns=["mood"], **options)
    assert model.params.estimate["dose"] == pytest.approx(1, abs=0.15)
    model.report(tmp_path)
    loaded = levycarma.load(tmp_path / "model.json")
    assert loaded.forecast([1.0], 20, 1, data=frame, regressors={"dose": 0.5}).ensemble["mood"].min() > 0
    np.testing.assert_allclose(loaded.smooth(data=frame)["mood"], frame.mood, atol=0.03)
    assert len(loaded.draws(2, 1)[0].simulate(seed=1).row) == 192
    result = levycarma.verify(frame, 1, columns=["mood"], refits=1, origins=40, leads=2, **options)
    assert result.coverages[0].share > 0.75
    for refused in ({"by": "id"}, {"where": {"id": 1}, "integrated": True}):
        with pytest.raises(InputError, match="exact method"):
            levycarma.fit(
                pd.concat([frame, frame.assign(time=frame.time + 50)]), 1, method="euler", columns=["mood"], **refused
            )
