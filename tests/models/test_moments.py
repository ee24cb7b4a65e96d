import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm, solve_continuous_lyapunov
from support import random_model

from levycarma import MCARMA, InputError


def test_closed_forms_with_a_repeated_root():
    model, lags = MCARMA([2.0, 1.0]), np.array([-3.3, 0, 0.25, 7])
    np.testing.assert_allclose(model.autocovariance(lags).ravel(), (1 + abs(lags)) * np.exp(-abs(lags)) / 4)
    np.testing.assert_allclose(model.impulse_response(lags).ravel(), np.maximum(lags, 0) * np.exp(-lags))
    np.testing.assert_allclose(model.spectral_density(lags).ravel(), 1 / (2 * np.pi * (1 + lags**2) ** 2))


def test_a_stiff_model():
    fast, slow = 1e7, 1e-3
    model = MCARMA([fast + slow, fast * slow])
    variance = 1 / (2 * (fast + slow) * fast * slow)
    assert model.autocovariance(500.0).item() == pytest.approx(
        variance * np.exp(-0.5) * fast / (fast - slow), rel=1e-11
    )


def test_moments_agree_with_each_other_and_with_scipy(rng):
    model = random_model(rng, 3, 1, 2, 3)
    state = solve_continuous_lyapunov(model.drift, -model.beta @ model.beta.T)
    np.testing.assert_allclose(model.autocovariance(0.7), (expm(0.7 * model.drift) @ state)[:2, :2])
    np.testing.assert_allclose(model.autocovariance(-0.7), model.autocovariance(0.7).T)
    inverse = quad_vec(lambda w: model.spectral_density(w) * np.exp(0.7j * w), -200, 200, epsabs=1e-8)[0]
    np.testing.assert_allclose(inverse, model.autocovariance(0.7), atol=1e-6)
    varma, w = model.to_varma(0.4), np.linspace(-np.pi, np.pi, 512, endpoint=False)
    inverse = 2 * np.pi * (varma.spectral_density(w) * np.exp(3j * w)[:, None, None]).mean(axis=0)
    np.testing.assert_allclose(inverse, varma.autocovariance(3), atol=1e-10)


def test_the_largest_stable_euler_step(rng):
    model = random_model(rng, 3, 0, 2)
    assert model.to_varma(0.999 * model.max_euler_step).is_stationary
    assert not model.to_varma(1.001 * model.max_euler_step).is_stationary


def test_an_unstable_model_has_no_moments():
    assert MCARMA([-0.1]).max_euler_step == 0
    for model in (MCARMA([-0.1]), MCARMA([-0.1]).to_varma(1)):
        with pytest.raises(InputError, match="not stationary"):
            model.autocovariance(1)
