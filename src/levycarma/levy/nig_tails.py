"""Tail probabilities of the NIG law to relative precision.

With x = μ + δ sinh(u₀ + v) and tanh u₀ = β/α, the density of v is

    (a/π) · e^z K₁(z) · exp(−2g sinh²(v/2)),   z = a cosh(u₀ + v),  a = αδ,  g = δ√(α² − β²).

It is smooth, and its exponent is free of cancellation. Gauss-Legendre panels, summed from the far
end inwards, therefore give a tail of any size without ever subtracting from one.
"""

import numpy as np
from scipy.special import k1e

from levycarma.base.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_LAST_EXPONENT = 760.0  # exp(−760) is below the smallest double
_WIDEST_PANEL = 0.25


class LowerTail:
    """P(V ≤ v). The upper tail is the lower tail of the mirrored law, −u₀."""

    def __init__(self, g: float, u0: float) -> None:
        self.g, self.u0, self.a = g, u0, g * np.cosh(u0)
        # The exponent changes by at most one across a panel.
        exponents = np.concatenate([np.arange(0, 2, 0.25) ** 2, np.arange(4, _LAST_EXPONENT)])
        steps = 2 * np.arcsinh(np.sqrt(exponents / (2 * g)))
        half = np.union1d(steps, np.arange(0, steps[-1], _WIDEST_PANEL))
        self.edges = np.concatenate([-half[:0:-1], half])
        self.mass = np.concatenate([[0.0], np.cumsum(self._integral(self.edges[:-1], self.edges[1:]))])

    def _density(self, v: Array) -> Array:
        bessel = k1e(self.a * np.cosh(self.u0 + v))
        return self.a / np.pi * bessel * np.exp(-2 * self.g * np.sinh(v / 2) ** 2)

    def _integral(self, low: Array, high: Array) -> Array:
        radius = (high - low) / 2
        total = np.zeros_like(radius)
        for node, weight in zip(_NODES, _WEIGHTS):
            total += weight * self._density(low + radius * (1 + node))
        return total * radius

    def probability(self, v: Array) -> Array:
        v = np.clip(v, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges, v, side="right") - 1
        return np.minimum((self.mass[panel] + self._integral(self.edges[panel], v)) / self.mass[-1], 1.0)

    def quantile(self, probability: Array) -> Array:
        """Newton's method inside the panel that holds each probability in (0, ½]."""
        target = probability * self.mass[-1]
        panel = np.searchsorted(self.mass, target, side="right") - 1
        low, high = self.edges[panel], self.edges[panel + 1]
        wanted = target - self.mass[panel]
        v = low + (high - low) * wanted / (self.mass[panel + 1] - self.mass[panel])
        for _ in range(6):
            slope = np.maximum(self._density(v), np.finfo(float).smallest_subnormal)
            v = np.clip(v - (self._integral(low, v) - wanted) / slope, low, high)
        return v
