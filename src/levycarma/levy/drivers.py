"""Scalar Lévy processes that can drive a model. The components of a vector driver are independent."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from levycarma.base.arrays import Array, positive
from levycarma.base.errors import InputError
from levycarma.levy.measure import NIGMeasure
from levycarma.levy.nig import NIG

_JUMPS_AT_ONCE = 2**18
_NORMAL_KURTOSIS = 0.011


class Driver(ABC):
    """The base class of scalar Lévy processes L that can drive a simulation.

    For a process of your own, make a subclass that sets both attributes and defines `increments`.

    Attributes
    ----------
    mean, variance : float
        The mean and the variance of L(1).
    """

    mean: float
    variance: float
    kind = ""  # the name of a family that a fit may have
    only_rises = False  # but for a steady drift, which makes it a subordinator

    @abstractmethod
    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        """Draw independent changes of the process over a time step.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        h : float
            The length of the step.
        count : int
            The number of changes.

        Returns
        -------
        ndarray, shape (count,)
            Independent copies of L(h).
        """


@dataclass(eq=False)
class Brownian(Driver):
    """Brownian motion, the `Driver` with normal increments and no jumps.

    Parameters
    ----------
    variance : float, default 1
        The variance per time unit.
    """

    variance: float = 1.0
    kind: str = field(default="normal", init=False, repr=False)
    mean = skewness = excess_kurtosis = 0.0

    def __post_init__(self) -> None:
        self.variance = positive(self.variance, "variance")

    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        return np.sqrt(self.variance * h) * rng.standard_normal(count)

    def exponent(self, u: Array) -> Array:
        """Return the characteristic exponent, log E exp(iuL(1))."""
        return -self.variance * u * u / 2


@dataclass(eq=False)
class NIGDriver(Driver):
    """The process with L(1) ~ `law`. The family is closed under sums, so any step is exact."""

    law: NIG
    kind: str = field(default="nig", init=False, repr=False)

    def __post_init__(self) -> None:
        self.mean, self.variance = self.law.mean, self.law.variance
        self.skewness, self.excess_kurtosis = self.law.skewness, self.law.excess_kurtosis

    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        return self.law.over(h).sample(count, rng)

    def exponent(self, u: Array) -> Array:
        """Return the characteristic exponent, log E exp(iuL(1))."""
        law = self.law
        return np.asarray(1j * u * law.mu + law.delta * (law.gamma - np.sqrt(law.alpha**2 - (law.beta + 1j * u) ** 2)))


def _sum_of_jumps(draw: Callable[[float], tuple[Array, Array]], rate: float, h: float, count: int) -> Array:
    """Each step's total, drawn for slices of the step so that the jumps never fill the memory."""
    slices = int(rate * h * count / _JUMPS_AT_ONCE) + 1
    total = np.zeros(count)
    for _ in range(slices):
        total += np.bincount(*draw(h / slices), minlength=count)
    return total


@dataclass(frozen=True)
class Normal:
    """A normal law for the sizes of the jumps of a `CompoundPoisson` process.

    Parameters
    ----------
    mean, variance : float, default 0 and 1
        The mean and the variance of a jump.
    """

    mean: float = 0.0
    variance: float = 1.0

    def sample(self, size: int, seed: np.random.Generator) -> Array:
        """Draw an array of `size` jumps with the generator `seed`."""
        return seed.normal(self.mean, np.sqrt(self.variance), size)


class CompoundPoisson(Driver):
    """A `Driver` that jumps by independent amounts at the times of a Poisson process.

    Parameters
    ----------
    rate : float
        The mean number of jumps per time unit.
    jumps : Normal or NIG, optional
        The law of a jump; anything with `mean`, `variance` and `sample(size, rng)` will do. The default is normal
        with mean 0 and variance 1/rate, so that L(1) has variance one.
    compensated : bool, default True
        Whether a drift offsets the jumps' mean, so that the process has mean zero.
    """

    def __init__(self, rate: float, jumps: Normal | NIG | None = None, compensated: bool = True) -> None:
        self.rate = positive(rate, "rate")
        self.jumps = jumps or Normal(0.0, 1 / rate)
        self.mean = 0.0 if compensated else rate * self.jumps.mean
        self.variance = rate * (self.jumps.variance + self.jumps.mean**2)

    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        def draw(span: float) -> tuple[Array, Array]:
            number = rng.poisson(self.rate * span * count)
            return rng.integers(count, size=number), self.jumps.sample(number, rng)

        return _sum_of_jumps(draw, self.rate, h, count) + (self.mean - self.rate * self.jumps.mean) * h


class SmallJumpApproximation(Driver):
    """A `Driver` that keeps an NIG process's large jumps, and puts Brownian motion in place of the small ones.

    Parameters
    ----------
    law : NIG
        The law at time 1 of the process to approximate.
    epsilon : float
        The size ε from which jumps are kept.
    brownian : bool, default True
        Whether Brownian motion of the same variance, G²(ε), replaces the smaller jumps. Otherwise they are dropped.
    g : callable, optional
        A function of arrays. Each jump z then counts as g(z), and the process has mean zero.
    """

    def __init__(
        self, law: NIG, epsilon: float, brownian: bool = True, g: Callable[[Array], Array] | None = None
    ) -> None:
        self.measure, self.epsilon = NIGMeasure(law), positive(epsilon, "epsilon")
        self.g = g or np.asarray
        self.small_variance = self.measure.integral(lambda z: self.g(z) ** 2, 0, epsilon) if brownian else 0.0
        self.mean = law.mean if g is None else 0.0
        self.variance = self.small_variance + self.measure.integral(lambda z: self.g(z) ** 2, epsilon)
        self._drift = self.mean - self.measure.integral(self.g, epsilon)

    def increments(self, rng: np.random.Generator, h: float, count: int) -> Array:
        def draw(span: float) -> tuple[Array, Array]:
            steps, sizes = self.measure.jumps(rng, self.epsilon, span, count)
            return steps, self.g(sizes)

        large = _sum_of_jumps(draw, self.measure.proposal_rate(self.epsilon), h, count)
        return large + self._drift * h + np.sqrt(self.small_variance * h) * rng.standard_normal(count)


DriverLike = Driver | NIG | Sequence[Driver | NIG] | None


def as_drivers(driver: DriverLike, m: int) -> list[Driver]:
    """One driver for each of m components. An `NIG` stands for its process, and None for Brownian motion."""
    parts = list(driver) if isinstance(driver, list | tuple) else [Brownian() if driver is None else driver] * m
    if len(parts) != m:
        raise InputError(f"The model has {m} drivers, but {len(parts)} were given. Give one for all, or one each.")
    drivers = []
    for part in parts:
        if not isinstance(part, Driver | NIG):
            raise InputError(f"{part!r} is not a driver. Use Brownian, NIG, CompoundPoisson or SmallJumpApproximation.")
        drivers.append(NIGDriver(part) if isinstance(part, NIG) else part)
    return drivers


def draw_increments(drivers: Sequence[Driver], rng: np.random.Generator, h: float, *shape: int) -> Array:
    """An array of shape (*shape, m)."""
    count = int(np.prod(shape))
    if all(driver is drivers[0] for driver in drivers):
        return drivers[0].increments(rng, h, count * len(drivers)).reshape(*shape, len(drivers))
    return np.column_stack([driver.increments(rng, h, count) for driver in drivers]).reshape(*shape, len(drivers))


def unit_drivers(laws: Sequence[NIG], step: float) -> list[Driver]:
    """Return drivers of mean 0 and variance 1 whose increments over a step have the shapes of these laws.

    If all are as good as Brownian they are that, which is far quicker to draw.
    """
    if all(law.excess_kurtosis < _NORMAL_KURTOSIS for law in laws):
        return as_drivers(None, len(laws))
    root, laws = float(np.sqrt(step)), [law.standardised() for law in laws]
    return [NIGDriver(NIG(law.alpha / root, law.beta / root, law.delta / root, law.mu / root)) for law in laws]


def shared_if_normal(drivers: Sequence[Driver]) -> list[Driver]:
    """Return drivers of unit variance, as one object if all are Brownian, so that one call draws for them all."""
    return as_drivers(None, len(drivers)) if all(isinstance(one, Brownian) for one in drivers) else list(drivers)
