import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid
from support import dense, random_model, var_path

import levycarma
from levycarma import MCARMA, InputError


def test_the_curve_is_dense_kriging(rng):
    t, wanted = np.cumsum(rng.uniform(0.2, 1.8, 80)), np.array([40.3, -5.0, 7.77, 7.9, 120.0])
    y = (
        np.linalg.cholesky(dense.covariance(random_model(rng, 2, 0, 2), t) + 0.01 * np.eye(160))
        @ rng.standard_normal(160)
    ).reshape(-1, 2)
    y[rng.random(y.shape) < 0.1] = np.nan
    model, seen = levycarma.fit(y, 1, times=t, measurement_noise=True, further_terms=False), np.isfinite(y).ravel()
    x, x_new = (np.kron(np.column_stack([s**0, s]), np.eye(2)) for s in (t, wanted))
    matrix = (dense.covariance(model.mcarma, t) + np.diag(np.tile(model.exact.estimate.noise**2, 80)))[seen][:, seen]
    _, _, beta, errors = dense.restricted(matrix, x[seen], y.ravel()[seen])
    across = dense.covariance(model.mcarma, wanted, t)[:, seen]
    weights = np.linalg.solve(matrix, across.T).T
    left = x_new - weights @ x[seen]
    expected = dense.covariance(model.mcarma, wanted) - weights @ across.T + left @ errors @ left.T
    curve = model.smooth(wanted, paths=1500, seed=1)
    found = {
        suffix: np.stack([curve[name + suffix] for name in model.variables], axis=-1)
        for suffix in ("", "_sd", "_paths")
    }
    np.testing.assert_allclose(found[""].ravel(), left @ beta + weights @ y.ravel()[seen], atol=1e-7)
    np.testing.assert_allclose(found["_sd"].ravel(), sd := np.sqrt(np.diag(expected)), rtol=1e-6)
    drawn = np.cov(found["_paths"].reshape(1500, -1).T)
    np.testing.assert_allclose(drawn / np.outer(sd, sd), expected / np.outer(sd, sd), atol=0.12)


@pytest.mark.parametrize("options", [{}, {"averaged": True}, {"method": "euler"}])
def test_gaps_are_filled_on_the_datas_dates(rng, tmp_path, options):
    whole = pd.Series(
        MCARMA([0.6, 0.1]).simulate(600, averaged="averaged" in options, seed=1)[0, :, 0],
        pd.date_range("2020", periods=600),
        name="x",
    )
    gappy = whole.where((np.arange(600) + 10) % 20 > 2)
    levycarma.fit(gappy, 2, **options).save(tmp_path / "m.json")
    model = levycarma.load(tmp_path / "m.json")
    curve, gaps = model.smooth(data=gappy).to_dataframe(), gappy.isna().values
    np.testing.assert_allclose(curve.x[~gaps], whole[~gaps], atol=1e-8)
    assert curve.x_sd[~gaps].max() < 1e-6
    assert ((curve.x - whole.values) / curve.x_sd)[gaps].std() == pytest.approx(1, abs=0.3)
    assert model.smooth(["2020-01-12"], gappy)["x"].item() == pytest.approx(curve.x["2020-01-12"])
    with pytest.raises(InputError, match="does not hold the data"):
        model.smooth()


@pytest.mark.parametrize(("method", "irregular"), [("exact", False), ("euler", False), ("exact", True)])
def test_the_spectrum_holds_the_variance_and_follows_the_periodogram(rng, method, irregular):
    truth, rows = (
        MCARMA([0.3, 1.0]),
        np.sort(rng.choice(8000, 2000, replace=False)) if irregular else 4 * np.arange(2000),
    )
    y = truth.simulate(8000, 0.125, seed=1)[0, rows]
    model = levycarma.fit(y, 2, method=method, times=0.125 * rows + 1e-4 * rng.random(2000) * irregular)
    spectrum, fine = model.spectrum(), model.spectrum(np.linspace(0, 1, 500))
    assert trapezoid(fine["x1"], fine.frequency) == pytest.approx(y.var(), rel=0.1)
    assert (spectrum["x1_low"] < spectrum["x1"]).all() and (spectrum["x1"] < spectrum["x1_high"]).all()
    peak = spectrum["x1_periodogram"].sel(band=slice(0.12, 0.2))
    assert (peak / spectrum["x1_sampled"].interp(frequency=peak.band)).mean() == pytest.approx(1, abs=0.25)
    period = model.params.loc["period"]
    assert period.estimate == pytest.approx(2 * np.pi / np.sqrt(1 - 0.15**2), abs=3 * period.se)


def test_an_irregular_periodogram_scatters_about_the_spectrum_with_its_leakage(rng):
    times = np.cumsum(0.01 + rng.exponential(1, 600) * np.where(np.arange(600) % 50, 1, 40))
    covariance = np.exp(-np.abs(times - times[:, None]) / 30)
    model = levycarma.fit(np.linalg.cholesky(covariance) @ rng.standard_normal(600), 1, times=times, trend=False)
    spectrum = model.spectrum().sel(frequency=slice(0.1, None), band=slice(0.1, None))
    waves = np.exp(2j * np.pi * np.outer(np.linspace(0.1, spectrum.frequency[-1].item(), 400), times))
    fitted = model.stationary_sd**2 * np.exp(-np.abs(times - times[:, None]) / model.memory)
    dense = 2 * np.ptp(times) / 600**2 * ((waves @ fitted) * waves.conj()).sum(axis=1).real
    sampled = spectrum["x1_sampled"].interp(frequency=np.linspace(0.11, spectrum.frequency[-1].item(), 400))
    assert float(sampled.mean()) == pytest.approx(dense.mean(), rel=0.15)
    assert float(sampled.mean()) > 10 * float(spectrum["x1"][-1])


@pytest.fixture(scope="module")
def daily():
    values = 15 + var_path(np.random.default_rng(1), np.array([[[0.8]]]), 700)[:, 0]
    return levycarma.fit(pd.Series(values, pd.date_range("2020-02-01", periods=700), name="<t>"), 1, trend=False)


def test_totals(daily):
    forecast = daily.forecast(70, 4000, seed=1, uncertainty=False)
    february, lags = forecast.values[:, 31:59, 0], np.abs(np.arange(28)[:, None] - np.arange(28))
    total = forecast.total(start="2022-02", end="2022-02")
    assert total.attrs == {"start": "2022-02-01", "end": "2022-02-28"}
    assert float(total.var()) == pytest.approx(daily.mcarma.autocovariance(lags).sum(), rel=0.07)
    np.testing.assert_allclose(forecast.total("<t>", "2022-02", "2022-02", how="mean"), february.mean(axis=1))
    np.testing.assert_allclose(
        forecast.total("<t>", "2022-02", "2022-02", below=15), np.maximum(15 - february, 0).sum(axis=1)
    )
    for call, message in (
        (lambda: forecast.total(end="2022-03"), "does not cover"),
        (lambda: forecast.total(start="2021-12-31"), "does not cover"),
        (lambda: daily.forecast([1, 5, 9], 10).total(), "every step"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_degree_days_of_hourly_values_are_in_days(rng):
    model = levycarma.fit(
        pd.Series(rng.standard_normal(300), pd.date_range("2020", periods=300, freq="h")), 1, trend=False
    )
    assert float(model.forecast(48, 200, seed=1).total(below=10).mean()) == pytest.approx(20, abs=0.5)


def test_residuals_display_plot_and_report(daily, tmp_path):
    residuals, anomalies = daily.residuals["<t>"], daily.anomalies(daily.data)[:, 0]
    errors = anomalies[1:] - np.exp(-daily.mcarma.ar.item()) * anomalies[:-1]
    np.testing.assert_allclose(residuals[1:], errors / errors.std(), atol=0.02)
    assert str(residuals.index[0])[:10] == "2020-02-01" and list(daily.params) == ["estimate", "se", "low", "high"]
    daily.report(tmp_path / "page.html")
    for page in (daily._repr_html_(), (tmp_path / "page.html").read_text()):
        assert "memory" in page and "<t>" not in page
    assert len(daily.plot().axes) == 3 and [path.name for path in tmp_path.iterdir()] == ["page.html"]
    past = daily.forecast(10, 50).plot().axes[0].lines[0]
    assert str(past.get_xdata()[-1])[:10] == "2021-12-31" and past.get_ydata()[-1] == daily.data.values[-1, 0]
