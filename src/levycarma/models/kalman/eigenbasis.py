"""This module has the Kalman recursions and their adjoints in the real eigenbasis of the drift.

There the drift is block diagonal: D[i,i] = Re λᵢ and D[i,i^1] = Im λᵢ, as `rates[0]` and `rates[1]` hold them. States
come in pairs, i and i^1, which are a complex mode or two real ones. Unused states pad the size, at rates of their own.
`readout` is the observation matrix in this basis, and `loading` the noise's loading.

A step adds expm1_re[i]·z[i] + expm1_im[i]·z[i^1] to z[i], where these are the two parts of e^(λ·dt) − 1. So a
covariance's prediction, P ← P∞ + F(P − P∞)F′, costs n² operations, not n³, and long memories do not cancel. The
stationary covariance P∞ is the sum of the matrices in `stationary` with the step's `weights`.

Covariances and means share one loop, so that the processor works on either while it waits for the other. The columns of
data go in SIMD groups of `LANES`. The length of `size` gives n at compile time.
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
    expm1_re: Array, expm1_im: Array, stationary: Array, readout: Array, steps: Array, weights: Array, noise: Array,
    extra: Array, columns: Array, covariances: Array, gains: Array, variances: Array, means: Array, errors: Array,
    size: Size,
) -> float:  # fmt: skip
    """Run the Kalman filter on `columns` (c, steps, d). An unobserved value has gain 0, variance 1 and innovation 0.

    `covariances` (steps + 1, n, n) and `means` (steps + 1, n, c) hold the start in their first rows. The result is the
    sum of each innovation variance's terms over the variance itself, which bounds the rounding error in units of the
    machine's. It is infinite if a variance is not positive.
    """
    n, loss, earlier, m = len(size), 0.0, 0.0, as_lanes(means)
    p, q, moved = scratch(size, size), scratch(size, size), scratch(size, size)
    e, v, gain = scratch(size, size), scratch(_ONE, size), scratch(_ONE, size)
    for i in range(n):
        for j in range(n):
            p[i, j] = covariances[0, i, j]
    for t in range(len(steps)):
        for i in range(n):
            e[0, i], e[1, i] = expm1_re[i, steps[t]], expm1_im[i, steps[t]]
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
        for k in range(len(readout)):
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
                    total += p[i, j] * readout[k, j]
                v[0, i] = total
                s += readout[k, i] * total
                own, other = readout[k, i], readout[k, i ^ 1] if e[1, i] != 0 else 0.0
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
                    error -= readout[k, i] * m[t + 1, i, g]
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
    expm1_re: Array, expm1_im: Array, stationary: Array, readout: Array, steps: Array, lengths: Array, weights: Array,
    noise: Array, covariances: Array, gains: Array, variances: Array, means: Array, errors: Array, weighted: Array,
    work: Array, adj_readout: Array, adj_rates: Array, adj_stationary: Array, adj_noise: Array, size: Size,
) -> None:  # fmt: skip
    """Run the adjoint of `forward`, adding up the derivatives of −½ Σ (log variance + error·weighted/variance).

    The `weighted` innovations are the columns' innovations times a symmetric matrix. `adj_rates` is for the real parts
    in its first row, and the imaginary parts in its second. It and `adj_readout` have lanes for entries, to be summed.
    `work` is zeros of the shape of two steps' means.
    """
    n, path, m, adj_m = len(size), as_lanes(means), as_lanes(work[0]), as_lanes(work[1])
    adj_row, adj_rate = as_lanes(adj_readout), as_lanes(adj_rates)
    p, adj_p, moved, change = scratch(size, size), scratch(size, size), scratch(size, size), scratch(size, size)
    e, gain, adj_v = scratch(size, size), scratch(_ONE, size), scratch(_ONE, size)
    for t in range(len(steps) - 1, -1, -1):
        for i in range(n):
            e[0, i], e[1, i] = expm1_re[i, steps[t]], -expm1_im[i, steps[t]]
            for j in range(i + 1):
                p[i, j] = p[j, i] = covariances[t + 1, i, j]
        for g in range(m.shape[1]):
            for i in range(n):
                m[i, g] = path[t + 1, i, g]
        for k in range(len(readout) - 1, -1, -1):
            if np.isnan(noise[t, k]):
                continue
            s, adj_gain, squares = variances[t, k], as_lanes(scratch(size, _LANES)), as_lanes(scratch(_ONE, _LANES))
            inverse = 1 / s
            for i in range(n):
                gain[0, i] = gains[t, k, i]
            for g in range(m.shape[1]):
                error, adj_error = gather(errors, LANES * g, t, k), gather(weighted, LANES * g, t, k) * -inverse
                squares[0, 0] -= error * adj_error
                for i in range(n):
                    adj_error += gain[0, i] * adj_m[i, g]
                    adj_gain[i, 0] += error * adj_m[i, g]
                for i in range(n):
                    m[i, g] -= gain[0, i] * error
                    adj_row[k, i] -= adj_error * m[i, g]
                    adj_m[i, g] -= adj_error * readout[k, i]
            adj_s = 0.5 * inverse * (lane_sum(squares[0, 0]) - 1)
            for i in range(n):
                projected, own = 0.0, lane_sum(adj_gain[i, 0]) * inverse
                for j in range(n):
                    projected += adj_p[i, j] * gain[0, j]
                adj_v[0, i] = own - 2 * projected
                adj_s += gain[0, i] * (projected - own)
            adj_noise[k] += adj_s
            for i in range(n):
                adj_v[0, i] += adj_s * readout[k, i]
                for j in range(i + 1):
                    p[i, j] = p[j, i] = p[i, j] + s * gain[0, i] * gain[0, j]
                    adj_p[i, j] = adj_p[j, i] = (
                        adj_p[i, j] + (adj_v[0, i] * readout[k, j] + adj_v[0, j] * readout[k, i]) / 2
                    )
            for i in range(n):
                total = adj_s * s * gain[0, i]
                for j in range(n):
                    total += p[i, j] * adj_v[0, j]
                adj_row[k, i] += total / LANES
        length = lengths[t]
        for g in range(m.shape[1]):
            for i in range(n):
                adj_rate[0, i] += length * adj_m[i, g] * m[i, g]
                adj_rate[1, i] += length * adj_m[i, g] * m[i ^ 1, g]
            for i in range(0, n, 2):
                one, two = adj_m[i, g], adj_m[i + 1, g]
                adj_m[i, g], adj_m[i + 1, g] = (
                    (1 + e[0, i]) * one + e[1, i] * two,
                    (1 + e[0, i + 1]) * two + e[1, i + 1] * one,
                )
        for i in range(n):
            for j in range((i | 1) + 1):
                moved[i, j] = e[0, i] * adj_p[i, j] + e[1, i] * adj_p[i ^ 1, j]
            for j in range(i + 1):
                across = e[0, j] * (adj_p[i, j] + moved[i, j]) + e[1, j] * (adj_p[i, j ^ 1] + moved[i, j ^ 1])
                change[i, j] = moved[i, j] + across
        for g in range(weights.shape[1]):
            weight = weights[t, g]
            for i in range(n):
                for j in range(i + 1):
                    p[i, j] = p[j, i] = p[i, j] - weight * stationary[g, i, j]
                    adj_stationary[g, i, j] -= weight * change[i, j]
        for i in range(n):
            own, other = 0.0, 0.0
            for j in range(n):
                own += adj_p[i, j] * p[i, j]
                other += adj_p[i, j] * p[i ^ 1, j]
            adj_rate[0, i] += 2 / LANES * length * own
            adj_rate[1, i] += 2 / LANES * length * other
        for i in range(n):
            for j in range(i + 1):
                adj_p[i, j] = adj_p[j, i] = adj_p[i, j] + change[i, j]


@lean_kernel
def disturbance_smoother(
    expm1_re: Array, expm1_im: Array, rates: Array, readout: Array, loading: Array, steps: Array, gains: Array,
    weighted: Array, adj_m: Array, out: Array,
) -> None:  # fmt: skip
    """Fill `out` with the log-likelihood's derivative in a constant input along each column of `loading`, by step.

    `weighted` are one column's innovations over their variances. `adj_m` (n,) and `out` begin as zeros.
    """
    short_loops()
    n = len(expm1_re)
    for t in range(len(steps) - 1, -1, -1):
        for k in range(len(readout) - 1, -1, -1):
            total = weighted[t, k]
            for i in range(n):
                total -= gains[t, k, i] * adj_m[i]
            for i in range(n):
                adj_m[i] += total * readout[k, i]
        for i in range(n):  # (e^(λ·dt) − 1)/λ, transposed
            a, b, x, y = expm1_re[i, steps[t]], expm1_im[i, steps[t]], rates[0, i], rates[1, i]
            integral = ((a * x + b * y) * adj_m[i] - (b * x - a * y) * adj_m[i ^ 1]) / (x * x + y * y)
            for k in range(loading.shape[1]):
                out[t, k] += integral * loading[i, k]
        for i in range(0, n, 2):
            a, b, c = 1 + expm1_re[i, steps[t]], expm1_im[i, steps[t]], 1 + expm1_re[i + 1, steps[t]]
            adj_m[i], adj_m[i + 1] = a * adj_m[i] - b * adj_m[i + 1], c * adj_m[i + 1] + b * adj_m[i]


@inner
def _sylvester(rates: Array, real_sign: float, imaginary_sign: float, given: Array, out: Array) -> None:
    """Solve a Sylvester equation in the block-diagonal drift, leaving out any null space.

    With rates a + ib and the signs u and v, it is (u·aᵢ + aⱼ)Xᵢⱼ + v·(bᵢ·X[i^1,j] + bⱼ·X[i,j^1]) = −given. If both
    signs are 1, that is the Lyapunov equation. Swapping a row for its partner acts as an imaginary unit, and so does
    swapping a column.
    """
    short_loops()
    for i in range(len(out)):
        for j in range(len(out)):
            a, b, c = real_sign * rates[0, i] + rates[0, j], imaginary_sign * rates[1, i], imaginary_sign * rates[1, j]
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
    rates: Array,
    loading: Array,
    pair_covariances: Array,
    lengths: Array,
    expm1_re: Array,
    expm1_im: Array,
    stationary: Array,
    work: Array,
) -> None:
    """Tabulate e^(λ·length) − 1, and solve the Lyapunov equation for each of the noise's `pair_covariances`."""
    short_loops()
    for i in range(len(expm1_re)):
        if rates[1, i] < 0:
            for u in range(len(lengths)):
                expm1_re[i, u], expm1_im[i, u] = expm1_re[i - 1, u], -expm1_im[i - 1, u]
        else:
            exponentials_less_one(rates[0, i], rates[1, i], lengths, expm1_re[i], expm1_im[i])
    n, k = loading.shape
    for g in range(len(pair_covariances)):
        for i in range(n):
            for j in range(n):
                total = 0.0
                for a in range(k):
                    for b in range(k):
                        total += loading[i, a] * pair_covariances[g, a, b] * loading[j, b]
                work[i, j] = total
        _sylvester(rates, 1.0, 1.0, work, stationary[g])


@lean_kernel
def drift_adjoint(
    rates: Array, loading: Array, selectors: Array, pair_covariances: Array, stationary: Array, readout: Array,
    adj_readout: Array, adj_rates: Array, adj_stationary: Array, work: Array, adj_modes: Array, adj_loading: Array,
    adj_covariance: Array,
) -> None:  # fmt: skip
    """Turn the adjoints from `backward` into those of the drift, the loading and the noise's covariance.

    The first two, `adj_modes` and `adj_loading`, are still in the eigenbasis. `adj_stationary` holds lower triangles.
    """
    short_loops()
    n, k = loading.shape
    for g in range(len(pair_covariances)):
        for i in range(n):
            for j in range(i):
                adj_stationary[g, j, i] = adj_stationary[g, i, j]
        _sylvester(rates, 1.0, -1.0, adj_stationary[g], work)
        for i in range(n):
            for j in range(n):
                adj_rates[0, i] += 2 * work[i, j] * stationary[g, i, j]
                adj_rates[1, i] += 2 * work[i, j] * stationary[g, i ^ 1, j]
            for a in range(k):
                projected = 0.0
                for j in range(n):
                    projected += work[i, j] * loading[j, a]
                for b in range(k):
                    adj_loading[i, b] += 2 * projected * pair_covariances[g, a, b]
                    adj_covariance[b, a] += selectors[g, b, a] * loading[i, b] * projected
    # A change of the drift off the diagonal blocks only turns the basis.
    for i in range(n):
        for j in range(n):
            total = 0.0
            for a in range(k):
                total += adj_loading[i, a] * loading[j, a]
            for a in range(len(readout)):
                total -= readout[a, i] * adj_readout[a, j]
            work[i, j] = total
    _sylvester(rates, -1.0, 1.0, work, adj_modes)
    for i in range(n):
        if rates[1, i] == 0:
            adj_modes[i, i] += adj_rates[0, i]
        else:
            adj_modes[i, i] += (adj_rates[0, i] + adj_rates[0, i ^ 1]) / 2
            adj_modes[i, i ^ 1] += (adj_rates[1, i] - adj_rates[1, i ^ 1]) / 2
