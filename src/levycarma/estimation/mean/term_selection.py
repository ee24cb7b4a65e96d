"""Choosing further terms of the mean by BIC, with allowance for memory and for a changing variance."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.ndimage import uniform_filter1d

from levycarma.base.arrays import Array
from levycarma.estimation.discrete.var import lag_design
from levycarma.estimation.mean.seasonality import Terms

_MOST_LAGS = 8
_VARIANCE_ROWS = 61
_VALUES_A_TERM = 10
_BLOCKS, _BLOCK = 100, 1000  # the rows that stand for a longer series


def _sample(n: int) -> Array:
    if n <= _BLOCKS * _BLOCK:
        return np.arange(n)
    return (np.linspace(0, n - _BLOCK, _BLOCKS).astype(int)[:, None] + np.arange(_BLOCK)).ravel()


def _whitened_gram(design: Array, y: Array) -> Array:
    """Of [y, design], after an autoregression over the rows has removed the memory. Each row has unit variance."""
    residuals = y - design @ np.linalg.lstsq(design.T @ design, design.T @ y, rcond=1e-12)[0]
    p = int(np.clip(len(y) // 100, 1, _MOST_LAGS))
    lags = lag_design(residuals[:, None], p)[p:, 1:]
    weights = np.linalg.lstsq(lags, residuals[p:], rcond=None)[0]
    squares = (residuals[p:] - lags @ weights) ** 2
    local = uniform_filter1d(squares, _VARIANCE_ROWS) + 0.02 * squares.mean() + 1e-300
    columns = np.column_stack([y, design])
    white = columns[p:].copy()
    for j, weight in enumerate(weights, 1):
        white -= weight * columns[p - j : -j]
    white /= np.sqrt(local * (squares / local).mean() * len(y) / (len(y) - design.shape[1]) + 1e-300)[:, None]
    return white.T @ white


def choose_terms(
    t: Array, values: Array, base: Terms, families: Sequence[Sequence[Terms]], regressors: Array | None = None
) -> Terms:
    """`base` with at most one member of each family. A family's last member contains all its others."""
    if not families:
        return base
    fullest = reduce(Terms.plus, (family[-1] for family in families), base)
    place, grams, counts, plain = {name: j for j, name in enumerate(fullest.names)}, [], [], []
    for column in values.T:
        rows = np.flatnonzero(np.isfinite(column))
        rows = rows[_sample(len(rows))]
        design = fullest.design(t[rows], None if regressors is None else regressors[rows])
        design = design @ fullest.standardiser(design)
        grams.append(_whitened_gram(design, (column[rows] - column[rows].mean()) / column[rows].std()))
        counts.append(len(rows))
        plain.append(np.asarray(np.linalg.qr(design, mode="r")) if len(rows) >= len(place) else design)

    def criterion(chosen: Sequence[Terms]) -> float:
        used, total = np.array([place[name] for name in reduce(Terms.plus, chosen, base).names]), 0.0
        for gram, n, factor in zip(grams, counts, plain):
            if n < _VALUES_A_TERM * len(used) or np.linalg.cond(factor[:, used]) > 1e3:
                return np.inf
            moments = gram[0, used + 1]
            explained = moments @ np.linalg.lstsq(gram[np.ix_(used + 1, used + 1)], moments, rcond=1e-14)[0]
            total += len(used) * np.log(n) - explained
        return total

    chosen = [Terms()] * len(families)
    for _ in range(2):
        for i, family in enumerate(families):
            chosen[i] = min([Terms(), *family], key=lambda one: criterion([*chosen[:i], one, *chosen[i + 1 :]]))
    return reduce(Terms.plus, chosen, base)
