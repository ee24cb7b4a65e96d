"""The restricted likelihood: the mean's coefficients integrated out under a flat prior."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from levycarma.base.arrays import Array
from levycarma.base.compiled import kernel
from levycarma.models.kalman.filtering import LOG_TWO_PI, DegenerateError
from levycarma.models.kalman.passes import Pass


@dataclass(frozen=True, eq=False)
class Integrated:
    """`loglike` is the ordinary log-likelihood at the generalised least-squares mean, and `restricted` the integral.

    `factors` is (series, c, c) and upper triangular. Its last column combines the pass's columns into the residual:
    it is minus the coefficients, then 1. The other columns are a factor of the coefficients' covariance. `terms`
    counts them all.
    """

    loglike: float
    restricted: float
    factors: Array
    terms: int

    @property
    def coefficients(self) -> Array:
        return -self.factors[:, :-1, -1]

    @property
    def spread(self) -> Array:
        return self.factors[:, :-1, :-1]

    def without_levels(self, d: int) -> "Integrated":
        """Leave the first d coefficients at zero. A level that wanders belongs to the state, not to the mean."""
        return replace(self, factors=self.factors * (np.arange(self.factors.shape[1]) >= d)[:, None])

    @property
    def weights(self) -> Array:
        """The form of the errors whose derivative, with this held fixed, is that of `restricted`."""
        return self.factors @ self.factors.swapaxes(1, 2)


@kernel
def _whiten(errors: Array, variances: Array, out: Array) -> float:
    """Returns the sum of the variances' logarithms, taken four at a time."""
    count, total, inverse = len(variances), 0.0, np.empty(len(variances))
    for t in range(count):
        inverse[t] = 1 / np.sqrt(variances[t])
    for first in range(0, count, 4):
        product = 1.0
        for t in range(first, min(first + 4, count)):
            product *= inverse[t]
        total -= 2 * np.log(product)
    for c in range(len(errors)):
        for t in range(count):
            out[c, t] = errors[c, t] * inverse[t]
    return total


def _upper_factor(gram: Array) -> Array:
    factor, failed = dpotrf(gram, lower=0)
    if failed:
        raise DegenerateError
    return factor


def _of_one_series(white: Array) -> tuple[float, float, Array]:
    flat = white.reshape(len(white), -1)
    factor = _upper_factor(flat.dot(flat.T))
    squares, factor[-1, -1] = factor[-1, -1] ** 2, 1.0
    return squares, sum(map(math.log, factor.diagonal().tolist())), dtrtri(factor, lower=0)[0][None]


def _of_many_series(white: Array, bounds: Array) -> tuple[float, float, Array]:
    """The first d columns are levels, which each series has to itself."""
    d = white.shape[2]
    grams = np.stack([np.add.reduceat(np.einsum("ctk,tk->tc", white, column), bounds[:-1]) for column in white], axis=1)
    levels = grams[:, :d, :d]
    # A series that never observes a variable has a level of it all the same, as uncertain as the variable is wide.
    levels[:, np.arange(d), np.arange(d)] += levels.diagonal(axis1=1, axis2=2) == 0
    factors = np.zeros_like(grams)
    try:
        lower = np.linalg.cholesky(levels)
    except np.linalg.LinAlgError:
        raise DegenerateError from None
    cross = np.linalg.solve(lower, grams[:, :d, d:])
    shared = _upper_factor((grams[:, d:, d:] - cross.swapaxes(1, 2) @ cross).sum(axis=0))
    squares, shared[-1, -1] = shared[-1, -1] ** 2, 1.0
    factors[:, :d, :d], factors[:, :d, d:], factors[:, d:, d:] = lower.swapaxes(1, 2), cross, shared
    volume = np.log(lower.diagonal(axis1=1, axis2=2)).sum() + np.log(shared.diagonal()).sum()
    return squares, volume, np.linalg.inv(factors)


def integrate_mean(run: Pass, values: int, bounds: Array | None = None) -> Integrated:
    """For a pass over `values` observed values. `bounds` are the steps at which independent series begin and end."""
    white: Array = np.empty(run.errors.shape)
    logs = _whiten(run.errors.reshape(len(white), -1), run.variances.ravel(), white.reshape(len(white), -1))
    squares, volume, factors = _of_one_series(white) if bounds is None else _of_many_series(white, bounds)
    loglike = -0.5 * float(squares + logs + values * LOG_TWO_PI)
    terms = len(white) - 1 + white.shape[2] * (len(factors) - 1)
    return Integrated(loglike, loglike - float(volume) + terms * LOG_TWO_PI / 2, factors, terms)
