"""The state-space form that all computation uses. Leading axes run over models.

The paper's state X has the companion matrix as its drift, and a noise loading β that cancels badly when the time
scales lie far apart. The observer's state Z = TX has the coefficients themselves as its drift and loading, and
Y is still its first block.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.transform import companion, monic, noise_loading


def observer_form(ar: Array, ma: Array) -> tuple[Array, Array]:
    """Return the drift, with −A₁..−Aₚ in its first block column, and the loading, with B₀..B_q in its last blocks."""
    *models, p, d, _ = ar.shape
    drift, loading = np.zeros((*models, p * d, p * d)), np.zeros((*models, p * d, ma.shape[-1]))
    drift.reshape(*models, -1)[..., d : (p - 1) * d * (p * d + 1) : p * d + 1] = 1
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
    ar: Array, ar_by_phase: Array, ma_by_phase: Array, by_drift: Array, by_loading: Array
) -> tuple[Array, Array]:
    """Turn derivatives in each phase's drift and loading into those in its coefficients, for one model."""
    (count, p, d, _), basis = ar_by_phase.shape, observer_basis(ar)
    last_rows = by_drift[:, -d:] @ to_paper_states(ar, np.eye(p * d)).T
    by_ar = -last_rows.reshape(count, d, p, d).swapaxes(1, 2)[:, ::-1]
    inverses = to_paper_states(ar_by_phase, np.broadcast_to(np.eye(p * d), by_drift.shape))
    by_ma = (inverses.swapaxes(1, 2) @ basis.T @ by_loading).reshape(count, p, d, -1)
    beta = noise_loading(ar_by_phase, ma_by_phase).reshape(by_ma.shape)
    for j in range(1, p):
        by_ar[:, j - 1] -= (by_ma[:, j:] @ beta[:, :-j].swapaxes(2, 3)).sum(axis=1)
    return by_ar, by_ma[:, -ma_by_phase.shape[1] :]


def noise_polynomial(ma: Array) -> Array:
    """Return M₀, …, I with Bⱼ = Mⱼ B_q. A volatility acts between the two factors."""
    sizes = np.maximum(np.abs(ma).max(axis=(-3, -1), keepdims=True), 1e-300)
    polynomial = ma @ np.linalg.pinv(ma[..., -1:, :, :] / sizes) / sizes.swapaxes(-1, -2)
    polynomial[..., -1, :, :] = np.eye(ma.shape[-2])
    return polynomial
