"""This module holds what a fit reports beside its model: likelihoods, criteria, standard errors and residual laws.

None of it predicts. An *extension* is what `seasonal_reversion`, `clustering` or `weighted` adds once the plain model
is fitted: periodic coefficients, GARCH, or weighted least squares.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from levycarma.base.arrays import Array, lower_root
from levycarma.fitted.autoregression import Autoregression, join_coefficients, lag_design
from levycarma.fitted.mean import Cycle
from levycarma.fitted.model import Model
from levycarma.fitted.subjects import State
from levycarma.levy.goodness import KSTest
from levycarma.levy.nig import NIG, FittedNIG
from levycarma.models.core.process import Process
from levycarma.models.state_space import noise_polynomial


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
        """Return the order that each criterion chooses."""
        return {"AIC": int(np.argmin(self.aic)) + 1, "BIC": int(np.argmin(self.bic)) + 1}


@dataclass(frozen=True, eq=False)
class BetaSolution:
    """Holds a mixing matrix β with ββ′ = Σ. `residuals` are the relative errors in each NIG scale δ.

    `branch` lists, for β₁₂ and then β₂₁, the signs of δ and of the square root in (±δ ± √(2ΣC² − δ²))/2C; it is "least
    squares" for a solution found by rotation.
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
    """Holds the covariance Σ of the scaled residuals, and each variable's NIG law with its Kolmogorov-Smirnov test."""

    covariance: Array
    covariance_errors: Array
    margins: tuple[FittedNIG, ...]
    tests: tuple[KSTest, ...]


UNKNOWN_NOISE = Noise(np.empty((0, 0)), np.empty((0, 0)), (), ())  # until a fit is finished


@dataclass(frozen=True, eq=False)
class Mixing:
    """Writes the scaled residuals as βΔL. It has each solution for β, best first, and ΔL's laws under the best."""

    solutions: tuple[BetaSolution, ...]
    drivers: tuple[FittedNIG, ...]

    @property
    def beta(self) -> Array:
        return self.solutions[0].beta


@dataclass(frozen=True)
class OrderFit:
    """Holds the scores of one fitted order. `whiteness` is the portmanteau p-value of its innovations.

    `restricted` is the REML log-likelihood that was maximised, up to a constant that all orders share.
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
    """Holds the autoregressive and moving-average polynomials, and the measurement noise's s.d.

    They are P(s) = sᵖ + Σ ar[j−1] sᵖ⁻ʲ and Q(s) = (Σ ma[j] s^(q−j) + I)·factor.
    """

    ar: Array
    ma: Array
    factor: Array
    noise: Array

    @staticmethod
    def of(model: Model) -> "Coefficients":
        """Write a continuous-time model in this form, in which `factor` is the Cholesky factor of B_q B_q′."""
        ma = model.process.ma[0]
        return Coefficients(model.process.ar[0], noise_polynomial(ma)[:-1], lower_root(ma[-1]), model.noise_sd)


@dataclass(frozen=True, eq=False)
class ExtensionGain:
    """Says what seasonal coefficients, GARCH or weights have gained, in nats a time and for how many `parameters`.

    For an extended VAR, `regression` is the weighted fit as least squares left it. `no_cycle` is the cycle without
    harmonics that a file had in place of a season, and is only written back.
    """

    gain: float
    parameters: int
    converged: bool = True
    regression: Autoregression | None = None
    no_cycle: Cycle | None = None


@dataclass(frozen=True)
class Outlier:
    """Describes a wild "reading" or a "step" in the level, at a model time and with its size on the fitted scale."""

    time: float
    variable: str
    kind: str
    size: float
    subject: str = ""


@dataclass(frozen=True)
class CausalityTest:
    """Holds the Wald test that the variable numbered `cause` does not enter the dynamics of that numbered `effect`."""

    cause: int
    effect: int
    statistic: float
    df: int
    p: float


class Unextended(NamedTuple):
    """Holds the dynamics before an extension, where tables and the model file report those in its place.

    They do for the euler method and in files of format 2, which keep a `state` of these dynamics too.
    """

    process: Process
    drivers: tuple[NIG, ...]
    state: State | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagnostics(ABC):
    """Holds what either method reports beside its model: the Gaussian log-likelihood, and the residuals' laws."""

    loglike: float
    noise: Noise = UNKNOWN_NOISE
    warnings: tuple[str, ...] = ()
    extended: ExtensionGain | None = None
    unextended: Unextended | None = None
    wild_values: tuple[Outlier, ...] = ()
    causes: tuple[CausalityTest, ...] = ()

    @abstractmethod
    def of_a_draw(self, estimate: Process, drawn: Process) -> Self:
        """Return these for a drawn model, whose views show its own coefficients and not the estimate's."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactDiagnostics(Diagnostics):
    """Holds what the likelihood fit found before any extension: the `chosen` one of the `orders`, and its `estimate`.

    `errors` are sandwich standard errors. `recovered` are the NIG laws of the smoothed increments, and `retention` the
    shares of skewness and kurtosis that smoothing keeps, by which the model's drivers are corrected.
    """

    estimate: Coefficients | None
    errors: Coefficients
    chosen: OrderFit
    orders: tuple[OrderFit, ...]
    recovered: tuple[FittedNIG, ...]
    retention: Array

    def of_a_draw(self, estimate: Process, drawn: Process) -> Self:
        return replace(self, unextended=None, estimate=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class EulerDiagnostics(Diagnostics):
    """Holds the steps of the paper's method: the plain VAR, the criteria of its order, and the solutions for β.

    The shocks of a drawn model are `scale` times as large as those that were fitted.
    """

    var: VARFit
    criteria: OrderCriteria
    mixing: Mixing
    scale: Array = field(default_factory=lambda: np.ones(1))

    def of_a_draw(self, estimate: Process, drawn: Process) -> Self:
        scale = np.linalg.norm(drawn.ma[0, 0], axis=1) / np.linalg.norm(estimate.ma[0, 0], axis=1)
        if plain := self.unextended:
            plain = plain._replace(process=replace(plain.process, ar=drawn.ar, ma=scale[:, None] * plain.process.ma))
        return replace(self, scale=scale, unextended=plain)
