"""This module holds a model's coefficients, and writes them in two state-space forms.

The paper's state X is in companion form: dX = AX dt + β dL. Its noise loading β cancels badly when the time scales lie
far apart. So all computation uses the observer canonical form, whose state Z = TX has the coefficients themselves as
its drift and loading. In both, Y is the state's first block. Leading axes of the arrays run over models.

A `Curve` is a mean, a volatility or a variance that goes with a model, given as a function of time or as an array.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, as_floats
from levycarma.base.errors import InputError
from levycarma.models.transform import block_shift, checked_coefficients, companion, monic, noise_loading, polynomial_at

Curve = Callable[[Array], Array] | ArrayLike | None


def observer_form(ar: Array, ma: Array) -> tuple[Array, Array]:
    """Return the drift, with −A₁..−Aₚ in its first block column, and the loading, with B₀..B_q in its last blocks."""
    *models, p, d, _ = ar.shape
    drift, loading = block_shift(models, p * d, d), np.zeros((*models, p * d, ma.shape[-1]))
    drift[..., :d] = -ar.reshape(*models, p * d, d)
    loading[..., -ma.shape[-3] * d :, :] = ma.reshape(*models, -1, ma.shape[-1])
    return drift, loading


def observer_basis(ar: Array) -> Array:
    """Return T, whose block (i, j) is Aᵢ₋ⱼ, with A₀ the identity."""
    *models, p, d, _ = ar.shape
    basis, column = np.zeros((*models, p * d, p * d)), monic(ar).reshape(*models, -1, d)
    for j in range(p):
        basis[..., j * d :, j * d : (j + 1) * d] = column[..., : (p - j) * d, :]
    return basis


def to_paper_states(ar: Array, columns: Array) -> Array:
    """Return T⁻¹ times `columns`, (..., pd, c)."""
    return noise_loading(ar, columns.reshape(*ar.shape[:-1], -1))


def seasonal_form(ar: Array, ar_by_phase: Array, ma_by_phase: Array) -> tuple[Array, Array]:
    """Return each phase's drift and loading. It is X that carries over between phases, so all use the T of `ar`."""
    d, basis = ar.shape[-1], observer_basis(ar)
    inverse = to_paper_states(ar, np.broadcast_to(np.eye(basis.shape[-1]), basis.shape))
    drift = np.repeat(observer_form(ar, ar[..., :1, :, :])[0][..., None, :, :], ar_by_phase.shape[-4], axis=-3)
    drift[..., -d:, :] += companion(ar[..., None, :, :, :] - ar_by_phase)[..., -d:, :] @ inverse[..., None, :, :]
    return drift, basis[..., None, :, :] @ noise_loading(ar_by_phase, ma_by_phase)


def seasonal_form_adjoint(
    ar: Array, ar_by_phase: Array, ma_by_phase: Array, adj_drift: Array, adj_loading: Array
) -> tuple[Array, Array]:
    """Turn the adjoints (derivatives) of each phase's drift and loading into those of its coefficients.

    This is the reverse mode of `seasonal_form`, for one model.
    """
    (count, p, d, _), basis = ar_by_phase.shape, observer_basis(ar)
    last_rows = adj_drift[:, -d:] @ to_paper_states(ar, np.eye(p * d)).T
    adj_ar = -last_rows.reshape(count, d, p, d).swapaxes(1, 2)[:, ::-1]
    inverses = to_paper_states(ar_by_phase, np.broadcast_to(np.eye(p * d), adj_drift.shape))
    adj_ma = (inverses.swapaxes(1, 2) @ basis.T @ adj_loading).reshape(count, p, d, -1)
    beta = noise_loading(ar_by_phase, ma_by_phase).reshape(adj_ma.shape)
    for j in range(1, p):
        adj_ar[:, j - 1] -= (adj_ma[:, j:] @ beta[:, :-j].swapaxes(2, 3)).sum(axis=1)
    return adj_ar, adj_ma[:, -ma_by_phase.shape[1] :]


def noise_polynomial(ma: Array) -> Array:
    """Return M₀, …, I with Bⱼ = Mⱼ B_q. A volatility acts between the two factors."""
    sizes = np.maximum(np.abs(ma).max(axis=(-3, -1), keepdims=True), 1e-300)
    polynomial = ma @ np.linalg.pinv(ma[..., -1:, :, :] / sizes) / sizes.swapaxes(-1, -2)
    polynomial[..., -1, :, :] = np.eye(ma.shape[-2])
    return polynomial


@dataclass(frozen=True, init=False, eq=False)
class Polynomials:
    """Holds the coefficients of an autoregressive and a moving-average matrix polynomial."""

    ar: Array
    ma: Array

    def __init__(self, ar: ArrayLike, ma: ArrayLike | None = None) -> None:
        ar, ma = checked_coefficients(ar, ma)
        object.__setattr__(self, "ar", ar)
        object.__setattr__(self, "ma", ma)

    @property
    def p(self) -> int:
        """Return the autoregressive order."""
        return len(self.ar)

    @property
    def q(self) -> int:
        """Return the moving-average order."""
        return len(self.ma) - 1

    @property
    def d(self) -> int:
        """Return the number of variables."""
        return self.ar.shape[1]

    @property
    def m(self) -> int:
        """Return the number of drivers, the independent components of the noise L."""
        return self.ma.shape[2]

    def power(self, monic_tail: Array, z: Array) -> Array:
        """Return H H* / 2π, where H is the MA polynomial over the AR polynomial at the points z."""
        response = np.linalg.solve(polynomial_at(monic(monic_tail), z.ravel()), polynomial_at(self.ma, z.ravel()))
        return (response @ response.conj().swapaxes(1, 2) / (2 * np.pi)).reshape(*z.shape, self.d, self.d)


class StateSpace(Polynomials):
    """Writes a model in the state-space form dX = AX dt + β dL."""

    @cached_property
    def drift(self) -> Array:
        """Return the companion matrix A of dX = AX dt + β dL, with shape (pd, pd)."""
        return companion(-self.ar)

    @cached_property
    def beta(self) -> Array:
        """Return the noise loading β of dX = AX dt + β dL, with shape (pd, m)."""
        return noise_loading(self.ar, self.ma)

    @cached_property
    def eigenvalues(self) -> Array:
        """Return the pd eigenvalues of the companion matrix A, slowest to decay first."""
        return np.sort_complex(np.linalg.eigvals(self.drift))[::-1]

    @property
    def is_stationary(self) -> bool:
        """Return whether every eigenvalue has a negative real part."""
        return bool(self.eigenvalues[0].real < 0)

    @property
    def decay_rate(self) -> float:
        """Return the rate at which the slowest mode decays. Its inverse is the memory time."""
        return float(-self.eigenvalues[0].real)

    @property
    def max_euler_step(self) -> float:
        """Return the step below which the Euler scheme is stable, or 0 if the model is not stationary."""
        return float((-2 * self.eigenvalues.real / np.abs(self.eigenvalues) ** 2).min()) if self.is_stationary else 0.0

    def require_stationary(self, purpose: str, remedy: str = "Change the coefficients.") -> None:
        """Refuse a model that is not stationary, and say what it therefore cannot do."""
        if not self.is_stationary:
            raise InputError(
                f"The model is not stationary (an eigenvalue has real part {self.eigenvalues[0].real:.3g}), "
                f"so it cannot {purpose}. {remedy}"
            )

    @cached_property
    def scalable_polynomial(self) -> Array:
        """Return M₀, …, I such that Bⱼ = Mⱼ B_q. A volatility σ(t) turns Bⱼ into Mⱼ diag(σ) B_q."""
        polynomial, sizes = noise_polynomial(self.ma), np.abs(self.ma).max(axis=(0, 2))
        if (np.abs(polynomial @ self.ma[-1] - self.ma) > 1e-8 * sizes[:, None]).any():
            raise InputError(
                "A volatility scales B_q dL, so the other MA matrices must be multiples of B_q, as they are when it "
                "has full column rank. Use fewer drivers, or no volatility."
            )
        return polynomial

    @cached_property
    def scalable_noise(self) -> tuple[Array, Array]:
        """Return N (pd, d) and B_q (d, m) such that β = N B_q. A volatility σ(t) turns β into N diag(σ) B_q."""
        return noise_loading(self.ar, self.scalable_polynomial), self.ma[-1]


def stored_rows(values: Array) -> Array:
    """Return just the first row if the rest are a broadcast of it, so that checking a constant costs nothing."""
    return values[:1] if values.strides[0] == 0 else values


def curve_values(curve: Curve, times: Array, d: int, name: str) -> Array | None:
    """Check a function of time, or values for each time, or one value for each variable, and return it as (n, d)."""
    if curve is None:
        return None
    values = as_floats(curve(times.copy()) if callable(curve) else curve, name)
    if values.shape == times.shape and values.shape != (d,):
        values = values[:, None]
    try:
        values = np.broadcast_to(values, (len(times), d))
    except ValueError:
        raise InputError(
            f"{name} must have shape ({len(times)}, {d}), a row for each time, not {values.shape}."
        ) from None
    rows = stored_rows(values)
    if name == "volatility" and not (np.isfinite(rows) & (rows > 0)).all():
        raise InputError("volatility must be finite and positive at every time.")
    if not np.isfinite(rows).all():
        raise InputError(f"{name} must be finite at every time.")
    return values
