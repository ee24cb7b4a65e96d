"""Integrating over the sizes of the mean's priors, which the fit itself only estimates.

A point has the normal score of each size under its half-Cauchy prior, in which the posterior has light tails. Under
other sizes, the normal posterior of the coefficients follows from that at the estimates, without a further pass of the
Kalman filter.
"""

from typing import cast

import numpy as np
from scipy.special import ndtr, ndtri

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.objective import NormalPrior
from levycarma.estimation.exact.problem import MeanBasis
from levycarma.estimation.mean.wandering import size_scales
from levycarma.estimation.uncertainty.samplers import importance_sample
from levycarma.fitted.mean import Terms

ENOUGH, BUDGET = 100, 4000  # effective draws of the sizes, and the most likelihoods that they may take
_FURTHEST = 1e4  # times the estimate, beyond which matrices lose their digits
_WIDEST, _STEP = 0.75, 0.05  # the largest s.d. of a first proposal, and the step that measures the curvature


class PriorSizes:
    """Holds the prior of the sizes, one for each pair of a part of the mean and a variable that has it."""

    def __init__(self, terms: Terms, basis: MeanBasis, series: Series) -> None:
        d, estimates = len(series.names), list[float]()
        owners = np.full((len(terms.names), d), -1)  # -1 stands for a prior that is taken as known
        for part, place in zip(terms.parts, terms.places):
            if part.prior and np.isin(basis.with_prior, np.r_[place]).any():
                scales = size_scales(part, series)
                for k in np.flatnonzero(part.prior.sizes):
                    owners[place, k] = len(estimates)
                    estimates.append(part.prior.sizes[k] / scales[k])
        self.owners, self.estimates, self.basis = owners, np.array(estimates), basis
        self.centre = ndtri(np.arctan(self.estimates) * 2 / np.pi)

    def __len__(self) -> int:
        return len(self.estimates)

    def log_prior(self, points: Array) -> Array:
        return np.asarray(-0.5 * (points**2).sum(axis=1))

    def ratios(self, points: Array) -> Array:
        """Return each coefficient's prior s.d. over its estimate, (points, terms, d)."""
        ratios = np.clip(np.tan(np.pi / 2 * ndtr(points)) / self.estimates, 1 / _FURTHEST, _FURTHEST)
        return np.pad(ratios, ((0, 0), (0, 1)), constant_values=1)[:, self.owners]

    def priors(self, points: Array) -> list[NormalPrior]:
        """Return the prior of the coefficients at each point, as the likelihood takes it."""
        prior = cast(NormalPrior, self.basis.prior)
        ratios = self.ratios(points)[:, self.basis.with_prior].reshape(len(points), -1)
        return [prior._replace(precisions=precisions) for precisions in prior.precisions / ratios**2]

    def moved(self, factors: Array, points: Array) -> tuple[Array, Array]:
        """Return how other sizes change the GLS `factors` (points or 1, c, c), and the log-likelihood that they add.

        The change is a matrix for each point, by which the factors' last columns are to be divided. Those columns
        turn standard normals into the coefficients with a prior, so this is the law of those normals under the new one.
        """
        old = cast(NormalPrior, self.basis.prior)
        count, new = len(old.centres), np.array([one.precisions for one in self.priors(points)])
        own = factors[:, -1 - count : -1, -1 - count :] * np.append(np.ones(count), -1)
        own[..., -1] -= old.centres
        gram = own.swapaxes(1, 2) @ ((new - old.precisions)[..., None] * own) + np.eye(count + 1)
        squares, gram[:, -1, -1] = gram[:, -1, -1] - 1, 1e100
        upper = np.linalg.cholesky(gram).swapaxes(1, 2)
        upper[:, -1, -1] = 1
        volume = np.log(new / old.precisions).sum(axis=1) / 2 - np.log(upper.diagonal(axis1=1, axis2=2)).sum(axis=1)
        gain = volume - (squares - (upper[:, :-1, -1] ** 2).sum(axis=1)) / 2
        upper[:, :-1, -1] *= -1
        return upper, gain

    def covariance(self, factors: Array) -> Array:
        """Guess the points' covariance from the curvature along each, given the dynamics of these GLS `factors`."""
        steps = _STEP * np.eye(len(self))
        gains = self.moved(factors[None], self.centre + np.vstack([steps, -steps]))[1]
        return np.diag(1 / np.maximum((1 - gains.reshape(2, -1).sum(axis=0) / _STEP**2) / 2, _WIDEST**-2))

    def sample(self, factors: Array, count: int, rng: np.random.Generator) -> Array:
        """Draw the sizes given the dynamics under which the GLS fit has these `factors`."""

        def log_density(points: Array) -> Array:
            return self.moved(factors[None], points)[1] + self.log_prior(points)

        return importance_sample(log_density, self.centre, self.covariance(factors), count, BUDGET, rng, ENOUGH).points
