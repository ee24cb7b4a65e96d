"""The parameters of the likelihood fit, and their map to a state-space model.

The model is P(D)X = Q(D)DL. P(s) is monic, and Q(s) = (M₀s^q + … + M_{q−1}s + I) R with R lower triangular. With P
stable, Q invertible and no common factor, one law has one such form. Q is fixed at its constant term, not its leading
one, so that the order q − 1 is the finite point M₀ = 0. `Periodic` adds coefficients that follow a season.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from typing import Any, Generic, Self, TypeVar

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.linalg.lapack import dgeev

from levycarma.base.arrays import Array, frozen, lower_root
from levycarma.fitted.diagnostics import Coefficients
from levycarma.fitted.model import Held, Model
from levycarma.fitted.posterior import covariance_roots
from levycarma.models.arma import MCARMA
from levycarma.models.core.continuous import DIFFUSE_MEMORY
from levycarma.models.discretise import batch_transitions
from levycarma.models.kalman.filtering import Dynamics, Gradient
from levycarma.models.state_space import observer_form, seasonal_form, seasonal_form_adjoint
from levycarma.models.transform import companion, monic

T = TypeVar("T")


class lazy(Generic[T]):
    """Caches a property without a lock.

    Before Python 3.12, `cached_property` has one for all instances, which stalls threads.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value


def _times_linear(coefficients: Array, slope: float, constant: complex) -> Array:
    """Multiply a matrix polynomial, highest power first, by slope·s + constant."""
    zero = np.zeros_like(coefficients[:1])
    return slope * np.concatenate([coefficients, zero]) + constant * np.concatenate([zero, coefficients])


@cache
def _lower_triangle(d: int) -> Array:
    return np.tri(d, dtype=bool)


@cache
def identity(size: int) -> Array:
    return frozen(np.eye(size), "identity")


def _start_triangle(size: int) -> Array:
    return np.tri(size, size + 1, 1, dtype=bool)


def _entries_of_a_start(start: Array | None) -> list[Array]:
    """Return the entries of a first state's mean and of its triangular factor, if there is one."""
    return [] if start is None else [start[_start_triangle(len(start))]]


def parameter_count(d: int, p: int, q: int) -> int:
    """Count the parameters of an MCARMA or VARMA model with a full noise covariance."""
    return (p + q) * d * d + d * (d + 1) // 2


def blocks_of(companion_gradient: Array, d: int) -> Array:
    """Return the gradient in C₁..Cₚ, from that in companion(−C)."""
    return -companion_gradient[-d:].reshape(d, -1, d).transpose(1, 0, 2)[::-1]


@dataclass(frozen=True, eq=False)
class Parameters:
    """Holds the dynamics: `ar` is A₁..Aₚ, `ma` is M₀..M_{q−1}, `factor` is R, and `noise` any measurement s.d.

    If `integrated`, Aₚ is zero and no parameter, and `poles` are the other roots. Any `start` is the law of the first
    state, as `Dynamics` has it. The coefficients that are `held` stay in `vector`, and the mask `free` leaves them out.
    """

    ar: Array
    ma: Array
    factor: Array
    noise: Array
    integrated: bool = False
    start: Array | None = None
    held: tuple[Held, ...] = ()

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

    def with_arrays(self, ar: Array, ma: Array, factor: Array, noise: Array) -> Self:
        return replace(self, ar=ar, ma=ma, factor=factor, noise=noise)

    @lazy
    def vector(self) -> Array:
        """Return the parameters, in the order that the optimiser sees them."""
        parts = self.free_ar.ravel(), self.ma.ravel(), self.factor[self._lower], self.noise
        return np.concatenate([*parts, *_entries_of_a_start(self.start)])

    def at(self, vector: Array) -> Self:
        """Return parameters of the same shape with these values."""
        (first, second), d = accumulate([self.free_ar.size, self.ma.size]), len(self.factor)
        ar, factor, third = np.zeros(self.ar.shape), np.zeros((d, d)), second + d * (d + 1) // 2
        ar.flat[:first], factor[self._lower] = vector[:first], vector[second:third]
        moved = self.with_arrays(ar, vector[first:second], factor, vector[third : third + len(self.noise)])
        if self.start is not None:
            start = np.zeros(self.start.shape)
            start[_start_triangle(len(start))] = vector[third + len(self.noise) :]
            moved = replace(moved, start=start)
        vars(moved)["vector"] = vector
        return moved

    def holding(self, held: tuple[Held, ...]) -> Self:
        """Return the parameters with these coefficients set, and held."""
        parts = {"ar": self.ar.copy(), "ma": self.ma.copy(), "factor": self.factor[None].copy()}
        parts["noise"] = self.noise.reshape(1, -1, 1).copy()
        for one in held:
            parts[one.part][slice(None) if one.lag is None else one.lag, one.row, one.column] = one.value
        parts["ar"][len(self.free_ar) :] = 0
        moved = self.with_arrays(parts["ar"], parts["ma"], parts["factor"][0], parts["noise"].ravel())
        return replace(moved, held=held)

    @lazy
    def free(self) -> Array:
        """Return the mask of the entries of `vector` that are estimated."""
        if not self.held:
            return np.ones(len(self.vector), bool)
        return np.asarray(np.isfinite(self.holding(tuple(replace(one, value=np.nan) for one in self.held)).vector))

    @property
    def first_state(self) -> Array | None:
        """Return any `start` as a `Process` of one set has it."""
        return None if self.start is None else self.start[None]

    @property
    def free_vector(self) -> Array:
        return self.vector[self.free]

    def at_free(self, values: Array) -> Self:
        """Return the parameters with these values in the place of the free ones."""
        vector = self.vector.copy()
        vector[self.free] = values
        return self.at(vector)

    def with_free_start(self) -> Self:
        """Return the same model, with its stationary start as further parameters."""
        drift, loading, covariance = Parameters(self.ar, self.ma, self.factor, self.noise).dynamics[:3]
        root = lower_root(covariance_roots(solve_continuous_lyapunov(drift, -loading @ covariance @ loading.T)))
        return replace(self, start=np.pad(root, ((0, 0), (1, 0))))

    @lazy
    def polynomial(self) -> Array:
        """Return M₀, …, M_{q−1}, I."""
        return np.concatenate([self.ma, identity(len(self.factor))[None]])

    @lazy
    def _matrices(self) -> tuple[Array, Array]:
        return observer_form(self.ar, self.polynomial)

    @property
    def drift(self) -> Array:
        return self._matrices[0]

    @property
    def decay_rate(self) -> float:
        """Return the rate at which the slowest of the `poles` decays."""
        return -max(self.poles.real.tolist())

    @property
    def is_stable(self) -> bool:
        """Return whether stable `poles` make the model stable, as they do unless the coefficients follow a season."""
        return True

    @lazy
    def poles(self) -> Array:
        """Return the roots of det P(s)."""
        if not len(self.free_ar):
            return np.array([-1.0 + 0j])  # a random walk has none, and any will do
        matrix = companion(-self.free_ar) if self.integrated else self.drift
        real, imaginary = dgeev(matrix, compute_vl=0, compute_vr=0)[:2]  # NumPy's checks cost more than this
        return real + 1j * imaginary

    @lazy
    def inverse_zero_matrix(self) -> Array:
        """Return a matrix whose eigenvalues are the reciprocals of Q's zeros. It is stable when Q is invertible."""
        return companion(-self.ma[::-1])

    @lazy
    def dynamics(self) -> Dynamics:
        """Return the state-space form, with time in steps."""
        rate = min(self.decay_rate, 1 / DIFFUSE_MEMORY) if self.integrated else self.decay_rate
        return Dynamics(*self._matrices, self.factor @ self.factor.T, rate, self.start)

    def model(self) -> MCARMA:
        return MCARMA(self.ar, self.polynomial @ self.factor)

    def pull_back(self, gradient: Gradient) -> Array:
        """Return the gradient in `vector` from that in the state-space matrices, by the chain rule."""
        d = len(self.factor)
        ar_gradient, ma_gradient = (
            -gradient.drift[: len(self.free_ar) * d, :d],
            gradient.loading[-(len(self.ma) + 1) * d : -d],
        )
        return np.concatenate([ar_gradient.ravel(), ma_gradient.ravel(), *self._scale_gradients(gradient)])

    def _scale_gradients(self, gradient: Gradient) -> list[Array]:
        factor_gradient = 2 * gradient.covariance @ self.factor
        noise_gradient = 2 * self.noise * gradient.measurement_variance[: len(self.noise)]
        return [factor_gradient[self._lower], noise_gradient, *_entries_of_a_start(gradient.start)]

    def with_positive_diagonal(self) -> "Parameters":
        """Return the same model, with the signs that the likelihood cannot see fixed, and R kept invertible."""
        factor = self.factor * np.where(np.diag(self.factor) < 0, -1, 1)
        np.fill_diagonal(factor, np.maximum(np.diag(factor), 1e-6 * np.linalg.norm(factor, axis=1)))
        return replace(self, factor=factor, noise=np.abs(self.noise))

    def with_pole(self, rate: float) -> "Parameters":
        """Return a model of order p + 1, with a pole at −rate and the same spectrum at low frequencies."""
        return replace(self, ar=_times_linear(monic(self.ar), 1.0, rate)[1:], factor=rate * self.factor)

    def with_oscillation(self, frequency: float, rate: float) -> "Parameters":
        """Return a model of order p + 2, with poles at −rate ± i·frequency."""
        pole = complex(-rate, frequency)
        return replace(
            self, ar=_times_linear(_times_linear(monic(self.ar), 1.0, -pole), 1.0, -pole.conjugate())[1:].real
        )

    def with_zero(self, rate: float) -> "Parameters":
        """Return a model of order q + 1, with a zero at −rate."""
        return replace(self, ma=_times_linear(self.polynomial, 1 / rate, 1.0)[:-1])

    def rescaled(self, units: Array, step: float, volatility: Array) -> Self:
        """Return the model for variables multiplied by `units`, times by `step` and σ(t) by `volatility`."""
        (p, q), similar = self.order, np.outer(units, 1 / units)
        of_states = np.outer(step ** -np.arange(float(p)), units).reshape(-1, 1)
        return replace(self, start=None if self.start is None else self.start * of_states).with_arrays(
            self.ar * similar / step ** np.arange(1, p + 1)[:, None, None],
            self.ma * similar * step ** np.arange(q, 0, -1)[:, None, None],
            self.factor * (units / volatility)[:, None] / step ** (p - 0.5),
            self.noise * units[: len(self.noise)],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Periodic(Parameters):
    """Holds dynamics whose coefficients are Fourier series in the season.

    The inherited fields are averages over the season, and `ar_waves` and `ma_waves` the Fourier coefficients. `terms`
    has the Fourier terms' values in each phase, after a row of zeros for the average.
    """

    ar_waves: Array
    ma_waves: Array
    terms: Array
    period: float

    @lazy
    def average(self) -> Parameters:
        return Parameters(self.ar, self.ma, self.factor, self.noise, self.integrated, self.start)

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
        count = len(self.average.vector)
        return super().at(vector[:count]).with_waves(vector[count:])

    def holding(self, held: tuple[Held, ...]) -> "Periodic":
        """Return `Parameters.holding`. A coefficient that is held does not follow the season."""
        waves = {"ar": self.ar_waves.copy(), "ma": self.ma_waves.copy()}
        for one in (one for one in held if one.part in waves):
            waves[one.part][:, slice(None) if one.lag is None else one.lag, one.row, one.column] = 0 * one.value
        return replace(super().holding(held), ar_waves=waves["ar"], ma_waves=waves["ma"])

    def rescaled(self, units: Array, step: float, volatility: Array) -> "Periodic":
        ones = replace(self.average, ar=np.ones_like(self.ar), ma=np.ones_like(self.ma))
        sizes, moved = ones.rescaled(units, step, volatility), super().rescaled(units, step, volatility)
        return replace(
            moved, ar_waves=self.ar_waves * sizes.ar, ma_waves=self.ma_waves * sizes.ma, period=self.period * step
        )

    @lazy
    def _by_phase(self) -> tuple[Array, Array]:
        """Return the AR and MA coefficients on average, and then in each phase."""
        ma_waves = np.pad(self.ma_waves, ((0, 0), (0, 1), (0, 0), (0, 0)))
        ar = self.ar + np.tensordot(self.terms, self.ar_waves, 1)
        return ar, self.polynomial + np.tensordot(self.terms, ma_waves, 1)

    @lazy
    def dynamics(self) -> Dynamics:
        drift, loading = seasonal_form(self.ar, *self._by_phase)
        return self.average.dynamics._replace(drift=drift, loading=loading)

    @property
    def growth(self) -> float:
        """Return the largest Floquet multiplier: the growth of free motion over a period. Phases may be unstable."""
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
        ar_gradient, ma_gradient = seasonal_form_adjoint(self.ar, *self._by_phase, gradient.drift, gradient.loading)
        slopes = self._flat(ar_gradient, ma_gradient[:, :-1])
        return np.concatenate([slopes.sum(axis=0), *self._scale_gradients(gradient), (self.terms.T @ slopes).ravel()])


def parameters_of(model: Model, searched: Coefficients | None = None) -> tuple[Parameters, Array]:
    """Return a model's dynamics as parameters in the data's units, and the rotation U of its drivers: B_q = RU.

    `searched` is the same as a search left it, to the last digit, for one that goes on from there.
    """
    process, found = model.process, searched or Coefficients.of(model)
    start = None if process.first_state is None else process.first_state[0]
    arrays = found.ar, found.ma, found.factor, found.noise, process.integrated, start, model.held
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
