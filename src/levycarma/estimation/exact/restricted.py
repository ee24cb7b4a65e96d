"""The restricted likelihood: the mean's coefficients integrated out, under flat or normal priors."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from levycarma.base.arrays import Array
from levycarma.fitted.normals import shared_normals
from levycarma.models.kalman.filtering import LOG_TWO_PI, DegenerateError
from levycarma.models.kalman.passes import Pass


class NormalPrior(NamedTuple):
    """The independent normal laws of a pass's last coefficients."""

    centres: Array
    precisions: Array

    def added_to(self, gram: Array) -> Array:
        own = np.arange(len(gram) - 1 - len(self.centres), len(gram) - 1)
        gram[own, own] += self.precisions
        gram[own, -1] += self.precisions * self.centres  # only the upper triangle is read
        gram[-1, -1] += self.precisions @ self.centres**2
        return gram


@dataclass(frozen=True, eq=False)
class GLSResult:
    """`loglike` is the ordinary log-likelihood at the generalised least-squares mean, and `restricted` the integral.

    `factors` is (series, c, c) and upper triangular. Its last column combines the pass's columns into the residual:
    it is minus the coefficients, then 1. The other columns are a factor of the coefficients' covariance. `terms`
    counts the free ones, and `occam_penalty` is what integrating the others out takes from `loglike`.
    """

    loglike: float
    restricted: float
    factors: Array
    terms: int
    occam_penalty: float = 0.0

    @property
    def coefficients(self) -> Array:
        return -self.factors[:, :-1, -1]

    @property
    def spread(self) -> Array:
        return self.factors[:, :-1, :-1]

    def drawn(self, d: int) -> "GLSResult":
        """Return this with one fixed draw of the coefficients in place of their best values, for d variables.

        Residuals from the best values are correlated, strongly where each of many short series has a level. Under the
        true model, those from a draw are white.
        """
        factors = self.factors.copy()
        factors[:, :, -1] += (factors[:, :, :-1] @ shared_normals(np.random.default_rng(0), self.spread.shape[:2], d))[
            ..., 0
        ]
        return replace(self, factors=factors)

    def without_levels(self, d: int) -> "GLSResult":
        """Leave the first d coefficients at zero. A level that wanders belongs to the state, not to the mean."""
        return replace(self, factors=self.factors * (np.arange(self.factors.shape[-1]) >= d)[:, None])

    @property
    def weights(self) -> Array:
        """The form of the errors whose derivative, with this held fixed, is that of `restricted`."""
        return self.factors @ self.factors.swapaxes(1, 2)


def _upper_factor(gram: Array) -> Array:
    factor, failed = dpotrf(gram, lower=0)
    if failed:
        raise DegenerateError
    return factor


def _whitened(run: Pass) -> tuple[Array, float]:
    """Return the errors over their s.d., and the sum of the variances' logarithms."""
    return run.errors * (1 / np.sqrt(run.variances)), float(np.log(run.variances).sum())


def _gram(white: Array) -> Array:
    flat = white.reshape(len(white), -1)
    return flat.dot(flat.T)


def _without_levels(white: Array, bounds: Array) -> tuple[Array, Array, Array]:
    """The first d columns are levels, which each series has to itself.

    Returns their Cholesky factors, their rows of the whole factor, and the Gram matrix that is left for the others.
    """
    d = white.shape[2]
    if len(bounds) == 2:
        grams = (white[:d].reshape(d, -1) @ white.reshape(len(white), -1).T)[None]
    else:
        grams = np.add.reduceat(np.einsum("atk,ctk->act", white[:d], white), bounds[:-1], axis=2).transpose(2, 0, 1)
    levels = grams[:, :, :d]
    # A series that never observes a variable has a level of it all the same, as uncertain as the variable is wide.
    levels[:, np.arange(d), np.arange(d)] += levels.diagonal(axis1=1, axis2=2) == 0
    try:
        lower = np.linalg.cholesky(levels)
    except np.linalg.LinAlgError:
        raise DegenerateError from None
    cross = np.linalg.solve(lower, grams[:, :, d:])
    return lower, cross, _gram(white[d:]) - _gram(cross.transpose(2, 0, 1))


def gram_without_levels(run: Pass, bounds: Array | None) -> Array:
    """Return the Gram matrix of the whitened columns after the first d, with each series' levels integrated out."""
    return _without_levels(_whitened(run)[0], np.array([0, len(run.variances)]) if bounds is None else bounds)[2]


def integrate_mean(run: Pass, values: int, bounds: Array | None = None, prior: NormalPrior | None = None) -> GLSResult:
    """Integrate a pass over so many observed `values`. `bounds` are the steps at which independent series begin."""
    (white, logs), d = _whitened(run), run.errors.shape[2]
    lower, cross, gram = (None, None, _gram(white)) if bounds is None else _without_levels(white, bounds)
    factor = _upper_factor(gram if prior is None else prior.added_to(gram))
    squares, factor[-1, -1] = factor[-1, -1] ** 2, 1.0
    volume, factors = sum(map(math.log, factor.diagonal().tolist())), dtrtri(factor, lower=0)[0][None]
    if lower is not None and cross is not None:
        shared, factors = factors[0], np.zeros((len(lower), len(white), len(white)))
        factors[:, :d, :d], factors[:, d:, d:] = np.linalg.inv(lower).swapaxes(1, 2), shared
        factors[:, :d, d:] = -factors[:, :d, :d] @ cross @ shared
        volume += float(np.log(lower.diagonal(axis1=1, axis2=2)).sum())
    loglike, terms = -0.5 * float(squares + logs + values * LOG_TWO_PI), len(white) - 1 + d * (len(factors) - 1)
    if prior is None:
        return GLSResult(loglike, loglike - volume + terms * LOG_TWO_PI / 2, factors, terms)
    own, terms = slice(-1 - len(prior.centres), -1), terms - len(prior.centres)
    misfit = float(prior.precisions @ (factors[0, own, -1] + prior.centres) ** 2) / 2
    prior_volume = float(np.log(prior.precisions).sum()) / 2
    restricted = loglike - volume + prior_volume + terms * LOG_TWO_PI / 2
    occam_penalty = misfit + float(np.log(factor.diagonal()[own]).sum()) - prior_volume
    return GLSResult(loglike + misfit, restricted, factors, terms, occam_penalty)
