"""The Lévy measure of the NIG process, ν(dz) = (δα/π) e^(βz) K₁(α|z|)/|z| dz."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import k1e

from levycarma.base.arrays import Array, positive
from levycarma.levy.nig import NIG

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class NIGMeasure:
    """The Lévy measure ν of an NIG process, which gives the rate of its jumps of each size.

    Parameters
    ----------
    law : NIG
        The law of the process at time 1.
    """

    law: NIG

    def _taper(self, z: Array) -> Array:
        """ν over the Cauchy measure δ/(πz²); it tends to one at the origin."""
        x = self.law.alpha * np.abs(z)
        return x * k1e(x) * np.exp(self.law.beta * z - x)

    def density(self, z: Array) -> Array:
        """Return the density of ν at each jump size `z`, which is (δα/π) e^(βz) K₁(α|z|)/|z|."""
        return self.law.delta / np.pi * self._taper(z) / z**2

    def quadrature(self, low: float, high: float) -> tuple[Array, Array]:
        """Return points and weights for ∫ f dν over low ≤ |z| < high. From low = 0, f must vanish as z²."""
        high = min(high, low + 60 / (self.law.alpha - abs(self.law.beta)))
        low = low or 1e-15 * min(high, 1 / self.law.alpha)
        edges = np.linspace(np.log(low), np.log(high), 20 + int(3 * np.log(high / low)))
        radius = np.diff(edges)[:, None] / 2
        z = np.exp(edges[:-1, None] + radius * (1 + _NODES))
        both = np.array([z, -z])
        return both.ravel(), (self.density(both) * z * radius * _WEIGHTS).ravel()

    def integral(self, function: Callable[[Array], Array], low: float = 0.0, high: float = np.inf) -> float:
        """Integrate a function of the jump size against ν.

        Parameters
        ----------
        function : callable
            A function of arrays. If `low` is 0, it must vanish there as z².
        low, high : float, default 0 and infinity
            The integral is over low ≤ |z| < high.

        Returns
        -------
        float
            The integral.
        """
        z, weights = self.quadrature(low, high)
        return float(function(z) @ weights)

    def small_jump_variance(self, epsilon: float) -> float:
        """Return G²(ε), the variance per time unit of the jumps that are smaller than `epsilon`."""
        return self.integral(np.square, 0, positive(epsilon, "epsilon"))

    def jump_rate(self, epsilon: float) -> float:
        """Return the mean number of jumps per time unit whose size is at least `epsilon`."""
        return self.integral(np.ones_like, positive(epsilon, "epsilon"))

    @cached_property
    def _largest_taper(self) -> float:
        z = np.geomspace(1e-6, 10, 2000) / (self.law.alpha - abs(self.law.beta))
        return 1.001 * max(float(self._taper(np.copysign(z, self.law.beta)).max()), 1.0)

    def proposal_rate(self, epsilon: float) -> float:
        """Return how many jumps `jumps` tries per time unit."""
        return 2 * self.law.delta * self._largest_taper / (np.pi * epsilon)

    def jumps(self, rng: np.random.Generator, epsilon: float, h: float, steps: int) -> tuple[Array, Array]:
        """Draw every jump of at least a given size, exactly, by thinning Cauchy jumps.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        epsilon : float
            The least size of a jump.
        h : float
            The length of a step.
        steps : int
            The number of steps.

        Returns
        -------
        step, size : ndarray
            The step in which each jump falls, and its signed size.
        """
        count = rng.poisson(self.proposal_rate(epsilon) * h * steps)
        sizes = epsilon / (1 - rng.random(count)) * rng.choice([-1.0, 1.0], count)
        sizes = sizes[rng.random(count) * self._largest_taper < self._taper(sizes)]
        return rng.integers(steps, size=len(sizes)), sizes
