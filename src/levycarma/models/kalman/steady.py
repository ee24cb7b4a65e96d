"""A shortcut for a complete series on a regular grid, once the gains have settled.

The prediction errors are then a short moving average of the data, which vectorises over time as a
recursion cannot.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel

HEAD = 160
_BLOCK = 512


@kernel
def error_weights(f: Array, gains: Array, offset: int, scales: Array, weights: Array) -> int:
    """weights[lag, k, j] is the error of variable k after a unit value of j. Returns how many lags matter."""
    d, n = gains.shape
    x, moved, lags = np.empty(n), np.empty(n), 0
    for j in range(d):
        x[:] = 0.0
        for lag in range(len(weights)):
            for i in range(n):
                total = 0.0
                for m in range(n):
                    total += f[i, m] * x[m]
                moved[i] = total
            for k in range(d):
                error = weights[lag, k, j] = (lag == 0 and k == j) - moved[offset + k]
                if abs(error) * scales[j] > 1e-15 * scales[k]:
                    lags = max(lags, lag + 1)
                for i in range(n):
                    moved[i] += gains[k, i] * error
            x, moved = moved, x
    return lags


@kernel
def squared_errors(columns: Array, first: int, weights: Array, variances: Array) -> float:
    """Σ error²/variance from step `first` on. `columns` is (d,n), and the lags come in fours."""
    d, n = columns.shape
    errors, total = np.empty(_BLOCK), 0.0
    for start in range(first, n, _BLOCK):
        count = min(_BLOCK, n - start)
        for k in range(d):
            errors[:] = 0.0
            for j in range(d):
                for lag in range(0, len(weights), 4):
                    past = columns[j, start - lag - 3 :]
                    a, b, c, e = (
                        weights[lag, k, j],
                        weights[lag + 1, k, j],
                        weights[lag + 2, k, j],
                        weights[lag + 3, k, j],
                    )
                    for t in range(count):
                        errors[t] += a * past[t + 3] + b * past[t + 2] + c * past[t + 1] + e * past[t]
            squares = 0.0
            for t in range(count):
                squares += errors[t] * errors[t]
            total += squares / variances[k]
    return total


def steady_loglike(f: Array, gains: Array, variances: Array, offset: int, y: Array) -> float | None:
    """Of the rows after the first `HEAD`; None if the filter remembers for longer than that."""
    weights = np.empty((HEAD, len(variances), len(variances)))
    lags = error_weights(f, gains, offset, np.sqrt(variances), weights)
    if lags > HEAD - 2 * len(f):
        return None
    squares = squared_errors(np.ascontiguousarray(y.T), HEAD, weights[: 4 * -(-lags // 4)], variances)
    return -0.5 * float(squares + (len(y) - HEAD) * np.log(2 * np.pi * variances).sum())
