import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from support import random_model

from levycarma import MCARMA, NIG, CompoundPoisson, InputError, JumpDiffusion, LevycarmaWarning

HEAVY = NIG(1.0, 0.4, 0.7, 0.0).standardised()


def assert_mean(samples, expected):
    assert (np.abs(samples.mean(axis=0) - expected) < 4.5 * stats.sem(samples, axis=0)).all()


def products(later, earlier):
    return later[:, :, None] * earlier[:, None, :]


@pytest.mark.parametrize("driver", [None, HEAVY, [CompoundPoisson(2.0), HEAVY, HEAVY]])
@pytest.mark.parametrize("method", ["exact", "euler"])
def test_paths_are_stationary_from_the_first_value(rng, driver, method):
    model, h = random_model(rng, 2, 1, 2, 3), 0.5
    y = model.simulate(4, h, 20_000, driver, method, seed=1)
    expected = model.autocovariance([0, 3 * h]) if method == "exact" else h * model.to_varma(h).autocovariance([0, 3])
    assert_mean(products(y[:, 0], y[:, 0]), expected[0])
    assert_mean(products(y[:, 3], y[:, 0]), expected[1])


def test_jump_cumulants_and_mean():
    law, model = NIG(1.0, 0.4, 0.7, 0.3), MCARMA([1.5, 0.5])
    y = model.simulate(2, 2.0, 100_000, law, seed=2)[:, :, 0]
    third = law.skewness * law.variance**1.5 * quad(lambda t: model.impulse_response(t).item() ** 3, 0, 60)[0]
    assert_mean(y, law.mean / 0.5)
    assert_mean((y - law.mean / 0.5) ** 3, third)


def test_a_tiny_step_still_starts_with_the_drivers_skew():
    y = MCARMA([1.0]).simulate(1, 1e-4, 3000, NIG(1.0, 0.8, 0.5, 0).standardised(), "euler", seed=1)
    assert stats.skew(y.ravel()) > 2


@pytest.mark.parametrize("driver", [None, HEAVY])
@pytest.mark.parametrize("method", ["exact", "euler"])
def test_constant_volatility_rescales_the_noise(rng, driver, method):
    model, sigma = random_model(rng, 2, 1, 2), np.array([0.5, 3.0])
    same = MCARMA(model.ar, model.ma @ np.linalg.inv(model.ma[-1]) @ (sigma[:, None] * model.ma[-1]))
    y = model.simulate(3, 0.3, 20_000, driver, method, seed=1, volatility=sigma)[:, 2]
    assert_mean(
        products(y, y),
        same.stationary_covariance if method == "exact" else 0.3 * same.to_varma(0.3).stationary_covariance,
    )


def test_seasonal_mean_and_volatility():
    def sigma(t):
        return np.exp(np.sin(t))

    y = MCARMA([0.5]).simulate(5, 1.0, 20_000, seed=1, start=3.0, mean=np.cos, volatility=sigma)[:, :, 0]
    t, back = 3.0 + np.arange(5), np.arange(60)
    assert_mean(y, np.cos(t))
    assert_mean((y - np.cos(t)) ** 2, (1 - np.exp(-1)) * sigma(t[:, None] - back) ** 2 @ np.exp(-back))


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_threads_change_nothing(rng, method):
    model = random_model(rng, 2, 0, 2)
    one, many = (model.simulate(5000, 0.3, 20, HEAVY, method, seed=7, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one, many)
    assert len(np.unique(one[:, -1, 0])) == 20


def test_memory_follows_the_output(rng):
    model = random_model(rng, 4, 0, 2)
    model.simulate(10, driver=HEAVY)
    tracemalloc.start()
    y = model.simulate(400_000, driver=HEAVY, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * y.nbytes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MCARMA([-1.0]).simulate(5), "not stationary"),
        (lambda: MCARMA([3.0]).simulate(5, method="euler"), "needs h < 0.6667"),
        (lambda: MCARMA([1.0]).simulate(5, method="rk4"), "'exact' or 'euler'"),
        (lambda: MCARMA([1.0]).simulate(0), "whole number"),
        (lambda: MCARMA([1.0]).simulate(10**9, paths=100), "GB"),
        (lambda: MCARMA([1.0]).simulate(5, driver=[HEAVY, HEAVY]), "1 drivers"),
        (lambda: MCARMA([1.0]).simulate(5, driver="nig"), "not a driver"),
        (lambda: MCARMA([1.0]).simulate(5, volatility=np.ones((4, 1))), "shape"),
        (lambda: MCARMA([1.0]).simulate(5, seed=-1), "seed"),
        (lambda: JumpDiffusion(lambda t, x: x, lambda t, x: x, None, [1.0]), "must return shapes"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_geometric_jump_diffusion_has_its_closed_moments():
    process = JumpDiffusion(
        lambda t, x: t * x, lambda t, x: 0.2 * x.reshape(1, 1), lambda t, x: 0.3 * x.reshape(1, 1), [1.0]
    )
    z = process.simulate(51, 0.02, 20_000, HEAVY, seed=1, threads=1)
    growth = 1 + 0.02 * 0.02 * np.arange(50)
    assert_mean(z[:, -1], growth.prod())
    assert_mean(z[:, -1] ** 2, (growth**2 + 0.02 * (0.2**2 + 0.3**2)).prod())
    np.testing.assert_array_equal(z, process.simulate(51, 0.02, 20_000, HEAVY, seed=1, threads=2))


def test_coefficients_that_numba_cannot_compile_still_run():
    with pytest.warns(LevycarmaWarning, match="slowly"):
        process = JumpDiffusion(lambda t, x: -x * stats.norm.cdf(0), None, None, [2.0])
    np.testing.assert_allclose(process.simulate(4, 0.5).ravel(), 2 * 0.75 ** np.arange(4))
