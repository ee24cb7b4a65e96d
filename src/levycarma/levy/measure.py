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
    """The Lévy measure ν of the process whose value at time 1 has this NIG law: the rate of jumps of each size."""

    law: NIG

    def _taper(self, z: Array) -> Array:
        """ν over the Cauchy measure δ/(πz²); it tends to one at the origin."""
        x = self.law.alpha * np.abs(z)
        return x * k1e(x) * np.exp(self.law.beta * z - x)

    def density(self, z: Array) -> Array:
        return self.law.delta / np.pi * self._taper(z) / z**2

    def quadrature(self, low: float, high: float) -> tuple[Array, Array]:
        """Points and weights for ∫ f dν over low ≤ |z| < high. From low = 0, f must vanish as z²."""
        high = min(high, low + 60 / (self.law.alpha - abs(self.law.beta)))
        low = low or 1e-15 * min(high, 1 / self.law.alpha)
        edges = np.linspace(np.log(low), np.log(high), 20 + int(3 * np.log(high / low)))
        radius = np.diff(edges)[:, None] / 2
        z = np.exp(edges[:-1, None] + radius * (1 + _NODES))
        both = np.array([z, -z])
        return both.ravel(), (self.density(both) * z * radius * _WEIGHTS).ravel()

    def integral(self, function: Callable[[Array], Array], low: float = 0.0, high: float = np.inf) -> float:
        z, weights = self.quadrature(low, high)
        return float(function(z) @ weights)

    def small_jump_variance(self, epsilon: float) -> float:
        """G²(ε), the variance a unit of time of the jumps smaller than ε."""
        return self.integral(np.square, 0, positive(epsilon, "epsilon"))

    def jump_rate(self, epsilon: float) -> float:
        """The mean number of jumps of at least ε in a unit of time."""
        return self.integral(np.ones_like, positive(epsilon, "epsilon"))

    @cached_property
    def _largest_taper(self) -> float:
        z = np.geomspace(1e-6, 10, 2000) / (self.law.alpha - abs(self.law.beta))
        return 1.001 * max(float(self._taper(np.copysign(z, self.law.beta)).max()), 1.0)

    def proposal_rate(self, epsilon: float) -> float:
        """How many jumps `jumps` tries in a unit of time."""
        return 2 * self.law.delta * self._largest_taper / (np.pi * epsilon)

    def jumps(self, rng: np.random.Generator, epsilon: float, h: float, steps: int) -> tuple[Array, Array]:
        """The step and size of every jump of at least ε, exactly, by thinning Cauchy jumps."""
        count = rng.poisson(self.proposal_rate(epsilon) * h * steps)
        sizes = epsilon / (1 - rng.random(count)) * rng.choice([-1.0, 1.0], count)
        sizes = sizes[rng.random(count) * self._largest_taper < self._taper(sizes)]
        return rng.integers(steps, size=len(sizes)), sizes
