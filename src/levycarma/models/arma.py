"""MCARMA and VARMA models. They share a module because each converts to the other."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from levycarma.arrays import Array, positive
from levycarma.errors import LevycarmaWarning
from levycarma.models import transform

_ILL_CONDITIONED = 1e8  # half of a double's digits


@dataclass(frozen=True, init=False, eq=False)
class _Polynomials:
    ar: Array
    ma: Array

    def __init__(self, ar: ArrayLike, ma: ArrayLike | None = None) -> None:
        ar, ma = transform.checked_coefficients(ar, ma)
        object.__setattr__(self, "ar", ar)
        object.__setattr__(self, "ma", ma)

    @property
    def p(self) -> int:
        return len(self.ar)

    @property
    def q(self) -> int:
        return len(self.ma) - 1

    @property
    def d(self) -> int:
        """The number of variables."""
        return self.ar.shape[1]

    @property
    def m(self) -> int:
        """The number of drivers."""
        return self.ma.shape[2]


class MCARMA(_Polynomials):
    """P(D) Y = Q(D) DL, or dX = AX dt + β dL with Y the first d components of X.

    `ar` (p,d,d) holds A₁..Aₚ of P(s) = sᵖ + A₁sᵖ⁻¹ + … + Aₚ, and `ma` (q+1,d,m) holds B₀..B_q of
    Q(s) = B₀s^q + … + B_q, by default the identity. Moments assume a driver of unit variance.
    """

    @cached_property
    def drift(self) -> Array:
        """The companion matrix A, (pd, pd)."""
        return transform.companion(-self.ar)

    @cached_property
    def beta(self) -> Array:
        """The noise loading β, (pd, m)."""
        return transform.noise_loading(self.ar, self.ma)

    @cached_property
    def eigenvalues(self) -> Array:
        """Of A, slowest first."""
        return np.sort_complex(np.linalg.eigvals(self.drift))[::-1]

    @property
    def is_stationary(self) -> bool:
        return bool(self.eigenvalues[0].real < 0)

    def to_varma(self, h: float = 1.0) -> "VARMA":
        """The recursion that the Euler scheme with step h satisfies."""
        return VARMA(*transform.to_discrete(self.ar, self.ma, positive(h, "h")))


class VARMA(_Polynomials):
    """x(t) = Σⱼ ar[j−1] x(t − jh) + Σⱼ ma[j] ΔL(t − (p − q + j)h), with ΔL(t) = L(t + h) − L(t)."""

    @cached_property
    def eigenvalues(self) -> Array:
        """Of the companion matrix F, largest modulus first."""
        values = np.sort_complex(np.linalg.eigvals(transform.companion(self.ar)))[::-1]
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def is_stationary(self) -> bool:
        return bool(abs(self.eigenvalues[0]) < 1)

    def to_mcarma(self, h: float = 1.0) -> MCARMA:
        """The MCARMA model whose Euler scheme with step h is this recursion."""
        model = MCARMA(*transform.to_continuous(self.ar, self.ma, positive(h, "h")))
        condition = transform.inverse_condition(self.ar)
        if condition > _ILL_CONDITIONED:
            warnings.warn(
                f"The inverse map is ill-conditioned at h = {h:g}: it magnifies relative errors in the VARMA "
                f"coefficients about {condition:.0e} times. Use a larger step, or the exact likelihood.",
                LevycarmaWarning,
                stacklevel=2,
            )
        return model
