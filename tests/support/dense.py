"""Gaussian computations on the whole covariance matrix, to test the filters against."""

import numpy as np


def covariance(model, times, others=None):
    """Of the values at two sets of times, with the variables running fastest."""
    others = times if others is None else others
    lags, where = np.unique(times[:, None] - others, return_inverse=True)
    blocks = model.autocovariance(lags)[where.reshape(len(times), -1)]
    return blocks.transpose(0, 2, 1, 3).reshape(len(times) * model.d, -1)


def restricted(matrix, design, y):
    """The restricted and the ordinary log-likelihood, the coefficients and their covariance."""
    root = np.linalg.cholesky(matrix)
    x, z = np.linalg.solve(root, design), np.linalg.solve(root, y)
    beta = np.linalg.lstsq(x, z, rcond=None)[0]
    loglike = -0.5 * ((z - x @ beta) ** 2).sum() - np.log(np.sqrt(2 * np.pi) * np.diag(root)).sum()
    return loglike - np.linalg.slogdet(x.T @ x)[1] / 2, loglike, beta, np.linalg.inv(x.T @ x)
