"""This module has the compiled Kalman recursions: the covariance form with its adjoints, and a square-root form.

The Riccati recursion for the covariances does not depend on the data, and soon repeats: in a steady state on a regular
grid, after a year under a seasonal volatility, and again soon after each gap. So covariances and Kalman gains are
computed once, into numbered slots, and each step only names its slot. Variables are observed one at a time, which needs
no matrix inverse and makes a missing one a skipped update.

The square-root filter is for smooth models observed so densely that the usual update cancels. It is several times
slower, and loses half as many digits.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import inner, kernel, lean_kernel
from levycarma.base.intrinsics import multiply
from levycarma.models.discretise import add_to


@inner
def _same(one: Array, other: Array, scale: Array, tolerance: float) -> bool:
    """Say whether two covariances agree to within `tolerance`, relative to the variances in `scale`."""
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
    """Run the Riccati recursion. Return how many slots it uses, or 0 if an innovation variance is not positive.

    This fills `slots` for each step, and each slot's covariance, Kalman gains and innovation variances; slot 0 holds
    the start. `links` has each slot's kind, parent and latest successor. The last three are room to work in: zeros for
    each kind's latest slot, its variances, and one matrix.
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
    """Fill the filtered `means[1:]` from `means[0]`, and the innovations `errors`. Return −½ Σ error²/variance.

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
    adj_means: Array, adj_gains: Array, adj_variances: Array, size: tuple[int, ...], weighted: Array, log_weight: float,
) -> None:  # fmt: skip
    """Differentiate −½ Σ (log_weight·log variance + error·weighted/variance) back through `mean_pass`.

    That is the log-likelihood if the `weighted` innovations are the innovations themselves. `adj_means[t + 1]` ends as
    the adjoint of step t's predicted mean, which is the vector r of the disturbance smoother.
    """
    n = len(size)
    for t in range(len(errors) - 1, -1, -1):
        u, slot = steps[t], slots[t]
        for k in range(errors.shape[1] - 1, -1, -1):
            error = errors[t, k]
            if not np.isnan(error):
                inverse = 1 / variances[slot, k]
                adj_error = -weighted[t, k] * inverse
                for i in range(n):
                    adj_error += gains[slot, k, i] * adj_means[t + 1, i]
                for i in range(n):
                    adj_gains[slot, k, i] += error * adj_means[t + 1, i]
                adj_variances[slot, k] += 0.5 * inverse * (error * weighted[t, k] * inverse - log_weight)
                adj_means[t + 1, offset + k] -= adj_error
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += transposed[u, i, j] * adj_means[t + 1, j]
            adj_means[t, i] = total


@lean_kernel
def add_outer_products(left: Array, right: Array, steps: Array, totals: Array) -> None:
    """Add the outer product of each step's `left` and `right` to the total for that step's length."""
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
    adj_gains: Array,
    adj_variances: Array,
    adj_fs: Array,
    adj_ws: Array,
    adj_noise: Array,
) -> None:
    """Carry the adjoints of the gains and variances back through the Riccati recursion, later slots first."""
    n, d = fs.shape[1], variances.shape[1]
    adj_covariances = np.zeros((len(links), n, n))
    column, left, product = np.empty(n), np.empty((n, n)), np.empty((n, n))
    for slot in range(len(links) - 1, 0, -1):
        kind, parent, adj_p = links[slot, 0], links[slot, 1], adj_covariances[slot]
        for k in range(d - 1, -1, -1):
            s, gain = variances[slot, k], gains[slot, k]
            if np.isnan(s):
                continue
            adj_s = adj_variances[slot, k]
            for i in range(n):
                projected = 0.0
                for j in range(n):
                    projected += adj_p[i, j] * gain[j]
                column[i] = adj_gains[slot, k, i] / (2 * s) - projected
                adj_s += gain[i] * (projected - adj_gains[slot, k, i] / s)
            for i in range(n):
                adj_p[i, offset + k] += column[i]
                adj_p[offset + k, i] += column[i]
            adj_p[offset + k, offset + k] += adj_s
            adj_noise[k] += adj_s
        u = length_of[kind]
        for g in range(adj_ws.shape[1]):
            add_to(adj_ws[u, g], adj_p, weights[kind, g])
        multiply(adj_p, fs[u], left)
        multiply(left, covariances[parent], product)
        add_to(adj_fs[u], product, 2.0)
        multiply(fs[u].T, left, product)
        for i in range(n):
            for j in range(n):
                adj_covariances[parent, i, j] += (product[i, j] + product[j, i]) / 2


@kernel
def _pivoted_cholesky(matrix: Array, out: Array) -> None:
    """Fill `out` with a Cholesky factor of `matrix`, which is used up.

    It pivots on the largest share of variance left, as a step's noise is often nearly singular.
    """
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
def _project_out(rows: Array, pivot: int, first: int, projections: Array) -> float:
    """Take a Gram–Schmidt step: make the rows from `first` on orthogonal to the pivot row.

    `projections` gets how much of that row each held, and the result is its squared length.
    """
    size = 0.0
    for j in range(rows.shape[1]):
        size += rows[pivot, j] ** 2
    for i in range(first, len(projections)):
        share = 0.0
        for j in range(rows.shape[1]):
            share += rows[i, j] * rows[pivot, j]
        projections[i] = share / size if size > 0 else 0.0
        for j in range(rows.shape[1]):
            rows[i, j] -= projections[i] * rows[pivot, j]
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
    """Return the log-likelihood by the square-root filter, and update `mean` and the covariance's `factor` in place.

    Each row of the work array is a state's loading on independent noises.
    """
    n, d = len(mean), values.shape[1]
    rows, source, root = np.zeros((n + 1, 2 * n + d)), np.zeros((n, n)), np.zeros((n, n))
    projections, moved, total = np.zeros(n), np.zeros(n), 0.0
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
        _pivoted_cholesky(source, root)
        for i in range(n):
            mean[i] = moved[i]
            for j in range(n):
                rows[i, n + j] = root[i, j]
        for k in range(d):
            if not np.isnan(values[t, k]):
                for j in range(2 * n + d):
                    rows[n, j] = rows[offset + k, j]
                rows[n, 2 * n + k] = np.sqrt(noise[kind, k])
                variance, error = _project_out(rows, n, 0, projections), values[t, k] - mean[offset + k]
                total -= 0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)
                for i in range(n):
                    mean[i] += projections[i] * error
        for j in range(n):
            factor[j, j] = np.sqrt(_project_out(rows, j, j + 1, projections))
            for i in range(j + 1, n):
                factor[i, j] = projections[i] * factor[j, j]
    return total
