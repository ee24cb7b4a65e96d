"""This module writes a vector autoregression (VAR) as a regression on its lags, as the euler method fits it.

The plain VAR(p) is x(t) = c + Σⱼ φⱼ x(t − jh) + σ(t) ∘ βu(t). `Autoregression` adds periodic coefficients and
GARCH(1,1) variances. Both are turned into a `Recursion`, which is the process that filters and forecasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array
from levycarma.fitted.mean import Cycle, fourier_design
from levycarma.fitted.volatility import Volatility, scaled, unit_volatility
from levycarma.levy.drivers import unit_drivers
from levycarma.levy.nig import NIG
from levycarma.models.core.process import Clustering, Season
from levycarma.models.core.recursion import Recursion


def lag_design(values: Array, p: int) -> Array:
    """Return the design whose row t is 1, x(t−1), …, x(t−p), with NaN before the start."""
    n, d = values.shape
    padded = np.vstack([np.full((p, d), np.nan), values])
    return np.hstack([np.ones((n, 1)), *(padded[p - j : p - j + n] for j in range(1, p + 1))])


def join_coefficients(intercept: Array, ar: Array) -> Array:
    """Stack the intercept and φ₁..φₚ as the coefficients (1 + pd, d) of `lag_design`."""
    return np.vstack([intercept, *ar.transpose(0, 2, 1)])


def split_coefficients(stacked: Array) -> tuple[Array, Array]:
    """Return the intercept and φ₁..φₚ, undoing `join_coefficients`."""
    return stacked[0], lag_matrices(stacked)


def complete_windows(values: Array, p: int) -> Array:
    """Return whether rows t−p..t are all fully observed."""
    index = np.arange(len(values))
    last_gap = np.maximum.accumulate(np.where(np.isfinite(values).all(axis=1), -1, index))
    return index - last_gap > p


def lag_matrices(coefficients: Array) -> Array:
    """Return φ₁..φₚ (..., p, d, d) from coefficients (..., 1 + pd, d)."""
    *models, rows, d = coefficients.shape
    return coefficients[..., 1:, :].reshape(*models, (rows - 1) // d, d, d).swapaxes(-1, -2)


def marginal_log_scores(margins: Sequence[NIG], errors: Array, scale: Array) -> Array:
    """Return the log density of each error, where error / scale follows its variable's law in `margins`."""
    return np.column_stack([law.logpdf(z) for law, z in zip(margins, (errors / scale).T)]) - np.log(scale)


@dataclass(frozen=True, eq=False)
class Garch:
    """Describes a GARCH(1,1) variance factor, g(t+1) = constant + reaction · e(t)² + persistence ∘ g(t).

    `reaction` (the ARCH coefficient) is (d,d), so that a shock to one variable may spill over to all.
    """

    constant: Array
    reaction: Array
    persistence: Array

    def clustering(self, step: float, variances: Array | float = 1.0) -> Clustering:
        """Return the same recursion as a `Process` takes it, for shocks e of these variances."""
        rates = -np.log(np.maximum(self.persistence, 1e-300)) / step
        return Clustering(self.reaction * variances, rates, self.constant + self.persistence - 1, garch=True)

    def factors(self, scaled: Array) -> Array:
        """Return g for each row and for the step after the last, (n + 1, d).

        A missing shock counts as its expectation.
        """
        from levycarma.models.core.filtering import variance_factors

        garch_states = variance_factors(self.clustering(1.0), scaled**2, np.ones(len(scaled) - 1))[1]
        return 1 + np.pad(garch_states, ((1, 0), (0, 0)))


@dataclass(frozen=True, eq=False)
class Autoregression:
    """Describes a vector autoregression whose coefficients and variance may change.

    x(t) = Σₖ fₖ(t) · (1, x(t−h), …, x(t−ph)) · coefficients[k] + σ(t) √g(t) ∘ (mixing · u(t)). The fₖ are 1 and the
    Fourier terms of `cycles`, so the speed of mean reversion may follow the season; g is 1 or a GARCH factor; the u are
    independent with laws `drivers`. `margins` are the laws of mixing · u, and `parameters` counts all that was fitted.
    """

    coefficients: Array
    cycles: tuple[Cycle, ...]
    volatility: Volatility
    garch: Garch | None
    mixing: Array
    drivers: tuple[NIG, ...]
    margins: tuple[NIG, ...]
    parameters: int

    @property
    def p(self) -> int:
        return (self.coefficients.shape[1] - 1) // len(self.mixing)

    def process(self, step: float, size: Array | float = 1.0) -> Recursion:
        """Return the process that filters and forecasts, with `size` moved out of σ(t) and into the shocks."""
        lags, sizes = lag_matrices(self.coefficients), size * np.ones(len(self.mixing))
        return Recursion.of(
            lags[0],
            (sizes[:, None] * self.mixing)[None] / np.sqrt(step),
            unit_drivers(self.drivers, step),
            (lags[1:], lags[1:, :0]),
            intercept=self.coefficients[:, 0],
            step=step,
            volatility=scaled(self.volatility, 1 / sizes),
            season=Season(self.cycles[0]) if len(lags) > 1 else None,
            clustering=self.garch and self.garch.clustering(step, (self.mixing**2).sum(axis=1)),
        )

    def process_over(self, times: Array, step: float) -> Recursion:
        """Return the `process` whose σ² averages 1 over these times, so that its shocks are in the data's units."""
        return self.process(step, unit_volatility(self.volatility, times)[1])

    def coefficients_at(self, times: Array) -> Array:
        """Return the regression's coefficients at each time, (times, 1 + pd, d)."""
        return np.tensordot(fourier_design(times, self.cycles), self.coefficients, 1)

    def residuals(self, times: Array, anomalies: Array) -> Array:
        """Return the one-step prediction errors, which are NaN where the lags are incomplete."""
        lags = lag_design(anomalies, self.p)
        terms = fourier_design(times, self.cycles).T
        return anomalies - sum(term[:, None] * (lags @ block) for term, block in zip(terms, self.coefficients))

    def factors(self, times: Array, anomalies: Array) -> Array:
        """Return the variance factor g for each row and for the step after the last."""
        if self.garch is None:
            return np.ones((len(times) + 1, len(self.mixing)))
        return self.garch.factors(self.residuals(times, anomalies) / self.volatility(times))

    def log_scores(self, times: Array, anomalies: Array) -> Array:
        """Return the log density of each value under its one-step marginal forecast."""
        scale = self.volatility(times) * np.sqrt(self.factors(times, anomalies)[:-1])
        return marginal_log_scores(self.margins, self.residuals(times, anomalies), scale)


def var_process(ar: Array, beta: Array, drivers: Sequence[NIG], volatility: Volatility, step: float) -> Recursion:
    """Return the paper's VAR, x(t) = Σⱼ ar[j−1] x(t − jh) + σ(t) ∘ βu(t), whose shocks u have these laws."""
    return Recursion.of(ar, beta[None] / np.sqrt(step), unit_drivers(drivers, step), step=step, volatility=volatility)
