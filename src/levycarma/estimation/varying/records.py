"""What these extensions add to the model file."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.estimation.record.series_records import State
from levycarma.fitted.diagnostics import Coefficients
from levycarma.fitted.mean import Cycle, fourier_design
from levycarma.fitted.volatility import Volatility
from levycarma.levy.nig import NIG
from levycarma.models.core.process import LEAST_FACTOR, Clustering, Season


@dataclass(frozen=True, eq=False)
class StoredClustering:
    """Describes volatility clustering in continuous time.

    The variance is σ²(t) times a factor g = 1 + excess, averaged over each step. At an observation with standardised
    innovations z, the excess jumps by `reaction` (d,d) times g(z² − 1). Between observations, each variable's decays at
    its own of the `rates`.
    """

    reaction: Array
    rates: Array

    def over(self, excess: Array, length: float) -> tuple[Array, Array]:
        """Return the factor for a step of this length, and the excess at its end."""
        (share,), (decay,) = self.clustering.over(np.array([length]))
        return np.maximum(1 + share * excess, LEAST_FACTOR), excess * decay

    @property
    def clustering(self) -> Clustering:
        return Clustering(self.reaction, self.rates, np.zeros(len(self.rates)))


@dataclass(frozen=True)
class Phases:
    """The period of `cycle` in `count` equal parts. A step has the coefficients of the part in which it ends."""

    cycle: Cycle
    count: int

    @property
    def season(self) -> Season | None:
        return Season(self.cycle, self.count) if self.cycle.harmonics else None

    def of(self, times: Array) -> Array:
        return Season(self.cycle, self.count).phases(np.asarray(times))[1] - 1

    @property
    def waves(self) -> Array:
        """Return the cycle's terms in the middle of each part, (count, terms)."""
        return fourier_design(self.cycle.period * np.arange(self.count) / self.count, [self.cycle])[:, 1:]


@dataclass(frozen=True, eq=False)
class Varying:
    """Describes dynamics that vary.

    The coefficients at a phase are `constant` plus `ar_waves` and `ma_waves` times the phase's terms. The noise is
    `constant.factor` · `rotation` times the `drivers`. The state's `factors` are the excess variances. `gain` is the
    log-likelihood over that of the constant model, in nats a time; `parameters` counts those added. `settled` says that
    the search converged.
    """

    constant: Coefficients
    phases: Phases
    ar_waves: Array
    ma_waves: Array
    volatility: Volatility
    clustering: StoredClustering | None
    rotation: Array
    drivers: tuple[NIG, ...]
    state: State
    gain: float
    parameters: int
    settled: bool = True

    @property
    def waves(self) -> tuple[Array, Array]:
        """Return `ar_waves` and `ma_waves` in their full shapes, which JSON does not keep for an empty array."""
        count, ar = 2 * self.phases.cycle.harmonics, self.constant.ar
        q = self.constant.ma.size // ar[0].size
        return self.ar_waves.reshape(count, *ar.shape), self.ma_waves.reshape(count, q, *ar.shape[1:])

    @property
    def ma(self) -> Array:
        """Return B₀..B_q, averaged over the season."""
        factor = self.constant.factor
        return np.concatenate([self.constant.ma.reshape(-1, *factor.shape) @ factor, factor[None]]) @ self.rotation
