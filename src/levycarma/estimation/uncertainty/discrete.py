"""Draws for the discrete-time family, around its own least-squares estimates.

The coefficients start from their robust normal errors. Weights then restore what removing a fitted mean took from the
memory, and given the coefficients the mean's own error is that of generalised least squares.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.exact.problem import MeanBasis
from levycarma.estimation.regression import bartlett_covariance
from levycarma.estimation.uncertainty.samplers import MOST_DIMENSIONS, Sample, importance_sample, normal_sample
from levycarma.fitted.autoregression import Autoregression, complete_windows, lag_design, lag_matrices
from levycarma.fitted.fit import Fit
from levycarma.fitted.mean import Seasonality, fourier_design
from levycarma.fitted.posterior import Posterior, covariance_roots, draw_count, quasi_monte_carlo_normals
from levycarma.models.core.recursion import window_covariances
from levycarma.models.transform import companion

_AFFORDABLE = 5e6  # multiplications for one draw's generalised least squares
_NUMBERS_AT_ONCE = 2**20
_LARGEST_RADIUS = 1 - 1e-7


@dataclass(frozen=True, eq=False)
class _Regression:
    """Treats a recursion as a regression, in units in which each variable's anomalies have s.d. 1."""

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
        """Return the sizes of the coefficients (1 + pd, d) in the data's units."""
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
        """Return the Cholesky factor of the covariance of the residuals over σ."""
        return np.linalg.cholesky(np.atleast_2d(np.cov((self.residuals / self.sigma).T)))

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self.root) / self.sigma[:, None, :]

    def deviations(self, multipliers: Array | None, weighted: bool) -> Array:
        """Return the coefficients' errors if each row's residual were times its multiplier, (draws, terms·(1 + pd)·d).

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
        """Return each term of the mean in each variable, and last the anomalies, (rows, d, c)."""
        d = len(self.units)
        terms = (self.basis.design[rows][:, None, :, None] * np.eye(d)[:, None, :]).reshape(len(rows), d, -1)
        return np.concatenate([terms, self.anomalies[rows, :, None]], axis=2)

    def _lagged(self, rows: Array) -> tuple[Array, Array]:
        """Return the `_columns` at these rows, and their lags.

        Those are stacked as the coefficients multiply them: (rows, terms·(1 + pd), c).
        """
        now, *earlier = (self._columns(self.rows[rows] - lag) for lag in range(self.recursion.p + 1))
        intercept = np.broadcast_to(np.eye(now.shape[2])[-1], now[:, :1].shape)
        lags = np.concatenate([intercept, *earlier], axis=1)
        return now, (self.seasons[rows, :, None, None] * lags[:, None]).reshape(len(rows), -1, now.shape[2])

    @cached_property
    def _start(self) -> Array:
        """Return the first p complete rows, oldest first."""
        return self._columns(self.rows[0] - np.arange(self.recursion.p, 0, -1)).reshape(
            self.recursion.p * len(self.units), -1
        )

    @property
    def columns(self) -> int:
        return self.basis.design.shape[1] * len(self.units) + 1

    @property
    def cost(self) -> float:
        d = len(self.units)
        return float(len(self.rows) * d * self.columns * (self.columns + 3 * self.recursion.p * d))

    def _grams(self, coefficients: Array) -> Array:
        count, d, columns = len(coefficients), len(self.units), self.columns
        flat, grams = (
            coefficients.reshape(count, -1, d).swapaxes(1, 2).reshape(count * d, -1),
            np.zeros((count, columns, columns)),
        )
        for rows in np.array_split(
            np.arange(len(self.rows)), 1 + len(self.rows) * sum(flat.shape) * columns // _NUMBERS_AT_ONCE
        ):
            now, lags = self._lagged(rows)
            errors = now.swapaxes(0, 1) - np.tensordot(flat, lags, (1, 1)).reshape(count, d, len(rows), columns)
            for i, weights in enumerate(self._whitening[rows].transpose(1, 2, 0)):
                white = np.einsum("jt,mjtc->mtc", weights[: i + 1], errors[:, : i + 1])
                grams += white.swapaxes(1, 2) @ white
        return grams

    def integrate(self, coefficients: Array) -> tuple[Array, Array]:
        """Integrate the mean out of each stable recursion.

        Return what integrating the mean out adds to its log-likelihood, and a factor as `GLSResult` has them.
        """
        grams, loading = self._grams(coefficients), np.sqrt((self.sigma**2).mean(axis=0))[:, None] * self.root
        start = covariance_roots(window_covariances(lag_matrices(coefficients[:, 0]), loading))
        white = np.linalg.solve(start, self._start)
        factors = np.linalg.cholesky(grams + white.swapaxes(1, 2) @ white).swapaxes(1, 2)
        gained, factors[:, -1, -1] = grams[:, -1, -1] - factors[:, -1, -1] ** 2, 1.0
        volumes = np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1) + np.linalg.slogdet(start)[1]
        return gained / 2 - volumes, np.linalg.inv(factors)


def _stable(coefficients: Array) -> Array:
    """Return which recursions are stable, judged by their averages over the season."""
    return np.abs(np.linalg.eigvals(companion(lag_matrices(coefficients[:, 0])))).max(axis=1) < _LARGEST_RADIUS


def _regression(fit: Fit, recursion: Autoregression, series: Series) -> _Regression:
    basis = MeanBasis.of(fit.model.mean.terms, series.times, None, len(series.times))
    return _Regression(recursion, series.times, fit.observe(series).values, basis)


def gls_mean(fit: Fit, recursion: Autoregression, series: Series) -> Seasonality:
    """Return the mean by generalised least squares under this recursion, or the fit's own if that is not stable."""
    regression, mean = _regression(fit, recursion, series), fit.model.mean
    if not _stable(centre := recursion.coefficients[None] / regression.sizes)[0]:
        return mean
    *spread, move = regression.basis.coefficients(regression.integrate(centre)[1][0, :-1].T, regression.units)
    return replace(mean, coefficients=mean.coefficients - move, standard_errors=np.linalg.norm(spread, axis=0))


def _weighted_sample(
    regression: _Regression, centre: Array, weighted: bool, count: int, rng: np.random.Generator
) -> tuple[Sample, Array]:
    free = np.broadcast_to(np.arange(centre.shape[1])[:, None] > 0, centre.shape).ravel()
    shares = regression.deviations(None, weighted)[:, free]
    covariance, factors = shares.T @ shares, list[Array]()

    def filled(points: Array) -> Array:
        whole = np.tile(centre.ravel(), (len(points), 1))
        whole[:, free] = points
        return whole.reshape(-1, *centre.shape)

    def log_density(points: Array) -> Array:
        moves, coefficients = points - centre.ravel()[free], filled(points)
        values = -0.5 * (moves * np.linalg.solve(covariance, moves.T).T).sum(axis=1)
        stable, found = _stable(coefficients), np.zeros((len(points), *[regression.columns] * 2))
        for part in np.array_split(np.flatnonzero(stable), 1 + len(points) // 50):
            if len(part):
                gained, found[part] = regression.integrate(coefficients[part])
                values[part] += gained
        factors.extend(found)
        return np.where(stable, values, -np.inf)

    sample = importance_sample(log_density, centre.ravel()[free], covariance, count, 3000, rng)
    return Sample(filled(sample.points), sample.picks, sample.effective, sample.sampler), np.array(
        [factors[i] for i in sample.picks]
    )


def discrete_draws(fit: Fit, recursion: Autoregression, series: Series, rng: np.random.Generator) -> Posterior:
    """Draw all but the last states."""
    mean, d, weighted = fit.model.mean, len(fit.variables), fit.diagnostics.extended is not None
    basis = (regression := _regression(fit, recursion, series)).basis
    centre, n = recursion.coefficients / regression.sizes, len(regression.rows)
    count = draw_count(centre.size + 2 * mean.coefficients.size + 2 * recursion.p * d)
    if centre[:, 1:].size <= min(MOST_DIMENSIONS, n / 5) and regression.cost <= _AFFORDABLE:
        sample, factors = _weighted_sample(regression, centre, weighted, count, rng)
    else:
        sample = normal_sample(
            lambda size: regression.deviations(rng.standard_normal((n, size)), weighted),
            lambda points: _stable(points.reshape(-1, *centre.shape)),
            centre.ravel(),
            count,
        )
        factors = regression.integrate(centre[None])[1]
    normals = quasi_monte_carlo_normals(rng, np.resize(np.abs(factors[:, 0, 0]), count), factors.shape[1] - 1)
    shifts = (factors[:, :-1, :-1] @ normals[..., None])[..., 0]
    squares = (regression.residuals / regression.sigma) ** 2
    spread = np.sqrt(np.diag(bartlett_covariance(squares / squares.mean(axis=0) - 1, round(n ** (1 / 3))))) / (2 * n)
    spread = np.maximum(spread, np.sqrt(0.5 / n))  # a fitted σ(t) thins the tails, so no less than for normal shocks
    unbiased = np.sqrt(n / max(n - centre[..., 0].size - mean.coefficients.shape[1], n / 4))
    coefficients = sample.points.reshape(-1, *centre.shape) * regression.sizes
    return replace(
        fit.known_parameters.with_recursions(coefficients, unbiased * np.exp(spread * rng.standard_normal((count, d)))),
        sampler=sample.sampler,
        effective=sample.effective,
        mean=mean.coefficients
        + basis.coefficients(np.broadcast_to(-factors[:, :-1, -1], shifts.shape), regression.units),
        mean_shift=basis.coefficients(shifts, regression.units),
    )
