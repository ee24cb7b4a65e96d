"""Fits a driver of any family to recovered increments, through their characteristic function.

A recovered increment is ∫k dL plus a normal remainder, so its characteristic exponent is ∫ψ(uk) − vu²/2, where ψ is the
driver's. An FFT turns that into a density. Both it and the data's histogram are smoothed by one normal kernel, and the
likelihood of the one under the other is maximised. That is consistent, as maximum likelihood is, but it stays finite
where a law has an atom or a floor, which the error of the fitted dynamics would blur in any case.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.optimize import least_squares

from levycarma.base.arrays import Array
from levycarma.estimation.regression import bartlett_covariance
from levycarma.levy.families import Family

BANDWIDTH = 0.2  # of the smoothing, in s.d. of the increments
_FARTHEST = 100.0  # s.d.; a larger increment counts as this
_LEAST_SHARE = 1e-13  # of a bin; the FFT's rounding is below it
_REACH = 7.0  # how far a coordinate may go from its prior's centre


class Estimate(NamedTuple):
    """Holds a family's best `point`, and its smoothed log-likelihood less BIC's penalty.

    `covariance` is that of the point and, last, of the logarithm of the increments' s.d.
    """

    family: Family
    point: Array
    score: float
    covariance: Array


class Deconvolution:
    """Fits families to increments `z` of mean 0 and variance 1.

    `kernel` has the values of k over equal parts of a step, of which there are so many `parts`.
    """

    def __init__(self, z: Array, kernel: Array, parts: int) -> None:
        self.z, width = np.clip(z, -_FARTHEST, _FARTHEST), BANDWIDTH / 2
        self.size = next_fast_len(int((3 * np.abs(self.z).max() + 12) / width), real=True)
        self.u = 2 * np.pi * np.fft.rfftfreq(self.size, width)
        self.smoothing = np.exp(-((BANDWIDTH * self.u) ** 2) / 2)
        # The bins go round a circle. Linear binning keeps the mean, and adds a variance of a sixth of a bin.
        self.bins, upper = np.divmod(self.z / width, 1)
        self.bins = self.bins.astype(int) % self.size
        counts = np.bincount(self.bins, 1 - upper, self.size) + np.roll(np.bincount(self.bins, upper, self.size), 1)
        self.counts = np.maximum(irfft(rfft(counts) * self.smoothing, self.size), _LEAST_SHARE * len(z))
        self.x = np.fft.fftfreq(self.size) * self.size * width
        # Values of k within a tenth of each other act as one, and the smallest join the remainder.
        kernel = kernel[np.abs(kernel) > 0.03 * np.abs(kernel).max()]
        groups = np.unique(np.rint(10 * np.log(np.abs(kernel))) + 0.5 * (kernel < 0), return_inverse=True)[1]
        self.weights = np.bincount(groups) / parts
        self.nodes = np.sign(np.bincount(groups, kernel)) * np.sqrt(
            np.bincount(groups, kernel**2) / np.bincount(groups)
        )
        self.remainder = max(1 - self.weights @ self.nodes**2, 0) + width**2 / 6

    def shares(self, family: Family, point: Array) -> Array:
        """Return the probability of each bin, smoothed."""
        exponent = self.weights @ family.driver(point, 1.0).exponent(np.outer(self.nodes, self.u))
        transform = np.exp(exponent - self.remainder * self.u**2 / 2) * self.smoothing
        return np.maximum(irfft(transform.conj(), self.size), _LEAST_SHARE)

    def _residuals(self, point: Array, family: Family) -> Array:
        """Return the bins' deviance residuals and then the prior's, whose squares add up to −2 log posterior."""
        expected = len(self.z) * self.shares(family, point)
        deviances = 2 * (self.counts * np.log(self.counts / expected) - self.counts + expected)
        residuals = np.sign(self.counts - expected) * np.sqrt(np.maximum(deviances, 0))
        return np.append(residuals, (point - family.centres) / family.spreads)

    def estimate(self, family: Family) -> Estimate:
        """Find the family's best point, by Gauss-Newton steps."""
        point = family.centres
        if len(point):
            limits = point - _REACH, point + _REACH
            options = {"ftol": 1e-4, "xtol": 1e-3, "max_nfev": 30}
            point = least_squares(self._residuals, point, "2-point", limits, args=(family,), **options).x
        deviance = (self._residuals(point, family)[: self.size] ** 2).sum()
        return Estimate(family, point, float(-deviance - len(point) * np.log(len(self.z))) / 2, np.empty((0, 0)))

    def with_covariance(self, found: Estimate) -> Estimate:
        """Add the sandwich covariance, which allows for dependent increments, and for their estimated mean and s.d."""
        family, point, z = found.family, found.point, self.z
        shares, count = self.shares(family, point), len(point)
        by_point = [(self.shares(family, point + step) - shares) / 1e-4 for step in 1e-4 * np.eye(count)]
        by_mean, by_scale = (-irfft(1j * self.u * rfft(one), self.size) for one in (shares, self.x * shares))
        slopes = np.array([*by_point, by_mean, by_scale]) * (shares > 1e3 * _LEAST_SHARE)
        information = len(z) * (slopes[:count] / shares) @ slopes.T
        scores = irfft(rfft(slopes[:count] / shares) * self.smoothing, self.size)[:, self.bins]
        moments = np.array([z, (z * z - 1) / 2]) / len(z)
        precisions = np.ones(count) / family.spreads**2
        inverse = np.linalg.inv(information[:, :count] + np.diag(precisions))
        influence = np.vstack([inverse @ (scores - information[:, count:] @ moments), moments[1]])
        covariance = bartlett_covariance((influence - influence.mean(axis=1, keepdims=True)).T)
        covariance[:count, :count] += inverse * precisions @ inverse  # what only the prior determines
        return found._replace(covariance=covariance)
