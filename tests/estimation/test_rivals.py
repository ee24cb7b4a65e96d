"""Weighted VARMA fits, and the controls on a continuous-time model's lead."""

import numpy as np
import pytest
from scipy.linalg import cholesky, toeplitz
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from levycarma.estimation.exact.problem import Problem
from levycarma.fitted.autoregression import complete_windows
from levycarma.models.arma import MCARMA
from levycarma.study.rivals import explain_lead
from levycarma.study.varma import fit_varmas

AR, THETA = np.array([[0.6, 0.2], [-0.3, 0.5]]), np.array([[0.5, -0.2], [0.1, 0.4]])


def sample(rng, sigma):
    shocks = sigma * (rng.standard_normal(sigma.shape) @ [[1, 0.5], [0, 1]])
    values = np.zeros_like(shocks)
    for t in range(1, len(values)):
        values[t] = AR @ values[t - 1] + shocks[t] + THETA @ shocks[t - 1]
    return values


def seasonal(n, period=50):
    return np.exp(np.outer(np.cos(2 * np.pi * np.arange(n) / period), [0.8, -0.5]))


def test_the_maximum_of_a_likelihood_written_as_a_loop_with_gaps(rng):
    sigma = seasonal(200)
    values = sample(rng, sigma)
    values[[60, 61, 130], [0, 1, 0]] = np.nan
    used = complete_windows(values, 1)

    def loglike(x):
        errors = np.zeros_like(values)
        for t in np.flatnonzero(used):
            errors[t] = values[t] - x[:2] - x[2:6].reshape(2, 2) @ values[t - 1] - x[6:].reshape(2, 2) @ errors[t - 1]
        z = (errors / sigma)[used]
        return multivariate_normal(cov=z.T @ z / len(z)).logpdf(z).sum() - np.log(sigma[used]).sum()

    (fit,) = fit_varmas(values, sigma, used, [(1, 1)])
    point = np.concatenate([fit.intercept, fit.ar.ravel(), fit.theta.ravel()])
    assert fit.converged and fit.loglike == pytest.approx(loglike(point), abs=1e-8)
    assert -minimize(lambda x: -loglike(x), point, options={"maxiter": 4}).fun < fit.loglike + 0.01


def test_coefficients_are_recovered_and_higher_orders_end_no_lower(rng):
    sigma = seasonal(4000)
    values = sample(rng, sigma)
    fits = list(fit_varmas(values, sigma, complete_windows(values, 3), [(1, 1), (2, 1), (3, 2)]))
    np.testing.assert_allclose([fits[0].ar[0], fits[0].theta[0]], [AR, THETA], atol=0.04)
    assert fits[0].loglike <= fits[1].loglike <= fits[2].loglike < fits[0].loglike + 20


def test_orders_that_the_rows_cannot_bear_are_left_out(rng):
    values = sample(rng, np.ones((70, 2)))
    fits = fit_varmas(values, np.ones((70, 2)), complete_windows(values, 3), [(1, 1), (3, 2)])
    assert [len(fit.ar) for fit in fits] == [1]


def test_an_ma_root_on_the_unit_circle_stays_invertible(rng):
    values = np.diff(rng.standard_normal((300, 1)), axis=0)
    (fit,) = fit_varmas(values, np.ones_like(values), complete_windows(values, 1), [(1, 1)])
    assert -1 < fit.theta.item() < -0.85


def test_a_lead_from_moving_average_terms_is_not_put_down_to_the_season(rng):
    """A sampled CAR(2) is an ARMA(2,1), whose weights hardly feel a slow volatility."""
    model, times = MCARMA([1.0, 0.5], [1.0]), np.arange(2000.0)
    sigma = seasonal(2000, 500)[:, :1]
    factor = cholesky(toeplitz(model.autocovariance(times)[:, 0, 0].round(14)), lower=True)
    values = sigma * (factor @ rng.standard_normal((2000, 1)))
    used = complete_windows(values, 2)
    lead = explain_lead(Problem(times, values, sigma, 1.0, True), used, model, False, "VAR(2)", 2, 500.0)
    assert lead.total > 10 and lead.fixed_weights == pytest.approx(lead.total, abs=3)
    assert 0 < lead.seasonal < 10 and np.isnan(lead.fixed_ratio)
