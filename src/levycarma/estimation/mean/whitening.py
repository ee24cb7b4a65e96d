"""Gram matrices of a mean's columns under a rough account of the noise, for use before any dynamics are fitted."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from levycarma.base.arrays import Array
from levycarma.data.series import Series
from levycarma.estimation.discrete.var import lag_design
from levycarma.estimation.mean.shrinkage import Gram

_MOST_LAGS = 8
_VARIANCE_ROWS = 61
_BLOCKS, _BLOCK = 100, 1000


def sample_rows(n: int) -> Array:
    """Return the rows that stand for a long series: blocks that are spread over it."""
    if n <= _BLOCKS * _BLOCK:
        return np.arange(n)
    return (np.linspace(0, n - _BLOCK, _BLOCKS).astype(int)[:, None] + np.arange(_BLOCK)).ravel()


def group_means(series: Series, values: Array) -> Array:
    """Return each subject's mean of any columns, (groups, columns); zero where it has no value."""
    sums, counts = (
        np.add.reduceat(part, series.bounds[:-1]) for part in (np.nan_to_num(values), 1.0 * np.isfinite(values))
    )
    return sums / np.maximum(counts, 1)


def within(series: Series, values: Array) -> Array:
    """Return any columns less each subject's mean of them."""
    return values - np.repeat(group_means(series, values), np.diff(series.bounds), axis=0)


def side_by_side(grams: list[Array]) -> Array:
    """Join the Gram matrices of independent variables, each with its data last, into that of a `Gram`."""
    d = len(grams)
    joined = np.zeros((d * (len(grams[0]) - 1) + 1,) * 2)
    for k, gram in enumerate(grams):
        own = np.append(np.arange(k, len(joined) - 1, d), -1)
        joined[np.ix_(own, own)] += gram
    return joined


def _filtered(columns: Array, weights: Array) -> Array:
    white = columns[len(weights) :].copy()
    for j, weight in enumerate(weights, 1):
        white -= weight * columns[len(weights) - j : -j]
    return white


def rough_gram(series: Series, residuals: Array) -> Gram:
    """Whiten each variable by an autoregression over the rows of its `residuals`, and by their local variance."""
    filters = []
    for column in within(series, residuals).T:
        rows = np.flatnonzero(np.isfinite(column))
        p = int(np.clip(len(rows) // 100, 1, _MOST_LAGS))
        weights = np.linalg.lstsq(lag_design(column[rows, None], p)[p:, 1:], column[rows][p:], rcond=None)[0]
        squares = _filtered(column[rows], weights) ** 2 + 1e-20 * np.nanvar(column) + 1e-290
        local = uniform_filter1d(squares, _VARIANCE_ROWS) + 0.02 * squares.mean()
        filters.append((rows, weights, np.sqrt(local * (squares / local).mean())[:, None]))

    def gram(design: Array) -> Array:
        grams = []
        for values, (rows, weights, sd) in zip(series.values.T, filters):
            own = series.rows(rows)
            white = _filtered(within(own, np.column_stack([design[rows], values[rows]])), weights) / sd
            grams.append(white.T @ white)
        return side_by_side(grams)

    return gram
