import numpy as np
import pytest
from scipy.stats import kurtosis
from support import random_model

import levycarma
from levycarma import MCARMA, NIG
from levycarma.levy.drivers import as_drivers
from levycarma.models.core.continuous import Continuous
from levycarma.models.core.propagation import Route, Start, propagate


@pytest.fixture(scope="module")
def nightly(tmp_path_factory):
    """Bursts of values minutes apart, over eleven years, with a memory of 100 days."""
    rng = np.random.default_rng(1)
    times = (np.sort(rng.uniform(0, 4000, 160))[:, None] + 0.001 * np.arange(4)).ravel()
    covariance = np.exp(-np.abs(times[:, None] - times) / 100)
    y = np.linalg.cholesky(covariance) @ rng.standard_normal(640)
    levycarma.fit(y, 1, times=times, trend=False).save(path := tmp_path_factory.mktemp("fit") / "model.json")
    return times, levycarma.load(path)


def test_a_simulation_is_at_the_datas_own_times(nightly):
    times, model = nightly
    paths = model.simulate(paths=3000, seed=1)
    np.testing.assert_allclose(paths.time, times)
    rows = np.r_[0:8, 30:34]
    expected = model.mcarma.autocovariance(times[rows, None] - times[rows])[..., 0, 0]
    np.testing.assert_allclose(np.cov(paths["x1"].values[:, rows].T), expected, atol=0.1 * expected.max())
    assert model.simulate(5)["x1"].shape == (1, 5)


def test_the_default_forecast_spans_a_few_memory_times(nightly):
    model = nightly[1]
    leads = model.forecast(members=10).leads
    assert len(leads) == 30 and 3 <= leads[-1] / model.memory < 8
    np.testing.assert_allclose(model.forecast(30, 10).leads, 0.001 * np.arange(1, 31), rtol=1e-6)


def test_many_models_flow_with_their_own_moments(rng):
    models, sigma = [random_model(rng, 2, 1, 2) for _ in range(2)], np.array([0.5, 3.0])
    drivers, times = as_drivers(NIG.with_shape(0.5, 1.0), 2), np.array([60.0, 60.3, 61.4])
    each = [Continuous.of(one.ar, one.ma, drivers, volatility=lambda t: np.tile(sigma, (len(t), 1))) for one in models]
    both, start = (
        each[0].with_parameters(*each),
        Start(np.zeros(1), np.zeros((1, 40_000, 4)), sets=np.repeat([0, 1], 20_000)),
    )
    paths = propagate(both, Route.of(both, times, marks=times), start, rng)[0]
    for model, own in zip(models, np.split(paths, 2)):
        scaled = MCARMA(model.ar, model.ma @ np.linalg.solve(model.ma[-1], sigma[:, None] * model.ma[-1]))
        for step, lag in enumerate((1.4, 1.1, 0)):
            expected = scaled.autocovariance(lag)
            found = own[:, 2].T @ own[:, step] / len(own)
            np.testing.assert_allclose(found, expected, atol=0.04 * scaled.stationary_covariance.max())


def test_a_far_lead_keeps_the_jumps(rng):
    process = Continuous.of(
        np.ones((1, 1, 1)), np.ones((1, 1, 1)), as_drivers(NIG.with_shape(0, 2.0), 1), step=0.01, regular=False
    )
    values = propagate(
        process, Route.of(process, np.array([500.0])), Start(np.zeros(1), np.zeros((1, 200_000, 1))), rng
    )
    # The fourth cumulant of an OU process is the driver's over 4, and its variance is 1/2.
    assert kurtosis(values.ravel()) == pytest.approx(2, rel=0.12)
