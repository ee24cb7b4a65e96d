"""The parameters of the likelihood fit.

P(s) is monic, and Q(s) = (M₀s^q + … + M_{q−1}s + I) R with R lower triangular. With P stable, Q
invertible and no common factor, one law has one such form. Q is fixed at its constant term, not
its leading one, so that the order q − 1 is the finite point M₀ = 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgeev

from levycarma.base.arrays import Array, frozen
from levycarma.base.compiled import kernel
from levycarma.base.lazy import lazy
from levycarma.models.arma import MCARMA
from levycarma.models.kalman.filtering import Dynamics, Gradient
from levycarma.models.transform import companion, monic, noise_loading

_DIFFUSE = 1e6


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


@kernel
def _through_loading(ar: Array, loading: Array, by_drift: Array, by_loading: Array, q: int) -> tuple[Array, Array]:
    """Derivatives in A₁..Aₚ and in Q's coefficients, which fill the last blocks. The adjoint of `noise_loading`."""
    p, d, _ = ar.shape
    by_ar, by_blocks = np.empty((p, d, d)), np.empty((p, d, d))
    for j in range(p):
        for a in range(d):
            for b in range(d):
                by_ar[j, a, b], by_blocks[j, a, b] = (
                    -by_drift[(p - 1) * d + a, (p - 1 - j) * d + b],
                    by_loading[j * d + a, b],
                )
    for j in range(p - 1, p - 1 - q, -1):
        for i in range(j - (p - 1 - q)):
            for a in range(d):
                for b in range(d):
                    for c in range(d):
                        by_ar[i, a, b] -= by_blocks[j, a, c] * loading[(j - 1 - i) * d + b, c]
                        by_blocks[j - 1 - i, b, c] -= ar[i, a, b] * by_blocks[j, a, c]
    return by_ar, by_blocks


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
    def drift(self) -> Array:
        return companion(-self.ar)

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
        loading = noise_loading(self.ar, self.polynomial)
        return Dynamics(self.drift, loading, self.factor @ self.factor.T, -max(self.poles.real.tolist()), self.diffuse)

    @property
    def diffuse(self) -> Array | None:
        """In standard units."""
        return np.full(len(self.factor), _DIFFUSE) if self.integrated else None

    def model(self) -> MCARMA:
        return MCARMA(self.ar, self.polynomial @ self.factor)

    def pull_back(self, gradient: Gradient) -> Array:
        """The gradient in `vector`, through the β recursion."""
        p, q = self.order
        by_ar, by_blocks = _through_loading(
            *map(np.ascontiguousarray, (self.ar, self.dynamics.loading, gradient.drift, gradient.loading)), q
        )
        by_factor = 2 * gradient.covariance @ self.factor
        by_noise = 2 * self.noise * gradient.measurement_variance[: len(self.noise)]
        return np.concatenate(
            [by_ar[: p - self.integrated].ravel(), by_blocks[p - q - 1 : -1].ravel(), by_factor[self._lower], by_noise]
        )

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
        return self.with_arrays(*rescaled_arrays((self.ar, self.ma, self.factor, self.noise), units, step, volatility))


def rescaled_arrays(
    arrays: Sequence[Array], units: Array, step: float, volatility: Array
) -> tuple[Array, Array, Array, Array]:
    """`Parameters.rescaled` on the four fields, which may have a first axis over models."""
    (ar, ma, factor, noise), similar = arrays, np.outer(units, 1 / units)
    p, q = ar.shape[-3], ma.shape[-3]
    return (
        ar * similar / step ** np.arange(1, p + 1)[:, None, None],
        ma * similar * step ** np.arange(q, 0, -1)[:, None, None],
        factor * (units / volatility)[:, None] / step ** (p - 0.5),
        noise * units[: noise.shape[-1]],
    )
