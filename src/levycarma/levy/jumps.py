"""Drivers that are made of jumps: two jump diffusions, and the gamma process. A drift gives each a mean of zero."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from levycarma.base.arrays import Array, positive
from levycarma.base.errors import InputError
from levycarma.levy.drivers import Brownian, Driver, NIGDriver


def _log_of_gamma_transform(x: Array) -> Array:
    """Return −log(1 − ix), in real arithmetic, which is far quicker."""
    return np.asarray(1j * np.arctan(x) - np.log1p(x * x) / 2)


def _described(rate: float, size: float, up: float, diffusion: float) -> dict[str, float]:
    return {"jump rate": rate, "jump size": size, "share of jumps up": up, "Brownian share": diffusion}


@dataclass(eq=False)
class GammaJumps(Driver):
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
    kind: str = field(default="jumps", init=False, repr=False)

    def __post_init__(self) -> None:
        if len(self.rates) != 2 or len(self.sizes) != 2 or not np.min([self.diffusion, *self.rates, *self.sizes]) >= 0:
            raise InputError("GammaJumps needs two rates and two sizes, up and down, and nothing below zero.")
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

    @property
    def described(self) -> dict[str, float]:
        """Return what a fit reports of the process. A jump's size is its mean absolute value."""
        rate = sum(self.rates)
        return _described(
            rate, np.dot(self.rates, self.sizes) / rate, self.rates[0] / rate, self.diffusion / self.variance
        )


@dataclass(eq=False)
class NormalJumps(Driver):
    """A `Driver` that is Brownian motion plus compound Poisson jumps of normal size (Merton, 1976), with mean zero.

    Parameters
    ----------
    diffusion : float
        The Brownian part's variance per time unit, which may be 0.
    rate : float
        The number of jumps per time unit.
    centre, spread : float
        The mean and the standard deviation of a jump.
    """

    diffusion: float
    rate: float
    centre: float
    spread: float
    kind: str = field(default="normal jumps", init=False, repr=False)

    def __post_init__(self) -> None:
        if not self.diffusion >= 0:
            raise InputError("The diffusion of NormalJumps is a variance, so it cannot be below zero.")
        m, v = self.centre, positive(self.spread, "spread") ** 2
        self.mean, self.variance = 0.0, self.diffusion + positive(self.rate, "rate") * (m * m + v)
        self.skewness = self.rate * m * (m * m + 3 * v) / self.variance**1.5
        self.excess_kurtosis = self.rate * (m**4 + 6 * m * m * v + 3 * v * v) / self.variance**2

    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        jumps = rng.poisson(self.rate * h, count)
        return rng.normal(self.centre * (jumps - self.rate * h), np.sqrt(self.diffusion * h + jumps * self.spread**2))

    def exponent(self, u: Array) -> Array:
        """Return the characteristic exponent, log E exp(iuL(1))."""
        shift = 1j * u * self.centre
        return np.asarray(
            self.rate * (np.exp(shift - (self.spread * u) ** 2 / 2) - 1 - shift) - self.diffusion * u * u / 2
        )

    @property
    def described(self) -> dict[str, float]:
        """Return what a fit reports of the process. A jump's size is its mean absolute value."""
        ratio = self.centre / self.spread
        size = self.spread * (np.sqrt(2 / np.pi) * np.exp(-(ratio**2) / 2) + ratio * (2 * ndtr(ratio) - 1))
        return _described(self.rate, size, ndtr(ratio), self.diffusion / self.variance)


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
    kind: str = field(default="gamma", init=False, repr=False)
    only_rises = True

    def __post_init__(self) -> None:
        self.mean, self.variance = 0.0, positive(self.rate, "rate") * positive(self.size, "size") ** 2
        self.skewness, self.excess_kurtosis = 2 / self.rate**0.5, 6 / self.rate

    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        return self.size * (rng.standard_gamma(self.rate * h, count) - self.rate * h)

    def exponent(self, u: Array) -> Array:
        """Return the characteristic exponent, log E exp(iuL(1))."""
        return self.rate * (_log_of_gamma_transform(self.size * u) - 1j * u * self.size)

    @property
    def described(self) -> dict[str, float]:
        """Return what a fit reports of the process."""
        return _described(self.rate, self.size, 1.0, 0.0)


Jumping = GammaJumps | NormalJumps | Gamma
DriverLaw = Brownian | NIGDriver | Jumping  # those that a fit may have, by their `kind`
