"""Draws for the discrete-time family, around its own least-squares estimates.

The coefficients start from their robust normal errors. Weights then restore what removing a fitted mean took from the
memory, and given the coefficients the mean's own error is that of generalised least squares.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from levycarma.base.arrays import Array
from levycarma.base.errors import NumericalError
from levycarma.data.series import Series
from levycarma.estimation.autoregression import Autoregression
from levycarma.estimation.estimates import Estimates
from levycarma.estimation.exact.mean_basis import MeanBasis
from levycarma.estimation.seasonality import bartlett_covariance, fourier_design
from levycarma.estimation.uncertainty.draws import DiscreteDraws, draw_count
from levycarma.estimation.uncertainty.importance import MOST_DIMENSIONS, Sample, importance_sample, normal_sample
from levycarma.estimation.var import complete_windows, lag_design
from levycarma.models.discretise import discrete_covariance
from levycarma.models.transform import companion

_AFFORDABLE = 5e6  # multiplications for one draw's generalised least squares
_ROWS_AT_ONCE = 2000


def lag_matrices(coefficients: Array) -> Array:
    """φ₁..φₚ (..., p, d, d) from coefficients (..., 1 + pd, d)."""
    d = coefficients.shape[-1]
    return coefficients[..., 1:, :].reshape(*coefficients.shape[:-2], -1, d, d).swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class _Regression:
    """In units in which each variable's anomalies have s.d. 1."""

    recursion: Autoregression
    times: Array
    raw_anomalies: Array
    basis: MeanBasis

    @cached_property
    def units(self) -> Array:
        return np.nanstd(self.raw_anomalies, axis=0)

    @cached_property
    def anomalies(self) -> Array:
        return self.raw_anomalies / self.units

    @cached_property
    def sizes(self) -> Array:
        """Of the coefficients (1 + pd, d) in the data's units."""
        return self.units / np.append(1, np.tile(self.units, self.recursion.p))[:, None]

    @cached_property
    def rows(self) -> Array:
        return np.flatnonzero(complete_windows(self.anomalies, self.recursion.p))

    @cached_property
    def seasons(self) -> Array:
        return fourier_design(self.times[self.rows], self.recursion.cycles)

    @cached_property
    def sigma(self) -> Array:
        factors = self.recursion.factors(self.times, self.raw_anomalies)[self.rows]
        return self.recursion.volatility(self.times[self.rows]) * np.sqrt(factors) / self.units

    @cached_property
    def residuals(self) -> Array:
        return self.recursion.residuals(self.times, self.raw_anomalies)[self.rows] / self.units

    @cached_property
    def root(self) -> Array:
        """Of the covariance of the residuals over σ."""
        return np.linalg.cholesky(np.atleast_2d(np.cov((self.residuals / self.sigma).T)))

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self.root) / self.sigma[:, None, :]

    def deviations(self, multipliers: Array | None, weighted: bool) -> Array:
        """The coefficients' errors if each row's residual were times its multiplier, (draws, terms·(1 + pd)·d).

        Without multipliers, each row's own share of the error. The intercepts stay, as the mean has their error.
        """
        lags, shares = lag_design(self.anomalies, self.recursion.p)[self.rows], []
        design = (self.seasons[:, :, None] * lags[:, None, :]).reshape(len(lags), -1)
        free, excess = (
            np.tile(np.arange(lags.shape[1]) > 0, self.seasons.shape[1]),
            len(lags) / (len(lags) - design.shape[1]),
        )
        for residuals, sigma in zip(self.residuals.T, self.sigma.T):
            rows = design / sigma[:, None] ** (2 * weighted)
            scores = (rows * residuals[:, None]).T
            moved = np.linalg.lstsq(
                rows.T @ design, scores if multipliers is None else scores @ multipliers, rcond=1e-13
            )[0]
            shares.append(moved.T * free * np.sqrt(excess))
        return np.stack(shares, axis=2).reshape(len(shares[0]), -1)

    def _columns(self, rows: Array) -> Array:
        """Each term of the mean in each variable, and last the anomalies, (rows, d, c)."""
        d = len(self.units)
        terms = (self.basis.design[rows][:, None, :, None] * np.eye(d)[:, None, :]).reshape(len(rows), d, -1)
        return np.concatenate([terms, self.anomalies[rows, :, None]], axis=2)

    def _lagged(self, rows: Array) -> list[Array]:
        return [self._columns(rows - lag) for lag in range(self.recursion.p + 1)]

    @cached_property
    def _all_lagged(self) -> list[Array]:
        return self._lagged(self.rows)

    @cached_property
    def _start(self) -> Array:
        """The first p complete rows, oldest first."""
        return self._columns(self.rows[0] - np.arange(self.recursion.p, 0, -1)).reshape(
            self.recursion.p * len(self.units), -1
        )

    @property
    def cost(self) -> float:
        d = len(self.units)
        columns = self.basis.design.shape[1] * d + 1
        return float(len(self.rows) * d * columns * (columns + 3 * self.recursion.p * d))

    def integrate(self, coefficients: Array, radius: float) -> tuple[float, Array]:
        """What integrating the mean out adds to the log-likelihood, and factors as `Integrated` has them."""
        d, gram, whole = len(self.units), 0.0, self.cost <= _AFFORDABLE
        for first in [0] if whole else range(0, len(self.rows), _ROWS_AT_ONCE):
            part = slice(first, None if whole else first + _ROWS_AT_ONCE)
            now, *earlier = self._all_lagged if whole else self._lagged(self.rows[part])
            current = np.tensordot(self.seasons[part], coefficients, 1)
            errors = now - sum(
                np.einsum("tij,tjc->tic", lag, columns)
                for lag, columns in zip(lag_matrices(current).swapaxes(0, 1), earlier)
            )
            errors[:, :, -1] -= current[:, 0]
            white = np.einsum("tij,tjc->tic", self._whitening[part], errors).reshape(-1, errors.shape[2])
            gram = gram + white.T @ white
        matrix, loading = (
            companion(lag_matrices(coefficients[0])),
            np.sqrt((self.sigma**2).mean(axis=0))[:, None] * self.root,
        )
        source = np.zeros_like(matrix)
        source[-d:, -d:] = loading @ loading.T
        start = np.linalg.cholesky(discrete_covariance(matrix - np.eye(len(matrix)), source, radius))
        white = solve_triangular(start, self._start, lower=True, check_finite=False)
        factor = np.linalg.cholesky(gram + white.T @ white).T
        gained, factor[-1, -1] = np.asarray(gram)[-1, -1] - factor[-1, -1] ** 2, 1.0
        return gained / 2 - np.log(factor.diagonal()).sum() - np.log(start.diagonal()).sum(), np.linalg.inv(factor)


def _radii(coefficients: Array) -> Array:
    """Of the recursions averaged over the season."""
    return np.array([np.abs(np.linalg.eigvals(companion(lag_matrices(one[0])))).max() for one in coefficients])


def _weighted_sample(
    regression: _Regression, centre: Array, weighted: bool, count: int, rng: np.random.Generator
) -> tuple[Sample, Array]:
    free = np.broadcast_to(np.arange(centre.shape[1])[:, None] > 0, centre.shape).ravel()
    shares = regression.deviations(None, weighted)[:, free]
    covariance, factors = shares.T @ shares, []

    def filled(points: Array) -> Array:
        whole = np.tile(centre.ravel(), (len(points), 1))
        whole[:, free] = points
        return whole.reshape(-1, *centre.shape)

    def log_density(points: Array) -> Array:
        moves, coefficients = points - centre.ravel()[free], filled(points)
        values = -0.5 * (moves * np.linalg.solve(covariance, moves.T).T).sum(axis=1)
        for i, (one, radius) in enumerate(zip(coefficients, _radii(coefficients))):
            try:
                gained, factor = regression.integrate(one, radius) if radius < 1 - 1e-7 else (-np.inf, None)
            except (np.linalg.LinAlgError, NumericalError):  # all but a unit root
                gained, factor = -np.inf, None
            values[i] += gained
            factors.append(factor)
        return values

    sample = importance_sample(log_density, centre.ravel()[free], covariance, count, 3000, rng)
    return Sample(filled(sample.points), sample.picks, sample.effective, sample.sampler), np.array(
        [factors[i] for i in sample.picks]
    )


def discrete_draws(
    model: Estimates, recursion: Autoregression, series: Series, rng: np.random.Generator
) -> DiscreteDraws:
    mean, d, weighted = model.seasonality, model.mcarma.d, model.extension is not None
    basis = MeanBasis.of(mean.terms, series.times, None, len(series.times))
    regression = _Regression(recursion, series.times, model.anomalies(series), basis)
    centre, n = recursion.coefficients / regression.sizes, len(regression.rows)
    count = draw_count(centre.size + 2 * mean.coefficients.size)
    if centre[:, 1:].size <= min(MOST_DIMENSIONS, n / 5) and regression.cost <= _AFFORDABLE:
        sample, factors = _weighted_sample(regression, centre, weighted, count, rng)
    else:
        sample = normal_sample(
            lambda size: regression.deviations(rng.standard_normal((n, size)), weighted),
            lambda points: _radii(points.reshape(-1, *centre.shape)) < 1,
            centre.ravel(),
            count,
        )
        factors = regression.integrate(centre, _radii(centre[None])[0])[1][None]
    shifts = (factors[:, :-1, :-1] @ rng.standard_normal((count, factors.shape[1] - 1, 1)))[..., 0]
    squares = (regression.residuals / regression.sigma) ** 2
    spread = np.sqrt(np.diag(bartlett_covariance(squares / squares.mean(axis=0) - 1, round(n ** (1 / 3))))) / (2 * n)
    unbiased = np.sqrt(n / max(n - centre[..., 0].size - mean.coefficients.shape[1], n / 4))
    return DiscreteDraws(
        sample.sampler,
        sample.effective,
        mean=mean.coefficients
        + basis.coefficients(np.broadcast_to(-factors[:, :-1, -1], shifts.shape), regression.units),
        mean_shift=basis.coefficients(shifts, regression.units),
        coefficients=sample.points.reshape(-1, *centre.shape) * regression.sizes,
        scale=unbiased * np.exp(spread * rng.standard_normal((count, d))),
    )
