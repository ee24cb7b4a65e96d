"""A cached property for objects that are made in inner loops.

The parameters of the likelihood fit.

P(s) is monic, and Q(s) = (M₀s^q + … + M_{q−1}s + I) R with R lower triangular. With P stable, Q
invertible and no common factor, one law has one such form. Q is fixed at its constant term, not
its leading one, so that the order q − 1 is the finite point M₀ = 0.

The parameters of the likelihood fit when its coefficients follow a season.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.linalg.lapack import dgeev

from levycarma.base.arrays import Array, frozen
from levycarma.fitted.diagnostics import Coefficients
from levycarma.fitted.model import Model
from levycarma.models.arma import MCARMA
from levycarma.models.core.continuous import DIFFUSE_MEMORY
from levycarma.models.discretise import batch_transitions
from levycarma.models.kalman.filtering import Dynamics, Gradient
from levycarma.models.state_space import observer_form, seasonal_form, seasonal_form_adjoint
from levycarma.models.transform import companion, monic

T = TypeVar("T")


class lazy(Generic[T]):
    """Before Python 3.12, `functools.cached_property` takes one lock for all instances, which stalls threads."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value


def _times_linear(coefficients: Array, slope: float, constant: complex) -> Array:
    zero = np.zeros_like(coefficients[:1])
    return slope * np.concatenate([coefficients, zero]) + constant * np.concatenate([zero, coefficients])


@cache
def _lower_triangle(d: int) -> Array:
    return np.tri(d, dtype=bool)


@cache
def identity(size: int) -> Array:
    return frozen(np.eye(size), "identity")


def parameter_count(d: int, p: int, q: int) -> int:
    """Of an MCARMA or VARMA model with a full noise covariance."""
    return (p + q) * d * d + d * (d + 1) // 2


def blocks_of(by_companion: Array, d: int) -> Array:
    """The derivative in C₁..Cₚ, from that in companion(−C)."""
    return -by_companion[-d:].reshape(d, -1, d).transpose(1, 0, 2)[::-1]


@dataclass(frozen=True, eq=False)
class Parameters:
    """`ar` is A₁..Aₚ, `ma` is M₀..M_{q−1}, `factor` is R, and `noise` the measurement s.d., if any.

    If `integrated`, Aₚ is zero and no parameter, and `poles` are the other roots.
    """

    ar: Array
    ma: Array
    factor: Array
    noise: Array
    integrated: bool = False

    def __post_init__(self) -> None:
        # JSON keeps no shape for an empty array.
        object.__setattr__(self, "ma", self.ma.reshape(-1, *self.factor.shape))

    @property
    def order(self) -> tuple[int, int]:
        return len(self.ar), len(self.ma)

    @property
    def _lower(self) -> Array:
        return _lower_triangle(len(self.factor))

    @property
    def free_ar(self) -> Array:
        return self.ar[: len(self.ar) - self.integrated]

    def with_arrays(self, ar: Array, ma: Array, factor: Array, noise: Array) -> "Parameters":
        return Parameters(ar, ma, factor, noise, self.integrated)

    @lazy
    def vector(self) -> Array:
        return np.concatenate([self.free_ar.ravel(), self.ma.ravel(), self.factor[self._lower], self.noise])

    def at(self, vector: Array) -> "Parameters":
        """Parameters of the same shape with these values."""
        first, third = self.free_ar.size, len(vector) - len(self.noise)
        ar, factor, second = np.zeros(self.ar.shape), np.zeros(self.factor.shape), first + self.ma.size
        ar.flat[:first], factor[self._lower] = vector[:first], vector[second:third]
        moved = self.with_arrays(ar, vector[first:second], factor, vector[third:])
        vars(moved)["vector"] = vector
        return moved

    @lazy
    def polynomial(self) -> Array:
        """M₀, …, M_{q−1}, I."""
        return np.concatenate([self.ma, identity(len(self.factor))[None]])

    @lazy
    def _matrices(self) -> tuple[Array, Array]:
        return observer_form(self.ar, self.polynomial)

    @property
    def drift(self) -> Array:
        return self._matrices[0]

    @property
    def decay_rate(self) -> float:
        """Of the slowest of the `poles`."""
        return -max(self.poles.real.tolist())

    @property
    def is_stable(self) -> bool:
        """Whether stable `poles` make the model stable, as they do unless the coefficients follow a season."""
        return True

    @lazy
    def poles(self) -> Array:
        if not len(self.free_ar):
            return np.array([-1.0 + 0j])  # a random walk has none, and any will do
        matrix = companion(-self.free_ar) if self.integrated else self.drift
        real, imaginary = dgeev(matrix, compute_vl=0, compute_vr=0)[:2]  # NumPy's checks cost more than this
        return real + 1j * imaginary

    @lazy
    def inverse_zero_matrix(self) -> Array:
        """Its eigenvalues are the reciprocals of Q's zeros, so it is stable when Q is invertible."""
        return companion(-self.ma[::-1])

    @lazy
    def dynamics(self) -> Dynamics:
        """With time in steps."""
        rate = min(self.decay_rate, 1 / DIFFUSE_MEMORY) if self.integrated else self.decay_rate
        return Dynamics(*self._matrices, self.factor @ self.factor.T, rate)

    def model(self) -> MCARMA:
        return MCARMA(self.ar, self.polynomial @ self.factor)

    def pull_back(self, gradient: Gradient) -> Array:
        """Return the gradient in `vector`."""
        d = len(self.factor)
        by_ar, by_ma = -gradient.drift[: len(self.free_ar) * d, :d], gradient.loading[-(len(self.ma) + 1) * d : -d]
        return np.concatenate([by_ar.ravel(), by_ma.ravel(), *self._by_scales(gradient)])

    def _by_scales(self, gradient: Gradient) -> tuple[Array, Array]:
        by_factor = 2 * gradient.covariance @ self.factor
        return by_factor[self._lower], 2 * self.noise * gradient.measurement_variance[: len(self.noise)]

    def with_positive_diagonal(self) -> "Parameters":
        """The same model, with the signs that the likelihood cannot see fixed, and R kept invertible."""
        factor = self.factor * np.where(np.diag(self.factor) < 0, -1, 1)
        np.fill_diagonal(factor, np.maximum(np.diag(factor), 1e-6 * np.linalg.norm(factor, axis=1)))
        return replace(self, factor=factor, noise=np.abs(self.noise))

    def with_pole(self, rate: float) -> "Parameters":
        """One order higher, with a pole at −rate and the same variance at low frequencies."""
        return replace(self, ar=_times_linear(monic(self.ar), 1.0, rate)[1:], factor=rate * self.factor)

    def with_oscillation(self, frequency: float, rate: float) -> "Parameters":
        """Two orders higher, with poles at −rate ± i·frequency."""
        pole = complex(-rate, frequency)
        return replace(
            self, ar=_times_linear(_times_linear(monic(self.ar), 1.0, -pole), 1.0, -pole.conjugate())[1:].real
        )

    def with_zero(self, rate: float) -> "Parameters":
        return replace(self, ma=_times_linear(self.polynomial, 1 / rate, 1.0)[:-1])

    def rescaled(self, units: Array, step: float, volatility: Array) -> "Parameters":
        """The model for variables multiplied by `units`, times by `step` and the volatility by `volatility`."""
        (p, q), similar = self.order, np.outer(units, 1 / units)
        return self.with_arrays(
            self.ar * similar / step ** np.arange(1, p + 1)[:, None, None],
            self.ma * similar * step ** np.arange(q, 0, -1)[:, None, None],
            self.factor * (units / volatility)[:, None] / step ** (p - 0.5),
            self.noise * units[: len(self.noise)],
        )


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


def parameters_of(model: Model, searched: Coefficients | None = None) -> tuple[Parameters, Array]:
    """Return a model's dynamics as parameters in the data's units, and the rotation U of its drivers: B_q = RU.

    `searched` is the same as a search left it, to the last digit, for one that goes on from there.
    """
    process, found = model.process, searched or Coefficients.of(model)
    arrays = found.ar, found.ma, found.factor, found.noise, process.integrated
    rotation = np.linalg.solve(found.factor, process.ma[0, -1])
    if (season := process.season) is None:
        return Parameters(*arrays), rotation
    ar, ma, terms = process.ar_waves[0], process.ma_waves[0], season.phases(np.empty(0))[0]
    return Periodic(*arrays, ar_waves=ar, ma_waves=ma, terms=terms, period=season.period), rotation


def waves_of(parameters: Parameters) -> tuple[Array, Array]:
    """Return the seasonal parts of the AR and the MA coefficients, of which there may be none."""
    if isinstance(parameters, Periodic):
        return parameters.ar_waves, parameters.ma_waves
    return np.empty((0, *parameters.ar.shape)), np.empty((0, *parameters.ma.shape))
