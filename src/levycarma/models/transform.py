"""This module maps MCARMA coefficients to VARMA coefficients and back: the paper's transformation relation (Theorem 1).

With P(s) = sᵖ + A₁sᵖ⁻¹ + … + Aₚ and Q(s) = B₀s^q + … + B_q, the Euler scheme is the substitution s = (z − 1)/h. Its AR
polynomial is hᵖ P((z−1)/h) and its MA polynomial hᵖ⁻¹ Q((z−1)/h).

If the coefficients and the volatility repeat after K steps, the Euler scheme X(t+h) = X(t) + h·A(t)X(t) + β(t)ΔL(t) is
a periodic VARMA recursion. Its AR part is Theorem 1 at each phase. So is its MA part if q = 0; otherwise that mixes the
β of neighbouring phases.
"""

from math import comb

import numpy as np
from numpy.typing import ArrayLike

from levycarma.base.arrays import Array, frozen
from levycarma.base.errors import InputError

HIGHEST_PLAIN_ORDER = 8  # up to here a round trip through the map keeps 13 digits


def checked_coefficients(ar: ArrayLike, ma: ArrayLike | None) -> tuple[Array, Array]:
    """Return the coefficients as arrays of shape (p,d,d) and (q+1,d,m). Flat lists stand for a scalar model."""
    ar = frozen(ar, "ar")
    ar = ar.reshape(-1, 1, 1) if ar.ndim == 1 else ar
    if ar.ndim != 3 or ar.shape[1] != ar.shape[2] or ar.size == 0:
        raise InputError(f"ar must have shape (p, d, d), one square matrix a lag, not {ar.shape}.")
    p, d, _ = ar.shape
    ma = frozen(np.eye(d)[None] if ma is None else ma, "ma")
    ma = ma.reshape(-1, 1, 1) if ma.ndim == 1 and d == 1 else ma
    if ma.ndim != 3 or ma.shape[1] != d or ma.size == 0:
        raise InputError(f"ma must have shape (q+1, {d}, m) to go with ar of shape {ar.shape}, not {ma.shape}.")
    if len(ma) > p:
        raise InputError(f"The orders must satisfy q < p, but p = {p} and q = {len(ma) - 1}. Raise p or lower q.")
    return ar, ma


def block_shift(models: list[int], n: int, d: int) -> Array:
    """Return an (n, n) matrix for each model, with d × d identity blocks just above the diagonal."""
    matrix = np.zeros((*models, n, n))
    matrix.reshape(*models, -1)[..., d : (n - d) * (n + 1) : n + 1] = 1  # in a flat matrix a diagonal has stride n + 1
    return matrix


def companion(last_row: Array) -> Array:
    """Return the block companion matrix, which has last_row[p−1], …, last_row[0] along the bottom.

    Leading axes, here and in `noise_loading`, run over models.
    """
    *models, p, d, _ = last_row.shape
    matrix = block_shift(models, p * d, d)
    matrix[..., -d:, :] = last_row[..., ::-1, :, :].swapaxes(-3, -2).reshape(*models, d, p * d)
    return matrix


def noise_loading(ar: Array, ma: Array) -> Array:
    """Return the state-space β, (pd, m), from β_{p−κ} = B_{q−κ} − Σᵢ Aᵢ β_{p−κ−i}."""
    first = ar.shape[-3] - ma.shape[-3]
    blocks = np.zeros((*ar.shape[:-2], *ma.shape[-2:]))
    blocks[..., first:, :, :] = ma
    for j in range(1, ma.shape[-3]):
        for i in range(j):
            blocks[..., first + j, :, :] -= ar[..., i, :, :] @ blocks[..., first + j - 1 - i, :, :]
    return blocks.reshape(*ar.shape[:-3], -1, ma.shape[-1])


def shifted_polynomial(coefficients: Array, shift: float) -> Array:
    """Return the coefficients of C(z + shift), highest power first, by the binomial theorem."""
    n = coefficients.shape[-3]
    weights = [[comb(n - 1 - i, j - i) * shift ** (j - i) if i <= j else 0 for i in range(n)] for j in range(n)]
    return np.einsum("ji,...iab->...jab", np.array(weights, dtype=float), coefficients)


def require_representable(h: float, p: int) -> None:
    """Refuse a step that would overflow: coefficients scale as h⁻ᵖ, and variances of the state as its square."""
    if abs(np.log10(h)) * p > 125:
        raise InputError(
            f"At order {p}, a step of {h:g} time units gives coefficients beyond the range of a double. Give the times"
            " in a unit nearer their spacing."
        )


def _powers(h: float, first: int, count: int) -> Array:
    require_representable(h, first + count - 1)
    return (h ** np.arange(first, first + count))[:, None, None]


def monic(tail: Array) -> Array:
    """Return the coefficients with the identity in front."""
    identity = np.broadcast_to(np.eye(tail.shape[-1]), (*tail.shape[:-3], 1, *tail.shape[-2:]))
    return np.concatenate([identity, tail], axis=-3)


def polynomial_at(coefficients: Array, points: Array) -> Array:
    """Evaluate matrix polynomials (..., terms, d, m), highest power first, as (..., points, d, m)."""
    return np.einsum("fj,...jab->...fab", np.vander(points, coefficients.shape[-3]), coefficients)


def to_discrete(ar: Array, ma: Array, h: float) -> tuple[Array, Array]:
    """Return the VARMA coefficients of an MCARMA model's Euler scheme, by substituting s = (z − 1)/h."""
    p = len(ar)
    return (
        -shifted_polynomial(monic(ar) * _powers(h, 0, p + 1), -1)[1:],
        shifted_polynomial(ma * _powers(h, p - len(ma), len(ma)), -1),
    )


def to_continuous(ar: Array, ma: Array, h: float) -> tuple[Array, Array]:
    """Return the MCARMA coefficients whose Euler scheme is this VARMA recursion, by substituting z = 1 + hs."""
    p, count = ar.shape[-3], ma.shape[-3]
    return (
        shifted_polynomial(monic(-ar), 1)[..., 1:, :, :] / _powers(h, 1, p),
        shifted_polynomial(ma, 1) / _powers(h, p - count, count),
    )


def inverse_condition(ar: Array) -> float:
    """Return the condition number of `to_continuous`: how much it magnifies a relative error in the VAR coefficients.

    hᵖAₚ = I − Σφⱼ is a difference of terms of order one, so the factor grows as h⁻ᵖ. Spectral radii stand in for norms
    so that the variables' units do not matter.
    """
    size = np.abs(np.linalg.eigvals(np.eye(ar.shape[1]) + np.abs(ar).sum(axis=0))).max()
    result = np.abs(np.linalg.eigvals(np.eye(ar.shape[1]) - ar.sum(axis=0))).max()
    return float(size / max(result, np.finfo(float).tiny ** 0.5))


def to_periodic_varma(ar: Array, beta: Array, h: float) -> tuple[Array, Array]:
    """Return φ (K,p,d,d) and θ (K,p,d,m) of Y(t) = Σⱼ φⱼ(t) Y(t − jh) + Σⱼ θⱼ(t) ΔL(t − jh), for j = 1..p.

    `ar` holds A₁..Aₚ (K,p,d,d), and `beta` the noise loading with its volatility (K,pd,m), both as at the start of each
    step.
    """
    phases, p, d, _ = ar.shape
    blocks = beta.reshape(phases, p, d, -1)
    # The k-th block of X(t) is a sum over j of values[k][t,j]·Y(t + jh) and noises[k][t,j]·ΔL(t + jh).
    values, noises = [np.zeros((phases, p + 1, d, d))], [np.zeros((phases, p + 1, d, beta.shape[2]))]
    values[0][:, 0] = np.eye(d)
    for k in range(p):
        for terms in (values, noises):
            terms.append((np.roll(terms[-1], (-1, 1), axis=(0, 1)) - terms[-1]) / h)
        noises[-1][:, 0] -= blocks[:, k] / h
    left, right = (terms[p] + sum(ar[:, p - 1 - k, None] @ terms[k] for k in range(p)) for terms in (values, noises))
    return tuple(np.roll(-(h**p) * side[:, p - 1 :: -1], p, axis=0) for side in (left, right))  # type: ignore[return-value]


def to_periodic_mcar(phi: Array, h: float) -> Array:
    """Return A₁..Aₚ (K,p,d,d) from a periodic VAR's φ. The drift at time t gives the recursion for Y(t + ph)."""
    return np.roll(to_continuous(phi, phi[:, :1], h)[0], -phi.shape[1], axis=0)
