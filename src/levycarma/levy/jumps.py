"""Drivers whose jumps have gamma laws: a jump diffusion, and the gamma process. A drift gives each a mean of zero."""

from dataclasses import dataclass, field

import numpy as np

from levycarma.base.arrays import Array, positive
from levycarma.base.errors import InputError
from levycarma.levy.drivers import Brownian, Driver, NIGDriver


def _log_of_gamma_transform(x: Array) -> Array:
    """Return −log(1 − ix), in real arithmetic, which is far quicker."""
    return np.asarray(1j * np.arctan(x) - np.log1p(x * x) / 2)


@dataclass(eq=False)
class JumpDiffusion(Driver):
    """A `Driver` that is Brownian motion plus compound Poisson jumps up and down, with mean zero.

    The jumps' sizes have a gamma law. With `shape` 1 it is exponential, which is Kou's (2002) model.

    Parameters
    ----------
    diffusion : float
        The Brownian part's variance per time unit, which may be 0.
    rates, sizes : tuple of float
        The number of jumps per time unit and their mean size, up and then down. A rate may be 0.
    shape : float, default 1
        The shape of the sizes' law. The larger it is, the more alike the jumps are.
    """

    diffusion: float
    rates: tuple[float, ...]
    sizes: tuple[float, ...]
    shape: float = 1.0
    kind: str = field(default="jumps", kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if len(self.rates) != 2 or len(self.sizes) != 2 or not np.min([self.diffusion, *self.rates, *self.sizes]) >= 0:
            raise InputError("JumpDiffusion needs two rates and two sizes, up and down, and nothing below zero.")
        self._scales = np.array([1, -1]) * self.sizes / positive(self.shape, "shape")
        moments = self.shape + np.arange(4)
        self._drift, second, third, fourth = (moments[:n].prod() * self._scales**n @ self.rates for n in (1, 2, 3, 4))
        self.mean, self.variance = 0.0, positive(self.diffusion + second, "The variance")
        self.skewness, self.excess_kurtosis = third / self.variance**1.5, fourth / self.variance**2
        self.only_rises = not (self.diffusion or self.rates[1])

    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        total = np.sqrt(self.diffusion * h) * rng.standard_normal(count) - self._drift * h
        for rate, scale in zip(self.rates, self._scales):  # a sum of gamma jumps has a gamma law
            total += scale * rng.standard_gamma(self.shape * rng.poisson(rate * h, count)) if rate else 0
        return total

    def exponent(self, u: Array) -> Array:
        """Return the characteristic exponent, log E exp(iuL(1))."""
        sides = ((rate, scale) for rate, scale in zip(self.rates, self._scales) if rate)
        jumps = sum(rate * (np.exp(self.shape * _log_of_gamma_transform(scale * u)) - 1) for rate, scale in sides)
        return np.asarray(jumps - 1j * u * self._drift - self.diffusion * u * u / 2)


@dataclass(eq=False)
class Gamma(Driver):
    """The gamma process, a `Driver` that only jumps up, less the steady drift that gives it a mean of zero.

    Parameters
    ----------
    rate : float
        The gamma law's shape over one time unit. Jumps of size x come at `rate`·exp(−x/`size`)/x.
    size : float
        The gamma law's scale.
    """

    rate: float
    size: float
    kind: str = field(default="gamma", kw_only=True, repr=False)
    only_rises = True

    def __post_init__(self) -> None:
        self.mean, self.variance = 0.0, positive(self.rate, "rate") * positive(self.size, "size") ** 2
        self.skewness, self.excess_kurtosis = 2 / self.rate**0.5, 6 / self.rate

    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        return self.size * (rng.standard_gamma(self.rate * h, count) - self.rate * h)

    def exponent(self, u: Array) -> Array:
        """Return the characteristic exponent, log E exp(iuL(1))."""
        return self.rate * (_log_of_gamma_transform(self.size * u) - 1j * u * self.size)


DriverLaw = Brownian | NIGDriver | JumpDiffusion | Gamma  # those that a fit may have, by their `kind`
