"""The transformation relation for coefficients and a volatility that repeat after K steps.

The Euler scheme X(t+h) = X(t) + h·A(t)X(t) + β(t)ΔL(t) is still a VARMA recursion, now a periodic one. Its AR part is
Theorem 1 at each phase. So is its MA part if q = 0; otherwise that mixes the β of neighbouring phases.
"""

import numpy as np

from levycarma.base.arrays import Array
from levycarma.models.transform import to_continuous


def to_periodic_varma(ar: Array, beta: Array, h: float) -> tuple[Array, Array]:
    """From A₁..Aₚ (K,p,d,d) and the noise loading with its volatility (K,pd,m), both as at the start of each step.

    Returns φ (K,p,d,d) and θ (K,p,d,m) of Y(t) = Σⱼ φⱼ(t) Y(t − jh) + Σⱼ θⱼ(t) ΔL(t − jh), for j = 1..p.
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
    """A₁..Aₚ (K,p,d,d) from φ. The drift at time t gives the recursion for Y(t + ph)."""
    return np.roll(to_continuous(phi, phi[:, :1], h)[0], -phi.shape[1], axis=0)
