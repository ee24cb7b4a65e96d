import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import multivariate_normal
from statsmodels.tsa.api import VAR
from support import var_path

from levycarma import InputError
from levycarma.estimation.regression import fit_seasonality
from levycarma.estimation.shocks import cross_correlations, gaussian_loglike, portmanteau, solve_beta
from levycarma.estimation.var import fit_var, order_criteria
from levycarma.estimation.volatility import fit_log_fourier
from levycarma.fitted.mean import Cycle, fourier_design

AR = np.array([[[0.9, 0.1, 0], [-0.2, 0.5, 0.1], [0, 0.2, 0.3]], [[-0.3, 0, 0], [0.1, 0.1, 0], [0, 0, 0.2]]])


def test_seasonality_recovers_a_curve_through_gaps(rng):
    t = np.arange(500.0)
    y = (3 + 0.01 * t + 2 * np.sin(4 * np.pi * t / 50))[:, None]
    y[rng.choice(500, 100)] = np.nan
    fit = fit_seasonality(t, y, [Cycle(50, 2)])
    np.testing.assert_allclose(fit.coefficients, [[3, 0.01, 0, 0, 0, 2]], atol=1e-10)


def test_seasonality_errors_allow_for_memory(rng):
    t = np.arange(4000.0)
    fit = fit_seasonality(t, var_path(rng, 0.9 * np.eye(60)[None], 4000), [Cycle(365, 2)])
    assert np.sqrt(np.mean((fit.coefficients / fit.standard_errors) ** 2)) == pytest.approx(1, abs=0.2)


def test_seasonality_refuses_a_sliver_of_the_period(rng):
    with pytest.raises(InputError, match="fewer harmonics"):
        fit_seasonality(np.arange(40.0), rng.random((40, 1)), [Cycle(365, 4)])


def test_var_and_criteria_equal_statsmodels(rng):
    x = var_path(rng, AR, 600)
    ours, theirs = fit_var(x, 2), VAR(x).fit(2)
    np.testing.assert_allclose(ours.ar, theirs.coefs, atol=1e-12)
    np.testing.assert_allclose(ours.covariance, theirs.sigma_u_mle)
    np.testing.assert_allclose(ours.residuals(x)[2:], theirs.resid, atol=1e-12)
    np.testing.assert_allclose(ours.ar_errors[0].T, theirs.stderr[1:4] * np.sqrt(theirs.df_resid / theirs.nobs))
    criteria, peer = order_criteria(x, 6), VAR(x).select_order(6).ics
    np.testing.assert_allclose([criteria.aic, criteria.bic], [peer["aic"][1:], peer["bic"][1:]])


def test_var_never_closes_a_gap(rng):
    x = var_path(rng, AR, 300)
    x[100:110, 1] = np.nan
    fit = fit_var(x, 2)
    rows = [t for t in range(2, 300) if not 100 <= t < 112]
    expected = np.linalg.lstsq(np.array([[1, *x[t - 1], *x[t - 2]] for t in rows]), x[rows], rcond=None)[0]
    np.testing.assert_allclose(fit.ar[1].T, expected[4:])
    assert (fit.windows, fit.left_out) == (286, 12)


@pytest.mark.parametrize(("p", "message"), [(0, "at least 1"), (30, "Use p from 1 to 6")])
def test_var_names_the_usable_orders(rng, p, message):
    with pytest.raises(InputError, match=message):
        fit_var(var_path(rng, AR, 50), p)


def test_log_fourier_variance_is_the_gamma_glm(rng):
    t, cycles = np.arange(3000.0), [Cycle(100, 2)]
    residuals = (np.exp(np.cos(2 * np.pi * t / 100)) * rng.standard_t(6, 3000))[:, None]
    glm = sm.GLM(residuals[:, 0] ** 2, fourier_design(t, cycles), sm.families.Gamma(sm.families.links.Log()))
    fit, peer = fit_log_fourier(t, residuals, cycles), glm.fit(tol=1e-13, cov_type="HC0")
    np.testing.assert_allclose(fit.coefficients[0], peer.params, atol=1e-6)
    np.testing.assert_allclose(fit.standard_errors[0], peer.bse, rtol=1e-4)
    np.testing.assert_array_equal(fit([3.0]), fit([1003.0]))


@pytest.mark.parametrize("seed", range(10))
def test_beta_is_found_when_the_equations_have_a_solution(seed):
    beta = np.eye(2) + 0.3 * np.random.default_rng(seed).uniform(-1, 1, (2, 2))
    solutions = solve_beta(beta @ beta.T, 1.7 * np.abs(beta).sum(axis=1))
    assert solutions[0].residual < 1e-9
    assert any(np.allclose(solution.beta, beta) and solution.c_delta == pytest.approx(1.7) for solution in solutions)


@pytest.mark.parametrize("d", [1, 2, 3, 5])
def test_beta_always_reproduces_sigma_and_reports_its_miss(rng, d):
    root, delta = np.eye(d) + 0.2 * rng.standard_normal((d, d)), rng.uniform(0.5, 4, d)
    for solution in solve_beta(root @ root.T, delta):
        np.testing.assert_allclose(solution.beta @ solution.beta.T, root @ root.T, atol=1e-7)
        implied = solution.c_delta * np.abs(solution.beta).sum(axis=1)
        np.testing.assert_allclose(solution.residuals, np.abs(implied / delta - 1))


def test_diagnostics(rng):
    noise = rng.standard_normal((2000, 2))
    led = np.column_stack([np.roll(noise[:, 1], 3), noise[:, 1]])
    assert cross_correlations(led, 5)[3, 0, 1] == pytest.approx(1, abs=0.01)
    assert portmanteau(led)[1] < 1e-10 < 0.01 < portmanteau(noise)[1]
    sigma, covariance = np.full((2000, 2), [2.0, 0.5]), np.array([[1, 0.3], [0.3, 1.2]])
    expected = multivariate_normal(cov=covariance * np.outer(sigma[0], sigma[0])).logpdf(noise).sum()
    assert gaussian_loglike(noise, sigma, covariance) == pytest.approx(expected)
