"""What a fit found out on the way, none of which predicts."""

from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.fitted.autoregression import join_coefficients, lag_design
from levycarma.levy.goodness import KSTest
from levycarma.levy.nig import FittedNIG


@dataclass(frozen=True, eq=False)
class VARFit:
    """Holds a fitted vector autoregression. x(t) = intercept + Σⱼ ar[j−1] x(t − j) + noise.

    `covariance` and the plain errors have no degrees-of-freedom correction. The robust errors
    (White's) also hold when the variance changes with the season. `left_out` counts the rows after
    the first p that a gap kept out of the fit.
    """

    ar: Array
    intercept: Array
    covariance: Array
    ar_errors: Array
    intercept_errors: Array
    ar_robust_errors: Array
    intercept_robust_errors: Array
    windows: int
    left_out: int

    def residuals(self, values: Array) -> Array:
        """Return a residual for each row of `values`; NaN where the lag window is incomplete."""
        return values - lag_design(values, len(self.ar)) @ join_coefficients(self.intercept, self.ar)


@dataclass(frozen=True, eq=False)
class OrderCriteria:
    """Holds information criteria per observation for orders 1, 2, …, all on the windows of the highest."""

    aic: Array
    bic: Array

    @property
    def best(self) -> dict[str, int]:
        return {"AIC": int(np.argmin(self.aic)) + 1, "BIC": int(np.argmin(self.bic)) + 1}


@dataclass(frozen=True, eq=False)
class BetaSolution:
    """A β with ββ′ = Σ. `residuals` are the relative misses of each δ.

    `branch` lists, for β₁₂ and then β₂₁, the signs of δ and of the square root in
    (±δ ± √(2ΣC² − δ²))/2C; it is "least squares" for a solution found by rotation.
    """

    beta: Array
    c_delta: float
    residuals: Array
    branch: str

    @property
    def residual(self) -> float:
        return float(self.residuals.max())


@dataclass(frozen=True, eq=False)
class Noise:
    """Σ of the scaled residuals, and an NIG law with its test for each variable."""

    covariance: Array
    covariance_errors: Array
    margins: tuple[FittedNIG, ...]
    tests: tuple[KSTest, ...]


@dataclass(frozen=True, eq=False)
class Mixing:
    """Scaled residuals as βΔL: every solution for β, best first, and the laws of ΔL under the best."""

    solutions: tuple[BetaSolution, ...]
    drivers: tuple[FittedNIG, ...]

    @property
    def beta(self) -> Array:
        return self.solutions[0].beta


@dataclass(frozen=True)
class OrderFit:
    """One fitted order. `whiteness` is the portmanteau p-value of its innovations.

    `restricted` is the log-likelihood that was maximised, up to a constant that all orders share.
    """

    p: int
    q: int
    parameters: int
    loglike: float
    aic: float
    bic: float
    whiteness: float
    troubles: tuple[str, ...]
    restricted: float | None = None


@dataclass(frozen=True, eq=False)
class Coefficients:
    """P(s) = sᵖ + Σ ar[j−1] sᵖ⁻ʲ and Q(s) = (Σ ma[j] s^(q−j) + I)·factor, and the measurement noise's s.d."""

    ar: Array
    ma: Array
    factor: Array
    noise: Array
