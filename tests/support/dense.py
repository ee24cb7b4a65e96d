"""Gaussian computations on the whole covariance matrix, to test the filters against."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, expm, solve_continuous_lyapunov, solve_triangular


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


def companion_form(ar, ma):
    """A and β of dX = AX dt + β dL, in which Y is the first block of X."""
    p, d = ar.shape[:2]
    drift = np.eye(p * d, k=d)
    drift[-d:] = -np.hstack(ar[::-1])
    blocks = [np.zeros_like(ma[0])] * (p - len(ma)) + list(ma)
    for j in range(p):
        blocks[j] = blocks[j] - sum(ar[i] @ blocks[j - 1 - i] for i in range(j))
    return drift, np.vstack(blocks)


def van_loan(drift, source, length):
    """The transition and the noise covariance over one step, for dX = drift·X dt + noise of covariance source·dt."""
    n = len(drift)
    halvings = int(np.log2(1 + np.abs(drift).sum() * length))  # the block with −drift grows, and would swamp the rest
    whole = expm(np.block([[-drift, source], [np.zeros((n, n)), drift.T]]) * length / 2**halvings)
    move = whole[n:, n:].T
    noise = move @ whole[:n, n:]
    for _ in range(halvings):
        move, noise = move @ move, move @ noise @ move.T + noise
    return move, noise


def stationary(drift, source, wandering=0):
    """The state's stationary covariance. Its first `wandering` components have none, and get unit variance."""
    rest, matrix = slice(wandering, None), np.eye(len(drift))
    if wandering < len(drift):
        matrix[rest, rest] = solve_continuous_lyapunov(drift[rest, rest], -source[rest, rest])
    return matrix


def chain_covariance(start, steps, d):
    """Of the first d components after each of the `steps`, pairs of a transition and a noise covariance."""
    state, size = start, d * len(steps)
    cross, matrix = np.zeros((len(start), size)), np.zeros((size, size))
    for i, (move, noise) in enumerate(steps):
        own = slice(i * d, (i + 1) * d)
        state, cross = move @ state @ move.T + noise, move @ cross
        cross[:, own] = state[:, :d]
        matrix[own] = cross[:d]
    return np.tril(matrix) + np.tril(matrix, -1).T


@dataclass
class Normal:
    mean: np.ndarray
    covariance: np.ndarray

    @property
    def variance(self):
        return np.maximum(np.diag(self.covariance), 0)

    @property
    def sd(self):
        return np.sqrt(self.variance)


def krige(matrix, y, unknown):
    """The law of the values that are NaN in `y`, given the others.

    Their mean is the columns of `unknown` times coefficients under a flat prior.
    """
    seen = np.isfinite(y)
    factor = cho_factor(matrix[np.ix_(seen, seen)])
    weights = cho_solve(factor, matrix[np.ix_(seen, ~seen)]).T
    scaled = cho_solve(factor, unknown[seen])
    errors = np.linalg.inv(unknown[seen].T @ scaled)
    left = unknown[~seen] - weights @ unknown[seen]
    return Normal(
        weights @ y[seen] + left @ errors @ scaled.T @ y[seen],
        matrix[np.ix_(~seen, ~seen)] - weights @ matrix[np.ix_(seen, ~seen)] + left @ errors @ left.T,
    )


def innovations(matrix, y):
    """Each value's error given the earlier ones over its s.d., and that s.d. `y` may have a column a path."""
    root = np.linalg.cholesky(matrix)
    return solve_triangular(root, y, lower=True), np.diag(root)
