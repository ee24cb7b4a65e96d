"""The parameters of the likelihood fit.

P(s) is monic, and Q(s) = (M₀s^q + … + M_{q−1}s + I) R with R lower triangular. With P stable, Q
invertible and no common factor, one law has one such form. Q is fixed at its constant term, not
its leading one, so that the order q − 1 is the finite point M₀ = 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg.lapack import dgeev

from levycarma.base.arrays import Array
from levycarma.models.arma import MCARMA
from levycarma.models.kalman.filtering import Dynamics, Gradient
from levycarma.models.transform import companion, monic, noise_loading


def _times_linear(coefficients: Array, slope: float, constant: float) -> Array:
    zero = np.zeros_like(coefficients[:1])
    return slope * np.concatenate([coefficients, zero]) + constant * np.concatenate([zero, coefficients])


@cache
def _lower_triangle(d: int) -> Array:
    return np.tri(d, dtype=bool)


def parameter_count(d: int, p: int, q: int) -> int:
    """Of an MCARMA or VARMA model with a full noise covariance."""
    return (p + q) * d * d + d * (d + 1) // 2


def blocks_of(by_companion: Array, d: int) -> Array:
    """The derivative in C₁..Cₚ, from that in companion(−C)."""
    return -by_companion[-d:].reshape(d, -1, d).transpose(1, 0, 2)[::-1]


@dataclass(frozen=True, eq=False)
class Parameters:
    """`ar` is A₁..Aₚ, `ma` is M₀..M_{q−1}, `factor` is R, and `noise` the measurement s.d., if any."""

    ar: Array
    ma: Array
    factor: Array
    noise: Array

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
        return self.ar

    def with_arrays(self, ar: Array, ma: Array, factor: Array, noise: Array) -> "Parameters":
        return Parameters(ar, ma, factor, noise)

    @property
    def vector(self) -> Array:
        return np.concatenate([self.ar.ravel(), self.ma.ravel(), self.factor[self._lower], self.noise])

    def at(self, vector: Array) -> "Parameters":
        """Parameters of the same shape with these values."""
        first, second, third = self.ar.size, self.ar.size + self.ma.size, len(vector) - len(self.noise)
        factor = np.zeros_like(self.factor)
        factor[self._lower] = vector[second:third]
        return Parameters(
            vector[:first].reshape(self.ar.shape), vector[first:second].reshape(self.ma.shape), factor, vector[third:]
        )

    @cached_property
    def polynomial(self) -> Array:
        """M₀, …, M_{q−1}, I."""
        return np.concatenate([self.ma, np.eye(len(self.factor))[None]])

    @cached_property
    def drift(self) -> Array:
        return companion(-self.ar)

    @cached_property
    def poles(self) -> Array:
        real, imaginary = dgeev(self.drift, compute_vl=0, compute_vr=0)[:2]  # NumPy's checks cost more than this
        return real + 1j * imaginary

    @cached_property
    def inverse_zero_matrix(self) -> Array:
        """Its eigenvalues are the reciprocals of Q's zeros, so it is stable when Q is invertible."""
        return companion(-self.ma[::-1])

    @cached_property
    def dynamics(self) -> Dynamics:
        loading = noise_loading(self.ar, self.polynomial)
        return Dynamics(self.drift, loading, self.factor @ self.factor.T, float(-self.poles.real.max()))

    def model(self) -> MCARMA:
        return MCARMA(self.ar, self.polynomial @ self.factor)

    def pull_back(self, gradient: Gradient) -> Array:
        """The gradient in `vector`, through the β recursion."""
        (p, q), d = self.order, len(self.factor)
        by_ar = blocks_of(gradient.drift, d).copy()
        blocks, by_blocks = (
            array.reshape(p, d, d)[p - q - 1 :] for array in (self.dynamics.loading, gradient.loading.copy())
        )
        for j in range(q, 0, -1):
            for i in range(j):
                by_ar[i] -= by_blocks[j] @ blocks[j - 1 - i].T
                by_blocks[j - 1 - i] -= self.ar[i].T @ by_blocks[j]
        by_factor = 2 * gradient.covariance @ self.factor
        by_noise = 2 * self.noise * gradient.measurement_variance[: len(self.noise)]
        return np.concatenate([by_ar.ravel(), by_blocks[:q].ravel(), by_factor[self._lower], by_noise])

    def with_positive_diagonal(self) -> "Parameters":
        """The same model, with the signs that the likelihood cannot see fixed."""
        return replace(self, factor=self.factor * np.where(np.diag(self.factor) < 0, -1, 1), noise=np.abs(self.noise))

    def with_pole(self, rate: float) -> "Parameters":
        """One order higher, with a pole at −rate and the same variance at low frequencies."""
        return replace(self, ar=_times_linear(monic(self.ar), 1.0, rate)[1:], factor=rate * self.factor)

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
