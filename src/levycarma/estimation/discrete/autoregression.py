"""The discrete-time family: a VAR with seasonal volatility and NIG shocks, and its two extensions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from levycarma.base.arrays import Array, complete_rows
from levycarma.base.errors import InputError
from levycarma.estimation.discrete.var import complete_windows, lag_design
from levycarma.estimation.mean.terms import Cycle, fourier_design
from levycarma.estimation.shocks.beta import symmetric_root
from levycarma.estimation.variance.clustering import Garch, fit_garch
from levycarma.estimation.variance.volatility import Volatility, fit_log_fourier, varying_part
from levycarma.levy.drivers import unit_drivers
from levycarma.levy.nig import NIG
from levycarma.models.core.process import Season
from levycarma.models.core.recursion import Recursion

_ROUNDS = 4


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
        """Return the recursion as the core runs it, with `size` moved out of σ(t) and into the shocks."""
        lags, sizes = lag_matrices(self.coefficients), size * np.ones(len(self.mixing))
        return Recursion.of(
            lags[0],
            (sizes[:, None] * self.mixing)[None] / np.sqrt(step),
            unit_drivers(self.drivers, step),
            (lags[1:], lags[1:, :0]),
            intercept=self.coefficients[:, 0],
            step=step,
            volatility=varying_part(self.volatility, sizes),
            season=Season(self.cycles[0]) if len(lags) > 1 else None,
            clustering=self.garch and self.garch.clustering(step, (self.mixing**2).sum(axis=1)),
        )

    def coefficients_at(self, times: Array) -> Array:
        return np.tensordot(fourier_design(times, self.cycles), self.coefficients, 1)

    def residuals(self, times: Array, anomalies: Array) -> Array:
        lags = lag_design(anomalies, self.p)
        return anomalies - sum(
            term[:, None] * (lags @ block)
            for term, block in zip(fourier_design(times, self.cycles).T, self.coefficients)
        )

    def factors(self, times: Array, anomalies: Array) -> Array:
        """Return the variance factor g for each row and for the step after the last."""
        if self.garch is None:
            return np.ones((len(times) + 1, len(self.mixing)))
        return self.garch.factors(self.residuals(times, anomalies) / self.volatility(times))

    def log_scores(self, times: Array, anomalies: Array) -> Array:
        """Return the log density of each value under its one-step marginal forecast."""
        scale = self.volatility(times) * np.sqrt(self.factors(times, anomalies)[:-1])
        return marginal_log_scores(self.margins, self.residuals(times, anomalies), scale)


def lag_matrices(coefficients: Array) -> Array:
    """Return φ₁..φₚ (..., p, d, d) from coefficients (..., 1 + pd, d)."""
    *models, rows, d = coefficients.shape
    return coefficients[..., 1:, :].reshape(*models, (rows - 1) // d, d, d).swapaxes(-1, -2)


def marginal_log_scores(margins: Sequence[NIG], errors: Array, scale: Array) -> Array:
    return np.column_stack([law.logpdf(z) for law, z in zip(margins, (errors / scale).T)]) - np.log(scale)


def _least_squares(design: Array, target: Array, variances: Array, free: Array) -> Array:
    """Solve one equation at a time, each with its own weights and its own free coefficients."""
    solution = np.zeros(free.shape)
    for k, columns in enumerate(free.T):
        rows = design[:, columns] / np.sqrt(variances[:, [k]])
        sizes = np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
        gram, moments = (
            rows.T @ rows / np.outer(sizes, sizes),
            rows.T @ (target[:, k] / np.sqrt(variances[:, k])) / sizes,
        )
        solution[columns, k] = np.linalg.lstsq(gram, moments, rcond=1e-13)[0] / sizes
    return solution


def fit_autoregression(
    times: Array, anomalies: Array, p: int, variance_cycles: Sequence[Cycle], *,
    weighted: bool = False, clustering: bool = False, cycles: Sequence[Cycle] = (), coupled: bool = True,
) -> Autoregression:  # fmt: skip
    """Fit an autoregression.

    If `weighted`, coefficients and variances are refitted in turn, which approaches their joint maximum.
    """
    d, terms, lags = anomalies.shape[1], fourier_design(times, cycles), lag_design(anomalies, p)
    used = complete_windows(anomalies, p)
    own = np.vstack([np.ones((1, d)), np.tile(np.eye(d), (p, 1))]) > 0
    free = np.tile(own | coupled, (terms.shape[1], 1))
    if used.sum() < 2 * len(free) + 10 or len(free) * len(times) > 3e8:
        raise InputError(
            f"{used.sum():,} complete lag windows do not suit {len(free)} coefficients an equation. Use a lower p or"
            " fewer harmonics."
        )
    design = (terms[used, :, None] * lags[used, None, :]).reshape(used.sum(), -1)
    variances, residuals, garch = np.ones_like(anomalies), np.full_like(anomalies, np.nan), None
    factors = np.ones_like(anomalies)
    for _ in range(_ROUNDS if weighted else 1):
        solution = _least_squares(design, anomalies[used], variances[used], free)
        residuals[used] = anomalies[used] - design @ solution
        volatility = fit_log_fourier(times, residuals / np.sqrt(factors), variance_cycles)
        if clustering:
            scaled = residuals / volatility(times)
            garch = fit_garch(scaled)
            factors = garch.factors(scaled)[:-1]
        variances = volatility.variance(times) * factors
    shocks = complete_rows(residuals / np.sqrt(variances))
    mixing = symmetric_root(np.atleast_2d(np.cov(shocks.T)))
    drivers = tuple(NIG.fit(row).standardised() for row in np.linalg.solve(mixing, shocks.T))
    count = int(free.sum()) + volatility.coefficients.size + clustering * d * (d + 2)
    return Autoregression(
        solution.reshape(terms.shape[1], -1, d),
        tuple(cycles),
        volatility,
        garch,
        mixing,
        drivers,
        tuple(map(NIG.fit, shocks.T)),
        count,
    )
