"""The Kalman recursions and their adjoints in the real eigenbasis of the drift.

States come in pairs, i and i^1, which are a complex mode or two real ones. A step adds keep[i]·z[i] + turn[i]·z[i^1]
to z[i], where keep + i·turn = e^(λ·dt) − 1, so it costs n² operations for a covariance, not n³, and long memories do
not cancel. The length of `size` gives n at compile time.

Covariances and means share one loop, so that the processor works on either while it waits for the other. The columns
of data go in groups of `LANES`.

Into the real eigenbasis of the drift, and derivatives back out of it.

There the drift is D, with D[i,i] = Re λᵢ and D[i,i^1] = Im λᵢ. Unused states pad the size, at rates of their own.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import inner, lean_kernel
from levycarma.base.intrinsics import LANES, as_lanes, gather, lane, lane_sum, scratch, short_loops

_LANES, _ONE = (0,) * LANES, (0,)
Size = tuple[int, ...]


@inner
def exponentials_less_one(x: float, y: float, gaps: Array, real: Array, imaginary: Array) -> None:
    """Compute exp((x + iy)·gap) − 1 by a Taylor series and squaring, which vectorises unlike the library's."""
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


@lean_kernel
def forward(
    keep: Array, turn: Array, stationary: Array, reads: Array, steps: Array, weights: Array, noise: Array, extra: Array,
    columns: Array, covariances: Array, gains: Array, variances: Array, means: Array, errors: Array, size: Size,
) -> float:  # fmt: skip
    """Filter `columns` (c, steps, d). An unobserved value has gain 0, variance 1 and error 0.

    `covariances` (steps + 1, n, n) and `means` (steps + 1, n, c) hold the start in their first rows.
    Returns the sum of each variance's terms over the variance itself, which bounds the rounding error in units of
    the machine's; infinity if a variance is not positive.
    """
    n, loss, earlier, m = len(size), 0.0, 0.0, as_lanes(means)
    p, q, moved = scratch(size, size), scratch(size, size), scratch(size, size)
    e, v, gain = scratch(size, size), scratch(_ONE, size), scratch(_ONE, size)
    for i in range(n):
        for j in range(n):
            p[i, j] = covariances[0, i, j]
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
        for g in range(m.shape[2]):
            for i in range(n):
                m[t + 1, i, g] = (1 + e[0, i]) * m[t, i, g] + e[1, i] * m[t, i ^ 1, g]
        terms = 0.0
        for k in range(len(reads)):
            s = noise[t, k] + extra[k]
            if np.isnan(s):
                variances[t, k] = 1.0
                for i in range(n):
                    gains[t, k, i] = 0.0
                for c in range(len(errors)):
                    errors[c, t, k] = 0.0
                continue
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += p[i, j] * reads[k, j]
                v[0, i] = total
                s += reads[k, i] * total
                own, other = reads[k, i], reads[k, i ^ 1] if e[1, i] != 0 else 0.0
                terms += (own * own + other * other) * abs(p[i, i])
            if not s > 0:
                return np.inf
            inverse, variances[t, k] = 1 / s, s
            loss += (terms + earlier) * inverse
            for i in range(n):
                gain[0, i] = gains[t, k, i] = v[0, i] * inverse
                for j in range(i + 1):
                    p[i, j] = p[j, i] = p[i, j] - gain[0, i] * v[0, j]
            for g in range(m.shape[2]):
                error = gather(columns, LANES * g, t, k)
                for i in range(n):
                    error -= reads[k, i] * m[t + 1, i, g]
                for i in range(n):
                    m[t + 1, i, g] += gain[0, i] * error
                for w in range(LANES):
                    errors[LANES * g + w, t, k] = lane(error, w)
        earlier = terms if terms > 0 else earlier
        for i in range(n):
            for j in range(n):
                covariances[t + 1, i, j] = p[i, j]
    return loss


@lean_kernel
def backward(
    keep: Array, turn: Array, stationary: Array, reads: Array, steps: Array, lengths: Array, weights: Array,
    noise: Array, covariances: Array, gains: Array, variances: Array, means: Array, errors: Array, pulls: Array,
    work: Array, by_reads: Array, by_rates: Array, by_stationary: Array, by_noise: Array, size: Size,
) -> None:  # fmt: skip
    """Add the derivatives of −½ Σ (log variance + error·pull/variance); `pulls` are a symmetric form of the errors.

    `by_rates` has those in the real parts in its first row, and in the imaginary parts in its second. It and `by_reads`
    have lanes for entries, to be summed. `work` is zeros of the shape of two steps' means.
    """
    n, path, m, by_m = len(size), as_lanes(means), as_lanes(work[0]), as_lanes(work[1])
    by_read, by_rate = as_lanes(by_reads), as_lanes(by_rates)
    p, by_p, moved, change = scratch(size, size), scratch(size, size), scratch(size, size), scratch(size, size)
    e, gain, by_v = scratch(size, size), scratch(_ONE, size), scratch(_ONE, size)
    for t in range(len(steps) - 1, -1, -1):
        for i in range(n):
            e[0, i], e[1, i] = keep[i, steps[t]], -turn[i, steps[t]]
            for j in range(i + 1):
                p[i, j] = p[j, i] = covariances[t + 1, i, j]
        for g in range(m.shape[1]):
            for i in range(n):
                m[i, g] = path[t + 1, i, g]
        for k in range(len(reads) - 1, -1, -1):
            if np.isnan(noise[t, k]):
                continue
            s, by_gain, squares = variances[t, k], as_lanes(scratch(size, _LANES)), as_lanes(scratch(_ONE, _LANES))
            inverse = 1 / s
            for i in range(n):
                gain[0, i] = gains[t, k, i]
            for g in range(m.shape[1]):
                error, by_error = gather(errors, LANES * g, t, k), gather(pulls, LANES * g, t, k) * -inverse
                squares[0, 0] -= error * by_error
                for i in range(n):
                    by_error += gain[0, i] * by_m[i, g]
                    by_gain[i, 0] += error * by_m[i, g]
                for i in range(n):
                    m[i, g] -= gain[0, i] * error
                    by_read[k, i] -= by_error * m[i, g]
                    by_m[i, g] -= by_error * reads[k, i]
            by_s = 0.5 * inverse * (lane_sum(squares[0, 0]) - 1)
            for i in range(n):
                pulled, own = 0.0, lane_sum(by_gain[i, 0]) * inverse
                for j in range(n):
                    pulled += by_p[i, j] * gain[0, j]
                by_v[0, i] = own - 2 * pulled
                by_s += gain[0, i] * (pulled - own)
            by_noise[k] += by_s
            for i in range(n):
                by_v[0, i] += by_s * reads[k, i]
                for j in range(i + 1):
                    p[i, j] = p[j, i] = p[i, j] + s * gain[0, i] * gain[0, j]
                    by_p[i, j] = by_p[j, i] = by_p[i, j] + (by_v[0, i] * reads[k, j] + by_v[0, j] * reads[k, i]) / 2
            for i in range(n):
                total = by_s * s * gain[0, i]
                for j in range(n):
                    total += p[i, j] * by_v[0, j]
                by_read[k, i] += total / LANES
        length = lengths[t]
        for g in range(m.shape[1]):
            for i in range(n):
                by_rate[0, i] += length * by_m[i, g] * m[i, g]
                by_rate[1, i] += length * by_m[i, g] * m[i ^ 1, g]
            for i in range(0, n, 2):
                one, two = by_m[i, g], by_m[i + 1, g]
                by_m[i, g], by_m[i + 1, g] = (
                    (1 + e[0, i]) * one + e[1, i] * two,
                    (1 + e[0, i + 1]) * two + e[1, i + 1] * one,
                )
        for i in range(n):
            for j in range((i | 1) + 1):
                moved[i, j] = e[0, i] * by_p[i, j] + e[1, i] * by_p[i ^ 1, j]
            for j in range(i + 1):
                across = e[0, j] * (by_p[i, j] + moved[i, j]) + e[1, j] * (by_p[i, j ^ 1] + moved[i, j ^ 1])
                change[i, j] = moved[i, j] + across
        for g in range(weights.shape[1]):
            weight = weights[t, g]
            for i in range(n):
                for j in range(i + 1):
                    p[i, j] = p[j, i] = p[i, j] - weight * stationary[g, i, j]
                    by_stationary[g, i, j] -= weight * change[i, j]
        for i in range(n):
            own, other = 0.0, 0.0
            for j in range(n):
                own += by_p[i, j] * p[i, j]
                other += by_p[i, j] * p[i ^ 1, j]
            by_rate[0, i] += 2 / LANES * length * own
            by_rate[1, i] += 2 / LANES * length * other
        for i in range(n):
            for j in range(i + 1):
                by_p[i, j] = by_p[j, i] = by_p[i, j] + change[i, j]


@lean_kernel
def smoothed_pushes(
    keep: Array, turn: Array, rates: Array, reads: Array, loads: Array, steps: Array, gains: Array, pulls: Array,
    by_m: Array, out: Array,
) -> None:  # fmt: skip
    """The log-likelihood's derivative in a constant push along each column of `loads` over each step.

    `pulls` are one column's errors over their variances. `by_m` (n,) and `out` begin as zeros.
    """
    short_loops()
    n = len(keep)
    for t in range(len(steps) - 1, -1, -1):
        for k in range(len(reads) - 1, -1, -1):
            total = pulls[t, k]
            for i in range(n):
                total -= gains[t, k, i] * by_m[i]
            for i in range(n):
                by_m[i] += total * reads[k, i]
        for i in range(n):  # (e^(λ·dt) − 1)/λ, transposed
            a, b, x, y = keep[i, steps[t]], turn[i, steps[t]], rates[0, i], rates[1, i]
            integral = ((a * x + b * y) * by_m[i] - (b * x - a * y) * by_m[i ^ 1]) / (x * x + y * y)
            for k in range(loads.shape[1]):
                out[t, k] += integral * loads[i, k]
        for i in range(0, n, 2):
            a, b, c = 1 + keep[i, steps[t]], turn[i, steps[t]], 1 + keep[i + 1, steps[t]]
            by_m[i], by_m[i + 1] = a * by_m[i] - b * by_m[i + 1], c * by_m[i + 1] + b * by_m[i]


@inner
def _sylvester(rates: Array, left: float, turn: float, given: Array, out: Array) -> None:
    """Solve (left·aᵢ + aⱼ)Xᵢⱼ + turn·(bᵢ·X[i^1,j] + bⱼ·X[i,j^1]) = −given, leaving out any null space.

    Swapping a row for its partner acts as an imaginary unit, and so does swapping a column.
    """
    short_loops()
    for i in range(len(out)):
        for j in range(len(out)):
            a, b, c = left * rates[0, i] + rates[0, j], turn * rates[1, i], turn * rates[1, j]
            one, two = a * a + (b + c) * (b + c), a * a + (b - c) * (b - c)
            one, two = (0.5 / one if one > 0 else 0.0), (0.5 / two if two > 0 else 0.0)
            with_sum, with_difference = (b + c) * one, (b - c) * two
            out[i, j] = (
                (with_sum + with_difference) * given[i ^ 1, j]
                + (with_sum - with_difference) * given[i, j ^ 1]
                - a * (one + two) * given[i, j]
                - a * (two - one) * given[i ^ 1, j ^ 1]
            )


@lean_kernel
def arrange(real: Array, imaginary: Array, vectors: Array, rates: Array, basis: Array) -> float:
    """Order LAPACK's modes with the complex pairs first. Return the least relative distance between two of them."""
    short_loops()
    n, used, nearest = len(real), 0, 1.0
    for kind in range(2):
        for i in range(n):
            if (imaginary[i] == 0) == kind:
                rates[0, used], rates[1, used] = real[i], imaginary[i]
                for j in range(n):
                    basis[j, used] = vectors[j, i]
                used += 1
    for i in range(n):
        for j in range(i):
            distance = (real[i] - real[j]) ** 2 + (imaginary[i] - imaginary[j]) ** 2
            nearest = min(nearest, distance / (real[i] ** 2 + imaginary[i] ** 2))
    for i in range(n, len(basis)):
        rates[0, i], basis[i, i] = -1.0, 1.0
    return np.sqrt(nearest)


@lean_kernel
def tabulate(
    rates: Array, loads: Array, shares: Array, lengths: Array, keep: Array, turn: Array, stationary: Array, work: Array
) -> None:
    """Tabulate e^(λ·length) − 1, and the stationary covariance under each of the noise's `shares`."""
    short_loops()
    for i in range(len(keep)):
        if rates[1, i] < 0:
            for u in range(len(lengths)):
                keep[i, u], turn[i, u] = keep[i - 1, u], -turn[i - 1, u]
        else:
            exponentials_less_one(rates[0, i], rates[1, i], lengths, keep[i], turn[i])
    n, k = loads.shape
    for g in range(len(shares)):
        for i in range(n):
            for j in range(n):
                total = 0.0
                for a in range(k):
                    for b in range(k):
                        total += loads[i, a] * shares[g, a, b] * loads[j, b]
                work[i, j] = total
        _sylvester(rates, 1.0, 1.0, work, stationary[g])


@lean_kernel
def drift_adjoint(
    rates: Array, loads: Array, selectors: Array, shares: Array, stationary: Array, reads: Array, by_reads: Array,
    by_rates: Array, by_stationary: Array, work: Array, by_modes: Array, by_loads: Array, by_covariance: Array,
) -> None:  # fmt: skip
    short_loops()
    n, k = loads.shape
    for g in range(len(shares)):
        for i in range(n):
            for j in range(i):
                by_stationary[g, j, i] = by_stationary[g, i, j]
        _sylvester(rates, 1.0, -1.0, by_stationary[g], work)
        for i in range(n):
            for j in range(n):
                by_rates[0, i] += 2 * work[i, j] * stationary[g, i, j]
                by_rates[1, i] += 2 * work[i, j] * stationary[g, i ^ 1, j]
            for a in range(k):
                pulled = 0.0
                for j in range(n):
                    pulled += work[i, j] * loads[j, a]
                for b in range(k):
                    by_loads[i, b] += 2 * pulled * shares[g, a, b]
                    by_covariance[b, a] += selectors[g, b, a] * loads[i, b] * pulled
    # A change of the drift off the diagonal blocks only turns the basis.
    for i in range(n):
        for j in range(n):
            total = 0.0
            for a in range(k):
                total += by_loads[i, a] * loads[j, a]
            for a in range(len(reads)):
                total -= reads[a, i] * by_reads[a, j]
            work[i, j] = total
    _sylvester(rates, -1.0, 1.0, work, by_modes)
    for i in range(n):
        if rates[1, i] == 0:
            by_modes[i, i] += by_rates[0, i]
        else:
            by_modes[i, i] += (by_rates[0, i] + by_rates[0, i ^ 1]) / 2
            by_modes[i, i ^ 1] += (by_rates[1, i] - by_rates[1, i ^ 1]) / 2
