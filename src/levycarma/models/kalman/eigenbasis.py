"""Into the real eigenbasis of the drift, and derivatives back out of it.

There the drift is D, with D[i,i] = Re λᵢ and D[i,i^1] = Im λᵢ. Unused states pad the size, at rates of their own.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import inner, lean_kernel
from levycarma.base.intrinsics import short_loops
from levycarma.models.kalman.eigen_recursions import exponentials_less_one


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
def _pull_back(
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


def pull_back(
    rates: Array, basis: Array, inverse: Array, loads: Array, selectors: Array, shares: Array, stationary: Array,
    reads: Array, by_reads: Array, by_rates: Array, by_stationary: Array,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Derivatives in the drift, the loading and the noise's covariance. `by_stationary` holds lower triangles."""
    by_modes, by_loads, by_covariance = np.empty(basis.shape), np.zeros(loads.shape), np.zeros(shares.shape[1:])
    _pull_back(
        rates, loads, selectors, shares, stationary, reads, by_reads, by_rates, by_stationary, np.empty(basis.shape),
        by_modes, by_loads, by_covariance,
    )  # fmt: skip
    return inverse.T.dot(by_modes).dot(basis.T), inverse.T.dot(by_loads), by_covariance
