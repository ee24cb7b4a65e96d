"""Normal random numbers for the draws of the parameters."""

import numpy as np
from scipy.special import ndtri

from levycarma.base.arrays import Array

_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])


def quasi_monte_carlo_uniforms(rng: np.random.Generator, count: int, size: int) -> Array:
    """Draw uniform rows whose first few columns are even within any run of rows. The luck of many more averages out."""
    points, strides = rng.random((count, size)), _STRIDES[:size]
    points[:, : len(strides)] = (points[0, : len(strides)] + np.arange(count)[:, None] * strides) % 1
    return points


def quasi_monte_carlo_normals(rng: np.random.Generator, sizes: Array, columns: int) -> Array:
    """Draw a row of standard normals for each of `sizes`, evenly among the rows of any one size."""
    points = ndtri(quasi_monte_carlo_uniforms(rng, len(sizes), columns))
    first = points[:, : len(sizes) // 4]  # as many as the rows can give exact means and covariances
    first -= first.mean(axis=0)
    first[:] = first @ np.linalg.inv(np.linalg.cholesky(first.T @ first / len(sizes))).T
    return points[np.argsort(np.argsort(sizes, kind="stable"))]


def covariance_roots(covariances: Array) -> Array:
    """Factors of matrices that may be singular, whatever the units of their rows."""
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
    """Draw rows of standard normals in opposite pairs, with exactly unit covariance. Odd powers then cancel."""
    half = np.linalg.qr(rng.standard_normal((pairs := (count + 1) // 2, size)))[0] * np.sqrt(pairs)
    return np.concatenate([half, -half])[:count]
