"""The filter: residuals, the likelihood and the mean that it estimates."""

import numpy as np
import pytest
from core.checks import assert_within, rounding
from core.matrix import cases
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal
from support.dense import restricted


@cases(without="euler")
def test_residuals_are_the_dense_innovations(fit):
    expected = np.vstack([fit.oracle.innovations(one)[0] for one in fit.oracle.series])
    got, defined = fit.model.residuals.values, np.isfinite(expected)
    assert_within(got[defined], expected[defined], 1e-3 if fit.has("integrated") else rounding(fit.table.options))
    assert np.isnan(got[np.isnan(np.vstack([one.values for one in fit.oracle.series]))]).all()


@cases("euler")
def test_residuals_are_the_recursions_shocks(fit):
    (series,), dynamics = fit.oracle.series, fit.oracle.dynamics
    sd = np.sqrt(np.diag(dynamics.source) * fit.oracle.factors(series, series.times))
    expected, got = dynamics.shocks(series.times, fit.oracle.anomalies(series)) / sd, fit.model.residuals.values
    # A plain VAR is fitted with an intercept, which its forecasts drop.
    slack = 1e-6 + (not fit.extended) * np.abs(fit.model.var.intercept) / (sd * dynamics.sigma(series.times))
    defined = np.isfinite(expected)
    assert_within(got[defined], expected[defined], slack[defined])
    assert (np.isfinite(got) == defined).all()


@cases(without="euler clustering reversion")
def test_the_likelihood_is_the_dense_one(fit):
    assert fit.model.loglike == pytest.approx(fit.oracle.loglike(), abs=1e-3 if fit.has("integrated") else 1e-6)


@cases("euler", without="weighted clustering reversion")
def test_the_likelihood_of_a_var_is_that_of_its_complete_windows(fit):
    (series,), dynamics = fit.oracle.series, fit.oracle.dynamics
    sigma = dynamics.sigma(series.times)
    shocks = dynamics.shocks(series.times, fit.oracle.anomalies(series)) - fit.model.var.intercept / sigma
    terms = multivariate_normal(cov=dynamics.source).logpdf(shocks) - np.log(sigma).sum(axis=1)
    assert fit.model.loglike == pytest.approx(np.nansum(terms), abs=1e-6)


@cases(without="euler")
def test_the_mean_is_the_generalised_least_squares_one(fit):
    oracle = fit.oracle
    blocks = [
        oracle.dynamics.covariance(one.times, oracle.factors(one, one.times), one.times)
        + np.diag(oracle.variances(one).ravel())
        for one in oracle.series
    ]
    anomalies, columns = (
        np.vstack(
            [oracle.anomalies(one) - oracle.dynamics.offsets(one.times, one.times) for one in oracle.series]
        ).ravel(),
        oracle.columns(oracle.times, True),
    )
    seen, matrix = np.isfinite(anomalies), block_diag(*blocks)
    # A prior is one more observation of each of its coefficients: that it is zero.
    shrunk, fitted, variances = (part[..., oracle.prior(oracle.times)[2] > 0] for part in oracle.prior(oracle.times))
    design = np.hstack([columns, shrunk])
    *_, change, errors = restricted(
        block_diag(matrix[np.ix_(seen, seen)], np.diag(variances)),
        np.vstack([design[seen], np.eye(design.shape[1])[columns.shape[1] :]]),
        np.append(anomalies[seen], -fitted),
    )
    shares = (change / np.sqrt(np.diag(errors)))[oracle.columns(oracle.times, False).shape[1] :]
    # An extension and the mean are fitted in turn, and need not have settled.
    assert_within(shares, 0, 0.25 if fit.extended else 1e-3, "the step to it, in standard errors,")
