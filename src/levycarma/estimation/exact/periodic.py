"""The parameters of the likelihood fit when its coefficients follow a season."""

from dataclasses import dataclass, replace

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.lazy import lazy
from levycarma.estimation.exact.parameters import Parameters
from levycarma.models.discretise import batch_transitions
from levycarma.models.kalman.filtering import Dynamics, Gradient
from levycarma.models.observer import seasonal_form, seasonal_form_adjoint
from levycarma.models.transform import companion


@dataclass(frozen=True, eq=False, kw_only=True)
class Periodic(Parameters):
    """The inherited fields are averages over the season, and `ar_waves` and `ma_waves` the parts in each of its terms.

    `terms` has their values in each phase, after a row of zeros for the average.
    """

    ar_waves: Array
    ma_waves: Array
    terms: Array
    period: float

    @lazy
    def average(self) -> Parameters:
        return Parameters(self.ar, self.ma, self.factor, self.noise, self.integrated)

    def with_arrays(self, ar: Array, ma: Array, factor: Array, noise: Array) -> "Periodic":
        return replace(self, ar=ar, ma=ma, factor=factor, noise=noise)

    def _flat(self, ar: Array, ma: Array) -> Array:
        return np.hstack([ar[:, : len(self.free_ar)].reshape(len(ar), -1), ma.reshape(len(ar), -1)])

    @lazy
    def vector(self) -> Array:
        return np.append(self.average.vector, self._flat(self.ar_waves, self.ma_waves))

    def with_waves(self, vector: Array) -> "Periodic":
        """Return the same averages with the waves that this end of a `vector` has."""
        ar, ma = np.split(vector.reshape(len(self.ar_waves), -1), [self.free_ar.size], axis=1)
        ar = np.pad(ar, ((0, 0), (0, self.ar.size - self.free_ar.size)))
        return replace(self, ar_waves=ar.reshape(self.ar_waves.shape), ma_waves=ma.reshape(self.ma_waves.shape))

    def at(self, vector: Array) -> "Periodic":
        average = self.average.at(vector[: (count := len(self.average.vector))])
        return self.with_arrays(average.ar, average.ma, average.factor, average.noise).with_waves(vector[count:])

    def rescaled(self, units: Array, step: float, volatility: Array) -> "Periodic":
        average = self.average.rescaled(units, step, volatility)
        sizes = replace(average, ar=np.ones_like(self.ar), ma=np.ones_like(self.ma)).rescaled(units, step, volatility)
        moved = replace(
            self, ar_waves=self.ar_waves * sizes.ar, ma_waves=self.ma_waves * sizes.ma, period=self.period * step
        )
        return moved.with_arrays(average.ar, average.ma, average.factor, average.noise)

    @lazy
    def _by_phase(self) -> tuple[Array, Array]:
        ma_waves = np.pad(self.ma_waves, ((0, 0), (0, 1), (0, 0), (0, 0)))
        return self.ar + np.tensordot(self.terms, self.ar_waves, 1), self.polynomial + np.tensordot(
            self.terms, ma_waves, 1
        )

    @lazy
    def dynamics(self) -> Dynamics:
        drift, loading = seasonal_form(self.ar, *self._by_phase)
        return self.average.dynamics._replace(drift=drift, loading=loading)

    @property
    def growth(self) -> float:
        """The largest factor by which the free motion grows over a whole period. Single phases may be unstable."""
        if not self.free_ar.size:
            return 0.0
        drifts = companion(-self._by_phase[0][1:, : len(self.free_ar)])
        none, length = np.empty((len(drifts), 0, *drifts.shape[1:])), np.array([self.period / len(drifts)])
        whole = np.eye(drifts.shape[1])
        for step in batch_transitions(drifts, none, length)[0][:, 0]:
            whole = step @ whole
        return float(np.abs(np.linalg.eigvals(whole)).max()) if np.isfinite(whole).all() else np.inf

    @property
    def is_stable(self) -> bool:
        return self.growth < 1

    def pull_back(self, gradient: Gradient) -> Array:
        by_ar, by_ma = seasonal_form_adjoint(self.ar, *self._by_phase, gradient.drift, gradient.loading)
        slopes = self._flat(by_ar, by_ma[:, :-1])
        return np.concatenate([slopes.sum(axis=0), *self._by_scales(gradient), (self.terms.T @ slopes).ravel()])
