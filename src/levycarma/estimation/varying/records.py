"""What these extensions add to the model file."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.exact.results import Coefficients
from levycarma.estimation.mean.seasonality import Cycle, fourier_design
from levycarma.estimation.record.series_records import State
from levycarma.estimation.variance.volatility import Volatility
from levycarma.estimation.varying.drift import DriftingVariance
from levycarma.levy.nig import NIG

LEAST_FACTOR = 0.05


@dataclass(frozen=True, eq=False)
class Clustering:
    """The variance is σ²(t) times a factor g = 1 + excess, averaged over each step.

    At an observation with standardised innovations z, the excess jumps by `reaction` (d,d) times g(z² − 1). Between
    observations, each variable's decays at its own of the `rates`.
    """

    reaction: Array
    rates: Array

    def over(self, excess: Array, length: float) -> tuple[Array, Array]:
        """The factor for a step of this length, and the excess at its end."""
        decay = np.expm1(-self.rates * length)
        return np.maximum(1 - excess * decay / (self.rates * length), LEAST_FACTOR), excess * (1 + decay)


@dataclass(frozen=True)
class Phases:
    """The period of `cycle` in `count` equal parts. A step has the coefficients of the part in which it ends."""

    cycle: Cycle
    count: int

    def of(self, times: Array) -> Array:
        return (
            np.floor(np.mod(times, self.cycle.period) / self.cycle.period * self.count + 0.5 + 1e-9).astype(int)
            % self.count
        )

    @property
    def waves(self) -> Array:
        """The cycle's terms in the middle of each part, (count, terms)."""
        return fourier_design(self.cycle.period * np.arange(self.count) / self.count, [self.cycle])[:, 1:]


@dataclass(frozen=True, eq=False)
class Varying:
    """The coefficients at a phase are `constant` plus `ar_waves` and `ma_waves` times the phase's terms.

    The noise is `constant.factor` · `rotation` times the `drivers`. The state's `factors` are the excess variances.
    `gain` is the log-likelihood over that of the constant model, in nats a time; `parameters` counts those added.
    `settled` says that the search converged.
    """

    constant: Coefficients
    phases: Phases
    ar_waves: Array
    ma_waves: Array
    volatility: Volatility | DriftingVariance
    clustering: Clustering | None
    rotation: Array
    drivers: tuple[NIG, ...]
    state: State
    gain: float
    parameters: int
    settled: bool = True
