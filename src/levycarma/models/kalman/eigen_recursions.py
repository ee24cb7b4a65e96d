"""The Kalman recursions and their adjoints in the real eigenbasis of the drift.

States come in pairs, i and i^1, which are a complex mode or two real ones. A step adds keep[i]·z[i] + turn[i]·z[i^1]
to z[i], where keep + i·turn = e^(λ·dt) − 1, so it costs n² operations for a covariance, not n³, and long memories do
not cancel. The length of `size` gives n at compile time.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel, scratch

LANES = 4  # columns filtered side by side, so that the processor does not wait for each in turn
_LANES, _ONE = (0,) * LANES, (0,)
Size = tuple[int, ...]


@kernel
def exponentials_less_one(x: float, y: float, gaps: Array, real: Array, imaginary: Array) -> None:
    """exp((x + iy)·gap) − 1 by a Taylor series and squaring, which vectorises where the library's does not."""
    longest = 0.0
    for t in range(len(gaps)):
        longest = max(longest, gaps[t])
    longest, squarings = min(longest, -40 / x), 0
    while (x * x + y * y) * longest * longest > 0.25:
        x, y, squarings = x / 2, y / 2, squarings + 1
    for t in range(len(gaps)):
        gap = min(gaps[t], longest)
        u, v, a, b = x * gap, y * gap, 1.0, 0.0
        for k in range(14, 1, -1):
            a, b = 1 + (a * u - b * v) * (1 / k), (a * v + b * u) * (1 / k)
        real[t], imaginary[t] = a * u - b * v, a * v + b * u
    for _ in range(squarings):  # of 1 + z, kept as z
        for t in range(len(gaps)):
            a, b = real[t], imaginary[t]
            real[t], imaginary[t] = a * (2 + a) - b * b, 2 * b * (1 + a)


@kernel
def covariance_pass(
    keep: Array, turn: Array, stationary: Array, reads: Array, steps: Array, weights: Array, noise: Array, extra: Array,
    covariances: Array, gains: Array, variances: Array, size: Size,
) -> float:  # fmt: skip
    """Fill the filtered `covariances`, `gains` and `variances`; an unobserved value has gain 0 and variance 1.

    Returns the sum of each variance's terms over the variance itself, which bounds the rounding error in units of
    the machine's; infinity if a variance is not positive.
    """
    n, loss, earlier = len(size), 0.0, 0.0
    p, q, moved, e, v = (
        scratch(size, size),
        scratch(size, size),
        scratch(size, size),
        scratch(size, size),
        scratch(_ONE, size),
    )
    for t in range(len(steps)):
        for i in range(n):
            e[0, i], e[1, i] = keep[i, steps[t]], turn[i, steps[t]]
            for j in range(i + 1):
                q[i, j] = p[i, j] - weights[t, 0] * stationary[0, i, j]
        for g in range(1, weights.shape[1]):
            for i in range(n):
                for j in range(i + 1):
                    q[i, j] -= weights[t, g] * stationary[g, i, j]
        for i in range(n):
            for j in range(i):
                q[j, i] = q[i, j]
        for i in range(n):
            for j in range((i | 1) + 1):
                moved[i, j] = e[0, i] * q[i, j] + e[1, i] * q[i ^ 1, j]
            for j in range(i + 1):
                across = e[0, j] * (q[i, j] + moved[i, j]) + e[1, j] * (q[i, j ^ 1] + moved[i, j ^ 1])
                p[i, j] = p[j, i] = p[i, j] + (moved[i, j] + across)
        terms = 0.0
        for k in range(len(reads)):
            s = noise[t, k] + extra[k]
            if np.isnan(s):
                variances[t, k] = 1.0
                for i in range(n):
                    gains[t, k, i] = 0.0
                continue
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += p[i, j] * reads[k, j]
                v[0, i] = total
                s += reads[k, i] * total
                terms += (reads[k, i] ** 2 + (e[1, i] != 0) * reads[k, i ^ 1] ** 2) * abs(p[i, i])
            if not s > 0:
                return np.inf
            inverse, variances[t, k] = 1 / s, s
            loss += (terms + earlier) * inverse
            for i in range(n):
                gain = gains[t, k, i] = v[0, i] * inverse
                for j in range(i + 1):
                    p[i, j] = p[j, i] = p[i, j] - gain * v[0, j]
        earlier = terms if terms > 0 else earlier
        for i in range(n):
            for j in range(n):
                covariances[t, i, j] = p[i, j]
    return loss


@kernel
def mean_pass(
    keep: Array, turn: Array, reads: Array, steps: Array, noise: Array, gains: Array, columns: Array,
    means: Array, errors: Array, size: Size,
) -> None:  # fmt: skip
    """Filter each of `columns` (c, steps, d), with c a multiple of LANES. `means` is (c / LANES, steps, n, LANES)."""
    n = len(size)
    for group in range(len(means)):
        m, first = scratch(size, _LANES), LANES * group
        for t in range(len(steps)):
            for i in range(0, n, 2):
                a, b, c = 1 + keep[i, steps[t]], turn[i, steps[t]], 1 + keep[i + 1, steps[t]]
                for w in range(LANES):
                    m[i, w], m[i + 1, w] = a * m[i, w] + b * m[i + 1, w], c * m[i + 1, w] - b * m[i, w]
            for k in range(len(reads)):
                seen = 0.0 if np.isnan(noise[t, k]) else 1.0
                for w in range(LANES):
                    error = columns[first + w, t, k]
                    for i in range(n):
                        error -= reads[k, i] * m[i, w]
                    for i in range(n):
                        m[i, w] += gains[t, k, i] * error
                    errors[first + w, t, k] = seen * error
            for i in range(n):
                for w in range(LANES):
                    means[group, t, i, w] = m[i, w]


@kernel
def mean_adjoint(
    keep: Array, turn: Array, reads: Array, steps: Array, lengths: Array, gains: Array, variances: Array, means: Array,
    errors: Array, pulls: Array, by_gains: Array, by_variances: Array, by_reads: Array, by_rates: Array, size: Size,
) -> None:  # fmt: skip
    """Add the derivatives of −½ Σ error·pull/variance, where `pulls` are a fixed symmetric form of the errors.

    `by_rates` has those in the real parts in its first row, and in the imaginary parts in its second.
    """
    n = len(size)
    for group in range(len(means)):
        m, by_m, rates, first = scratch(size, _LANES), scratch(size, _LANES), scratch(size, size), LANES * group
        for t in range(len(steps) - 1, -1, -1):
            for i in range(n):
                for w in range(LANES):
                    m[i, w] = means[group, t, i, w]
            for k in range(len(reads) - 1, -1, -1):
                inverse, squares = 1 / variances[t, k], 0.0
                by_gain, by_read = scratch(_ONE, size), scratch(_ONE, size)
                for w in range(LANES):
                    error, pull = errors[first + w, t, k], pulls[first + w, t, k] * inverse
                    squares += error * pull
                    by_error = -pull
                    for i in range(n):
                        by_error += gains[t, k, i] * by_m[i, w]
                        by_gain[0, i] += error * by_m[i, w]
                    for i in range(n):
                        m[i, w] -= gains[t, k, i] * error
                        by_read[0, i] -= by_error * m[i, w]
                        by_m[i, w] -= by_error * reads[k, i]
                by_variances[t, k] += 0.5 * squares * inverse
                for i in range(n):
                    by_gains[t, k, i] += by_gain[0, i]
                    by_reads[k, i] += by_read[0, i]
            for i in range(n):
                own, other = 0.0, 0.0
                for w in range(LANES):
                    own += by_m[i, w] * m[i, w]
                    other += by_m[i, w] * m[i ^ 1, w]
                rates[0, i] += lengths[t] * own
                rates[1, i] += lengths[t] * other
            for i in range(0, n, 2):
                a, b, c = 1 + keep[i, steps[t]], turn[i, steps[t]], 1 + keep[i + 1, steps[t]]
                for w in range(LANES):
                    by_m[i, w], by_m[i + 1, w] = (
                        a * by_m[i, w] - b * by_m[i + 1, w],
                        c * by_m[i + 1, w] + b * by_m[i, w],
                    )
        for i in range(n):
            by_rates[0, i] += rates[0, i]
            by_rates[1, i] += rates[1, i]


@kernel
def covariance_adjoint(
    keep: Array, turn: Array, stationary: Array, reads: Array, steps: Array, lengths: Array, weights: Array,
    noise: Array, covariances: Array, gains: Array, variances: Array, by_gains: Array, by_variances: Array,
    by_reads: Array, by_rates: Array, by_stationary: Array, by_noise: Array, size: Size,
) -> None:  # fmt: skip
    """Carry the derivatives in the gains and variances, and those of −½ Σ log variance, back through the steps."""
    n = len(size)
    p, by_p, moved, change = scratch(size, size), scratch(size, size), scratch(size, size), scratch(size, size)
    e, rates, by_v = scratch(size, size), scratch(size, size), scratch(_ONE, size)
    for t in range(len(steps) - 1, -1, -1):
        for i in range(n):
            e[0, i], e[1, i] = keep[i, steps[t]], -turn[i, steps[t]]
            for j in range(i + 1):
                p[i, j] = p[j, i] = covariances[t, i, j]
        for k in range(len(reads) - 1, -1, -1):
            if np.isnan(noise[t, k]):
                continue
            s = variances[t, k]
            inverse = 1 / s
            by_s = by_variances[t, k] - 0.5 * inverse
            for i in range(n):
                pulled = 0.0
                for j in range(n):
                    pulled += by_p[i, j] * gains[t, k, j]
                by_v[0, i] = by_gains[t, k, i] * inverse - 2 * pulled
                by_s += gains[t, k, i] * (pulled - by_gains[t, k, i] * inverse)
            by_noise[k] += by_s
            for i in range(n):
                by_v[0, i] += by_s * reads[k, i]
                for j in range(i + 1):
                    p[i, j] = p[j, i] = p[i, j] + s * gains[t, k, i] * gains[t, k, j]
                    by_p[i, j] = by_p[j, i] = by_p[i, j] + (by_v[0, i] * reads[k, j] + by_v[0, j] * reads[k, i]) / 2
            for i in range(n):
                total = by_s * s * gains[t, k, i]
                for j in range(n):
                    total += p[i, j] * by_v[0, j]
                by_reads[k, i] += total
        for i in range(n):
            for j in range((i | 1) + 1):
                moved[i, j] = e[0, i] * by_p[i, j] + e[1, i] * by_p[i ^ 1, j]
            for j in range(i + 1):
                across = e[0, j] * (by_p[i, j] + moved[i, j]) + e[1, j] * (by_p[i, j ^ 1] + moved[i, j ^ 1])
                change[i, j] = moved[i, j] + across
        for g in range(weights.shape[1]):
            for i in range(n):
                for j in range(i + 1):
                    p[i, j] = p[j, i] = p[i, j] - weights[t, g] * stationary[g, i, j]
                    by_stationary[g, i, j] -= weights[t, g] * change[i, j]
        for i in range(n):
            own, other = 0.0, 0.0
            for j in range(n):
                own += by_p[i, j] * p[i, j]
                other += by_p[i, j] * p[i ^ 1, j]
            rates[0, i] += 2 * lengths[t] * own
            rates[1, i] += 2 * lengths[t] * other
        for i in range(n):
            for j in range(i + 1):
                by_p[i, j] = by_p[j, i] = by_p[i, j] + change[i, j]
    for i in range(n):
        by_rates[0, i] += rates[0, i]
        by_rates[1, i] += rates[1, i]


@kernel
def smoothed_pushes(
    keep: Array,
    turn: Array,
    rates: Array,
    reads: Array,
    loads: Array,
    steps: Array,
    gains: Array,
    pulls: Array,
    out: Array,
) -> None:
    """The log-likelihood's derivative in a constant push along each column of `loads` over each step.

    `pulls` are one column's errors over their variances.
    """
    n = len(keep)
    by_m, integral = np.zeros(n), np.empty(n)
    for t in range(len(steps) - 1, -1, -1):
        for k in range(len(reads) - 1, -1, -1):
            total = pulls[t, k]
            for i in range(n):
                total -= gains[t, k, i] * by_m[i]
            for i in range(n):
                by_m[i] += total * reads[k, i]
        for i in range(n):  # (e^(λ·dt) − 1)/λ, transposed
            a, b, x, y = keep[i, steps[t]], turn[i, steps[t]], rates[0, i], rates[1, i]
            integral[i] = ((a * x + b * y) * by_m[i] - (b * x - a * y) * by_m[i ^ 1]) / (x * x + y * y)
        for k in range(loads.shape[1]):
            out[t, k] = 0.0
            for i in range(n):
                out[t, k] += integral[i] * loads[i, k]
        for i in range(0, n, 2):
            a, b, c = 1 + keep[i, steps[t]], turn[i, steps[t]], 1 + keep[i + 1, steps[t]]
            by_m[i], by_m[i + 1] = a * by_m[i] - b * by_m[i + 1], c * by_m[i + 1] + b * by_m[i]
