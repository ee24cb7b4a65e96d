"""The Kalman recursions and their adjoints.

Covariances do not depend on the data, and soon repeat: at once on a regular grid, after a year under
a seasonal volatility, and again soon after each gap. So they are computed once, into numbered slots,
and each step only names its slot. Variables are observed one at a time, which needs no matrix
inverse and makes a missing one a skipped update.

A square-root filter, for smooth models observed so densely that the usual update cancels.

It is several times slower and loses half as many digits.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import inner, kernel, lean_kernel
from levycarma.base.intrinsics import multiply
from levycarma.models.discretise import add_to


@inner
def _same(one: Array, other: Array, scale: Array, tolerance: float) -> bool:
    for i in range(len(one)):
        for j in range(i + 1):
            change = one[i, j] - other[i, j]
            if not change * change <= tolerance * tolerance * scale[i] * scale[j]:
                return False
    return True


@lean_kernel
def covariance_pass(
    fs: Array, ws: Array, kinds: Array, length_of: Array, weights: Array, noise: Array, offset: int, tolerance: float,
    slots: Array, links: Array, covariances: Array, gains: Array, variances: Array, latest: Array, sizes: Array,
    work: Array,
) -> int:  # fmt: skip
    """Fill `slots` for each step, and the slots' tables; slot 0 holds the start. Returns how many are used.

    `links` has each slot's kind, parent and latest successor. The result is 0 if a variance is not positive.
    The last three are room to work in: zeros for each kind's latest slot, its variances, and one matrix.
    """
    n, d = fs.shape[1], noise.shape[1]
    now, used = 0, 1
    for t in range(len(kinds)):
        kind = kinds[t]
        slot = links[now, 2]
        if slot == 0 or links[slot, 0] != kind:
            slot = latest[kind]
            if slot == 0 or not _same(covariances[now], covariances[links[slot, 1]], sizes[kind], tolerance):
                slot, used = used, used + 1
                links[slot, 0], links[slot, 1], links[slot, 2], latest[kind] = kind, now, 0, slot
                p, u = covariances[slot], length_of[kind]
                multiply(fs[u], covariances[now], work)
                multiply(work, fs[u].T, p)
                for g in range(ws.shape[1]):
                    add_to(p, ws[u, g], weights[kind, g])
                for i in range(n):
                    sizes[kind, i] = p[i, i]
                    for j in range(i):
                        p[i, j] = p[j, i]
                for k in range(d):
                    s = p[offset + k, offset + k] + noise[kind, k]
                    variances[slot, k] = s
                    if np.isnan(noise[kind, k]):
                        continue
                    if not s > 0:
                        return 0
                    gain = gains[slot, k]
                    for i in range(n):
                        gain[i] = p[offset + k, i] / s
                    for i in range(n):
                        for j in range(n):
                            p[i, j] -= s * gain[i] * gain[j]
                    # Set, not left to cancel: an exact observation leaves exactly no variance.
                    for i in range(n):
                        p[i, offset + k] = p[offset + k, i] = gain[i] * noise[kind, k]
            links[now, 2] = slot
        slots[t] = now = slot
    return used


@lean_kernel
def mean_pass(
    fs: Array,
    values: Array,
    steps: Array,
    slots: Array,
    gains: Array,
    variances: Array,
    offset: int,
    means: Array,
    errors: Array,
    size: tuple[int, ...],
) -> float:
    """Fill `means[1:]` from `means[0]`, and the prediction `errors`; returns −½ Σ error²/variance.

    The length of `size` gives n at compile time.
    """
    n, squares = len(size), 0.0
    for t in range(len(values)):
        u, slot = steps[t], slots[t]
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += fs[u, i, j] * means[t, j]
            means[t + 1, i] = total
        for k in range(values.shape[1]):
            error = errors[t, k] = values[t, k] - means[t + 1, offset + k]
            if not np.isnan(error):
                squares += error * error / variances[slot, k]
                for i in range(n):
                    means[t + 1, i] += gains[slot, k, i] * error
    return -squares / 2


@lean_kernel
def mean_adjoint(
    transposed: Array, steps: Array, slots: Array, gains: Array, variances: Array, offset: int, errors: Array,
    by_means: Array, by_gains: Array, by_variances: Array, size: tuple[int, ...], pulls: Array, logs: float,
) -> None:  # fmt: skip
    """Differentiate −½ Σ (logs·log variance + error·pull/variance), the log-likelihood if `pulls` are errors.

    `by_means[t + 1]` ends as that in step t's predicted mean.
    """
    n = len(size)
    for t in range(len(errors) - 1, -1, -1):
        u, slot = steps[t], slots[t]
        for k in range(errors.shape[1] - 1, -1, -1):
            error = errors[t, k]
            if not np.isnan(error):
                inverse = 1 / variances[slot, k]
                by_error = -pulls[t, k] * inverse
                for i in range(n):
                    by_error += gains[slot, k, i] * by_means[t + 1, i]
                for i in range(n):
                    by_gains[slot, k, i] += error * by_means[t + 1, i]
                by_variances[slot, k] += 0.5 * inverse * (error * pulls[t, k] * inverse - logs)
                by_means[t + 1, offset + k] -= by_error
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += transposed[u, i, j] * by_means[t + 1, j]
            by_means[t, i] = total


@lean_kernel
def add_outer_products(left: Array, right: Array, steps: Array, totals: Array) -> None:
    for t in range(len(steps)):
        for i in range(left.shape[1]):
            for j in range(right.shape[1]):
                totals[steps[t], i, j] += left[t, i] * right[t, j]


@kernel
def covariance_adjoint(
    fs: Array,
    length_of: Array,
    weights: Array,
    offset: int,
    links: Array,
    covariances: Array,
    gains: Array,
    variances: Array,
    by_gains: Array,
    by_variances: Array,
    by_fs: Array,
    by_ws: Array,
    by_noise: Array,
) -> None:
    """Carry the derivatives in the gains and variances back through the slots, children before parents."""
    n, d = fs.shape[1], variances.shape[1]
    by_covariances = np.zeros((len(links), n, n))
    column, left, product = np.empty(n), np.empty((n, n)), np.empty((n, n))
    for slot in range(len(links) - 1, 0, -1):
        kind, parent, by_p = links[slot, 0], links[slot, 1], by_covariances[slot]
        for k in range(d - 1, -1, -1):
            s, gain = variances[slot, k], gains[slot, k]
            if np.isnan(s):
                continue
            by_s = by_variances[slot, k]
            for i in range(n):
                pulled = 0.0
                for j in range(n):
                    pulled += by_p[i, j] * gain[j]
                column[i] = by_gains[slot, k, i] / (2 * s) - pulled
                by_s += gain[i] * (pulled - by_gains[slot, k, i] / s)
            for i in range(n):
                by_p[i, offset + k] += column[i]
                by_p[offset + k, i] += column[i]
            by_p[offset + k, offset + k] += by_s
            by_noise[k] += by_s
        u = length_of[kind]
        for g in range(by_ws.shape[1]):
            add_to(by_ws[u, g], by_p, weights[kind, g])
        multiply(by_p, fs[u], left)
        multiply(left, covariances[parent], product)
        add_to(by_fs[u], product, 2.0)
        multiply(fs[u].T, left, product)
        for i in range(n):
            for j in range(n):
                by_covariances[parent, i, j] += (product[i, j] + product[j, i]) / 2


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
