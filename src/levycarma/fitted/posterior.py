"""This module holds posterior draws of a model's parameters, and the normal numbers from which they are made.

`estimation.uncertainty` samples the dynamics. Given those, the mean and the last state are jointly normal, so each draw
keeps their conditional mean and one random deviation from it. A forecast adds and subtracts that deviation, which gives
an antithetic pair of members. Quasi-Monte Carlo and antithetic normals reduce the Monte Carlo error of so few draws.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from levycarma.base.arrays import Array
from levycarma.base.records import rounded
from levycarma.fitted.autoregression import lag_matrices

FEWEST_EFFECTIVE = 50
_BY_SERIES = ("levels", "level_shift", "state", "state_shift")
_RELATIVE_PRECISION, _SHARE_OF_THE_ERROR = 2.0**-26, 2.0**-10
_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])  # of the quasi-Monte Carlo sequence


def draw_count(numbers_a_draw: int) -> int:
    """Return how many draws to keep: fewer for a large model, so that its file stays within a few megabytes."""
    return min(max(150_000 // numbers_a_draw, 60), 500)


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    """Holds posterior draws in the data's units. Parameters that are taken as known are a single draw.

    The first axis of every array runs over the draws, and `effective` is their effective sample size.
    The dynamics have the fields of a `Process`, and `noise` is the measurement noise's s.d. Given those, the mean's
    coefficients (d, terms), each series' level about that mean (series, d) and its last state (series, n) are jointly
    normal. Each has a centre and a shift, one random deviation from it, which ensembles add and subtract in turn.

    If `borrowed`, the dynamics' errors are those of the model without its extension, as format 2 had them. They give
    intervals, while forecasts keep to the estimates.
    """

    sampler: str
    effective: float
    ar: Array
    ma: Array
    ar_waves: Array
    ma_waves: Array
    intercept: Array
    noise: Array
    mean: Array
    mean_shift: Array
    levels: Array
    level_shift: Array
    state: Array
    state_shift: Array
    borrowed: bool = False
    first_state: Array | None = None

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def some(self, picks: Any) -> Self:
        """Return these draws alone."""
        return replace(self, **{name: value[picks] for name, value in self.arrays.items()})

    def of_series(self, picks: Any) -> Self:
        """Return the draws for these series alone."""
        return replace(self, **{name: self.arrays[name][:, picks] for name in _BY_SERIES})

    def repeated(self, count: int) -> Self:
        """Return a batch of one so many times over."""
        return self.some(np.zeros(count, int))

    def with_recursions(self, coefficients: Array, scale: Array) -> Self:
        """Return draws with these coefficients of an `Autoregression`, and with shocks `scale` times as large."""
        lags, draws = lag_matrices(coefficients), self.repeated(len(scale))
        ma = scale[:, None, :, None] * draws.ma
        return replace(draws, ar=lags[:, 0], ar_waves=lags[:, 1:], intercept=coefficients[:, :, 0], ma=ma)

    def rounded(self, design: Array) -> Self:
        """Drop the mean's digits that are far below its error, so that the file is small.

        `design` has the mean's terms at typical times. The dynamics stay whole: a stiff model's memory hangs on their
        last digits.
        """
        error = np.sqrt(((self.mean_shift @ design.T) ** 2).mean(axis=(0, 2)) + (self.level_shift**2).mean(axis=(0, 1)))
        of_terms = _SHARE_OF_THE_ERROR * error[:, None] / np.maximum(np.abs(design).max(axis=0), 1e-100)
        of_terms = np.minimum(of_terms, 16 * _SHARE_OF_THE_ERROR * self.mean_shift.std(axis=0))  # for other times
        of_levels = _SHARE_OF_THE_ERROR * error
        return replace(
            self,
            mean=rounded(self.mean, of_terms),
            mean_shift=rounded(self.mean_shift, of_terms),
            levels=rounded(self.levels, of_levels),
            level_shift=rounded(self.level_shift, of_levels),
        )

    def with_rounded_states(self) -> Self:
        """Return the draws with their states in about single precision, so that the file is small."""
        state, shift = (rounded(part, _RELATIVE_PRECISION * np.abs(part)) for part in (self.state, self.state_shift))
        return replace(self, state=state, state_shift=shift)

    @property
    def warning(self) -> str | None:
        """Return a warning if the effective sample size is too small."""
        if self.effective >= FEWEST_EFFECTIVE:
            return None
        return (
            f"The uncertainty rests on too few effective draws ({self.effective:.0f}), so intervals are rough."
            " The data may not determine so many parameters: lower the order, or fit fewer variables."
        )


def quasi_monte_carlo_uniforms(rng: np.random.Generator, count: int, size: int) -> Array:
    """Draw uniform rows whose first few columns are a randomly shifted Kronecker (Richtmyer) sequence.

    That is evenly spread within any run of rows. The other columns are pseudo-random, as the errors of many average
    out.
    """
    points, strides = rng.random((count, size)), _STRIDES[:size]
    points[:, : len(strides)] = (points[0, : len(strides)] + np.arange(count)[:, None] * strides) % 1
    return points


def quasi_monte_carlo_normals(rng: np.random.Generator, sizes: Array, columns: int) -> Array:
    """Draw a row of moment-matched standard normals for each of `sizes`, evenly among the rows of any one size."""
    points = ndtri(quasi_monte_carlo_uniforms(rng, len(sizes), columns))
    first = points[:, : len(sizes) // 4]  # as many as the rows can give exact means and covariances
    first -= first.mean(axis=0)
    first[:] = first @ np.linalg.inv(np.linalg.cholesky(first.T @ first / len(sizes))).T
    return points[np.argsort(np.argsort(sizes, kind="stable"))]


def covariance_roots(covariances: Array) -> Array:
    """Return R with RR′ equal to each covariance, which may be singular and have rows in any units."""
    sd = np.sqrt(np.maximum(covariances.diagonal(axis1=-2, axis2=-1), 1e-300))
    correlations = np.clip(covariances / (sd[..., None] * sd[..., None, :]), -1, 1)
    values, vectors = np.linalg.eigh(correlations)
    return sd[..., None] * vectors * np.sqrt(np.maximum(values, 1e-14))[..., None, :]


def shared_normals(rng: np.random.Generator, shape: tuple[int, ...], d: int) -> Array:
    """Draw (..., series, terms, 1) standard normals, of which only the first d, the levels', are each series' own."""
    normals = rng.standard_normal((*shape, 1))
    normals[..., d:, :] = normals[..., :1, d:, :]
    return normals


def antithetic_normals(rng: np.random.Generator, count: int, size: int) -> Array:
    """Draw rows of standard normals in antithetic pairs, with exactly unit covariance. Odd moments then cancel."""
    half = np.linalg.qr(rng.standard_normal((pairs := (count + 1) // 2, size)))[0] * np.sqrt(pairs)
    return np.concatenate([half, -half])[:count]
