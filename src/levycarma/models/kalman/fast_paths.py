"""This module has two fast paths to the log-likelihood. Each gives None where it cannot be trusted.

`steady_loglike` is for a complete series on a regular grid, once the Riccati recursion has reached its steady state.
The Kalman gains are then constant, and the innovations are a short linear filter of the data: the model's AR(∞) form.
That vectorises over time, as a recursion cannot.

`modal_loglike` is for one variable at irregular times, when the roots are distinct. In the basis of the modes, a step
only scales and rotates pairs of states. That basis is ill-conditioned near repeated roots and the update cancels at
short steps, so the rounding error is estimated on the way.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.models.kalman.eigenbasis import exponentials_less_one

HEAD = 160  # rows, within which the general filter must reach its steady state
_BLOCK = 512  # rows
_MODAL_BLOCK = 256  # rows
_ACCURACY = 1e-9  # relative


@kernel
def error_weights(f: Array, gains: Array, offset: int, scales: Array, weights: Array) -> int:
    """Fill the steady-state filter's AR(∞) weights, and return how many lags matter.

    weights[lag, k, j] is the innovation of variable k after a unit value of variable j.
    """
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
    """Return Σ innovation²/variance from step `first` on. `columns` is (d,n), and the lags come in fours."""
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
    """Return the log-likelihood of the rows after the first `HEAD`, or None if the filter remembers for longer."""
    weights = np.empty((HEAD, len(variances), len(variances)))
    lags = error_weights(f, gains, offset, np.sqrt(variances), weights)
    if lags > HEAD - 2 * len(f):
        return None
    squares = squared_errors(np.ascontiguousarray(y.T), HEAD, weights[: 4 * -(-lags // 4)], variances)
    return -0.5 * float(squares + (len(y) - HEAD) * np.log(2 * np.pi * variances).sum())


@kernel
def _modal_filter(
    roots: Array, covariances: Array, readout: Array, gaps: Array, y: Array, noise: Array, size: tuple[int, ...]
) -> tuple[float, float]:
    """Return the log-likelihood, and a sum of inverse innovation variances that bounds its rounding error.

    `covariances` are the states' stationary ones with Y. `explained` is the stationary covariance less the filter's.
    """
    n = len(size)
    explained, mean, gain = np.zeros((n, n)), np.zeros(n), np.empty(n)
    exp_re, exp_im, variances = np.zeros((n, _MODAL_BLOCK)), np.zeros((n, _MODAL_BLOCK)), np.empty(_MODAL_BLOCK)
    total, inverses = 0.0, 0.0
    for start in range(0, len(y), _MODAL_BLOCK):
        count = min(_MODAL_BLOCK, len(y) - start)
        for i in range(n):
            if roots[i].imag < 0:
                for t in range(count):
                    exp_re[i, t], exp_im[i, t] = exp_re[i - 1, t], -exp_im[i - 1, t]
            else:
                exponentials_less_one(roots[i].real, roots[i].imag, gaps[start : start + count], exp_re[i], exp_im[i])
                for t in range(count):
                    exp_re[i, t] += 1.0
        for t in range(count):
            for i in range(0, n, 2):
                a, b, c = exp_re[i, t], exp_im[i, t], exp_re[i + 1, t]
                mean[i], mean[i + 1] = a * mean[i] - b * mean[i + 1], b * mean[i] + c * mean[i + 1]
                for j in range(0, i + 1, 2):
                    e, f, g = exp_re[j, t], exp_im[j, t], exp_re[j + 1, t]
                    p = a * explained[i, j] - b * explained[i + 1, j]
                    q = a * explained[i, j + 1] - b * explained[i + 1, j + 1]
                    r = b * explained[i, j] + c * explained[i + 1, j]
                    s = b * explained[i, j + 1] + c * explained[i + 1, j + 1]
                    explained[i, j], explained[i, j + 1] = e * p - f * q, f * p + g * q
                    explained[i + 1, j], explained[i + 1, j + 1] = e * r - f * s, f * r + g * s
            variance, error = noise[start + t], y[start + t]
            for i in range(n):
                value = covariances[i]
                for j in range(n):
                    value -= explained[max(i, j), min(i, j)] * readout[j]
                gain[i] = value
                variance += readout[i] * value
                error -= readout[i] * mean[i]
            inverse = 1 / variance
            for i in range(n):
                share = gain[i] * inverse
                mean[i] += share * error
                for j in range((i | 1) + 1):
                    explained[i, j] += share * gain[j]
            variances[t] = variance
            total -= 0.5 * error * error * inverse
            inverses += (1 + error * error * inverse) * inverse
        for t in range(0, count, 8):  # one logarithm for eight, as the variances are at most about one
            product = 1.0
            for k in range(t, min(t + 8, count)):
                product *= variances[k] if variances[k] > 0 else np.nan
            total -= 0.5 * np.log(product)
    return total, inverses


def modal_loglike(ar: Array, ma: Array, eigenvalues: Array, gaps: Array, y: Array, noise: Array) -> float | None:
    """Return the log-likelihood of one variable by the modal filter, or None if rounding may have spoilt it.

    `ar` is flat (p,), `ma` is (q+1, m), and `y` (n,) is complete, with measurement variances `noise` (n,).
    """
    upper, real = eigenvalues[eigenvalues.imag > 0], eigenvalues[eigenvalues.imag == 0]
    roots = np.concatenate([np.column_stack([upper, upper.conj()]).ravel(), real])
    differences, moduli = roots[:, None] - roots + np.eye(len(roots)), np.abs(roots)
    with np.errstate(all="ignore"):
        # By partial fractions, the autocovariance is Σ residue·exp(root·τ).
        exponents = np.arange(len(ma))[::-1]
        power = (roots[:, None] ** exponents @ ma * ((-roots[:, None]) ** exponents @ ma)).sum(axis=1)
        residues = power / (differences.prod(axis=1) * (-roots[:, None] - roots).prod(axis=1))
        variance = residues.real.sum()
        closeness = (moduli[:, None] / np.abs(differences + np.diag(moduli))).max()
        conditioning = np.abs(residues).sum() / variance * closeness
    if not 0 < conditioning < 1e5:
        return None
    # Each state's covariance with Y. A complex pair has two states, of which Y reads the first.
    in_pairs = 2 * np.where(roots.imag > 0, residues.real, -residues.imag)
    covariances = np.where(roots.imag == 0, residues.real, in_pairs) / variance
    readout = (roots.imag >= 0).astype(float)
    if len(ar) % 2:
        roots, covariances, readout = np.append(roots, -1.0), np.append(covariances, 0.0), np.append(readout, 0.0)
    gaps, y, noise = np.concatenate([[0.0], gaps]), y * variance**-0.5, noise * (1 / variance)
    value, inverses = _modal_filter(roots, covariances, readout, gaps, y, noise, (0,) * len(roots))
    value -= 0.5 * len(y) * np.log(2 * np.pi * variance)
    return float(value) if 2e-16 * max(conditioning, 1) * inverses < _ACCURACY * abs(value) else None
