"""A square-root filter, for smooth models observed so densely that the usual update cancels.

It is several times slower and loses half as many digits.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel


@kernel
def _cholesky(matrix: Array, out: Array) -> None:
    """Uses up `matrix`. It pivots on the largest share of variance left, as a step's noise is often nearly singular."""
    n = len(matrix)
    variances = np.empty(n)
    for i in range(n):
        variances[i] = matrix[i, i]
    out[:] = 0.0
    for column in range(n):
        pivot, share = 0, 0.0
        for i in range(n):
            if matrix[i, i] > share * variances[i] and variances[i] > 0:
                pivot, share = i, matrix[i, i] / variances[i]
        if share < 1e-15:
            return
        for i in range(n):
            out[i, column] = (matrix[i, pivot] + matrix[pivot, i]) / (2 * np.sqrt(matrix[pivot, pivot]))
        for i in range(n):
            for j in range(n):
                matrix[i, j] -= out[i, column] * out[j, column]


@kernel
def _project_out(rows: Array, pivot: int, first: int, shares: Array) -> float:
    """Make the rows from `first` on orthogonal to the pivot row; `shares` gets how much of it each held."""
    size = 0.0
    for j in range(rows.shape[1]):
        size += rows[pivot, j] ** 2
    for i in range(first, len(shares)):
        share = 0.0
        for j in range(rows.shape[1]):
            share += rows[i, j] * rows[pivot, j]
        shares[i] = share / size if size > 0 else 0.0
        for j in range(rows.shape[1]):
            rows[i, j] -= shares[i] * rows[pivot, j]
    return size


@kernel
def square_root_loglike(
    fs: Array,
    ws: Array,
    values: Array,
    kinds: Array,
    length_of: Array,
    weights: Array,
    noise: Array,
    offset: int,
    mean: Array,
    factor: Array,
) -> float:
    """Updates `mean` and `factor` in place. Each row of the work array is a state's loading on independent noises."""
    n, d = len(mean), values.shape[1]
    rows, source, root = np.zeros((n + 1, 2 * n + d)), np.zeros((n, n)), np.zeros((n, n))
    shares, moved, total = np.zeros(n), np.zeros(n), 0.0
    for t in range(len(values)):
        kind, u = kinds[t], length_of[kinds[t]]
        rows[:], source[:], moved[:] = 0.0, 0.0, 0.0
        for i in range(n):
            for j in range(n):
                moved[i] += fs[u, i, j] * mean[j]
                for g in range(ws.shape[1]):
                    source[i, j] += weights[kind, g] * ws[u, g, i, j]
                for k in range(n):
                    rows[i, j] += fs[u, i, k] * factor[k, j]
        _cholesky(source, root)
        for i in range(n):
            mean[i] = moved[i]
            for j in range(n):
                rows[i, n + j] = root[i, j]
        for k in range(d):
            if not np.isnan(values[t, k]):
                for j in range(2 * n + d):
                    rows[n, j] = rows[offset + k, j]
                rows[n, 2 * n + k] = np.sqrt(noise[kind, k])
                variance, error = _project_out(rows, n, 0, shares), values[t, k] - mean[offset + k]
                total -= 0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)
                for i in range(n):
                    mean[i] += shares[i] * error
        for j in range(n):
            factor[j, j] = np.sqrt(_project_out(rows, j, j + 1, shares))
            for i in range(j + 1, n):
                factor[i, j] = shares[i] * factor[j, j]
    return total
