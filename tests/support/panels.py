"""The Gaussian law of subjects that start from a state of their own, written out densely."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov


def dense_moments(drift, loading, d, times, mean, covariance):
    """The mean and covariance of the first d states at times (..., n), of which the first has this law."""
    settled, (rates, modes) = solve_continuous_lyapunov(drift, -loading @ loading.T), np.linalg.eig(drift)

    def moves(lags):
        return (modes[:d] * np.exp(lags[..., None, None] * rates) @ np.linalg.inv(modes)).real

    lags = times[..., None] - times[..., None, :]
    lagged = (moves(np.abs(lags)) @ settled)[..., :d]
    blocks = np.where((lags >= 0)[..., None, None], lagged, lagged.swapaxes(-1, -2)).swapaxes(-2, -3)
    reads = moves(lags[..., 0]).reshape(*times.shape[:-1], -1, len(drift))
    return reads @ mean, blocks.reshape(*reads.shape[:-1], -1) + reads @ (covariance - settled) @ reads.swapaxes(-1, -2)


def minus_twice_the_loglike(frame, columns, moments, time="t"):
    total = 0.0
    for _, own in frame.groupby("id"):
        mean, matrix = moments(own[time].to_numpy())
        errors = own[columns].to_numpy().ravel() - mean
        total += np.linalg.slogdet(2 * np.pi * matrix)[1] + errors @ np.linalg.solve(matrix, errors)
    return total
