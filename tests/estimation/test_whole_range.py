"""Over the stated range of orders, variables and scales, a stationary fit behaves like its data."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VARMAX
from support import var_path

import levycarma
from levycarma import VARMA, InputError
from levycarma.base.errors import plain_numerical_errors

EULER = [(1, 20), (2, 20), (13, 1), (17, 1), (20, 2), (24, 1), (34, 1), (40, 1), (40, 3), (8, 6)]
EXACT = [(1, 1), (1, 12), (2, 4), (4, 2), (7, 1), (12, 1)]


@pytest.mark.parametrize(
    ("method", "p", "d"), [("euler", *size) for size in EULER] + [("exact", *size) for size in EXACT]
)
@pytest.mark.slow
def test_a_stationary_fit_simulates_the_datas_variance(method, p, d):
    rng = np.random.default_rng([p, d])
    n = 2500 if method == "euler" else 150 * max(d, 4)
    scales = 10.0 ** (rng.permutation(np.linspace(-9, 9, d)) if d > 1 else rng.choice([-9, 9], 1))
    y = scales * (5 + var_path(rng, (np.diag(rng.uniform(0.3, 0.8, d)) + 0.1 / d)[None], n))
    step = 10.0 ** rng.choice([-1, 1]) * 10.0 ** (rng.choice([-8, 8]) * (p < 12))
    model = levycarma.fit(
        y, p, method=method, times=step * np.arange(n), **{"effort": "quick"} if method == "exact" else {}
    )
    assert model.is_stationary and model.mcarma.is_stationary and "not stationary" not in model.summary()
    paths = model.simulated_values(None, 4, 1)[1]
    np.testing.assert_allclose(paths.std(axis=(0, 1)), y.std(axis=0), rtol=0.15)
    np.testing.assert_allclose(model.stationary_sd, y.std(axis=0), rtol=0.15)
    assert (np.abs(paths - y.mean(axis=0)) < 7 * y.std(axis=0)).all()
    assert (np.abs(model.forecast(30, 50, seed=1).values - y.mean(axis=0)) < 8 * y.std(axis=0)).all()


def test_a_recursion_that_explodes_by_alternating_is_not_called_stationary(rng):
    model = levycarma.fit(var_path(rng, np.array([[[-1.03]]]), 150), 1, method="euler", trend=False)
    assert not model.is_stationary and "stationary, memory" not in model.summary()
    with pytest.raises(InputError, match="not stationary"):
        model.simulate()


def test_what_a_double_cannot_hold_is_refused(rng):
    x = var_path(rng, np.array([[[0.7]]]), 2000)
    with pytest.raises(InputError, match="lost to rounding"):
        levycarma.fit(x, 20, method="euler").mcarma.simulate(10, method="euler")
    with pytest.raises(InputError, match="unit nearer their spacing"):
        levycarma.fit(x, 40, method="euler", times=1e9 * np.arange(2000))
    with pytest.raises(InputError, match="fit failed numerically"), plain_numerical_errors("fit"):
        np.linalg.cholesky(-np.eye(2))


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_with_a_season_the_model_is_in_the_datas_units(method, rng):
    t = np.arange(3000)
    sigma = 0.064 * np.exp(0.4 * np.cos(2 * np.pi * t / 365.25))
    y = levycarma.MCARMA([0.05]).simulate(3000, volatility=sigma, seed=1)[0, :, 0]
    model = levycarma.fit(pd.Series(y, pd.date_range("2015", periods=3000), name="level"), 1, method=method)
    assert model.volatility.variance(t).mean() == pytest.approx(1)
    assert model.mcarma.ma.item() == pytest.approx(np.sqrt((sigma**2).mean()), rel=0.05)
    assert np.sqrt(model.mcarma.stationary_covariance.item()) == pytest.approx(y.std(), rel=0.15)
    assert model.simulate(paths=20, seed=1)["level"].values.std() == pytest.approx(y.std(), rel=0.15)
    assert f"{model.stationary_sd[0]:.3g}" in model.summary()


def test_a_varmax_with_measurement_error_is_not_converted_without_it(rng):
    model = VARMAX(rng.standard_normal((50, 2)), order=(1, 0), measurement_error=True)
    with pytest.raises(InputError, match="measurement_noise=True"):
        VARMA.from_statsmodels(model.filter(model.start_params))
