"""Into the real eigenbasis of the drift, and derivatives back out of it.

There the drift is D, with D[i,i] = Re λᵢ and D[i,i^1] = Im λᵢ. Unused states pad the size, at rates of their own.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.models.kalman.eigen_recursions import exponentials_less_one


@kernel
def _product(left: Array, right: Array, flip_left: bool, flip_right: bool) -> Array:
    """left·right, either transposed. These matrices are too small for BLAS, which also compiles slowly."""
    rows, inner = left.shape[int(flip_left)], left.shape[1 - int(flip_left)]
    out = np.empty((rows, right.shape[1 - int(flip_right)]))
    for i in range(rows):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(inner):
                total += (left[k, i] if flip_left else left[i, k]) * (right[j, k] if flip_right else right[k, j])
            out[i, j] = total
    return out


@kernel
def _sylvester(rates: Array, left: float, turn_left: float, turn_right: float, given: Array, out: Array) -> None:
    """Solve (left·aᵢ + aⱼ)Xᵢⱼ + turn_left·bᵢ·X[i^1,j] + turn_right·bⱼ·X[i,j^1] = −given, leaving out any null space.

    Swapping a row for its partner acts as an imaginary unit, and so does swapping a column.
    """
    for i in range(len(out)):
        for j in range(len(out)):
            a, b, c = left * rates[0, i] + rates[0, j], turn_left * rates[1, i], turn_right * rates[1, j]
            one, two = a * a + (b + c) ** 2, a * a + (b - c) ** 2
            one, two = (0.5 / one if one > 0 else 0.0), (0.5 / two if two > 0 else 0.0)
            with_sum, with_difference = (b + c) * one, (b - c) * two
            out[i, j] = (
                (with_sum + with_difference) * given[i ^ 1, j]
                + (with_sum - with_difference) * given[i, j ^ 1]
                - a * (one + two) * given[i, j]
                - a * (two - one) * given[i ^ 1, j ^ 1]
            )


@kernel
def arrange(real: Array, imaginary: Array, vectors: Array, rates: Array, basis: Array) -> float:
    """LAPACK's modes with the complex pairs first. Returns the least relative distance between two of them."""
    n, used, nearest = len(real), 0, 1.0
    for pairs in (1, 0):
        for i in range(n):
            if int(imaginary[i] != 0) == pairs:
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


@kernel
def tabulate(
    rates: Array, loads: Array, shares: Array, lengths: Array, keep: Array, turn: Array, stationary: Array
) -> None:
    """e^(λ·length) − 1, and the stationary covariance under each of the noise's `shares`."""
    for i in range(len(keep)):
        if rates[1, i] < 0:
            for u in range(len(lengths)):
                keep[i, u], turn[i, u] = keep[i - 1, u], -turn[i - 1, u]
        else:
            exponentials_less_one(rates[0, i], rates[1, i], lengths, keep[i], turn[i])
    for g in range(len(shares)):
        source = _product(_product(loads, shares[g], False, False), loads, False, True)
        _sylvester(rates, 1.0, 1.0, 1.0, source, stationary[g])


@kernel
def pull_back(
    rates: Array, basis: Array, inverse: Array, loads: Array, selectors: Array, shares: Array, stationary: Array,
    reads: Array, by_reads: Array, by_rates: Array, by_stationary: Array,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Derivatives in the drift, the loading and the noise's covariance. `by_stationary` holds lower triangles."""
    n, k = loads.shape
    by_source, by_loads, by_covariance, by_modes = (
        np.empty((n, n)),
        np.zeros((n, k)),
        np.zeros((k, k)),
        np.empty((n, n)),
    )
    for g in range(len(shares)):
        for i in range(n):
            for j in range(i):
                by_stationary[g, j, i] = by_stationary[g, i, j]
        _sylvester(rates, 1.0, -1.0, -1.0, by_stationary[g], by_source)
        pulled = _product(by_source, loads, False, False)
        shared, inner = _product(pulled, shares[g], False, False), _product(loads, pulled, True, False)
        for i in range(n):
            for j in range(n):
                by_rates[0, i] += 2 * by_source[i, j] * stationary[g, i, j]
                by_rates[1, i] += 2 * by_source[i, j] * stationary[g, i ^ 1, j]
            for j in range(k):
                by_loads[i, j] += 2 * shared[i, j]
        for i in range(k):
            for j in range(k):
                by_covariance[i, j] += selectors[g, i, j] * inner[i, j]
    # A change of the drift off the diagonal blocks only turns the basis.
    turned, read = _product(by_loads, loads, False, True), _product(reads, by_reads, True, False)
    for i in range(n):
        for j in range(n):
            turned[i, j] -= read[i, j]
    _sylvester(rates, -1.0, 1.0, 1.0, turned, by_modes)
    for i in range(n):
        if rates[1, i] == 0:
            by_modes[i, i] += by_rates[0, i]
        else:
            by_modes[i, i] += (by_rates[0, i] + by_rates[0, i ^ 1]) / 2
            by_modes[i, i ^ 1] += (by_rates[1, i] - by_rates[1, i ^ 1]) / 2
    by_drift = _product(_product(inverse, by_modes, True, False), basis, False, True)
    return by_drift, _product(inverse, by_loads, True, False), by_covariance
