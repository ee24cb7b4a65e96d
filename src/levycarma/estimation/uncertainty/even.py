"""Random numbers that are spread evenly.

Every fit draws from one seed, so the luck of plain random numbers would make all intervals too narrow, or all too wide.
"""

import numpy as np
from scipy.special import ndtri

from levycarma.base.arrays import Array

_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])


def even_uniforms(rng: np.random.Generator, count: int, size: int) -> Array:
    """Draw uniform rows whose first few columns are even within any run of rows. The luck of many more averages out."""
    points, strides = rng.random((count, size)), _STRIDES[:size]
    points[:, : len(strides)] = (points[0, : len(strides)] + np.arange(count)[:, None] * strides) % 1
    return points


def even_normals(rng: np.random.Generator, sizes: Array, columns: int) -> Array:
    """Draw a row of standard normals for each of `sizes`, evenly among the rows of any one size."""
    points = ndtri(even_uniforms(rng, len(sizes), columns))
    first = points[:, : len(sizes) // 4]  # as many as the rows can give exact means and covariances
    first -= first.mean(axis=0)
    first[:] = first @ np.linalg.inv(np.linalg.cholesky(first.T @ first / len(sizes))).T
    return points[np.argsort(np.argsort(sizes, kind="stable"))]
